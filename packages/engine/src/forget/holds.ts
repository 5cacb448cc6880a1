/** After a mass change, the last snapshot before it stays for a while, whatever the policy says. */
import { type Hold, lineOf, type Snapshot } from '@larder/core'

export const HOLD_DAYS = 30
const HOLD_MS = HOLD_DAYS * 24 * 60 * 60 * 1000

/** The holds that these snapshots record on one another, whether or not they have run out. */
export function holdsIn(snapshots: readonly Snapshot[]): Hold[] {
  const present = new Set(snapshots.map(lineOf))
  const holds = new Map<string, Date>()
  for (const { holds: recorded = [], stored } of snapshots) {
    for (const { snapshot, since } of recorded) {
      // A clock that was ahead must not make a hold last for years.
      const start = stored && stored < since ? stored : since
      const known = holds.get(snapshot)
      if (present.has(snapshot) && (!known || known < start)) holds.set(snapshot, start)
    }
  }
  return Array.from(holds, ([snapshot, since]) => ({ snapshot, since }))
}

/** The holds for a mass change after `parent`: on it, and on the snapshots that have what it could not read. */
export function raiseHolds(parent: Snapshot, now: Date): Hold[] {
  // A clock that is behind must not make a hold run out at once.
  const since = parent.finished > now ? parent.finished : now
  return [lineOf(parent), ...(parent.fillers ?? [])].map((snapshot) => ({ snapshot, since }))
}

export function isInForce({ since }: Hold, now: Date): boolean {
  return +now < +since + HOLD_MS
}
