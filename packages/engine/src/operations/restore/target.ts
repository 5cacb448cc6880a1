import { mkdirSync, readdirSync, statSync } from 'node:fs'
import { asFault, type Filemeta, LarderError, type Log, nameFromBytes, type TreeReader } from '@larder/core'
import { errorCode, osPath, readXattrs, reasonOf } from '@larder/os'
import { chmodIfAble } from '../../workers/metadata.ts'
import type { Fit } from './fit.ts'
import type { Picked } from './picker.ts'
import { realPath } from './place.ts'

/** The folder that a restore writes into. */
export interface Target {
  /** With links resolved. The user named it, so it may be one; nothing beneath it is followed. */
  path: string
  isEmpty: boolean
  /** Whether it gets the metadata of the snapshot's root. */
  takesMetadata: boolean
  /** Entries may have attributes that the snapshot lacks: their own from before, or inherited ACLs. */
  mayAddXattrs: boolean
}

const STICKY = 0o1000
/** What a new disk holds, and what restores leave. */
const NOT_CONTENT = /^lost\+found$|^\.larder-[0-9a-f]+\.part$|\.larder-aside(-\d+)?$/

/** Returns whether it is empty or absent. */
export function checkTarget(target: string, overwrite: boolean): boolean {
  if (target === '') throw new LarderError('USAGE', 'The target is empty. Name a folder to restore into.')

  try {
    const names = readdirSync(osPath(target))
    if (names.length === 0) return true

    const isTopOfNewDisk = names.length === 1 && names[0] === 'lost+found'
    if (overwrite || isTopOfNewDisk) return false
  } catch (error) {
    if (errorCode(error) === 'ENOENT') return true
    throw targetFailure(target, error)
  }

  throw new LarderError(
    'NOT_EMPTY',
    `${target} is not empty, so nothing was restored: choose a new or empty folder, or pass --overwrite.`,
  )
}

/** Whether a folder that exists serves more than the snapshot's `folder`: it is sticky like /tmp, or has other content. */
export async function hasOtherUses(path: string, folder: Filemeta, tree: TreeReader): Promise<boolean> {
  if (statSync(osPath(path)).mode & STICKY) return true

  const entries = await tree.list(folder, asFault)
  const saved = new Set(entries.map(({ name }) => name))
  try {
    const present = readdirSync(osPath(path), 'buffer').map(nameFromBytes)
    return present.some((name) => !saved.has(name) && !NOT_CONTENT.test(name))
  } catch {
    // What cannot be listed is somebody else's.
    return true
  }
}

/** Whether a target that has content keeps its own owner, mode and attributes because it is not the snapshot's root. */
export async function keepsOwnMetadata(
  target: string,
  { root, fit, tree, log }: { root: Picked; fit: Fit; tree: TreeReader; log: Log },
): Promise<boolean> {
  const saved = root.meta.mode
  if (fit.isSource || root.only || saved === undefined) return false
  if (!fit.isForeign && !(await hasOtherUses(target, root.meta, tree))) return false

  // The root's mode may have been all that shielded its contents.
  const { mode } = statSync(osPath(target))
  if ((mode & ~saved & 0o011) !== 0) {
    log.warn(
      `${target} keeps its mode ${octal(mode)}, so more users can enter it than the folder that was saved (${octal(saved)}).`,
    )
  }
  return true
}

function octal(mode: number): string {
  return (mode & 0o7777).toString(8)
}

export function makeTarget(
  target: string,
  root: Picked,
  { isEmpty, keepsOwn }: { isEmpty: boolean; keepsOwn: boolean },
): Target {
  try {
    const firstMade = mkdirSync(osPath(target), { recursive: true })
    const isNew = firstMade !== undefined
    const path = realPath(target)
    const { mode, uid } = statSync(osPath(path))

    // A root with no mode stands for no real folder, and one file put back must not change the folder around it.
    const takesMetadata = root.meta.mode !== undefined && (isNew || (!root.only && !keepsOwn && !(mode & STICKY)))

    // Private until it has its own mode, which may be all that shields its contents.
    if (takesMetadata && isNew) chmodIfAble(path, (mode & 0o7000) | 0o700)
    else if (takesMetadata && uid === process.getuid?.() && (mode & 0o700) !== 0o700) chmodIfAble(path, mode | 0o700)

    return {
      path,
      isEmpty,
      takesMetadata,
      mayAddXattrs: !isEmpty || readXattrs(path).some(({ name }) => name === 'system.posix_acl_default'),
    }
  } catch (error) {
    throw targetFailure(target, error)
  }
}

function targetFailure(target: string, error: unknown): LarderError {
  return new LarderError(
    'TARGET_FAILED',
    `${target} cannot be restored into: ${reasonOf(error)}. Choose another folder.`,
  )
}
