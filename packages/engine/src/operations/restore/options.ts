import type { EntryType, SourceInfo } from '@larder/core'
import type { OperationOptions } from '../../session/environment.ts'
import type { PathError, SnapshotChoice } from '../../session/options.ts'
import type { PickOptions } from './picker.ts'

export interface RestoreOptions extends OperationOptions, SnapshotChoice, PickOptions {
  /** A folder that is empty or does not exist, unless `overwrite` is set. If it was backed up, `latest` is its own. */
  target: string
  /** Skips what is already right, replaces files that differ, and moves aside what is in the way. See `displaced`. */
  overwrite?: boolean
  /** Reports what would be written, and writes nothing. */
  dryRun?: boolean
  /** Told of each entry that is written. */
  onEntry?(event: RestoreEvent): void
  /** Sets owners by number, and not by name where this machine knows the name. */
  numericOwner?: boolean
  /** Gives a name that the target refuses a legal and distinct one. See `renamed`. */
  renameIllegal?: boolean
  /** Once all is restored, removes what the snapshot lacks, but not what its backup left out. See `deleted`. */
  delete?: boolean
  /** Files and folders that `delete` must spare, such as a password file. The repository always is. */
  keep?: readonly string[]
  /** Asked before anything is written, if something would be replaced or deleted. `false` rejects with `REFUSED`. */
  confirm?(plan: RestorePlan): boolean | Promise<boolean>
}

export type InPlaceOptions = Omit<RestoreOptions, 'target' | 'overwrite'>

export interface RestorePlan {
  snapshot: string
  created: Date
  target: string
  /** The entries that would take the place of something else. */
  replace: string[]
  remove: string[]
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

/** Something that stood in an entry's place, and was no other version of that file or folder. */
export interface Displaced {
  path: string
  /** For people, such as `a folder` or `a link to /mnt/data`. */
  was: string
  /** Where it is now, or `null` if it held nothing and was replaced. */
  movedTo: string | null
}

export interface RestoreResult {
  snapshot: string
  /** When the snapshot was made, and of what. */
  created: Date
  source: SourceInfo
  /** Present if `snapshot` is the id of a checkpoint, which has only a part of its source. */
  unfinished?: true
  /** Entries that are not folders. */
  filesWritten: number
  dirsWritten: number
  bytesWritten: number
  /** With `overwrite`, those that were already right. */
  filesSkipped: number
  /** With `overwrite`, what was in the way. */
  displaced: Displaced[]
  /** The entries that got another name, and their paths now. What a renamed folder holds is not listed. */
  renamed: { path: string; to: string }[]
  /** After a restore in place, the folder that the snapshot's root went to. */
  target?: string
  /** With `delete`, what was removed, each folder after its entries. */
  deleted?: string[]
  /** With `delete`, what stays though the snapshot lacks it. What a folder among them holds is not listed. */
  spared?: { path: string; reason: string }[]
  /** What could not be restored. No such file is left under its name. */
  errors: RestoreError[]
}
