/** Attaching a FUSE file system to a folder, and taking it off again. */
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { closeSync, constants, existsSync, openSync } from 'node:fs'
import { LarderError, messageOf } from '@larder/core'
import { listMounts, type MountLine } from '../mounts.ts'
import { errorCode, reasonOf } from '../paths.ts'
import { detach, hasFuseCalls, mountReadOnly, receiveDescriptor, socketPair } from './device.ts'

const DEVICE = '/dev/fuse'
const NAME = 'larder'
const TYPE = `fuse.${NAME}`
const HELPERS = ['fusermount3', 'fusermount']
const OTHER_WAYS = '"larder serve" and "larder restore" work without it.'

export interface FuseOptions {
  /** Lets other users in, as far as each file's permissions allow. */
  allowOther: boolean
  /** Goes through the setuid helper, as any user but root must. */
  useHelper: boolean
}

export interface FuseMount {
  fd: number
  /** Programs that still use the mount get errors from then on. */
  close(): Promise<void>
}

export function requireFuse(): void {
  if (process.platform !== 'linux') throw cannotMount(`FUSE is for Linux only. ${OTHER_WAYS}`)
  if (!hasFuseCalls()) {
    throw cannotMount(
      `FUSE needs the koffi addon, which this installation lacks. Install Larder with its optional dependencies. ${OTHER_WAYS}`,
    )
  }
  if (!existsSync(DEVICE)) {
    throw cannotMount(
      `There is no ${DEVICE}. Run "modprobe fuse", or start the container with "--device ${DEVICE}". ${OTHER_WAYS}`,
    )
  }
}

/** `point` is a real path. */
export async function mountFuse(point: string, options: FuseOptions): Promise<FuseMount> {
  const access = options.allowOther ? ['allow_other', 'default_permissions'] : []
  const fd = options.useHelper ? await mountByHelper(point, access) : mountDirectly(point, access)
  const made = mountAt(point)

  return {
    fd,
    async close() {
      // Ours may have been moved or unmounted since, and another may be in its place.
      const now = made && listMounts().find(({ id, device }) => id === made.id && device === made.device)
      const isOnTop = now?.type === TYPE && mountAt(now.point)?.id === now.id
      closeSync(fd)
      if (isOnTop) await unmountFuse(now.point, options)
    },
  }
}

export function isLarderMount(point: string): boolean {
  return mountAt(point)?.type === TYPE
}

export async function unmountFuse(point: string, { useHelper }: FuseOptions): Promise<void> {
  try {
    if (useHelper) await runHelper(['-u', '-z', '--', point])
    else detach(point)
  } catch (error) {
    throw new LarderError('TARGET_FAILED', `Could not unmount "${point}": ${reasonOf(error)}. ${howToUnmount(point)}`)
  }
}

export function howToUnmount(point: string): string {
  return `Run "fusermount3 -uz" or, as root, "umount -l" on "${point}".`
}

function mountAt(point: string): MountLine | undefined {
  return listMounts().findLast((line) => line.point === point)
}

function mountDirectly(point: string, access: string[]): number {
  let fd: number | undefined
  try {
    fd = openSync(DEVICE, constants.O_RDWR | constants.O_NONBLOCK)
    const owner = [`user_id=${process.getuid!()}`, `group_id=${process.getgid!()}`]
    mountReadOnly(NAME, point, TYPE, [`fd=${fd}`, 'rootmode=40000', ...owner, ...access].join(','))
    return fd
  } catch (error) {
    if (fd !== undefined) closeSync(fd)
    throw cannotMount(
      `The system refuses FUSE: ${reasonOf(error)}. ` +
        `A container needs "--device ${DEVICE} --cap-add SYS_ADMIN". ${OTHER_WAYS}`,
    )
  }
}

/** The helper opens the device, mounts it, and sends the descriptor back over a socket. */
async function mountByHelper(point: string, access: string[]): Promise<number> {
  const options = ['ro', 'nosuid', 'nodev', `fsname=${NAME}`, `subtype=${NAME}`, ...access]
  const [ours, theirs] = socketPair()
  try {
    await runHelper(['-o', options.join(','), '--', point], theirs)
    const fd = receiveDescriptor(ours)
    if (fd === undefined) throw new Error('fusermount3 did not hand the device over')
    return fd
  } catch (error) {
    throw cannotMount(`${messageOf(error)}. ${remedyFor(messageOf(error))}`)
  } finally {
    closeSync(ours)
    closeSync(theirs)
  }
}

function remedyFor(complaint: string): string {
  if (complaint.includes('user_allow_other')) return 'Have root add that line, or mount as root.'
  if (complaint.includes(DEVICE)) return `Have root run "chmod 666 ${DEVICE}", which is its usual mode.`
  return `FUSE needs root, or the fuse3 package and a folder of your own. ${OTHER_WAYS}`
}

async function runHelper(args: string[], socket?: number): Promise<void> {
  for (const helper of HELPERS) {
    const child = spawn(helper, args, {
      env: { PATH: process.env.PATH, LC_ALL: 'C', _FUSE_COMMFD: '3' },
      stdio: ['ignore', 'ignore', 'pipe', socket ?? 'ignore'],
      // A second Ctrl-C must not stop it halfway.
      detached: true,
    })
    let complaint = ''
    child.stderr?.on('data', (text) => {
      complaint += text
    })

    try {
      const [status] = await once(child, 'close')
      if (status === 0) return
    } catch (error) {
      if (errorCode(error) === 'ENOENT') continue
      throw error
    }
    throw new Error(complaint.trim().replaceAll('\n', '; ') || `${helper} failed`)
  }
  throw new Error('fusermount3 is not installed')
}

function cannotMount(why: string): LarderError {
  return new LarderError('TARGET_FAILED', `Cannot mount: ${why}`)
}
