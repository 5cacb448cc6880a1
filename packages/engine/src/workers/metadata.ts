import { chmodSync, fchmodSync, fchownSync, lchownSync, lstatSync } from 'node:fs'
import type { Filemeta, Xattr } from '@larder/core'
import {
  addAttributes,
  attributesIn,
  errorCode,
  groupId,
  osPath,
  readXattrs,
  removeXattr,
  setMtime,
  userId,
  writeXattr,
} from '@larder/os'

/** What to set on a restored entry, with owners as this machine numbers them. */
export interface Metadata {
  /** -1 to leave alone. */
  uid: number
  gid: number
  /** `undefined` for a link, which has none of its own. */
  mode: number | undefined
  /** Windows' hidden and system bits. */
  attributes: number
  mtime: bigint
  /** `undefined` if there are none to set, and there can be none to remove. */
  xattrs: Xattr[] | undefined
}

/** What this user, or this file system, could not be given. */
export type Shortfall = 'owner' | 'mode' | 'xattrs' | 'mtime' | 'link'

const SECOND = 1_000_000_000n
const SETUID = 0o4000
const SETGID = 0o2000

export function metadataOf(
  meta: Filemeta,
  xattrs: Xattr[] | undefined,
  { numericOwner, mayHaveXattrs }: { numericOwner: boolean; mayHaveXattrs: boolean },
): Metadata {
  const { user, group } = meta
  const localUid = numericOwner || user === undefined ? undefined : userId(user)
  const localGid = numericOwner || group === undefined ? undefined : groupId(group)

  return {
    uid: localUid ?? meta.uid ?? -1,
    gid: localGid ?? meta.gid ?? -1,
    mode: modeOf(meta),
    attributes: attributesIn(meta.extra),
    mtime: meta.mtime,
    xattrs: xattrs ?? (mayHaveXattrs ? [] : undefined),
  }
}

/** The mode that was saved, or the usual one where the source has none. A link has no mode. */
export function modeOf({ type, mode }: Filemeta): number | undefined {
  if (type === 'symlink') return undefined
  return mode ?? (type === 'dir' ? 0o755 : 0o644)
}

/** Failures that every later file would meet too. */
export function isFatal(error: unknown): boolean {
  return ['ENOSPC', 'EDQUOT', 'EROFS'].includes(errorCode(error) ?? '')
}

/**
 * The owner first, since changing it clears setuid bits and capabilities; then the mode and attributes; the time
 * last. `fd`, if the file is open, spares looking the path up again.
 */
export function applyMetadata(
  path: string,
  metadata: Metadata,
  onShortfall: (what: Shortfall) => void,
  fd?: number,
): void {
  const { uid, gid, xattrs, mtime } = metadata
  let { mode } = metadata

  const hasOwner = (uid < 0 && gid < 0) || setOwner(path, fd, uid, gid)
  if (!hasOwner) {
    onShortfall('owner')
    const hasUser = setOwner(path, fd, uid, -1)
    const hasGroup = setOwner(path, fd, -1, gid)

    // These bits must not hand out the rights of whoever restores.
    if (mode !== undefined && !hasUser) mode &= ~SETUID
    if (mode !== undefined && !hasGroup) mode &= ~SETGID
  }

  // Ordinary attributes need write permission, which the mode may take away, so they come before it.
  const isCleared = !xattrs || attempt(() => removeOtherXattrs(path, xattrs))
  const hasOrdinary =
    !xattrs ||
    setXattrs(
      path,
      xattrs.filter((xattr) => !isSystem(xattr)),
    )

  const hasMode = mode === undefined || setMode(path, fd, mode)
  const hasAttributes = metadata.attributes === 0 || addAttributes(path, metadata.attributes)
  if (!hasMode || !hasAttributes) onShortfall('mode')

  // An ACL would be changed by the mode, so it comes after.
  const hasSystem = !xattrs || setXattrs(path, xattrs.filter(isSystem))
  if (!isCleared || !hasOrdinary || !hasSystem) onShortfall('xattrs')

  const hasTime = attempt(() => setMtime(fd ?? path, mtime))
  if (!hasTime || wasClamped(path, mtime)) onShortfall('mtime')
}

function setOwner(path: string, fd: number | undefined, uid: number, gid: number): boolean {
  return attempt(() => (fd === undefined ? lchownSync(osPath(path), uid, gid) : fchownSync(fd, uid, gid)))
}

function setMode(path: string, fd: number | undefined, mode: number): boolean {
  return attempt(() => (fd === undefined ? chmodSync(osPath(path), mode) : fchmodSync(fd, mode)))
}

/** A file system silently takes the nearest time that it can hold. All hold 1981 to 2037, to two seconds at worst. */
function wasClamped(path: string, mtime: bigint): boolean {
  if (mtime > 347_155_200n * SECOND && mtime < 2_145_916_800n * SECOND) return false
  const error = lstatSync(osPath(path), { bigint: true }).mtimeNs - mtime
  return error > 2n * SECOND || error < -2n * SECOND
}

/** Whether an attribute that an entry has must go. Security labels are the system's own business, and stay. */
export function isLeftover(name: string, wanted: readonly Xattr[]): boolean {
  const isLabel = (name.startsWith('security.') && name !== 'security.capability') || name === 'com.apple.provenance'
  return !isLabel && !wanted.some((xattr) => xattr.name === name)
}

function removeOtherXattrs(path: string, wanted: readonly Xattr[]): void {
  for (const { name } of readXattrs(path)) {
    if (isLeftover(name, wanted)) removeXattr(path, name)
  }
}

export function chmodIfAble(path: string, mode: number): void {
  try {
    chmodSync(osPath(path), mode & 0o7777)
  } catch {
    // It is somebody else's, or the file system has no modes. Whatever then cannot be done is reported.
  }
}

function isSystem({ name }: Xattr): boolean {
  return name.startsWith('system.')
}

/** Sets all that it can, and returns whether that was all of them. */
function setXattrs(path: string, xattrs: readonly Xattr[]): boolean {
  let hasAll = true
  for (const xattr of xattrs) {
    try {
      writeXattr(path, xattr)
    } catch {
      // Even ENOSPC is not fatal here: it is what a file system says of attributes that are too large for it.
      hasAll = false
    }
  }
  return hasAll
}

/** Returns whether the call worked. A failure that would stop the restore is thrown. */
function attempt(call: () => void): boolean {
  try {
    call()
    return true
  } catch (error) {
    if (isFatal(error) || errorCode(error) === undefined) throw error
    return false
  }
}
