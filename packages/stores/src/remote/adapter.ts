import type { ByteRange, HiddenPolicy, Log, Refusal, StoredObject } from '@larder/core'
import type { Http } from '@larder/net'
import type { LockAdapter } from './locks.ts'
import type { VersionAdapter } from './versions.ts'

export interface ListPage {
  objects: StoredObject[]
  /** Absent only when the service has said that this is the last page. */
  next?: string
}

/**
 * One service's calls. Each makes a single attempt, and throws `TransientError` if another could succeed or a
 * `LarderError` if not. Keys are relative to the repository's prefix; `ObjectStore` gives the rest of the contract.
 */
export interface Adapter {
  readonly location: string
  /** How many keys `delete` takes at once. */
  readonly deleteBatch: number
  readonly versions: VersionAdapter
  readonly locks: LockAdapter
  /** Succeeds once before any other call. It proves that the bucket exists, so that a wrong one never looks empty. */
  connect(signal: AbortSignal): Promise<void>
  /** Resolves with the id of the new version, if the service names one. */
  put(key: string, bytes: Uint8Array, signal: AbortSignal): Promise<string | undefined>
  get(key: string, range: ByteRange | undefined, signal: AbortSignal): Promise<Uint8Array | undefined>
  list(prefix: string, cursor: string | undefined, signal: AbortSignal): Promise<ListPage>
  /** Called once with all the keys of a deletion, before its first batch. */
  beforeDeleting?(keys: readonly string[], signal: AbortSignal): Promise<void>
  /** Every key is deleted, `refused`, or to be tried `again`. */
  delete(keys: readonly string[], signal: AbortSignal): Promise<{ refused: Refusal[]; again?: string[] }>
  deletionNotes(signal: AbortSignal): Promise<string[]>
  /** Whether deleted packs stay billed, as `deletionNotes` found. */
  keepsDeleted(): boolean
  /** Frees what listings do not show and the service still bills, and resolves with its bytes. */
  sweep?(hidden: HiddenPolicy, signal: AbortSignal): Promise<number>
}

/** What an adapter is made from. */
export interface AdapterContext {
  bucket: string
  /** Empty, or ending in `/`. */
  prefix: string
  http: Http
  log: Log
  env: Readonly<Record<string, string | undefined>>
}
