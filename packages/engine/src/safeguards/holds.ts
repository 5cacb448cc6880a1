/** After a mass change, the last snapshot before it stays for a while, whatever the policy says. */
import { CLOCK_SLACK_MS, type Hold, lineOf, type Snapshot } from '@larder/core'
import { isAheadOfStore } from './doubts.ts'

export const HOLD_DAYS = 30
const HOLD_MS = HOLD_DAYS * 24 * 60 * 60 * 1000

/** The holds that these snapshots record on one another, whether or not they have run out. */
export function holdsIn(snapshots: readonly Snapshot[]): Hold[] {
  const present = new Map(snapshots.map((snapshot) => [lineOf(snapshot), snapshot]))
  const starts = new Map<string, Date | undefined>()
  for (const { holds = [], stored } of snapshots) {
    for (const { snapshot, since } of holds) {
      if (!present.has(snapshot)) continue
      // A clock that was ahead must not make a hold last for years.
      const start = since && stored && stored < since ? stored : since
      const known = starts.get(snapshot)
      if (!known || (start && start > known)) starts.set(snapshot, start)
    }
  }
  return Array.from(starts, ([snapshot, since]) => ({ snapshot, since }))
}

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

export function isInForce({ since }: Hold, now: Date): boolean {
  return since === undefined || +now < +since + HOLD_MS
}
