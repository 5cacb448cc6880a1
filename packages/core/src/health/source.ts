/** The state of one source, from what the repository holds of it. */
import type { Checkpoint } from '../format/checkpoint.ts'
import type { CheckReport, RunReport, StepFailure } from '../format/report.ts'
import { lineOf, type Snapshot, type SourceInfo, wholeJobOf } from '../format/snapshot.ts'
import { shortId } from '../layout.ts'
import { HOLD_MS, holdsIn, isInForce } from '../repo/holds.ts'
import type { StoredReport } from '../repo/reports.ts'
import { formatBytes } from '../util/sizes.ts'
import { describeAge, type Freshness, freshnessOf, maxAgeFor } from './freshness.ts'
import type { SourceHealth, SourceState } from './types.ts'

export interface SourceFacts {
  source: SourceInfo
  /** The last made first. */
  history: Snapshot[]
  checkpoint?: Checkpoint
  run?: StoredReport<RunReport>
  check?: StoredReport<CheckReport>
  /** Sentences on what is unreadable or damaged, and may belong to this source. */
  doubts: string[]
}

export function assessSource(facts: SourceFacts, now: Date, givenMaxAge?: number): SourceHealth {
  const { source, history, checkpoint, run, doubts } = facts
  const maxAge = givenMaxAge ?? maxAgeFor(run?.interval)
  const freshness = freshnessOf(history, run, now)
  const failures = standingFailures(facts)
  const holds = holdsOn(history, now)
  const unfinished = checkpoint ? progressOf(checkpoint) : null

  const findings: [SourceState, string[]][] = [
    ['failed', [...failures.map(describeFailure), ...doubts]],
    ['unfinished', unfinished ? [describeUnfinished(unfinished)] : []],
    ['incomplete', history[0] ? whatIsMissing(history[0]) : []],
    ['stale', whyStale(freshness, maxAge, now)],
    ['held', holds.map(describeHold)],
  ]

  const [failure] = failures
  return {
    source,
    state: findings.find(([, problems]) => problems.length > 0)?.[0] ?? 'ok',
    lastComplete: freshness.last?.time ?? null,
    problems: findings.flatMap(([, problems]) => problems),
    snapshot: freshness.last?.snapshot ?? null,
    maxAge,
    gaps: history[0]?.gapCount ?? 0,
    holds,
    unfinished,
    lastFailure: run && failure ? { time: run.time, step: failure.step, message: failure.message ?? null } : null,
  }
}

/** Either clock alone could be wrong: the machine's, or the store's after an edit or a move. */
export function isAfterReport({ finished, stored }: Snapshot, report: StoredReport): boolean {
  return finished > report.time && (stored === undefined || stored >= report.stored)
}

/** Those of the last run, less what a later backup or check has made good. */
function standingFailures({ history, run, check }: SourceFacts): StepFailure[] {
  if (!run) return []

  const isSavedSince = history.some((snapshot) => snapshot.gapCount === 0 && isAfterReport(snapshot, run))
  const isCheckedSince = check?.outcome === 'passed' && check.number > run.number
  return run.failures.filter(({ step }) => {
    if (step === 'before' || step === 'backup') return !isSavedSince
    return !(step === 'check' && isCheckedSince)
  })
}

function describeFailure({ step, message }: StepFailure): string {
  return `The last run failed in "${step}". ${message ?? 'An edit has erased the cause.'}`
}

function progressOf({ id, finished, root, partial }: Checkpoint): NonNullable<SourceHealth['unfinished']> {
  const bytes = partial.reduce((sum, { meta }) => sum + meta.size, root.size)
  return { id, time: finished, files: root.files ?? 0, bytes }
}

function describeUnfinished({ bytes }: { bytes: number }): string {
  return `A backup is unfinished or still running, with ${formatBytes(bytes)} stored. The next run resumes it.`
}

function whatIsMissing({ id, source, root, gaps, gapCount, onlyHousekeeping }: Snapshot): string[] {
  if (gapCount > 0) {
    const [first] = typeof gaps === 'string' ? [] : gaps
    const where = first ? `, first ${first.path || '.'}: ${first.message}` : '.'
    return [`Snapshot ${shortId(id)} lacks ${gapCount} ${gapCount === 1 ? 'entry' : 'entries'}${where}`]
  }

  // A part of Google Drive may always be empty.
  const isEmpty = (root.files === 0 || onlyHousekeeping) && wholeJobOf(source) === undefined
  return isEmpty ? [`Snapshot ${shortId(id)} has no files.`] : []
}

function whyStale({ last, isAhead }: Freshness, maxAge: number, now: Date): string[] {
  if (isAhead) return ['The last backup is dated in the future: check the clocks.']
  if (!last) return ['There is no complete backup.']

  const age = +now - +last.time
  if (age <= maxAge) return []
  return [`The last complete backup is ${describeAge(age)} old, and the limit is ${describeAge(maxAge)}.`]
}

function holdsOn(history: readonly Snapshot[], now: Date): SourceHealth['holds'] {
  return holdsIn(history)
    .filter((hold) => isInForce(hold, now))
    .map(({ snapshot, since }) => ({
      snapshot: history.find((one) => lineOf(one) === snapshot)!.id,
      until: since ? new Date(+since + HOLD_MS) : null,
    }))
}

function describeHold({ snapshot, until }: SourceHealth['holds'][number]): string {
  const end = until ? ` until ${until.toISOString().slice(0, 10)}` : ''
  return (
    `Most files changed or went at once, so snapshot ${shortId(snapshot)} is held${end}. ` +
    `If that was meant, "larder forget ${shortId(snapshot)}" removes it.`
  )
}
