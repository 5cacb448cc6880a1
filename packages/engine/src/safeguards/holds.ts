/** Raising a hold after a mass change, and handing on those that there are. */
import { CLOCK_SLACK_MS, type Hold, holdsIn, lineOf, type Snapshot } from '@larder/core'
import { isAheadOfStore } from './doubts.ts'

/**
 * The holds for a new snapshot to record. A mass change adds one on the snapshot `before` it, on the last one if that
 * is another, and on those that have what these could not read. Their days start with the first backup whose clock is not behind its history.
 */
export function holdsToRecord(history: readonly Snapshot[], before: Snapshot | undefined, now: Date): Hold[] {
  const lastGood = before ? [before, history[0]!] : []
  const raised = new Set(lastGood.flatMap((snapshot) => [lineOf(snapshot), ...(snapshot.fillers ?? [])]))
  const holds: Hold[] = [...holdsIn(history), ...Array.from(raised, (snapshot) => ({ snapshot }))]
  const isBehind = history.some((one) => +one.finished > +now + CLOCK_SLACK_MS && !isAheadOfStore(one))
  return isBehind ? holds : holds.map(({ snapshot, since = now }) => ({ snapshot, since }))
}
