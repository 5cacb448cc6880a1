import { chmodSync, fchmodSync, fchownSync, lchownSync, lstatSync } from 'node:fs'
import type { Filemeta, Xattr } from '@larder/core'
import { errorCode, groupId, osPath, readXattrs, removeXattr, setMtime, userId, writeXattr } from '@larder/os'

/** What to set on a restored entry, with owners as this machine numbers them. */
export interface Metadata {
  /** -1 to leave alone. */
  uid: number
  gid: number
  /** `undefined` for a link, which has none of its own. */
  mode: number | undefined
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
  const { user, group, type } = meta
  return {
    uid: (numericOwner || user === undefined ? undefined : userId(user)) ?? meta.uid ?? -1,
    gid: (numericOwner || group === undefined ? undefined : groupId(group)) ?? meta.gid ?? -1,
    mode: type === 'symlink' ? undefined : (meta.mode ?? (type === 'dir' ? 0o755 : 0o644)),
    mtime: meta.mtime,
    xattrs: xattrs ?? (mayHaveXattrs ? [] : undefined),
  }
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
  const chown = (user: number, group: number): boolean =>
    attempt(() => (fd === undefined ? lchownSync(osPath(path), user, group) : fchownSync(fd, user, group)))
  if ((uid >= 0 || gid >= 0) && !chown(uid, gid)) {
    onShortfall('owner')
    // These bits must not hand out the rights of whoever restores.
    const [hasUser, hasGroup] = [chown(uid, -1), chown(-1, gid)]
    if (mode !== undefined) mode &= ~((hasUser ? 0 : SETUID) | (hasGroup ? 0 : SETGID))
  }

  // Ordinary attributes need write permission, which the mode may take away; an ACL would be changed by the mode.
  const setXattrs = (early: boolean): boolean =>
    (xattrs ?? [])
      .filter(({ name }) => name.startsWith('system.') !== early)
      .map((xattr) => setXattr(path, xattr))
      .every(Boolean)
  const cleared = !xattrs || attempt(() => removeOtherXattrs(path, xattrs))
  const ordinary = !xattrs || setXattrs(true)
  const final = mode
  if (
    final !== undefined &&
    !attempt(() => (fd === undefined ? chmodSync(osPath(path), final) : fchmodSync(fd, final)))
  ) {
    onShortfall('mode')
  }
  if (xattrs && !(setXattrs(false) && ordinary && cleared)) onShortfall('xattrs')
  if (!attempt(() => setMtime(fd ?? path, mtime)) || wasClamped(path, mtime)) onShortfall('mtime')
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
  for (const { name } of readXattrs(path)) if (isLeftover(name, wanted)) removeXattr(path, name)
}

export function chmodIfAble(path: string, mode: number): void {
  try {
    chmodSync(osPath(path), mode & 0o7777)
  } catch {
    // It is somebody else's, or the file system has no modes. Whatever then cannot be done is reported.
  }
}

function setXattr(path: string, xattr: Xattr): boolean {
  try {
    writeXattr(path, xattr)
    return true
  } catch {
    // Even ENOSPC is not fatal here: it is what a file system says of attributes that are too large for it.
    return false
  }
}

function attempt(call: () => void): boolean {
  try {
    call()
    return true
  } catch (error) {
    if (isFatal(error) || errorCode(error) === undefined) throw error
    return false
  }
}
