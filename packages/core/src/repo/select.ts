/** Choosing snapshots as users name them. */
import { LarderError } from '../errors.ts'
import { type Snapshot, sourceKey, wholeJobOf } from '../format/snapshot.ts'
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
  /** Its time is this or earlier. */
  at?: Date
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

export function matchesFilter(
  { source, tags, time }: Pick<Snapshot, 'source' | 'tags'> & { time?: Date },
  filter: SnapshotFilter,
): boolean {
  const { sourcePath, at } = filter
  const isOfJob = filter.job === source.job || (!filter.isOneHistory && filter.job === wholeJobOf(source))
  const isSource = (path: string): boolean =>
    source.paths.map(comparablePath).includes(comparablePath(path)) || source.name === path
  return (
    (at === undefined || time === undefined || time <= at) &&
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
    throw new LarderError(
      'USAGE',
      `"${reference}" is not a snapshot: give "latest", "latest~1" or an id from "larder snapshots".`,
    )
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

/** 0 for `latest`, N for `latest~N`, and `undefined` for anything else. */
export function stepsBackOf(reference: string): number | undefined {
  const match = /^latest(?:~(\d{1,9}))?$/.exec(reference)
  return match ? Number(match[1] ?? 0) : undefined
}

/** Of snapshots that are newest first, those of this one's source that come after it. */
export function earlierInSource(snapshot: Snapshot, snapshots: readonly Snapshot[]): Snapshot[] {
  const key = sourceKey(snapshot.source)
  const later = snapshots.findIndex(({ id }) => id === snapshot.id)
  return snapshots.slice(later + 1).filter(({ source, time }) => time <= snapshot.time && sourceKey(source) === key)
}

/** From `latest` to `latest~N`, among the snapshots that pass the filter. */
export function stepBack(
  latest: Snapshot,
  steps: number,
  matches: readonly Snapshot[],
  index: SnapshotIndex,
  log: Log,
): Snapshot {
  if (steps === 0) return latest

  const earlier = earlierInSource(latest, matches)
  const chosen = earlier[steps - 1]
  if (!chosen) {
    const { name, paths } = latest.source
    const oldest = earlier.length === 0 ? '"latest"' : `"latest~${earlier.length}"`
    throw new LarderError(
      'NOT_FOUND',
      `There is no "latest~${steps}": the oldest of ${name ?? paths.join(', ')} is ${oldest}. "larder snapshots" lists them.`,
    )
  }

  if (index.faults.size > 0) log.warn(`"latest~${steps}" does not count the snapshots that cannot be read.`)
  return chosen
}

/** Before deleting by a name that is relative: whichever source was backed up last must not decide what goes. */
export function refuseUnclearSource(index: SnapshotIndex, references: readonly string[], filter: SnapshotFilter): void {
  const isRelative = (steps: number | undefined): boolean =>
    steps !== undefined && (steps > 0 || filter.at !== undefined)
  const reference = references.find((one) => isRelative(stepsBackOf(one)))
  if (reference === undefined) return

  const matches = index.all.filter((snapshot) => matchesFilter(snapshot, { ...filter, at: undefined }))
  if (new Set(matches.map(({ source }) => sourceKey(source))).size < 2) return
  throw new LarderError(
    'AMBIGUOUS',
    `"${reference}" could be of several sources, so nothing was changed: name one with --source-path, --job or --account, or give an id.`,
  )
}

/** `filter` narrows `latest` and `latest~N`; an id means that snapshot, whatever the filter. */
export function selectSnapshot(
  index: SnapshotIndex,
  reference: string,
  { filter = {}, now, log }: { filter?: SnapshotFilter; now: Date; log: Log },
): Snapshot {
  const steps = stepsBackOf(reference)
  if (steps === undefined) {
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
    const when = filter.at ? ` at or before ${filter.at.toJSON()}` : ''
    const why =
      all.length > 0 ? `No snapshot matches${when}; "larder snapshots" lists them.` : 'The repository has no snapshots.'
    throw fault ?? new LarderError('NOT_FOUND', why)
  }

  const latest = latestOf(matches, now)
  if (latest !== newest) {
    log.warn(
      `Snapshot ${shortId(newest.id)} is dated in the future (${newest.time.toISOString()}), so it is not "latest".`,
    )
  }
  return stepBack(latest, steps, matches, index, log)
}
