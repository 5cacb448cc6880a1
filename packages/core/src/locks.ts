/** Object Lock: a store's promise that one version of an object cannot be erased before some time. */

/** A `governance` lock yields to credentials that may bypass it, and a `compliance` lock to nobody. */
export type LockMode = 'governance' | 'compliance'
export const LOCK_MODES: readonly LockMode[] = ['governance', 'compliance']

export interface Lock {
  mode: LockMode
  until: Date
}

export interface LockTarget {
  key: string
  /** By default, the version that an ordinary read finds. */
  versionId?: string
}

export interface BucketLocking {
  /** `undefined` if the credentials may not ask. */
  isEnabled: boolean | undefined
  /** For how many milliseconds the bucket locks each new object by itself. */
  defaultPeriod?: number
}

/** Failures are as for `ObjectStore`, and REFUSED if the bucket has no Object Lock. Each says what is lacking. */
export interface LockStore {
  /** The bucket is asked once. */
  bucket(): Promise<BucketLocking>
  /** `undefined` if the version has no lock, or is gone. The lock may have ended. */
  read(target: LockTarget): Promise<Lock | undefined>
  /**
   * Resolves with false if the version is gone. The service refuses a shorter or weaker lock, which is DENIED too. Some
   * refuse any change of mode, unless `changesMode` has the call bypass the governance lock that is there.
   */
  set(target: Required<LockTarget>, lock: Lock, options?: { changesMode?: boolean }): Promise<boolean>

  // These four make no request.
  /** By the store's clock, as of its last reply. */
  time(): Date | undefined
  /** Whether the credentials are known to be able to lift a governance lock. */
  mayBypass(): boolean
  /** The id of the version that this process wrote. */
  ownVersion(key: string): string | undefined
  /** This process's last listing of a top-level folder, such as `pack/`, with its own writes and deletions since. */
  recall(folder: string): { key: string; size: number; modified: Date }[] | undefined
}

/** Whether `lock` lasts as long as `wanted`, and is as hard to lift. */
export function satisfies(lock: Lock | undefined, wanted: Lock): boolean {
  if (!lock || lock.until < wanted.until) return false
  return lock.mode === 'compliance' || wanted.mode === 'governance'
}
