/**
 * The reasons for which a snapshot may not push others out. A doubt only ever makes retention keep more, so a false
 * one costs space and a warning.
 */
import { CLOCK_SLACK_MS, groupBySource, isFromFuture, type Snapshot } from '@larder/core'

/** Its date is not the store's; it is dated before one that was made earlier; it has no files. */
export type DoubtKind = 'store' | 'sequence' | 'empty'

export interface Doubts {
  /** The ids of the snapshots to which each kind applies. */
  doubted: Record<DoubtKind, ReadonlySet<string>>
  /** Those that were made last in their history, and that their date would hide. */
  lastMade: ReadonlySet<string>
}

export const NO_DOUBTS: Doubts = {
  doubted: { store: new Set(), sequence: new Set(), empty: new Set() },
  lastMade: new Set(),
}

export function findDoubts(snapshots: readonly Snapshot[], now: Date): Doubts {
  const doubted = { store: new Set<string>(), sequence: new Set<string>(), empty: new Set<string>() }
  const lastMade = new Set<string>()
  for (const history of historiesOf(snapshots)) {
    // One that is known to be ahead would make all after it look behind.
    const behind = outOfSequence(history.filter((one) => !isFromFuture(one, now) && !isAheadOfStore(one)))
    const copiedAt = history.filter((one) => !behind.has(one) && showsCopying(one)).map(({ stored }) => +stored!)
    const wasCopied = ({ stored }: Snapshot): boolean => copiedAt.some((at) => Math.abs(at - +stored!) < CLOCK_SLACK_MS)

    for (const snapshot of history) {
      const { id, root } = snapshot
      if (isAheadOfStore(snapshot) || (mayBeBackdated(snapshot) && !wasCopied(snapshot))) doubted.store.add(id)
      if (behind.has(snapshot)) doubted.sequence.add(id)
      if (root.files === 0 || snapshot.onlyHousekeeping) doubted.empty.add(id)
    }

    const last = history.at(-1)!
    const isHidden = history.some((other) => other.time > last.time && !isFromFuture(other, now))
    if (isHidden && !last.vouch?.chosenTime) lastMade.add(last.id)
  }
  return { doubted, lastMade }
}

export function isAheadOfStore({ time, stored }: Snapshot): boolean {
  return stored !== undefined && +time > +stored + CLOCK_SLACK_MS
}

/**
 * A long backup, an edit and a copy all reach the store late, and so does a backup-only key's forgery. A vouch rules
 * that out. A full key's clock can be behind too, but where that does harm, it shows in the sequence.
 */
export function mayBeBackdated({ time, stored, vouch }: Snapshot): boolean {
  return vouch === undefined && stored !== undefined && +time < +stored - CLOCK_SLACK_MS
}

/** A full key's own backup that reached the store long after it ended: the repository was moved here then. */
function showsCopying({ finished, stored, vouch, original }: Snapshot): boolean {
  return vouch !== undefined && original === undefined && stored !== undefined && +finished < +stored - CLOCK_SLACK_MS
}

/** Those that are dated before one that was made earlier. `history` is in the order of making. */
function outOfSequence(history: readonly Snapshot[]): Set<Snapshot> {
  const behind = new Set<Snapshot>()
  let latest = Number.NEGATIVE_INFINITY
  for (const snapshot of history) {
    if (snapshot.vouch?.chosenTime) continue
    if (+snapshot.time < latest) behind.add(snapshot)
    else latest = +snapshot.time
  }
  return behind
}

/** Each source's snapshots, in the order of making. */
function historiesOf(snapshots: readonly Snapshot[]): Snapshot[][] {
  const inOrder = snapshots.toSorted((a, b) => a.sequence - b.sequence || +a.time - +b.time)
  return [...groupBySource(inOrder).values()]
}
