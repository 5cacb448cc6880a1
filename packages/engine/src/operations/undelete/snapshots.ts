/** Which snapshots are meant to come back. No I/O. */
import { lineOf, type Snapshot, visibleVersion } from '@larder/core'
import type { LeftDeleted } from './options.ts'
import { deletedAt, type Found, firstWritten } from './past.ts'

/** An edit or a repair deletes the old snapshot at once, unless its machine sleeps in between. */
const REPLACEMENT_MS = 24 * 60 * 60 * 1000

export type OldSnapshot = Found<Snapshot>

export interface SnapshotChoice {
  /** Those in place among them. Each that cannot be made whole is a failure. */
  wanted: OldSnapshot[]
  /** A repair gave up parts of these. They come back if they can be made whole, and are not missed otherwise. */
  repaired: OldSnapshot[]
  left: LeftDeleted[]
}

export function chooseSnapshots(snapshots: readonly OldSnapshot[], asOf: Date | undefined): SnapshotChoice {
  const lines = new Map<string, OldSnapshot[]>()
  for (const snapshot of snapshots) {
    const line = lineOf(snapshot.value)
    lines.set(line, [...(lines.get(line) ?? []), snapshot])
  }

  const choice: SnapshotChoice = { wanted: [], repaired: [], left: [] }
  for (const snapshot of snapshots) {
    const { id } = snapshot.value
    const deleted = deletedAt(snapshot)
    if (!deleted) {
      choice.wanted.push(snapshot)
    } else if (asOf) {
      if (visibleVersion(snapshot.history, asOf)) choice.wanted.push(snapshot)
      else choice.left.push({ id, reason: 'time', deleted })
    } else {
      const fate = fateOf(snapshot, lines.get(lineOf(snapshot.value))!)
      if (fate === 'edited') choice.left.push({ id, reason: 'replaced', deleted })
      else choice[fate === 'repaired' ? 'repaired' : 'wanted'].push(snapshot)
    }
  }
  return choice
}

/** An edit may have taken out a secret, so nothing from before an edit returns unasked. Only a repair adds gaps. */
function fateOf(snapshot: OldSnapshot, line: readonly OldSnapshot[]): 'last' | 'edited' | 'repaired' {
  let current = snapshot
  for (let next = successorOf(current, line); next; next = successorOf(current, line)) {
    if (next.value.gapCount <= current.value.gapCount) return 'edited'
    current = next
  }
  return current === snapshot ? 'last' : 'repaired'
}

/** The last of its line to be written before it was deleted, if that was after it, and shortly before. */
function successorOf(snapshot: OldSnapshot, line: readonly OldSnapshot[]): OldSnapshot | undefined {
  const deleted = deletedAt(snapshot)
  if (!deleted) return undefined

  const successors = line.filter((other) => {
    const lead = +deleted - +firstWritten(other.history)
    return other.value.original !== undefined && byAge(snapshot, other) < 0 && lead >= 0 && lead <= REPLACEMENT_MS
  })
  return successors.sort(byAge).at(-1)
}

/** Dates may be whole seconds. The first of a line has no `original`. */
function byAge(a: OldSnapshot, b: OldSnapshot): number {
  const isDerived = ({ value }: OldSnapshot): number => Number(value.original !== undefined)
  return +firstWritten(a.history) - +firstWritten(b.history) || isDerived(a) - isDerived(b)
}
