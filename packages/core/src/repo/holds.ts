/** After a mass change, the last snapshot before it stays for a while, whatever the policy says. */
import { type Hold, lineOf, type Snapshot } from '../format/snapshot.ts'

export const HOLD_DAYS = 30
export const HOLD_MS = HOLD_DAYS * 24 * 60 * 60 * 1000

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

export function isInForce({ since }: Hold, now: Date): boolean {
  return since === undefined || +now < +since + HOLD_MS
}
