/** A mount where there is no FUSE: our WebDAV server, and the system's own client. */
import { execFile } from 'node:child_process'
import { readdirSync, realpathSync } from 'node:fs'
import { setTimeout } from 'node:timers/promises'
import { LarderError, messageOf, NATIVE_CODEC } from '@larder/engine'
import { serve } from '@larder/web/server'
import { reasonOf } from '../output/format.ts'
import type { Io } from './io.ts'

export interface WebdavMountOptions {
  target: string
  platform: NodeJS.Platform
  env: Io['env']
  onMounted(path: string): void
  /** How often to look whether it is still mounted. */
  watchMs?: number
}

/** Runs a program, and resolves with what it printed. */
type Run = (program: string, ...args: string[]) => Promise<string>

interface Client {
  place: string
  attach(url: string): Promise<unknown>
  isAttached(): Promise<boolean>
  detach(): Promise<unknown>
  /** What to try if `attach` fails. */
  remedy: string
  /** Whether a connection from this port is the user's own. */
  admits?(port: number): Promise<boolean>
}

/** Resolves once the place is unmounted, which the context's signal brings about. */
export async function mountWebdav(context: Parameters<typeof serve>[0], options: WebdavMountOptions): Promise<void> {
  const { signal, log } = context
  context.keys.requireFull('mount snapshots')
  const client = clientFor(options)
  const server = await serve(context, { port: 0, codec: NATIVE_CODEC, admits: client.admits })
  const token = new URL(server.url).pathname.replaceAll('/', '')
  const complaintOf = (error: unknown): string => messageOf(error).replaceAll(token, '…')

  try {
    await client.attach(server.webdavUrl).catch((error) => {
      const message = `Cannot mount on "${client.place}": ${complaintOf(error)}. ${client.remedy}`
      throw new LarderError('TARGET_FAILED', `${message} "larder serve" works without a mount.`)
    })
    options.onMounted(client.place)

    while (!signal?.aborted) {
      await setTimeout(options.watchMs ?? 2000, undefined, { signal }).catch(() => {})
      if (!signal?.aborted && !(await client.isAttached())) return
    }
    await client.detach().catch((error) => {
      log.warn(`Could not unmount "${client.place}": ${complaintOf(error)}. Eject it by hand.`)
    })
  } finally {
    await server.close()
  }
}

function clientFor({ platform, target, env }: WebdavMountOptions): Client {
  const run: Run = (program, ...args) =>
    new Promise((resolve, reject) => {
      const child = execFile(program, args, { env, windowsHide: true }, (error, stdout, stderr) => {
        if (!error) return resolve(stdout)
        const complaint = stderr.trim().replace(/\s+/g, ' ').replace(/\.$/, '')
        reject(new Error(complaint || `${program} failed (${error.code ?? error.signal})`))
      })
      // A question would otherwise wait for ever.
      child.stdin?.end()
    })

  if (platform === 'darwin') return macClient(emptyFolder(target), run)
  if (platform === 'win32') return windowsClient(driveOf(target), run)
  throw new LarderError(
    'TARGET_FAILED',
    `Larder cannot mount on ${platform}. Give a WebDAV client the address from "larder serve".`,
  )
}

function macClient(place: string, run: Run): Client {
  return {
    place,
    attach: (url) => run('mount_webdav', '-S', '-o', 'rdonly,nosuid,nodev', '-v', 'Larder', url, place),
    // If that cannot be told, the server must stay.
    isAttached: () =>
      run('mount').then(
        (table) => table.normalize().includes(` on ${place.normalize()} (`),
        () => true,
      ),
    detach: () => run('umount', '-f', place),
    remedy: 'Choose an empty folder of your own.',
    // Every user can see the address, in the lists of processes and of mounts. So it alone must not let anyone in.
    async admits(port) {
      const own = ['-nP', '-a', '-u', String(process.getuid!()), `-iTCP@127.0.0.1:${port}`, '-Fn']
      const sockets = await run('lsof', ...own).catch(() => '')
      return sockets.includes(`\nn127.0.0.1:${port}->`)
    },
  }
}

/** Windows shows a user's command lines and drives to no other user, except administrators. */
function windowsClient(place: string, run: Run): Client {
  return {
    place,
    attach: (url) => run('net', 'use', place, url.replace(/\/$/, ''), '/persistent:no'),
    isAttached: () =>
      run('net', 'use').then(
        (table) => table.includes(` ${place} `),
        () => true,
      ),
    detach: () => run('net', 'use', place, '/delete', '/y'),
    remedy: 'Choose a free drive, and see that the WebClient service is running.',
  }
}

function driveOf(target: string): string {
  if (/^[a-z]:[\\/]?$/i.test(target)) return target.slice(0, 2).toUpperCase()
  throw new LarderError('USAGE', `Windows mounts on a free drive such as X:, and "${target}" is none.`)
}

function emptyFolder(target: string): string {
  try {
    if (readdirSync(target).length === 0) return realpathSync(target)
  } catch (error) {
    throw new LarderError('TARGET_FAILED', `Cannot mount on "${target}": ${reasonOf(error)}. Choose an empty folder.`)
  }
  throw new LarderError(
    'NOT_EMPTY',
    `"${target}" is not empty, and a mount would hide its files. Choose an empty folder.`,
  )
}
