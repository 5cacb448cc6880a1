import { type BigIntStats, mkdirSync, readdirSync, realpathSync, statSync } from 'node:fs'
import { dirname } from 'node:path'
import { type Filemeta, LarderError, nameFromBytes } from '@larder/core'
import { errorCode, osPath, readXattrs, reasonOf } from '@larder/sources'
import { chmodIfAble } from './metadata.ts'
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
  /** Why this entry must not be put in place of what stands there, if it must not. */
  whyUntouchable(standing: BigIntStats, entry: Filemeta): string | undefined
}

const STICKY = 0o1000

/** Returns whether it is empty or absent. */
export function checkTarget(target: string, overwrite: boolean): boolean {
  if (target === '') throw new LarderError('USAGE', 'The target is empty. Name a folder to restore into.')
  try {
    if (readdirSync(osPath(target)).length === 0) return true
    // The top of a new disk.
    if (overwrite || readdirSync(osPath(target)).join() === 'lost+found') return false
  } catch (error) {
    if (errorCode(error) === 'ENOENT') return true
    throw targetFailure(target, error)
  }
  throw new LarderError(
    'NOT_EMPTY',
    `${target} is not empty, so nothing was restored: choose a new or empty folder, or pass --overwrite.`,
  )
}

/** What is restored could replace the repository's own files. */
export function refuseInside(target: string, repository: string): void {
  const { dev, ino } = statSync(osPath(repository), { bigint: true })
  if (!lineage(realPath(target)).some((folder) => folder.dev === dev && folder.ino === ino)) return
  throw new LarderError('USAGE', `${target} is part of the repository, so nothing was restored: choose another place.`)
}

/** `repository` is the repository's folder, if it is on this machine. */
export function makeTarget(target: string, isEmpty: boolean, root: Picked, repository: string | undefined): Target {
  try {
    const guarded = repository ? lineage(realPath(repository)) : []
    const isNew = mkdirSync(osPath(target), { recursive: true }) !== undefined
    const path = realPath(target)
    const { mode, uid } = statSync(osPath(path))
    // A root with no mode stands for no real folder, and one file put back must not change the folder around it.
    const takesMetadata = root.meta.mode !== undefined && (isNew || (!root.only && !(mode & STICKY)))
    // Private until it has its own mode, which may be all that shields its contents.
    if (takesMetadata && isNew) chmodIfAble(path, (mode & 0o7000) | 0o700)
    else if (takesMetadata && uid === process.getuid?.() && (mode & 0o700) !== 0o700) chmodIfAble(path, mode | 0o700)
    return {
      path,
      isEmpty,
      takesMetadata,
      mayAddXattrs: !isEmpty || readXattrs(path).some(({ name }) => name === 'system.posix_acl_default'),
      whyUntouchable({ dev, ino }, { type }) {
        const depth = guarded.findIndex((folder) => folder.dev === dev && folder.ino === ino)
        return depth === 0 || (depth > 0 && type !== 'dir') ? 'the repository itself is in its place' : undefined
      },
    }
  } catch (error) {
    throw targetFailure(target, error)
  }
}

function realPath(path: string): string {
  return nameFromBytes(realpathSync.native(osPath(path), 'buffer'))
}

/** A folder, and each one above it. */
function lineage(path: string): BigIntStats[] {
  return [statSync(osPath(path), { bigint: true }), ...(dirname(path) === path ? [] : lineage(dirname(path)))]
}

function targetFailure(target: string, error: unknown): LarderError {
  return new LarderError(
    'TARGET_FAILED',
    `${target} cannot be restored into: ${reasonOf(error)}. Choose another folder.`,
  )
}
