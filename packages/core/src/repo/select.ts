/** Choosing snapshots as users name them. */
import { LarderError } from '../errors.ts'
import { type Snapshot, wholeJobOf } from '../format/snapshot.ts'
import { shortId } from '../layout.ts'
import { comparablePath } from '../util/machine-paths.ts'
import type { Log } from './context.ts'
import type { SnapshotIndex } from './snapshot-index.ts'

/** A snapshot passes if it meets every part that is given. */
export interface SnapshotFilter {
  /** The source's type. */
  source?: string
  account?: string
  /** One of the source's paths, or its name. Of several spellings, any will do. */
  sourcePath?: string | readonly string[]
  /** The saved job that made it. For one that saves all of Google Drive, that means every part. */
  job?: string
  /** @internal `job` names one history, without the other parts. */
  isOneHistory?: boolean
  /** It has all of these. */
  tags?: readonly string[]
}

/** Clocks and time zones can be wrong by this much before a snapshot counts as dated in the future. */
export const CLOCK_SLACK_MS = 24 * 60 * 60 * 1000

export function isFromFuture(snapshot: { time: Date | number }, now: Date): boolean {
  return +snapshot.time > +now + CLOCK_SLACK_MS
}

/** Of at least one snapshot, newest first. If all are ahead, the clock that is wrong is more likely this one. */
export function latestOf<T extends { time: Date | number }>(snapshots: readonly T[], now: Date): T {
  return snapshots.find((snapshot) => !isFromFuture(snapshot, now)) ?? snapshots[0]!
}

export function matchesFilter({ source, tags }: Pick<Snapshot, 'source' | 'tags'>, filter: SnapshotFilter): boolean {
  const { sourcePath } = filter
  const isOfJob = filter.job === source.job || (!filter.isOneHistory && filter.job === wholeJobOf(source))
  const isSource = (path: string): boolean =>
    source.paths.map(comparablePath).includes(comparablePath(path)) || source.name === path
  return (
    (filter.source === undefined || filter.source === source.type) &&
    (filter.account === undefined || filter.account === source.account) &&
    (filter.job === undefined || isOfJob) &&
    (sourcePath === undefined || [sourcePath].flat().some(isSource)) &&
    (filter.tags ?? []).every((tag) => tags.includes(tag))
  )
}

/** The full id that an id, a unique prefix or `snapshot/<id>` names. It may be that of an unreadable snapshot. */
export function resolveSnapshotId(index: SnapshotIndex, reference: string): string {
  const prefix = reference.replace(/^snapshot\//, '').toLowerCase()
  if (!/^[0-9a-f]{1,64}$/.test(prefix)) {
    throw new LarderError('USAGE', `"${reference}" is not a snapshot: give "latest" or an id from "larder snapshots".`)
  }

  const matches = [...index.records().keys(), ...index.faults.keys()].filter((id) => id.startsWith(prefix)).sort()
  if (matches.length === 1) return matches[0]!
  if (matches.length === 0) {
    throw new LarderError('NOT_FOUND', `No snapshot's id starts with ${prefix}; "larder snapshots" lists them.`)
  }

  const shown = matches.slice(0, 5).map((id) => id.slice(0, Math.max(8, prefix.length + 4)))
  throw new LarderError(
    'AMBIGUOUS',
    `${matches.length} snapshots' ids start with ${prefix} (${shown.join(', ')}${matches.length > 5 ? ', …' : ''}): give more digits.`,
  )
}

/** `filter` narrows `latest`; an id means that snapshot, whatever the filter. */
export function selectSnapshot(
  index: SnapshotIndex,
  reference: string,
  { filter = {}, now, log }: { filter?: SnapshotFilter; now: Date; log: Log },
): Snapshot {
  if (reference !== 'latest') {
    const id = resolveSnapshotId(index, reference)
    const stored = index.records().get(id)
    if (!stored) throw index.faults.get(id)
    return stored.snapshot
  }

  const { all } = index
  const matches = all.filter((snapshot) => matchesFilter(snapshot, filter))
  const [newest] = matches
  if (!newest) {
    const [fault] = index.faults.values()
    const why =
      all.length > 0 ? 'No snapshot matches; "larder snapshots" lists them.' : 'The repository has no snapshots.'
    throw fault ?? new LarderError('NOT_FOUND', why)
  }

  const latest = latestOf(matches, now)
  if (latest !== newest) {
    log.warn(
      `Snapshot ${shortId(newest.id)} is dated in the future (${newest.time.toISOString()}), so it is not "latest".`,
    )
  }
  return latest
}
