import { existsSync, mkdirSync, readdirSync, statSync } from 'node:fs'
import { dirname } from 'node:path'
import {
  asFault,
  type Filemeta,
  isHousekeeping,
  LarderError,
  type Log,
  nameFromBytes,
  type TreeReader,
} from '@larder/core'
import { errorCode, osPath, readXattrs, reasonOf } from '@larder/os'
import { realPath } from '../../session/places.ts'
import { chmodIfAble } from '../../workers/metadata.ts'
import type { Fit } from './fit.ts'
import { looksRenamed } from './new-names.ts'
import type { Picked } from './picker.ts'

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
/** What restores leave. */
const LEFTOVER = /^\.larder-[0-9a-f]+\.part$|\.larder-aside(-\d+)?$/

/** Says what it holds. One that is absent holds nothing. */
export function checkTarget(target: string, overwrite: boolean): 'nothing' | 'housekeeping' | 'content' {
  if (target === '') throw new LarderError('USAGE', 'The target is empty. Name a folder to restore into.')

  try {
    const names = readdirSync(osPath(target))
    if (names.length === 0) return 'nothing'
    if (names.every(isHousekeeping)) return 'housekeeping'
    if (overwrite) return 'content'
  } catch (error) {
    if (errorCode(error) === 'ENOENT') return 'nothing'
    throw targetFailure(target, error)
  }

  throw notEmpty(`${target} is not empty`)
}

export function notEmpty(why: string): LarderError {
  return new LarderError(
    'NOT_EMPTY',
    `${why}, so nothing was restored: choose a new or empty folder, or pass --overwrite.`,
  )
}

function isContent(name: string): boolean {
  return !isHousekeeping(name) && !LEFTOVER.test(name) && !looksRenamed(name)
}

/** Whether a folder that exists serves more than the snapshot's `folder`: it is sticky like /tmp, or has other content. */
export async function hasOtherUses(path: string, folder: Filemeta, tree: TreeReader): Promise<boolean> {
  if (statSync(osPath(path)).mode & STICKY) return true

  const entries = await tree.list(folder, asFault)
  const saved = new Set(entries.map(({ name }) => name))
  try {
    const present = readdirSync(osPath(path), 'buffer').map(nameFromBytes)
    return present.some((name) => !saved.has(name) && isContent(name))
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
    // Windows refuses to make a drive's root, even though it is there.
    const isNew = !existsSync(osPath(target)) && mkdirSync(osPath(target), { recursive: true }) !== undefined
    const path = realPath(target)
    const { mode, uid } = statSync(osPath(path))

    // A root with no mode stands for no real folder, and one file put back must not change the folder around it.
    const isShared = (mode & STICKY) !== 0 || (process.platform === 'win32' && dirname(path) === path)
    const takesMetadata = root.meta.mode !== undefined && (isNew || (!root.only && !keepsOwn && !isShared))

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
