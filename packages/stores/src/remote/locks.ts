import type { BucketLocking, Lock, LockStore, LockTarget } from '@larder/core'
import type { Journal } from './journal.ts'
import type { Call } from './versions.ts'

/** One service's side of `LockStore`. Each call makes a single attempt, as those of `Adapter` do. */
export interface LockAdapter {
  bucket(signal: AbortSignal): Promise<BucketLocking>
  read(target: LockTarget, signal: AbortSignal): Promise<Lock | undefined>
  set(target: Required<LockTarget>, lock: Lock, changesMode: boolean, signal: AbortSignal): Promise<boolean>
  time(): Date | undefined
  mayBypass(): boolean
}

const DAY_MS = 86_400_000

/** A bucket's default retention in milliseconds, if it has one. */
export function periodOf(days = 0, years = 0): number | undefined {
  return (days + 365 * years) * DAY_MS || undefined
}

export function remoteLocks(adapter: LockAdapter, journal: Journal, call: Call): LockStore {
  return {
    bucket: () => call("read the bucket's settings", (signal) => adapter.bucket(signal)),
    read: (target) => call(`read the lock of ${target.key}`, (signal) => adapter.read(target, signal)),
    set: (target, lock, { changesMode = false } = {}) =>
      call(`lock ${target.key}`, (signal) => adapter.set(target, lock, changesMode, signal)),
    time: () => adapter.time(),
    mayBypass: () => adapter.mayBypass(),
    ownVersion: (key) => journal.ownVersion(key),
    recall: (folder) => journal.recall(folder),
  }
}
