/** The order of a job's steps, and what a failure means for the rest. */

import {
  type CheckOptions,
  LarderError,
  printable,
  type StepFailure,
  shownLocation,
  throwIfAborted,
} from '@larder/engine'
import { gatherWarnings, notifyOfRun } from '../notify/notify.ts'
import { checkOptionsOf } from '../options/check.ts'
import { protectOptionsOf } from '../options/protect.ts'
import { EXIT, reasonForStop, reportFailure, type Status, statusOf, worst } from '../output/status.ts'
import { GRACE_MS } from '../process/interruption.ts'
import { problemIn } from '../sources/everything.ts'
import { saveLimitOf } from '../sources/resumable.ts'
import type { Job } from './file.ts'
import { type Hook, runHook } from './hooks.ts'
import { leaveReport } from './record.ts'
import { type Results, type RunContext, Steps } from './steps.ts'
import { abandonAfter, DEFAULT_STOP_MS } from './stopping.ts'
import { Target } from './target.ts'

type Step = Hook | Exclude<keyof Results, 'unfinished' | 'everything'>

export interface JobReport extends Results {
  job: string
  repository: string
  outcome: 'success' | 'incomplete' | 'unfinished' | 'failure'
  status: Status
  errors: { step: Step; message: string }[]
}

/** What the jobs so far have asked for their repository. The last of its jobs does it, once. */
interface Upkeep {
  prune: boolean
  forgotten: string[]
  check?: CheckOptions
}

export async function runJobs(jobs: readonly Job[], context: RunContext): Promise<JobReport[]> {
  const upkeep = new Map(jobs.map((job): [string, Upkeep] => [job.repositoryName, { prune: false, forgotten: [] }]))
  const reports: JobReport[] = []
  for (const job of jobs) {
    context.out.status(`Job "${job.name}", to ${shownLocation(job.repository.repo!)}:`)
    const isLast = job === jobs.findLast(({ repositoryName }) => repositoryName === job.repositoryName)
    reports.push(await new JobRun(job, context).run(upkeep.get(job.repositoryName)!, isLast))
  }
  return reports
}

/** One check serves all the jobs of a repository, and reads the largest share that any of them asked for. */
function mergeChecks(earlier: CheckOptions, later: CheckOptions): CheckOptions {
  const readDataPercent = Math.max(earlier.readDataPercent ?? 0, later.readDataPercent ?? 0)
  return { ...earlier, ...later, readDataPercent }
}

class JobRun {
  private readonly target: Target
  private readonly steps: Steps
  private readonly errors: JobReport['errors'] = []
  /** The errors that no snapshot or checkpoint tells of. */
  private readonly failures: StepFailure[] = []
  private status: Status = EXIT.done
  private isInterrupted = false

  constructor(
    private readonly job: Job,
    private readonly context: RunContext,
  ) {
    this.target = new Target(job.repository, context)
    this.steps = new Steps(job, this.target, context)
  }

  /** Once it has begun, its closing hooks and notices go out whatever happens. An interruption is thrown only after them. */
  async run(upkeep: Upkeep, isLast: boolean): Promise<JobReport> {
    const { job, steps } = this
    const { io } = this.context
    throwIfAborted(io.signal)

    const release = io.hold?.()
    const endWarnings = gatherWarnings(this.context.out)
    try {
      await this.work(upkeep, isLast)
    } finally {
      await this.runClosingHooks()
        .finally(() => this.notify(endWarnings()))
        .finally(release)
    }
    throwIfAborted(io.signal)

    const { outcome, status, errors } = this
    return { job: job.name, repository: job.repositoryName, outcome, status, errors, ...steps.results }
  }

  private async work(upkeep: Upkeep, isLast: boolean): Promise<void> {
    try {
      const isReady = await this.hook('before')
      if (isReady) await this.save(upkeep)
      await this.maintain(isLast ? upkeep : { prune: false, forgotten: [] })

      // Before "after", which may unmount the repository.
      const { job, target, steps, failures } = this
      await leaveReport({ job, target, steps, failures }, this.context)
    } finally {
      this.target.close()
    }
  }

  private async runClosingHooks(): Promise<void> {
    this.noteInterruption('after')
    const isTidy = await this.hook('after')
    if (!isTidy) await this.amendReport()

    this.noteInterruption('after')
    if (this.status !== EXIT.done) await this.hook('on-failure')
  }

  /** The repository may be out of reach by now. Then only the status and the notices tell of the failure. */
  private async amendReport(): Promise<void> {
    const { job, target, steps, failures } = this
    await leaveReport({ job, target, steps, failures, isAmendment: true }, this.context)
    target.close()
  }

  private async notify(warnings: string[]): Promise<void> {
    if (this.context.dryRun) return
    const { outcome, status, errors } = this
    await notifyOfRun(this.job, { outcome, status, errors, snapshots: this.steps.snapshots, warnings }, this.context)
  }

  /** Makes an interruption the job's outcome, for the hooks to see. It is reported once, when the command ends. */
  private noteInterruption(step: Step): void {
    const { signal } = this.context.io
    if (!signal.aborted || this.isInterrupted) return

    const reason = reasonForStop(signal)
    this.isInterrupted = true
    this.status = worst([this.status, statusOf(reason)])
    this.errors.push({ step, message: reason.message })
  }

  private get outcome(): JobReport['outcome'] {
    if (this.status === EXIT.done) return 'success'
    if (this.status === EXIT.unfinished) return 'unfinished'
    return this.status === EXIT.incomplete ? 'incomplete' : 'failure'
  }

  private async save(upkeep: Upkeep): Promise<void> {
    const { steps } = this
    const { settings } = this.job

    const timeToSave = settings.program ? 0 : saveLimitOf(this.context.io)
    await this.attempt('backup', () => steps.backup(), GRACE_MS + timeToSave)
    const wantsCheck = settings.check || settings['read-data'] || settings['read-data-percent']
    if (steps.hasBackedUp && wantsCheck) upkeep.check = mergeChecks(upkeep.check ?? {}, checkOptionsOf(settings))
    if (!steps.mayForget) return

    const hasForgotten = await this.attempt('forget', () => steps.forget())
    if (!hasForgotten) return

    if (settings.prune) upkeep.prune = true
    for (const { remove } of steps.results.forget?.groups ?? []) {
      for (const { id } of remove) upkeep.forgotten.push(id)
    }
  }

  private async maintain({ prune, forgotten, check }: Upkeep): Promise<void> {
    if (prune) await this.attempt('prune', () => this.steps.prune(forgotten))

    // After forget and prune, so that nothing is locked only to be deleted. And whatever became of the backup, or the
    // locks of the older snapshots would lapse.
    const protection = protectOptionsOf(this.job.settings)
    if (protection) await this.attempt('protect', () => this.steps.protect(protection))

    if (check && !this.context.dryRun) await this.attempt('check', () => this.steps.check(check))
  }

  private async hook(hook: Hook): Promise<boolean> {
    const { io, out, dryRun } = this.context
    const commands = this.job.settings[hook] ?? []
    if (commands.length === 0) return true
    if (dryRun) {
      out.status(`Dry run, so "${hook}" was not run.`)
      return true
    }

    const ending = {
      LARDER_OUTCOME: this.outcome,
      LARDER_STATUS: String(this.status),
      LARDER_SNAPSHOT: this.steps.snapshots.join(' '),
      LARDER_ERROR: printable(this.errors[0]?.message ?? '').slice(0, 1000),
    }
    const variables = { LARDER_JOB: this.job.name, ...(hook !== 'before' && ending) }
    const stopSeconds = (this.job.settings['stop-timeout'] ?? DEFAULT_STOP_MS) / 1000
    const run = async (): Promise<Status> => {
      await runHook({ hook, commands, variables, stopSeconds }, io)
      return EXIT.done
    }
    if (hook === 'before') return this.attempt(hook, run)

    if (io.signal.aborted) out.notice(`Stopping. First "${hook}" runs, for at most ${stopSeconds} s.`)
    return this.record(hook, run)
  }

  /** Resolves with whether all went well. Only an interruption is thrown. */
  private async attempt(step: Step, action: () => Promise<Status>, graceMs = GRACE_MS): Promise<boolean> {
    const { signal } = this.context.io
    try {
      throwIfAborted(signal)
      return await this.record(step, () => abandonAfter(signal, graceMs, action()), signal)
    } finally {
      this.noteInterruption(step)
    }
  }

  /** Adds a step's result to the job's. Once `signal` has fired, a failure only follows from that, and is thrown. */
  private async record(step: Step, action: () => Promise<Status>, signal?: AbortSignal): Promise<boolean> {
    let message: string | undefined
    let code: string | undefined
    const status = await action().catch((error) => {
      throwIfAborted(signal)
      if (error instanceof LarderError) ({ message, code } = error)
      return reportFailure(error, this.context.out)
    })
    if (status === EXIT.done) return true

    this.status = worst([this.status, status])
    const [unread] = step === 'backup' ? (this.steps.results.backup?.errors ?? []) : []
    const { everything } = this.steps.results
    if (step === 'backup' && everything) message ??= problemIn(everything)
    if (unread) message ??= `The backup is incomplete, first at ${unread.path || '.'}: ${unread.message}`
    if (step === 'protect') message ??= this.steps.results.protect?.errors[0]?.problem
    if (status === EXIT.unfinished) message ??= 'The backup is unfinished: it reached its "max-duration".'
    message ??= `The ${step} step ended with status ${status}.`
    this.errors.push({ step, message })
    const hasLeftTrace = step === 'backup' && (status === EXIT.incomplete || status === EXIT.unfinished)
    if (!hasLeftTrace) this.failures.push({ step, code, message })
    return false
  }
}
