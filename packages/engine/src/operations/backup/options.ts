import { LarderError } from '@larder/core'
import type { Source } from '@larder/sources'
import { compileRules, type Pattern } from '../../exclusions/patterns.ts'
import { type Compression, checkPackSize, levelOf } from '../../pipeline/settings.ts'
import type { OperationOptions } from '../../session/environment.ts'
import type { PathError } from '../../session/options.ts'
import type { SavedProgress } from './unfinished.ts'

export interface BackupOptions extends OperationOptions {
  source: Source
  tags?: readonly string[]
  label?: string
  meta?: Readonly<Record<string, string>>
  /** The time that the snapshot stands for. By default, now. */
  time?: Date
  /** Replaces the source's own account, which for local files is the host's name. */
  account?: string
  /** Makes this source's history that of a named job, which stays one when its paths change. */
  job?: string
  /** In the syntax of `.gitignore`, relative to the snapshot's root. They outrank `.larderignore` files. */
  exclude?: readonly Pattern[]
  /** Leaves out what is in folders that have a `CACHEDIR.TAG`, except in Google Drive. */
  excludeCaches?: boolean
  /** Leaves out all else in folders that have one of these, except in Google Drive. */
  excludeIfPresent?: readonly Marker[]
  /** Leaves out iCloud's and OneDrive's placeholders, but for those whose files an earlier backup has saved. */
  excludeCloudFiles?: boolean
  /** In bytes. */
  excludeLargerThan?: number
  /** Writes no snapshot if it would hold and say just what the newest one does. */
  skipUnchanged?: boolean
  compression?: Compression
  /** In bytes, from 1 to 128 MiB. By default 16 MiB. */
  packSize?: number
  /** Reads every file, even if it seems unchanged. */
  force?: boolean
  /** Opens each sealed frame again before it is uploaded. */
  verify?: boolean
  /** Accepts that a folder has lost all its files, that a disk is gone, or that a stream gives no bytes. */
  allowEmpty?: boolean
  /** Reads and counts, and writes nothing. */
  dryRun?: boolean
  /**
   * In milliseconds. The backup then saves a checkpoint, and rejects with the code UNFINISHED. It goes on for longer
   * until it has got further than the run before, and if it cannot be resumed, as with a stream or a dry run.
   */
  maxDuration?: number
  /**
   * After `signal` aborts, the backup saves a checkpoint before it rejects, and gives that up after half a minute. With
   * this signal there is no such limit: it ends the backup at once, whenever it aborts.
   */
  abandon?: AbortSignal
  /** Told, before any file is read, that the backup resumes from a checkpoint. */
  onResume?(from: SavedProgress): void
  /** Told of each entry that is new, changed or left out. The path of a folder that is kept empty ends in `/`. */
  onEntry?(event: BackupEvent): void
}

/** An entry of this name. With a `header`, it must be a file that starts with that text. */
export interface Marker {
  name: string
  header?: string
}

export interface BackupEvent {
  path: string
  status: 'new' | 'changed' | 'excluded'
  /** Why it is left out. */
  reason?: string
}

/** "Files" are all entries that are not folders. The root is not counted. */
export interface Counts {
  filesNew: number
  filesChanged: number
  filesUnmodified: number
  filesRemoved: number
  dirsNew: number
  dirsChanged: number
  dirsUnmodified: number
  dirsRemoved: number
}

export interface BackupResult extends Counts {
  /** `null` if none was written. */
  snapshot: string | null
  /** Nothing had changed, and `skipUnchanged` was set. */
  skipped: boolean
  parent: string | null
  root: string
  /** The size of all files in the snapshot. */
  bytesTotal: number
  /** New chunks and metadata, before compression. */
  bytesAddedRaw: number
  /** The new packs and the snapshot, as stored. */
  bytesAddedStored: number
  /** A cloud drive's placeholders that were left out, and those that were read, which makes the system download them. */
  cloudFilesSkipped: number
  cloudFilesDownloaded: number
  /** What could not be read. The snapshot holds the rest. */
  errors: PathError[]
  /** Whether an earlier snapshot has any of what could not be read. */
  errorsInEarlier: boolean
}

/** Refuses bad options. Callers that create a repository first can call this before they do. */
export function checkBackupOptions({
  compression,
  packSize,
  time,
  tags = [],
  meta = {},
  account,
  exclude = [],
  excludeIfPresent = [],
  excludeLargerThan = 0,
  maxDuration,
}: Omit<BackupOptions, 'source'>): void {
  const refuse = (message: string): never => {
    throw new LarderError('USAGE', message)
  }
  levelOf(compression)
  compileRules(exclude)
  for (const { name } of excludeIfPresent) {
    if (!name || /^\.\.?$|[/*?]/.test(name))
      refuse(`A marker is the name of a file, such as .nobackup, with no folder or wildcard. "${name}" is not.`)
  }
  if (!(excludeLargerThan >= 0)) refuse('The size above which files are left out must be a number of bytes.')
  if (maxDuration !== undefined && !(maxDuration > 0)) refuse('The maximum duration must be more than zero.')
  checkPackSize(packSize)
  if (time && !(time.getUTCFullYear() >= 0 && time.getUTCFullYear() <= 9999))
    refuse('The time must be a date in the years 0 to 9999.')
  if (tags.includes('')) refuse('A tag cannot be empty.')
  if (Object.hasOwn(meta, '')) refuse('A key-value needs a key, as in ticket=123.')
  if (account === '') refuse('The account cannot be empty.')
}
