import type { SnapshotFailure } from '../../protocol/rewrite.ts'
import type { OperationOptions } from '../../session/environment.ts'
import type { OpenOptions } from '../../session/open.ts'

/** It takes a store and a credential, since a repository that needs it may not open. */
export interface UndeleteOptions extends Omit<OpenOptions, 'repairing' | 'asOf'>, OperationOptions {
  /** Brings back only the snapshots and keys that existed then, by the store's clock. Nothing newer is removed. */
  asOf?: Date
  /** Keys to bring back although they were removed: ids, or unique prefixes. */
  keys?: string[]
  dryRun?: boolean
}

/** Something that old versions hold, and that was not brought back. */
export interface LeftDeleted {
  id: string
  /** `removed`: a key, on purpose. `replaced`: a snapshot, by an edit or a repair. `time`: it did not exist at `asOf`. */
  reason: 'removed' | 'replaced' | 'time'
  deleted: Date
}

/** In a dry run, what would be done. */
export interface UndeleteResult {
  repositoryId: string
  configRestored: boolean
  keysRestored: string[]
  keysLeft: LeftDeleted[]
  snapshotsRestored: string[]
  snapshotsLeft: LeftDeleted[]
  /** Those that were deleted, and of which no version is left. */
  snapshotsErased: string[]
  packsRestored: number
  /** The stored size of those packs. */
  bytesRestored: number
  /** Objects that came back as copies, with new dates and without their locks. 0 in a dry run. */
  objectsCopied: number
  /** Junk and forgeries that were taken out of sight. Their versions stay. */
  objectsHidden: number
  /** Another repository that was in the way, and where it is now. */
  movedAside?: { repositoryId: string; location: string }
  /** The ids of all others that the place has held. */
  otherRepositories: string[]
  /** The snapshots that cannot be made whole. */
  errors: SnapshotFailure[]
  /** What had to go, and the store refused to hide. */
  refused: { key: string; reason: string }[]
}
