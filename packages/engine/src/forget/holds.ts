/** After a mass change, the last snapshot before it stays for a while, whatever the policy says. */
import { type Hold, lineOf, type Snapshot } from '@larder/core'

export const HOLD_DAYS = 30
const HOLD_MS = HOLD_DAYS * 24 * 60 * 60 * 1000

/** The holds that these snapshots record on one another, whether or not they have run out. */
export function holdsIn(snapshots: readonly Snapshot[]): Hold[] {
  const present = new Map(snapshots.map((snapshot) => [lineOf(snapshot), snapshot]))
  const holds = new Map<string, Date>()
  for (const { holds: recorded = [], stored } of snapshots) {
    for (const { snapshot, since } of recorded) {
      const held = present.get(snapshot)
      if (!held) continue
      // A clock that was ahead must not make a hold last for years.
      const byStore = Math.max(+(stored ?? since), +(held.stored ?? since))
      const start = new Date(Math.min(+since, byStore))
      const known = holds.get(snapshot)
      if (!known || known < start) holds.set(snapshot, start)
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
