import { canonicalName, ENTRY_TYPES, fitsNameLimit, isValidName, LIMITS, type Xattr } from '@larder/core'
import type { SourceEntry } from '@larder/sources'

const isCount = (value: number | undefined, most: number): boolean =>
  value === undefined || (Number.isInteger(value) && value >= 0 && value <= most)
const isText = (value: unknown): boolean => value === undefined || typeof value === 'string'

export function isValidXattr({ name, value }: Xattr): boolean {
  return !name.includes('\0') && fitsNameLimit(name) && value instanceof Uint8Array
}

/** Why readers would refuse this entry's record, if they would. A source's mistake must not cost a whole folder. */
export function entryFault(entry: SourceEntry): string | undefined {
  const { name, type, target, device } = entry
  if (!isValidName(name) || canonicalName(name) !== name) {
    return `its name is empty, "." or "..", holds "/" or NUL, or is longer than ${LIMITS.name} bytes`
  }
  if (type === 'symlink' && !(target && !target.includes('\0') && fitsNameLimit(target)))
    return 'its link target is invalid'
  if (entry.local) return undefined
  const valid =
    ENTRY_TYPES.includes(type) &&
    typeof entry.mtime === 'bigint' &&
    BigInt.asIntN(93, entry.mtime) === entry.mtime &&
    isCount(entry.mode, 0o7777) &&
    [entry.uid, entry.gid, ...(device ?? [])].every((value) => isCount(value, 0xffffffff)) &&
    (type === 'chardev' || type === 'blockdev') === (device?.length === 2) &&
    [entry.user, entry.group, entry.hardlink, entry.sourceId, entry.fingerprint].every(isText) &&
    Object.values(entry.extra ?? {}).every((value) => typeof value === 'string')
  return valid ? undefined : 'the source describes it with an invalid value'
}
