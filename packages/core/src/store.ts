import { hasCode, LarderError, messageOf } from './errors.ts'
import type { LockStore } from './locks.ts'
import { mapLimit } from './util/async.ts'

export interface ByteRange {
  offset: number
  /** At least 1. */
  length: number
  /** A buffer of at least `length` bytes that the store may fill and return a view of, to spare an allocation. */
  into?: Uint8Array
  /** Set when an earlier read gave wrong bytes: the store is to go past any cache that it can. */
  fresh?: boolean
}

export interface StoredObject {
  key: string
  size: number
  /** By the store's own clock, unless it has `clientTimes`. */
  modified: Date
  /** Set if the object's storage class is one that may be unreadable until it is thawed. */
  cold?: boolean
}

/**
 * What a sweep may do with snapshots and packs that are hidden, and so could still be brought back. With `expire`,
 * they are erased 30 days after a prune first warned of them.
 */
export type HiddenPolicy = 'keep' | 'expire' | 'erase'

/** What a damaged object should hold, and the ranges of it that are wrong. */
export interface Patch {
  bytes: Uint8Array
  ranges: readonly { offset: number; length: number }[]
}

/** An object that is still there after an attempt to delete it. */
export interface Refusal {
  key: string
  reason: string
}

/** Every attempt counts, since each is billed. Bytes are those of bodies. */
export interface Traffic {
  requests: number
  bytesSent: number
  bytesReceived: number
}

/** One write of a key, or one deletion. `modified` is when it was made. */
export interface ObjectVersion extends StoredObject {
  /** The service's name for this version of this key. */
  versionId: string
  /** A delete marker, which B2 calls a hide marker. It has no bytes. */
  isDeletion: boolean
  /** Computed by the service. Versions with the same digest hold the same bytes, unless an MD5 collision was crafted. */
  digest?: string
  storageClass?: string
}

/** The versions of each key, newest first. The first is what an ordinary read finds, and none is empty. */
export type Histories = Map<string, ObjectVersion[]>

/** Failures are as for `ObjectStore`. */
export interface VersionStore {
  /**
   * Every version of every key that starts with `prefix`. It may lag as `ObjectStore.list` may. Rejects with
   * `NoVersionsError` if the service has no such call, and with DENIED if the credentials may not make it.
   */
  list(prefix: string): Promise<Histories>
  /** As `ObjectStore.get`. `undefined` if the version has been erased. */
  get(version: ObjectVersion, range?: ByteRange): Promise<Uint8Array | undefined>
  /**
   * Stores the bytes of `version` as the newest version of `key`, by default its own, within the service. The copy
   * has a date of its own, and none of the original's lock. Resolves with false if the original has been erased, and
   * rejects with `NoCopyError` if the service cannot do it.
   */
  copy(version: ObjectVersion, key?: string): Promise<boolean>
  /** Adds a delete marker. Unlike `ObjectStore.delete`, it never erases a version that the bucket would keep. */
  hide(key: string): Promise<void>
  /**
   * Removes a delete marker, so that the version beneath may show again. It erases no bytes, and succeeds if the
   * marker is gone already.
   */
  removeDeletion(deletion: ObjectVersion): Promise<void>
}

/**
 * Opaque bytes under ASCII keys. Adapters neither retry nor cache; wrappers do that.
 * Expected failures are `LarderError`s: DENIED, STORE_FULL, UNREADABLE (this one object) or STORE_FAILED.
 */
export interface ObjectStore {
  /** Where this is, for messages. It holds no secret. */
  readonly location: string
  /** Set where each request costs time or money, so that fewer and larger reads are better. */
  readonly remote?: boolean
  /** Set where nothing beneath the store mends a rotting disk, so that a new repository gets parity unless told otherwise. */
  readonly parityByDefault?: boolean
  /** @internal Set where listing a part of a folder costs as much as listing all of it. */
  readonly listsWholeFolders?: boolean
  /** @internal Set where an object is dated by the machine that wrote it. Nothing then expires by its date. */
  readonly clientTimes?: boolean
  /** @internal Set where the service can keep old versions, whether or not this bucket does. */
  readonly versions?: VersionStore
  /** @internal Set where the service has Object Lock, whether or not this bucket does. `versions` is then set too. */
  readonly locks?: LockStore
  /**
   * Durable and readable once this resolves, though listings may show it later. A reader sees all of `bytes` or none.
   * The caller then reuses `bytes`.
   */
  put(key: string, bytes: Uint8Array): Promise<void>
  /**
   * `undefined` only when the key is known to be absent; denied or unreachable rejects. A range that passes the end
   * of the object gives the bytes that there are, maybe none. The caller owns the result and may change it.
   */
  get(key: string, range?: ByteRange): Promise<Uint8Array | undefined>
  /**
   * Each key that starts with `prefix`, once, in any order. Throws rather than ending early. It may lag behind writes
   * and deletions, but once a listing has shown one, so must every listing that starts later, for any client.
   */
  list(prefix: string): AsyncIterable<StoredObject>
  /** Succeeds for an absent key, so that an interrupted prune can run again. */
  delete(key: string): Promise<void>
  /** For stores that can delete in batches. Resolves with the keys that were refused. */
  deleteMany?(keys: readonly string[]): Promise<Refusal[]>
  /**
   * @internal Writes those ranges into an existing object, and cuts it to the length of `bytes`. It touches no other
   * byte, even if it fails, and **never creates the object**, whatever is deleted meanwhile: an absent one is a failure.
   */
  patch?(key: string, patch: Patch): Promise<void>
  /** @internal Why listings here may hide another machine's run, if they may. A prune then needs `exclusive`. */
  whyPruneAlone?(): Promise<string | undefined>
  /** @internal Facts about the store that matter to one who deletes, such as old versions that stay billed. */
  deletionNotes?(): Promise<string[]>
  /** @internal Whether packs that are deleted now stay billed, as old or hidden versions. Ask after `deletionNotes`. */
  keepsDeleted?(): Promise<boolean>
  /** @internal Removes what takes space and is in no listing, such as unfinished writes, and resolves with the bytes freed. */
  sweep?(hidden?: HiddenPolicy): Promise<number>
  /** The same store, whose calls reject with INTERRUPTED as soon as `signal` aborts. */
  withSignal?(signal: AbortSignal): ObjectStore
  /** @internal What has crossed the network so far. */
  traffic?(): Traffic
  /** Releases connections. */
  close?(): void
}

/** How many small requests go out together. A remote store applies its own, lower limit. */
export const REQUEST_WIDTH = 16

/** Deletes what it can. Resolves with the keys that the store refused; rejects if the store itself fails. */
export async function deleteObjects(store: ObjectStore, keys: readonly string[]): Promise<Refusal[]> {
  if (keys.length === 0) return []
  if (store.deleteMany) return store.deleteMany(keys)
  const refusals: Refusal[] = []
  await mapLimit(keys, REQUEST_WIDTH, async (key) => {
    try {
      await store.delete(key)
    } catch (error) {
      if (!hasCode(error, 'DENIED')) throw error
      refusals.push({ key, reason: messageOf(error) })
    }
  })
  return refusals
}

/** Reads a whole object, but never more than `limit` bytes of it. */
export async function getBounded(store: ObjectStore, key: string, limit: number): Promise<Uint8Array | undefined> {
  const bytes = await store.get(key, { offset: 0, length: limit + 1 })
  if (bytes && bytes.length > limit) {
    throw new LarderError('DAMAGED', `The object ${key} is damaged: it is larger than the limit of ${limit} bytes.`)
  }
  return bytes
}
