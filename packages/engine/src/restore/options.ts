import type { PathError } from '../backup/options.ts'
import type { SnapshotChoice } from '../browse.ts'
import type { OperationOptions } from '../environment.ts'

export interface RestoreOptions extends OperationOptions, SnapshotChoice {
  /** A folder that is empty or does not exist. */
  target: string
  /** Sets owners by number, and not by name where this machine knows the name. */
  numericOwner?: boolean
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
  /** What could not be restored. No such file is left under its name. */
  errors: RestoreError[]
}
