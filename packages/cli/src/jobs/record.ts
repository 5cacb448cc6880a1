/** Leaves a job's report in its repository, for `status`. */
import { hostname } from 'node:os'
import {
  messageOf,
  type RunRecord,
  recordCheck,
  recordRun,
  type SourceInfo,
  type StepFailure,
  schedulePeriodMs,
} from '@larder/engine'
import { isDrivePath } from '../sources/gdrive.ts'
import { isRemotePath, remoteSource } from '../sources/remote.ts'
import type { Job } from './file.ts'
import type { RunContext, Steps } from './steps.ts'
import { abandonAfter } from './stopping.ts'
import type { Target } from './target.ts'

/** A store that has just failed the backup must not hold up the closing hooks for as long again. */
const TIME_LIMIT_MS = 30_000

interface Ending {
  job: Job
  target: Target
  steps: Steps
  failures: StepFailure[]
  /** The run has left a report already, and has failed since. */
  isAmendment?: boolean
}

/** It never rejects, and changes no status. */
export async function leaveReport(ending: Ending, { io, out, dryRun }: RunContext): Promise<void> {
  if (dryRun || io.signal.aborted) return

  const { failures } = ending
  const stop = new AbortController()
  const abort = (): void => stop.abort()
  const timer = setTimeout(abort, TIME_LIMIT_MS)
  io.signal.addEventListener('abort', abort)
  try {
    // A disk that has hung, or a password command, may not heed the signal.
    await abandonAfter(stop.signal, 0, write(ending, stop.signal))
  } catch (error) {
    const why = stop.signal.aborted ? 'The store did not answer in time.' : messageOf(error)
    const message = `The report of this run could not be saved, so "larder status" may not know of it. ${why}`
    // A run that has failed has mostly named this cause already.
    if (failures.length > 0 || io.signal.aborted) out.debug(message)
    else out.warn(message)
  } finally {
    clearTimeout(timer)
    io.signal.removeEventListener('abort', abort)
  }
}

async function write(ending: Ending, signal: AbortSignal): Promise<void> {
  const { target, steps, isAmendment } = ending
  const repository = await target.openUnasked(signal)
  if (!repository) return

  // The check comes first: one that follows the run's report makes good a failed check in it.
  const { check } = steps.results
  const { readDataPercent } = steps
  if (check && !isAmendment) await recordCheck(repository, { ...check, readDataPercent }, { signal, isInJob: true })
  for (const run of recordsOf(ending)) await recordRun(repository, run, { signal })
}

/** One for each history that the job adds to. */
function recordsOf({ job, steps, failures }: Ending): RunRecord[] {
  const { schedule } = job.settings
  const interval = schedule && schedulePeriodMs(schedule)
  const { backup, everything } = steps.results
  if (!everything) return [{ source: steps.source ?? presumedSource(job), failures, backup, interval }]

  const { account, parts } = everything
  const ofUpkeep = failures.filter(({ step }) => step !== 'backup')
  const ofNoPart = parts.filter((part) => part.job === null)
  return parts.flatMap((part): RunRecord[] => {
    if (part.job === null || part.outcome === 'skipped') return []

    const source = {
      type: 'gdrive',
      account,
      paths: [part.job.slice(job.name.length + 1)],
      name: part.name,
      job: part.job,
    }
    const failed = [part, ...ofNoPart].filter(({ outcome }) => outcome === 'failed' || outcome === 'gone')
    const own = failed.map(({ error }) => ({ step: 'backup', message: error ?? 'The shared drive is gone.' }))
    return [{ source, failures: [...own, ...ofUpkeep], backup: part.backup ?? undefined, interval }]
  })
}

/** For a run that failed before its source could describe itself. Only Google knows whose Drive it is. */
function presumedSource({ name, settings }: Job): SourceInfo {
  const { account, command, paths = [] } = settings
  if (paths.some(isDrivePath)) return { type: 'gdrive', account: account ?? '', paths: [], job: name }
  if (paths.some(isRemotePath)) {
    const { info } = remoteSource(paths, {}, {})
    return { ...info, account: account ?? info.account, job: name }
  }

  const common = { account: account ?? hostname(), job: name }
  return command === undefined ? { ...common, type: 'local', paths } : { ...common, type: 'stream', paths: [command] }
}
