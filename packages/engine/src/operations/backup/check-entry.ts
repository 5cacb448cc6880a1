import {
  canonicalName,
  ENTRY_TYPES,
  fitsNameLimit,
  isValidName,
  LarderError,
  LIMITS,
  type SourceInfo,
  type Xattr,
} from '@larder/core'
import type { SourceEntry } from '@larder/sources'

const isCount = (value: number | undefined, most: number): boolean =>
  value === undefined || (Number.isInteger(value) && value >= 0 && value <= most)
const isText = (value: unknown): boolean => value === undefined || typeof value === 'string'

export function isValidXattr({ name, value }: Xattr): boolean {
  return !name.includes('\0') && fitsNameLimit(name) && value instanceof Uint8Array
}

/** Why readers would refuse this entry's record, if they would. A source's mistake must not cost a whole folder. */
export function entryFault(entry: SourceEntry): string | undefined {
  const { name, type, target } = entry
  if (!isValidName(name) || canonicalName(name) !== name) {
    return `its name is empty, "." or "..", holds "/" or NUL, or is longer than ${LIMITS.name} bytes`
  }
  if (type === 'symlink' && !(target && !target.includes('\0') && fitsNameLimit(target)))
    return 'its link target is invalid'
  return hasValidValues(entry) ? undefined : 'the source describes it with an invalid value'
}

/** A mistake here or in the root would make the whole snapshot unreadable. */
export function checkDescription(info: SourceInfo | undefined): void {
  const isString = (value: unknown): boolean => typeof value === 'string'
  if (Array.isArray(info?.paths) && [info.type, info.account, info.name ?? '', ...info.paths].every(isString)) return
  throw new LarderError('USAGE', 'A source must describe itself with a type, an account and a list of paths, all text.')
}

export function checkRoot(root: SourceEntry | undefined): void {
  if (root?.type === 'dir' && hasValidValues(root)) return
  throw new LarderError(
    'USAGE',
    'The root of a source must have the type "dir" and valid values, such as a bigint mtime and a mode of at most 0o7777.',
  )
}

function hasValidValues(entry: SourceEntry): boolean {
  if (entry.local) return true
  const { type, device } = entry
  return (
    ENTRY_TYPES.includes(type) &&
    typeof entry.mtime === 'bigint' &&
    BigInt.asIntN(93, entry.mtime) === entry.mtime &&
    isCount(entry.mode, 0o7777) &&
    [entry.uid, entry.gid, ...(device ?? [])].every((value) => isCount(value, 0xffffffff)) &&
    (type === 'chardev' || type === 'blockdev') === (device?.length === 2) &&
    [entry.user, entry.group, entry.hardlink, entry.sourceId, entry.fingerprint].every(isText) &&
    Object.values(entry.extra ?? {}).every((value) => typeof value === 'string')
  )
}
