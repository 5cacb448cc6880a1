/** Which snapshots stay, and why. Nothing here reads a clock or a store, or changes what it is given. */
import { comparablePaths, isFromFuture, LarderError, lineOf, newestFirst, type Snapshot } from '@larder/core'
import { type Doubts, NO_DOUBTS } from '../../safeguards/doubts.ts'
import { isFromAnotherTool } from '../../session/lineage.ts'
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
  doubts?: Doubts
  /** The snapshots that a hold keeps, as `lineOf` gives them. */
  held?: ReadonlySet<string>
}

interface Group {
  key: GroupKey
  /** Newest first. */
  members: Snapshot[]
}

const isComplete = (snapshot: Snapshot): boolean => snapshot.gapCount === 0

/** Throws if the rules keep nothing of some group. */
export function planRetention(snapshots: readonly Snapshot[], retention: Retention): ForgetGroup[] {
  const calendar = new Calendar(retention.timezone)
  const groups = groupsOf(snapshots, retention.groupBy)

  const kept = new Kept()
  for (const group of groups) keepByPolicy(group, retention, calendar, kept)
  for (const { members } of groups) keepFillers(members, snapshots, kept)
  for (const group of groups) keepInDoubt(group, retention, calendar, kept)
  keepHeld(snapshots, retention, kept)

  return groups.map(({ key, members }) => ({
    key,
    keep: members.filter((one) => kept.has(one)).map((one) => ({ ...entryOf(one), reasons: kept.reasonsFor(one) })),
    remove: members.filter((one) => !kept.has(one)).map(entryOf),
  }))
}

/** By line: an edit or repair writes the new version and then deletes the old, so to keep just one could leave none. */
class Kept {
  private readonly reasons = new Map<string, Set<KeepReason>>()

  has(snapshot: Snapshot): boolean {
    return this.reasons.has(lineOf(snapshot))
  }

  reasonsFor(snapshot: Snapshot): KeepReason[] {
    return [...this.reasons.get(lineOf(snapshot))!]
  }

  add(snapshot: Snapshot, reason: KeepReason): void {
    const reasons = this.reasons.get(lineOf(snapshot)) ?? new Set()
    reasons.add(reason)
    this.reasons.set(lineOf(snapshot), reasons)
  }

  /** For a safeguard, which is named only where it changes the outcome. */
  save(snapshot: Snapshot | undefined, reason: KeepReason): void {
    if (snapshot && !this.has(snapshot)) this.add(snapshot, reason)
  }
}

function keepByPolicy({ key, members }: Group, { policy, now }: Retention, calendar: Calendar, kept: Kept): void {
  const dated = datedOf(members, now)
  const byRules = applyRules(dated, policy, calendar, now)

  // Before the safeguards, which would hide a mistyped tag by keeping a single snapshot.
  if (dated.length > 0 && byRules.every(([, snapshots]) => snapshots.length === 0)) {
    throw new LarderError(
      'REFUSED',
      `The policy keeps no snapshot of ${describeGroup(key)}, so nothing was removed. Check the tags, add a rule such as --keep-last 1, or leave that group out with a filter.`,
    )
  }

  for (const [reason, snapshots] of byRules) {
    for (const snapshot of snapshots) kept.add(snapshot, reason)
  }
  kept.save(dated.find(isComplete), 'newest-complete')
  for (const snapshot of members) {
    if (isFromFuture(snapshot, now)) kept.add(snapshot, 'future')
  }
}

/** Where one file can never be read, no snapshot is complete, and the last with a missing disk must stay all the same. */
function keepFillers(members: readonly Snapshot[], all: readonly Snapshot[], kept: Kept): void {
  const lastMade = lastMadeOf(members)!
  // Another tool takes a missing disk for an empty folder, so its newer snapshots do not end the last backup's gaps.
  const lastBackup = lastMadeOf(members.filter((one) => !isFromAnotherTool(one))) ?? lastMade
  const fillers = new Set([members[0]!, lastMade, lastBackup].flatMap((snapshot) => snapshot.fillers ?? []))
  if (fillers.size === 0) return
  if (lastBackup !== lastMade && lastBackup.fillers) kept.save(lastBackup, 'fills-gap')

  for (const snapshot of all) {
    if (fillers.has(lineOf(snapshot))) kept.save(snapshot, 'fills-gap')
  }
}

/** `snapshots` has the newest first. */
function lastMadeOf(snapshots: readonly Snapshot[]): Snapshot | undefined {
  return snapshots.toSorted((a, b) => b.sequence - a.sequence)[0]
}

/**
 * Applies the policy again without the doubted snapshots. A doubt of one kind can be false, or planted, and so hide a
 * good snapshot along with the bad. So the policy is applied for each combination of kinds.
 */
function keepInDoubt({ members }: Group, retention: Retention, calendar: Calendar, kept: Kept): void {
  const { policy, now, doubts = NO_DOUBTS } = retention
  const selections: Snapshot[][] = [members]
  for (const doubted of Object.values(doubts.doubted)) {
    if (!members.some(({ id }) => doubted.has(id))) continue
    selections.push(...selections.map((selection) => selection.filter(({ id }) => !doubted.has(id))))
  }

  for (const trusted of selections.slice(1)) {
    const dated = datedOf(trusted, now)
    for (const [, snapshots] of applyRules(dated, policy, calendar, now)) {
      for (const snapshot of snapshots) kept.save(snapshot, 'doubt')
    }
    kept.save(dated.find(isComplete), 'doubt')
  }

  for (const snapshot of members) {
    if (doubts.lastMade.has(snapshot.id)) kept.save(snapshot, 'doubt')
  }
}

function keepHeld(snapshots: readonly Snapshot[], { held }: Retention, kept: Kept): void {
  for (const snapshot of snapshots) {
    if (!held?.has(lineOf(snapshot))) continue
    kept.add(snapshot, 'hold')

    // A hold ends with the last snapshot that records it, and those of the first release record none.
    const records = snapshots.filter(({ holds }) => holds?.some((hold) => hold.snapshot === lineOf(snapshot)))
    if (!records.some((record) => kept.has(record))) kept.save(records.sort(newestFirst)[0], 'hold')
  }
}

/** The snapshots that can fill a rule's slot. */
function datedOf(members: readonly Snapshot[], now: Date): Snapshot[] {
  return onePerLine(members.filter((snapshot) => !isFromFuture(snapshot, now)))
}

/** The versions of one snapshot fill one slot. It has the tags of all, and is complete if any is. */
function onePerLine(snapshots: readonly Snapshot[]): Snapshot[] {
  const lines = new Map<string, Snapshot>()
  for (const one of snapshots) {
    const other = lines.get(lineOf(one))
    lines.set(lineOf(one), other ? merged(other, one) : one)
  }
  return [...lines.values()]
}

function merged(first: Snapshot, second: Snapshot): Snapshot {
  return { ...first, tags: [...first.tags, ...second.tags], gapCount: Math.min(first.gapCount, second.gapCount) }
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
    const candidates = oneEach(snapshots, walls.map(periodOf[period]))
    kept.push([period, candidates.slice(0, policy[period] ?? 0)])
  }

  // Counted from a snapshot, so that a history whose backups have stopped does not run out.
  const anchor = snapshots.find(({ time }) => time <= now) ?? snapshots.at(-1)
  if (policy.within !== undefined && anchor) {
    const limit = calendar.before(anchor.time, parseSpan(policy.within))
    const recent = snapshots.filter(({ time }) => time > limit)

    // After a long run of skipped backups, an old snapshot is the only record of how things stood until lately.
    const oldest = recent.at(-1)
    const before = snapshots[recent.length]
    const stoodLong = oldest?.skipsUnchanged && before && 2 * (+oldest.time - +before.time) > +anchor.time - +limit
    kept.push(['within', stoodLong ? [...recent, before] : recent])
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
    const name = JSON.stringify({ ...key, paths: key.paths && comparablePaths(key.paths) })
    if (!groups.has(name)) groups.set(name, { key, members: [] })
    groups.get(name)!.members.push(snapshot)
  }
  return [...groups.keys()].sort().map((name) => groups.get(name)!)
}

function keyOf({ source, tags }: Snapshot, groupBy: readonly GroupField[]): GroupKey {
  const { type, account, paths, job } = source
  const key: GroupKey = {}

  if (groupBy.includes('source')) key.source = type
  if (groupBy.includes('account')) key.account = account
  if (groupBy.includes('path')) {
    if (job === undefined) key.paths = paths.toSorted()
    else key.job = job
  }
  if (groupBy.includes('tags')) key.tags = [...new Set(tags)].sort()
  return key
}

function entryOf({ id, time, tags, label, gapCount }: Snapshot): ForgetEntry {
  return { id, created: time, tags, label: label ?? null, errors: gapCount }
}
