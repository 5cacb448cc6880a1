/** The health of a repository and of all its sources. It does no I/O. */
import type { Checkpoint } from '../format/checkpoint.ts'
import type { CheckReport, RetirementReport, RunReport } from '../format/report.ts'
import { groupBySource, type Snapshot, type SourceInfo, sourceKey, wholeJobOf } from '../format/snapshot.ts'
import { shortId } from '../layout.ts'
import type { FoundReports, StoredReport } from '../repo/reports.ts'
import { matchesFilter, type SnapshotFilter } from '../repo/select.ts'
import { compareNames } from '../util/names.ts'
import { assessSource, isAfterReport } from './source.ts'
import { type Health, SOURCE_STATES, type SourceHealth } from './types.ts'

export interface HealthFacts {
  snapshots: readonly Snapshot[]
  /** The ids of the listed snapshots that could not be read. */
  unreadable: readonly string[]
  /** The live ones, the last written first. */
  checkpoints: readonly Checkpoint[]
  reports: FoundReports
  locks: Health['locks']
  /** As `reportTagOf`. */
  tagOf(source?: SourceInfo): string
}

export interface HealthOptions {
  now: Date
  /** Milliseconds. It outranks every job's schedule. */
  maxAge?: number
  /** Which sources to look at. Tags are those of a source's last snapshot. */
  filter?: SnapshotFilter
}

type SourceReport = StoredReport<RunReport | RetirementReport>

export function assessHealth(facts: HealthFacts, { now, maxAge, filter = {} }: HealthOptions): Health {
  const { current, faults } = facts.reports
  const check = current.find((one) => one.kind === 'check')
  const reports = current.filter((one) => one.kind !== 'check')
  const histories = historiesOf(facts.snapshots)
  const mayBeHit = facts.unreadable.length > 0 || check?.damage !== undefined

  const sources: SourceHealth[] = []
  const retired: SourceInfo[] = []
  for (const source of allSources(facts, histories, reports)) {
    const history = histories.get(sourceKey(source)) ?? []
    if (!matchesFilter({ source, tags: history[0]?.tags ?? [] }, filter)) continue

    const checkpoint = facts.checkpoints.find((one) => sourceKey(one.source) === sourceKey(source))
    const own = reports.find((one) => sourceKey(one.source) === sourceKey(source))
    if (own?.kind === 'retirement' && !hasResumed(own, checkpoint ? [checkpoint, ...history] : history)) {
      retired.push(source)
      continue
    }

    const doubts = mayBeHit
      ? ["The repository is damaged or partly unreadable, which may hit this source's backups."]
      : []
    if (faults.some(({ tag }) => tag === facts.tagOf(source))) doubts.push('The report of its last run cannot be read.')
    const run = lastRunOf(source, own, reports)
    sources.push(assessSource({ source, history, checkpoint, run, check, doubts }, now, maxAge))
  }

  const problems = [...damageIn(facts, check), ...lapsesIn(facts.locks, now)]
  if (sources.length === 0) problems.push(whyNoSource(facts, retired))
  return {
    ok: problems.length === 0 && sources.every(({ state }) => state === 'ok'),
    sources: sources.sort(worstFirst),
    problems,
    retired,
    lastCheck: check ? { time: check.time, outcome: check.outcome, damageFound: check.damage?.time ?? null } : null,
    locks: facts.locks,
  }
}

/** By source key, each with the last made first. */
function historiesOf(snapshots: readonly Snapshot[]): Map<string, Snapshot[]> {
  return groupBySource(snapshots.toSorted((a, b) => b.sequence - a.sequence || +b.finished - +a.finished))
}

/** A job that has only ever failed is known from its report alone. */
function allSources(facts: HealthFacts, histories: Map<string, Snapshot[]>, reports: SourceReport[]): SourceInfo[] {
  const lastSnapshots = Array.from(histories.values(), (history) => history[0]!)
  const known = new Map(
    [...reports, ...facts.checkpoints, ...lastSnapshots].map(({ source }) => [sourceKey(source), source]),
  )

  const sources = [...known.values()]
  const placeOf = (source: SourceInfo): number =>
    reports.findIndex((one) => sourceKey(one.source) === sourceKey(source))
  const isShownBy = (vague: SourceInfo, other: SourceInfo): boolean => {
    const wasRetiredBefore = reports[placeOf(other)]?.kind === 'retirement' && placeOf(other) > placeOf(vague)
    return standsFor(vague, other) && !wasRetiredBefore
  }
  return sources.filter(
    (source) => histories.has(sourceKey(source)) || !sources.some((other) => isShownBy(source, other)),
  )
}

/** A run that fails early may know neither its account, nor the parts of Google Drive that it saves. */
function standsFor(vague: SourceInfo, source: SourceInfo): boolean {
  if (vague.job === undefined || vague.type !== source.type || sourceKey(vague) === sourceKey(source)) return false
  const isOfAccount = vague.account === '' || vague.account === source.account
  return isOfAccount && (vague.job === source.job || vague.job === wholeJobOf(source))
}

function lastRunOf(
  source: SourceInfo,
  own: SourceReport | undefined,
  reports: SourceReport[],
): StoredReport<RunReport> | undefined {
  const runs = reports.filter((one) => one.kind === 'run')
  const last = runs.find((one) => one === own || standsFor(one.source, source))
  return last && own?.kind === 'run' ? { ...last, confirmed: own.confirmed } : last
}

function hasResumed(retirement: StoredReport<RetirementReport>, made: readonly Snapshot[]): boolean {
  return made.some((one) => one.sequence > retirement.sequence || isAfterReport(one, retirement))
}

function damageIn({ unreadable, reports, tagOf }: HealthFacts, check: CheckReport | undefined): string[] {
  const problems: string[] = []
  if (check?.damage) {
    const again = check.damage.needsData ? 'larder check --read-data' : 'larder check'
    const day = check.damage.time.toISOString().slice(0, 10)
    problems.push(`A check found damage on ${day}. Run "larder repair", and then "${again}".`)
  } else if (check?.outcome === 'unreadable') {
    problems.push('The last check could not read everything. See to the store, and run "larder check".')
  }

  if (unreadable.length > 0) {
    problems.push(`These snapshots cannot be read: ${unreadable.map(shortId).join(', ')}. Run "larder check".`)
  }
  for (const { tag, error } of reports.faults) {
    const remedy =
      tag === tagOf()
        ? '"larder check --read-data" replaces it.'
        : "Its job's next run replaces it. If that job is gone, delete it."
    problems.push(`${error.message} ${remedy}`)
  }
  return problems
}

function lapsesIn(locks: Health['locks'], now: Date): string[] {
  if (!locks || (locks.until && locks.until > now)) return []
  if (!locks.until) return ['Not all that the snapshots need is known to be locked. Run "larder protect".']
  return [`The locks lapsed on ${locks.until.toISOString().slice(0, 10)}. Run "larder protect".`]
}

function whyNoSource({ snapshots, checkpoints, reports }: HealthFacts, retired: readonly SourceInfo[]): string {
  if (retired.length > 0) return 'Only retired sources are left, so nothing is being backed up.'
  const isEmpty = snapshots.length + checkpoints.length === 0 && reports.current.every(({ kind }) => kind === 'check')
  return isEmpty ? 'The repository has no backups.' : 'No source matches.'
}

function worstFirst(a: SourceHealth, b: SourceHealth): number {
  const nameOf = ({ source }: SourceHealth): string => `${source.account}\0${source.job ?? source.paths.join('\0')}`
  return SOURCE_STATES.indexOf(a.state) - SOURCE_STATES.indexOf(b.state) || compareNames(nameOf(a), nameOf(b))
}
