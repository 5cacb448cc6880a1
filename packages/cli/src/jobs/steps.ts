/** The work of a job on its repository. */
import type { RetentionPolicy } from '@larder/engine'
import {
  type CheckOptions,
  type CheckResult,
  check,
  type ForgetResult,
  forget,
  type OperationOptions,
  type ProtectOptions,
  type ProtectResult,
  type PruneResult,
  protect,
  prune,
  type SavedProgress,
  type SourceInfo,
  UnfinishedError,
} from '@larder/engine'
import type { Context } from '../dispatch/command.ts'
import { backupOptionsOf } from '../options/backup.ts'
import { forgetOptionsOf } from '../options/forget.ts'
import { pruneOptionsOf } from '../options/prune.ts'
import { reportCheck, resultIfUnopened } from '../output/checking.ts'
import { entryLines, unreadSummary } from '../output/entry-errors.ts'
import { reportProtect } from '../output/protection.ts'
import { reportPrune } from '../output/pruning.ts'
import { reportForget } from '../output/retention.ts'
import { cloudLines, savedLine } from '../output/saving.ts'
import { EXIT, type Status } from '../output/status.ts'
import { open } from '../repository/open.ts'
import { backUpEverything, type EverythingReport } from '../sources/everything.ts'
import { type ResumedResult, ranOutOfTime, resumableBackup } from '../sources/resumable.ts'
import { namesStream, type SourceRequest, sourceOf } from '../sources/source.ts'
import { withoutPassword } from './environment.ts'
import type { Job } from './file.ts'
import type { Target } from './target.ts'

export interface Results {
  backup?: ResumedResult
  /** In place of `backup`, if that stopped at a checkpoint. */
  unfinished?: SavedProgress
  /** In place of `backup`, with "gdrive-everything". */
  everything?: EverythingReport
  forget?: ForgetResult
  prune?: PruneResult
  protect?: ProtectResult
  check?: CheckResult
}

export interface RunContext extends Omit<Context, 'stores'> {
  flags: Context['flags'] & { 'allow-empty'?: boolean }
  dryRun: boolean
}

export class Steps {
  readonly results: Results = {}
  /** Once the source has described itself. */
  source?: SourceInfo
  /** What the check was asked to read. */
  readDataPercent?: number
  private readonly operation: OperationOptions & { dryRun: boolean }
  private account?: string

  constructor(
    private readonly job: Job,
    private readonly target: Target,
    private readonly context: RunContext,
  ) {
    this.operation = { signal: context.io.signal, onProgress: context.out.onProgress, dryRun: context.dryRun }
  }

  get hasBackedUp(): boolean {
    return this.backups.length > 0
  }

  get snapshots(): string[] {
    return this.backups.flatMap(({ result }) => result.snapshot ?? [])
  }

  get mayForget(): boolean {
    return this.expiring.length > 0
  }

  /** Those that came to an end, each with the job's name in its history. */
  private get backups(): { job: string; result: ResumedResult }[] {
    const { backup, everything } = this.results
    if (backup) return [{ job: this.job.name, result: backup }]
    return everything?.parts.flatMap(({ job, backup: result }) => (result ? { job: job!, result } : [])) ?? []
  }

  /** What could not be read today may be only in the snapshots that retention would remove. */
  private get expiring(): string[] {
    return this.backups.filter(({ result }) => !result.errorsInEarlier).map(({ job }) => job)
  }

  /** Lines of zeros would bury what a job did. */
  private get showsIdleSteps(): boolean {
    return this.context.dryRun || this.context.flags.verbose === true
  }

  async backup(): Promise<Status> {
    const { name, settings, repository: repositorySettings } = this.job
    const { io, out, dryRun } = this.context
    const { stores, flags: common, io: withFile } = await this.target.context()
    const flags = { ...common, ...settings } as SourceRequest['flags']
    const words = settings.program ?? settings.paths ?? []
    // A server or a cloud needs the variables of the env-file. A command must not see them.
    const env = settings.program ? io.env : withoutPassword(withFile.env)
    const source = await sourceOf(words, { flags, io: { ...io, env }, out, stores, wordsBeforeDashes: 0 })

    const repository = await this.target.open()
    const options = {
      ...(await backupOptionsOf({ ...repositorySettings, ...settings }, io)),
      ...this.operation,
      job: name,
      account: settings.account,
      allowEmpty: settings['allow-empty'] || this.context.flags['allow-empty'],
    }
    if (source.everything) {
      const report = await backUpEverything(this.context, repository, { ...options, ...source.everything }, common)
      this.results.everything = report
      this.account = report.account
      return report.status
    }

    const described = await source.describe({ log: out, signal: io.signal })
    this.account = settings.account ?? described.account
    this.source = { ...described, account: this.account, job: name }
    let result: ResumedResult
    try {
      result = await resumableBackup(
        this.context,
        repository,
        { ...options, source, account: this.account },
        { isStream: namesStream(flags) },
      )
    } catch (error) {
      if (error instanceof UnfinishedError) this.results.unfinished = error.saved
      if (ranOutOfTime(error)) return EXIT.unfinished
      throw error
    }
    this.results.backup = result

    const { errors } = result
    for (const line of entryLines(errors, common.verbose)) out.warn(line)
    for (const line of cloudLines(result, options.excludeCloudFiles)) out.status(line)
    out.status(savedLine(result, dryRun))
    if (errors.length === 0) return EXIT.done

    const outcome = result.errorsInEarlier ? `, so no snapshot of "${name}" is forgotten` : ''
    out.warn(`${unreadSummary(errors)}${outcome}.`)
    return EXIT.incomplete
  }

  /** Follows `backup`, which finds the account. */
  async forget(): Promise<Status> {
    const { settings } = this.job
    const { flags, out, dryRun } = this.context
    const options = forgetOptionsOf(settings)
    if (!hasRule(options.policy)) return EXIT.done

    // One history at a time, so that no "group-by" lets one drive's snapshots displace another's.
    for (const job of this.expiring) {
      const filter = { job, isOneHistory: true, account: this.account }
      const result = await forget(await this.target.open(), { ...options, ...this.operation, filter })
      const { groups = [], refused = [] } = this.results.forget ?? {}
      this.results.forget = {
        ...result,
        groups: [...groups, ...result.groups],
        refused: [...refused, ...result.refused],
      }
    }

    const { groups, refused, unfinished = [] } = this.results.forget!
    const didNothing = groups.every(({ remove }) => remove.length === 0) && refused.length + unfinished.length === 0
    if (didNothing && !this.showsIdleSteps) return EXIT.done
    return reportForget(out, this.results.forget!, { ...flags, dryRun })
  }

  /** `forgotten` is what a dry run must count as gone. */
  async prune(forgotten: string[]): Promise<Status> {
    const { out, dryRun } = this.context
    this.results.prune = await prune(await this.target.open(), {
      ...this.operation,
      ...pruneOptionsOf(this.job.repository),
      withoutSnapshots: dryRun ? forgotten : undefined,
    })

    const { packsDeleted, packsRewritten, refused, damage } = this.results.prune
    const didNothing = packsDeleted + packsRewritten + refused.length + damage.length === 0
    if (didNothing && !this.showsIdleSteps) return EXIT.done
    return reportPrune(out, this.results.prune, dryRun)
  }

  async protect(options: ProtectOptions): Promise<Status> {
    const { out, dryRun } = this.context
    this.results.protect = await protect(await this.target.open(), { ...options, ...this.operation, isInJob: true })
    return reportProtect(out, this.results.protect, dryRun)
  }

  async check(options: CheckOptions): Promise<Status> {
    const { flags, out } = this.context
    const context = await this.target.context()
    this.readDataPercent = options.readDataPercent
    await out.finish()

    // Opened anew, so that the config and the key slot are read as the store has them now.
    const repository = await open(context).catch((error) => {
      this.results.check = resultIfUnopened(error)
      throw error
    })

    try {
      this.results.check = await check(repository, { ...options, ...this.operation })
      return reportCheck(out, this.results.check, flags)
    } finally {
      await out.finish()
    }
  }
}

/** An empty list of tags is no rule. */
function hasRule({ tags = [], ...others }: RetentionPolicy): boolean {
  return tags.length > 0 || Object.keys(others).length > 0
}
