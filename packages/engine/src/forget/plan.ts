/** Which snapshots stay, and why. Nothing here reads a clock or a store, or changes what it is given. */
import { isFromFuture, LarderError, lineOf, newestFirst, type Snapshot } from '@larder/core'
import { Calendar, PERIODS, periodOf } from './calendar.ts'
import {
  type ForgetEntry,
  type ForgetGroup,
  type GroupField,
  type GroupKey,
  type KeepReason,
  parseSpan,
  type RetentionPolicy,
} from './options.ts'

export interface Retention {
  policy: RetentionPolicy
  groupBy: readonly GroupField[]
  timezone: string
  now: Date
}

interface Group {
  key: GroupKey
  /** Newest first. */
  members: Snapshot[]
}

const isComplete = (snapshot: Snapshot): boolean => snapshot.gapCount === 0

/** Throws if the rules keep nothing of some group. */
export function planRetention(snapshots: readonly Snapshot[], retention: Retention): ForgetGroup[] {
  const { policy, groupBy, timezone, now } = retention
  const calendar = new Calendar(timezone)
  const groups = groupsOf(snapshots, groupBy)
  // By line: an edit or repair writes the new version and then deletes the old, so to keep just one could leave none.
  const reasons = new Map<string, Set<KeepReason>>()
  const keep = (snapshot: Snapshot, reason: KeepReason): void => {
    reasons.set(lineOf(snapshot), (reasons.get(lineOf(snapshot)) ?? new Set<KeepReason>()).add(reason))
  }
  const isKept = (snapshot: Snapshot): boolean => reasons.has(lineOf(snapshot))
  for (const { key, members } of groups) {
    const dated = onePerLine(members.filter((snapshot) => !isFromFuture(snapshot, now)))
    const byRules = applyRules(dated, policy, calendar, now)
    // Before the safeguards, which would hide a mistyped tag by keeping a single snapshot.
    if (dated.length > 0 && byRules.every(([, kept]) => kept.length === 0)) {
      throw new LarderError(
        'REFUSED',
        `The policy keeps no snapshot of ${describeGroup(key)}, so nothing was removed. Check the tags, add a rule such as --keep-last 1, or leave that group out with a filter.`,
      )
    }
    for (const [reason, kept] of byRules) for (const snapshot of kept) keep(snapshot, reason)
    const complete = dated.find(isComplete)
    if (complete && !isKept(complete)) keep(complete, 'newest-complete')
    for (const snapshot of members) if (isFromFuture(snapshot, now)) keep(snapshot, 'future')
  }
  return groups.map(({ key, members }) => ({
    key,
    keep: members.filter(isKept).map((one) => ({ ...entryOf(one), reasons: [...reasons.get(lineOf(one))!] })),
    remove: members.filter((one) => !isKept(one)).map(entryOf),
  }))
}

/** The versions of one snapshot fill one slot. It has the tags of all, and is complete if any is. */
function onePerLine(snapshots: readonly Snapshot[]): Snapshot[] {
  const lines = new Map<string, Snapshot>()
  for (const one of snapshots) {
    const twin = lines.get(lineOf(one))
    const both = twin && { ...twin, tags: [...twin.tags, ...one.tags], gapCount: Math.min(twin.gapCount, one.gapCount) }
    lines.set(lineOf(one), both ?? one)
  }
  return [...lines.values()]
}

/** No safeguard binds snapshots that were named. Those that cannot be read form a last group, with an empty key. */
export function planRemoval(
  snapshots: readonly Snapshot[],
  unreadable: readonly string[],
  groupBy: readonly GroupField[],
): ForgetGroup[] {
  const groups = groupsOf(snapshots, groupBy).map(({ key, members }) => ({
    key,
    keep: [],
    remove: members.map(entryOf),
  }))
  const remove = unreadable.map((id) => ({ id, created: null, tags: [], label: null, errors: 0 }))
  return remove.length > 0 ? [...groups, { key: {}, keep: [], remove }] : groups
}

export function describeGroup({ source, account, paths, job, tags }: GroupKey): string {
  const quoted = (texts: string[]): string => texts.map((text) => `"${text}"`).join(', ')
  const parts = [
    source !== undefined && `source ${source}`,
    account !== undefined && `account "${account}"`,
    paths && `${paths.length === 1 ? 'path' : 'paths'} ${quoted(paths)}`,
    job !== undefined && `job "${job}"`,
    tags && (tags.length > 0 ? `tags ${quoted(tags)}` : 'no tags'),
  ]
  return parts.filter(Boolean).join(', ') || 'all sources'
}

function applyRules(
  snapshots: readonly Snapshot[],
  policy: RetentionPolicy,
  calendar: Calendar,
  now: Date,
): [KeepReason, Snapshot[]][] {
  const kept: [KeepReason, Snapshot[]][] = [['last', snapshots.slice(0, policy.last ?? 0)]]
  const walls = snapshots.map(({ time }) => calendar.wallTime(time))
  for (const period of PERIODS) {
    kept.push([period, oneEach(snapshots, walls.map(periodOf[period])).slice(0, policy[period] ?? 0)])
  }
  // Counted from a snapshot, so that a history whose backups have stopped does not run out.
  const anchor = snapshots.find(({ time }) => time <= now) ?? snapshots.at(-1)
  if (policy.within !== undefined && anchor) {
    const limit = calendar.before(anchor.time, parseSpan(policy.within))
    kept.push(['within', snapshots.filter(({ time }) => time > limit)])
  }
  kept.push(['tag', snapshots.filter(({ tags }) => policy.tags?.some((tag) => tags.includes(tag)))])
  return kept
}

/** Each period's newest complete snapshot, or else its newest. */
function oneEach(snapshots: readonly Snapshot[], periods: readonly number[]): Snapshot[] {
  const chosen = new Map<number, Snapshot>()
  for (const [i, snapshot] of snapshots.entries()) {
    const newer = chosen.get(periods[i]!)
    if (!newer || (!isComplete(newer) && isComplete(snapshot))) chosen.set(periods[i]!, snapshot)
  }
  return [...chosen.values()]
}

function groupsOf(snapshots: readonly Snapshot[], groupBy: readonly GroupField[]): Group[] {
  const groups = new Map<string, Group>()
  for (const snapshot of snapshots.toSorted(newestFirst)) {
    const key = keyOf(snapshot, groupBy)
    const name = JSON.stringify(key)
    if (!groups.has(name)) groups.set(name, { key, members: [] })
    groups.get(name)!.members.push(snapshot)
  }
  return [...groups.keys()].sort().map((name) => groups.get(name)!)
}

function keyOf({ source, tags }: Snapshot, groupBy: readonly GroupField[]): GroupKey {
  const { type, account, paths, job } = source
  return {
    ...(groupBy.includes('source') && { source: type }),
    ...(groupBy.includes('account') && { account }),
    ...(groupBy.includes('path') && (job === undefined ? { paths: paths.toSorted() } : { job })),
    ...(groupBy.includes('tags') && { tags: [...new Set(tags)].sort() }),
  }
}

function entryOf({ id, time, tags, label, gapCount }: Snapshot): ForgetEntry {
  return { id, created: time, tags, label: label ?? null, errors: gapCount }
}
