import type { EntryType } from '@larder/core'
import type { PathError } from '../backup/options.ts'
import type { SnapshotChoice } from '../browse.ts'
import type { OperationOptions } from '../environment.ts'
import type { PickOptions } from './picker.ts'

export interface RestoreOptions extends OperationOptions, SnapshotChoice, PickOptions {
  /** A folder that is empty or does not exist, unless `overwrite` is set. */
  target: string
  /** Skips what is already right, and replaces the rest whole, whatever stands in its place. It deletes nothing else. */
  overwrite?: boolean
  /** Reports what would be written, and writes nothing. */
  dryRun?: boolean
  /** Told of each entry that is written. */
  onEntry?(event: RestoreEvent): void
  /** Sets owners by number, and not by name where this machine knows the name. */
  numericOwner?: boolean
}

export interface RestoreEvent {
  path: string
  type: EntryType
  size: number
}

export interface RestoreError extends PathError {
  /** Whether the repository is at fault, and not the target. */
  damage: boolean
}

export interface RestoreResult {
  snapshot: string
  /** Entries that are not folders. */
  filesWritten: number
  dirsWritten: number
  bytesWritten: number
  /** With `overwrite`, those that were already right. */
  filesSkipped: number
  /** What could not be restored. No such file is left under its name. */
  errors: RestoreError[]
}
