/** Finding and reading the record of what is locked. */
import { SEAL_OVERHEAD } from '../crypto/seal.ts'
import { decodeLockRecord, type LockRecord, type LockRecordName, parseLockRecordKey } from '../format/lock-record.ts'
import { LIMITS } from '../limits.ts'
import { getVerified } from '../read/verified.ts'
import type { StoredObject } from '../store.ts'
import type { Context } from './context.ts'

export type ListedRecord = StoredObject & LockRecordName

/** From a listing of `index/`, newest first. */
export function lockRecordsIn(listing: readonly StoredObject[]): ListedRecord[] {
  const records = listing.flatMap((object): ListedRecord[] => {
    const name = parseLockRecordKey(object.key)
    return name ? [{ ...object, ...name }] : []
  })
  return records.sort((a, b) => +b.modified - +a.modified || b.number - a.number)
}

/** `undefined` if it is gone. */
export function fetchLockRecord(context: Context, { key, isVouched }: ListedRecord): Promise<LockRecord | undefined> {
  const { keys } = context
  const what = `the record of locks ${key}`
  return getVerified(context, key, LIMITS.catalog + SEAL_OVERHEAD, (sealed) => {
    const plain = keys.sealer('locks').open(sealed, { what, limit: LIMITS.catalog })
    return decodeLockRecord(plain, keys, isVouched, what)
  })
}
