const SECOND = 1000
const MINUTE = 60 * SECOND

/** When a backup writes checkpoints, and how long a stop may take. In milliseconds. None of it bears on safety. */
export const PACE = {
  /**
   * From the start to the first checkpoint, and from each to the next. A kill may cost five minutes' work, which leaves
   * two for the uploads that a checkpoint must wait for.
   */
  checkpointEvery: 3 * MINUTE,

  /** How often the clock is looked at while the source gives nothing. */
  clockCheck: SECOND,

  /** After this, a segment of a file is stored though it is not full, so that a slow source's progress is saved too. */
  slowSegment: 2 * SECOND,

  /** How long a stop waits for the files that are open: once for them to end, and once more after they are cut off. */
  openFiles: SECOND,

  /** How long a checkpoint may take after `signal` aborts, unless the caller sets a limit with `abandon`. */
  savingAfterSignal: 30 * SECOND,

  /** The share of `maxDuration` that is left for reading, however long it took to find what to read. */
  leastReadingShare: 0.1,
} as const
