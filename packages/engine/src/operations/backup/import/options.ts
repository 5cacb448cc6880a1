import type { ObjectStore, SnapshotFilter } from '@larder/core'
import type { SnapshotFailure } from '../../../protocol/rewrite.ts'
import type { OperationOptions } from '../../../session/environment.ts'
import type { PathError } from '../../../session/options.ts'

export interface ImportResticOptions extends OperationOptions {
  /** Holds restic's repository. It is only read. */
  from: ObjectStore
  /** restic's. A function is called, unless the repository has no password, until its answer fits or it throws. */
  password: string | (() => Promise<string>)
  /** restic's ids, prefixes of them, or `latest`. By default every snapshot that passes `filter`. */
  snapshots?: readonly string[]
  filter?: Pick<SnapshotFilter, 'account' | 'sourcePath' | 'tags' | 'at'>
  /** Puts the snapshots into the history of this saved job. */
  job?: string
  /** Lists what would be imported, and reads no data. */
  dryRun?: boolean
  /** As for a backup: ends the run at once, while it saves its progress after `signal`. */
  abandon?: AbortSignal
  /** Told of each snapshot as soon as it is imported. */
  onImported?(snapshot: ImportedSnapshot): void
}

export interface ImportedSnapshot {
  /** restic's id. */
  from: string
  /** `null` if a dry run would make it. */
  to: string | null
  time: Date
  /** What it lacks, since the restic repository could not give it. */
  gaps: PathError[]
}

export interface ImportResult {
  /** Also those that were imported with gaps before, and now have fewer. */
  imported: ImportedSnapshot[]
  /** Those that were there already. */
  skipped: ImportedSnapshot[]
  /** Those of which nothing could be read, by restic's id. */
  errors: SnapshotFailure[]
  /** The bytes of files that were read from restic, and what the repository's packs grew by. */
  bytesRead: number
  bytesAddedStored: number
}
