const HOUR = 60 * 60 * 1000
const DAY = 24 * HOUR

/**
 * Every span of time that the protocol relies on, in milliseconds. The order of reads and writes is what keeps data
 * safe. Time only decides when a run that has gone silent is taken for dead.
 *
 * The wait for a listing to show a write, about a minute in `awaitListed`, is no margin: when it runs out, the run
 * fails, and assumes nothing. If it is a deletion that is slow to show, the prune warns, and leaves its marker in place.
 */
export const MARGINS = {
  /**
   * How long a prune honours the claim or lease of a silent run. Both ends are the store's own timestamps, so the
   * clocks of the machines may be wrong by any amount.
   */
  grace: 7 * DAY,

  /** How long a prune keeps what a source's last checkpoint needs, likewise by the store's timestamps. */
  checkpoint: 30 * DAY,

  /**
   * How long a writer counts on its own claim, as elapsed time on its own clock. It must stay far below `grace`: the
   * difference, six days, is the time that a snapshot's write has to land and be listed.
   */
  claimFresh: DAY,

  /**
   * How long after a claim `prune --exclusive` still expects the snapshot of a run that has ended. A full store cannot
   * be asked the time, so this one margin compares the machine's clock with the store's timestamp.
   */
  snapshotLanding: HOUR,
} as const
