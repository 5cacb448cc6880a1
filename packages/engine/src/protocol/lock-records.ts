/**
 * Reading and writing the record of what is locked. A lock cannot be shortened, so an old record is still true, and
 * runs that race can cost each other requests, but no protection.
 */
import {
  encodeLockRecord,
  fetchLockRecord,
  isFailedChange,
  isLocalFault,
  type Keys,
  LIMITS,
  type ListedRecord,
  type LockRecord,
  lockRecordKey,
  REQUEST_WIDTH,
  type Repository,
  toHex,
} from '@larder/core'
import { tidy } from './markers.ts'

export interface StoredLockRecord extends LockRecord {
  /** By the store's clock. An object that is newer has been replaced since it was locked. */
  written: Date
}

/** A record never changes, so a job's prune and protect share one read. */
const lastRead = new WeakMap<Keys, { key: string; record: LockRecord }>()

/** `undefined` if it is gone, damaged or forged. */
export async function readLockRecord(repo: Repository, listed: ListedRecord): Promise<StoredLockRecord | undefined> {
  const { keys } = repo
  const { key, modified } = listed
  const cached = lastRead.get(keys)
  if (cached?.key === key) return { ...cached.record, written: modified }

  try {
    const record = await fetchLockRecord(repo, listed)
    if (record) lastRead.set(keys, { key, record })
    return record && { ...record, written: modified }
  } catch (error) {
    if (!isLocalFault(error)) throw error
    repo.log.warn(`${error.message} It is only a cache, which "larder protect" rebuilds.`)
    return undefined
  }
}

/**
 * Stores `record` in place of the `earlier` ones. A backup-only key leaves those of a full key, which trusts no others.
 * A store that refuses is no failure, since the locks are set.
 */
export async function writeLockRecord(
  repo: Repository,
  record: LockRecord,
  earlier: readonly ListedRecord[],
): Promise<void> {
  const { keys, store } = repo
  const plain = encodeLockRecord(record, keys)
  if (plain.length > LIMITS.catalog) return

  const name = { number: (earlier[0]?.number ?? 0) + 1, isVouched: keys.full }
  try {
    await store.put(
      lockRecordKey(name, toHex(keys.primitives.random(16))),
      keys.sealer('locks').seal(plain, { level: 3 }),
    )
  } catch (error) {
    if (!isFailedChange(error)) throw error
    repo.log.warn(`The record of locks could not be saved, which only slows the next run: ${error.message}`)
    return
  }

  const replaced = earlier.filter(({ isVouched }) => keys.full || !isVouched).map(({ key }) => key)
  // A key that may not delete would otherwise try ever more of them.
  await tidy(repo, replaced.slice(0, REQUEST_WIDTH))
}
