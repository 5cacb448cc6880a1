/** Which snapshots a copy still has to make. */
import { newestFirst, type Snapshot, sourceKey, unknownFeatures } from '@larder/core'

/** One backup, as the source and the destination have it. Either may have been edited or repaired since. */
export interface Pair {
  from: Snapshot
  to: Snapshot
}

/** Oldest first. Where an interrupted edit left both versions, the edited one comes first, and so is the one copied. */
export function copyOrder(snapshots: readonly Snapshot[]): Snapshot[] {
  const entries = ({ root }: Snapshot): number => root.files! + root.dirs!
  return snapshots.toSorted(
    (a, b) =>
      +a.time - +b.time ||
      a.sequence - b.sequence ||
      entries(a) - entries(b) ||
      Number(!a.original) - Number(!b.original) ||
      newestFirst(b, a),
  )
}

/** Whether an edit or repair on one side shows in the label, the tags or the totals. */
export function differs(pair: Pair): boolean {
  const outline = ({ label, tags }: Snapshot): string => JSON.stringify([label, tags.toSorted()])
  return outline(pair.from) !== outline(pair.to) || totalsDiffer(pair)
}

export function totalsDiffer({ from, to }: Pair): boolean {
  const totals = ({ gapCount, root }: Snapshot): string => JSON.stringify([gapCount, root.size, root.files, root.dirs])
  return totals(from) !== totals(to)
}

/** The pairs that likely share the most with a snapshot: its neighbours in its history, before and after. */
export function neighbours(snapshot: Snapshot, pairs: readonly Pair[]): Pair[] {
  const key = sourceKey(snapshot.source)
  const history = pairs
    .filter(
      ({ from, to }) =>
        sourceKey(from.source) === key && unknownFeatures(from).length + unknownFeatures(to).length === 0,
    )
    .sort((a, b) => a.from.sequence - b.from.sequence)

  const before = history.findLast(({ from }) => from.sequence <= snapshot.sequence)
  const after = history.find(({ from }) => from.sequence > snapshot.sequence)
  return [before, after].filter((pair) => pair !== undefined)
}
