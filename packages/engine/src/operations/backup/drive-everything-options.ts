import type { LarderError } from '@larder/core'
import type { GdrivePart, GdriveSourceOptions } from '@larder/sources'
import type { BackupOptions, BackupResult } from './options.ts'
import type { SavedProgress } from './unfinished.ts'

/** `maxDuration` is for all parts together. A part may always be empty. */
export interface GdriveEverythingOptions extends Omit<BackupOptions, 'source' | 'allowEmpty'> {
  gdrive: Omit<GdriveSourceOptions, 'path' | 'folderId' | 'sharedDrive' | 'sharedWithMe'>
  /** The names or ids of shared drives to leave out, or that are known to be gone. */
  skipDrives?: readonly string[]
  /** Told before each part's backup. */
  onPart?(part: GdrivePart & { isNew: boolean }): void
  /** Told of each part once its outcome is known. */
  onPartDone?(result: GdrivePartResult): void
  /** @internal Stands in for `backup`. */
  backUpPart?(options: BackupOptions): Promise<BackupResult>
}

export interface GdrivePartResult extends GdrivePart {
  /** The job's name in its snapshots. */
  job: string | null
  /** It had no snapshot or checkpoint before this run. */
  isNew: boolean
  /**
   * `incomplete`: its snapshot has gaps. `unfinished`: `maxDuration` ran out in it. `waiting`: the run ended before its
   * turn. `gone`: a shared drive that was saved before, and that the user no longer has.
   */
  outcome: 'saved' | 'incomplete' | 'unfinished' | 'failed' | 'waiting' | 'gone' | 'skipped'
  backup: BackupResult | null
  /** What its checkpoint holds, if it stopped at one. */
  unfinished: SavedProgress | null
  error: LarderError | null
}

export interface GdriveEverythingResult {
  account: string
  /** Every part was saved with no gap, or skipped on request. */
  isComplete: boolean
  /** My Drive, the shared drives by name, and what is shared with the user; then the drives that are gone. */
  parts: GdrivePartResult[]
}
