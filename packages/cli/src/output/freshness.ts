/** Whether backups have stopped. */
import { describeGroup, isFromFuture, type SnapshotInfo, sourceKey } from '@larder/engine'
import { formatDuration, formatTime } from './format.ts'
import { usageError } from './status.ts'

const MINUTES = { min: 1, h: 60, d: 24 * 60, w: 7 * 24 * 60 }

/** Gives milliseconds. There is no `m`, which means months to `--keep-within`. */
export function parseAge(input: string): number {
  const parts = /^(\d{1,5}(min|[hdw])){1,4}$/.test(input) ? [...input.matchAll(/(\d+)(\D+)/g)] : []
  const minutes = parts.reduce((sum, [, count, unit]) => sum + Number(count) * MINUTES[unit as keyof typeof MINUTES], 0)
  if (minutes > 0) return minutes * 60_000
  throw usageError(`needs a time above zero in min, h, d or w, such as 90min, 26h or 1w1d, not "${input}".`)
}

/** A sentence for each group that has nothing recent. `snapshots` are newest first. */
export function staleGroups(snapshots: readonly SnapshotInfo[], maxAge: number, now: Date): string[] {
  if (snapshots.length === 0) return ['There is no snapshot, so none is recent enough.']

  const isAhead = ({ created }: SnapshotInfo): boolean => isFromFuture({ time: created }, now)
  const newest = new Map<string, SnapshotInfo>()
  for (const snapshot of snapshots) {
    const known = newest.get(sourceKey(snapshot.source))
    if (!known || isAhead(known)) newest.set(sourceKey(snapshot.source), snapshot)
  }

  return [...newest.values()].flatMap((snapshot) => {
    const { type, account, paths, job } = snapshot.source
    const group = describeGroup({ source: type, account, ...(job === undefined ? { paths: [...paths] } : { job }) })
    if (isAhead(snapshot)) return [`Every snapshot of ${group} is dated in the future: check the clocks.`]
    const age = now.getTime() - snapshot.created.getTime()
    if (age <= maxAge) return []
    return [`The newest snapshot of ${group} is ${formatDuration(age)} old, from ${formatTime(snapshot.created)}.`]
  })
}
