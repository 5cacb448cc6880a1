/** Leaves word of runs and checks in the repository. */
import {
  asFault,
  type CheckReport,
  type Confirmation,
  fetchReport,
  fetchSnapshot,
  LarderError,
  type ListedReport,
  listReports,
  type Report,
  type Repository,
  reportTagOf,
  type SourceInfo,
  type StepFailure,
} from '@larder/core'
import { writeReport } from '../../protocol/reports.ts'
import type { OperationOptions } from '../../session/environment.ts'
import { begin, type OpenRepository } from '../../session/open.ts'

const LONGEST_MESSAGE = 1000

export interface RunRecord {
  source: SourceInfo
  failures: StepFailure[]
  /** Absent if no backup came to an end. */
  backup?: { skipped: boolean; parent: string | null; errors: readonly unknown[] }
  /** The milliseconds between scheduled runs. */
  interval?: number
}

export interface CheckRecord {
  errors: readonly { damage: boolean }[]
  readDataPercent?: number
  /** It looked at some snapshots only. */
  isPartial?: boolean
}

export async function recordRun(repository: OpenRepository, run: RunRecord, options: OperationOptions): Promise<void> {
  const { session, repo } = begin(repository, options)
  const { source, interval } = run
  const time = session.clock.now()
  const listed = await listReports(repo)

  const failures = run.failures.map((one) => ({ ...one, message: one.message?.slice(0, LONGEST_MESSAGE) }))
  const confirmed = await confirmationOf(repo, run, time, listed)
  await writeReport(repo, { kind: 'run', time, source, failures, interval, confirmed }, listed)
}

/** For a backup outside any job that found nothing changed since `parent`, and so left no snapshot. */
export async function recordUnchanged(
  repository: OpenRepository,
  parent: string,
  options: OperationOptions,
): Promise<void> {
  const stored = await fetchSnapshot(begin(repository, options).repo, parent)
  if (!stored) return

  const backup = { skipped: true, parent, errors: [] }
  await recordRun(repository, { source: stored.snapshot.source, failures: [], backup }, options)
}

/** A night that found nothing changed has no snapshot to show for it, so the runs that fail after it hand it on. */
async function confirmationOf(
  repo: Repository,
  { source, backup }: RunRecord,
  time: Date,
  listed: readonly ListedReport[],
): Promise<Confirmation | undefined> {
  if (backup?.skipped && backup.parent) return { snapshot: backup.parent, time }
  if (backup?.errors.length === 0) return undefined

  const last = await lastReport(repo, listed, source)
  return last instanceof LarderError || last?.kind !== 'run' ? undefined : last.confirmed
}

/** A check writes nothing to a repository that has no reports, unless it is a job's. */
export async function recordCheck(
  repository: OpenRepository,
  check: CheckRecord,
  options: OperationOptions & { isInJob?: boolean },
): Promise<void> {
  const { session, repo } = begin(repository, options)
  const listed = await listReports(repo)
  if (listed.length === 0 && !options.isInJob) return

  const report = checkReport(check, await lastReport(repo, listed), session.clock.now())
  if (report) await writeReport(repo, report, listed)
}

/** Damage is ruled out only by a check that would have found it again. `undefined` if this one changes nothing. */
function checkReport(check: CheckRecord, last: Report | LarderError | undefined, time: Date): CheckReport | undefined {
  const { errors, readDataPercent = 0, isPartial } = check
  const isUnknown = last instanceof LarderError
  const known = !isUnknown && last?.kind === 'check' ? last.damage : undefined

  if (errors.some(({ damage }) => damage)) {
    const needsData = readDataPercent > 0 || isUnknown || known?.needsData === true
    return { kind: 'check', time, outcome: 'damaged', damage: { time, needsData } }
  }

  const hasReadAll = errors.length === 0 && readDataPercent === 100
  if (isPartial || (isUnknown && !hasReadAll)) return undefined
  if (errors.length > 0) return { kind: 'check', time, outcome: 'unreadable', damage: known }
  return { kind: 'check', time, outcome: 'passed', damage: known?.needsData && !hasReadAll ? known : undefined }
}

async function lastReport(
  repo: Repository,
  listed: readonly ListedReport[],
  source?: SourceInfo,
): Promise<Report | LarderError | undefined> {
  const last = listed.find(({ tag }) => tag === reportTagOf(repo, source))
  if (!last) return undefined
  return (await fetchReport(repo, last).catch(asFault)) ?? new LarderError('UNREADABLE', `${last.key} is gone.`)
}
