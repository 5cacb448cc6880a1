import { LarderError } from '@larder/core'

/** How far an unfinished backup has come. */
export interface SavedProgress {
  /** The checkpoint's id. */
  checkpoint: string
  /** The whole files that it holds. */
  files: number
  /** Their size. */
  bytes: number
  /** What it holds besides, of files that were stopped midway. */
  partialBytes: number
}

/**
 * A backup ended with no snapshot, and the next will resume from a checkpoint. The code and the message are those of
 * what stopped it: UNFINISHED for `maxDuration`, INTERRUPTED for `signal`, and SOURCE_FAILED for an outage or a quota.
 */
export class UnfinishedError extends LarderError {
  constructor(
    reason: LarderError,
    readonly saved: SavedProgress,
  ) {
    super(reason.code, reason.message, { cause: reason.cause })
  }
}
