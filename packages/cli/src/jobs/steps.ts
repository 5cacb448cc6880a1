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
  shortId,
  UnfinishedError,
} from '@larder/engine'
import type { Context } from '../dispatch/command.ts'
import { backupOptionsOf } from '../options/backup.ts'
import { forgetOptionsOf } from '../options/forget.ts'
import { pruneOptionsOf } from '../options/prune.ts'
import { reportCheck, resultIfUnopened } from '../output/checking.ts'
import { entryLines, unreadSummary } from '../output/entry-errors.ts'
import { formatBytes, formatCount, plural } from '../output/format.ts'
import { reportProtect } from '../output/protection.ts'
import { reportPrune } from '../output/pruning.ts'
import { reportForget } from '../output/retention.ts'
import { EXIT, type Status } from '../output/status.ts'
import { open } from '../repository/open.ts'
import { type ResumedResult, ranOutOfTime, resumableBackup } from '../sources/resumable.ts'
import { namesStream, type SourceRequest, sourceOf } from '../sources/source.ts'
import type { Job } from './file.ts'
import type { Target } from './target.ts'

export interface Results {
  backup?: ResumedResult
  /** In place of `backup`, if that stopped at a checkpoint. */
  unfinished?: SavedProgress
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
  private readonly operation: OperationOptions & { dryRun: boolean }
  private account?: string

  constructor(
    private readonly job: Job,
    private readonly target: Target,
    private readonly context: RunContext,
  ) {
    this.operation = { signal: context.io.signal, onProgress: context.out.onProgress, dryRun: context.dryRun }
  }

  /** What could not be read today may be only in the snapshots that retention would remove. */
  get mayForget(): boolean {
    return this.results.backup?.errorsInEarlier === false
  }

  async backup(): Promise<Status> {
    const { name, settings, repository: repositorySettings } = this.job
    const { io, out, dryRun } = this.context
    const { stores, flags: common } = await this.target.context()
    const flags = { ...common, ...settings } as SourceRequest['flags']
    const words = settings.program ?? settings.paths ?? []
    const source = await sourceOf(words, { flags, io, out, stores, wordsBeforeDashes: 0 })

    const repository = await this.target.open()
    this.account = settings.account ?? (await source.describe({ log: out, signal: io.signal })).account
    const options = {
      ...(await backupOptionsOf({ ...repositorySettings, ...settings }, io)),
      ...this.operation,
      source,
      job: name,
      account: this.account,
      allowEmpty: settings['allow-empty'] || this.context.flags['allow-empty'],
    }
    let result: ResumedResult
    try {
      result = await resumableBackup(this.context, repository, options, { isStream: namesStream(flags) })
    } catch (error) {
      if (error instanceof UnfinishedError) this.results.unfinished = error.saved
      if (ranOutOfTime(error)) return EXIT.unfinished
      throw error
    }
    this.results.backup = result

    const { snapshot, errors, filesNew, filesChanged, bytesAddedStored } = result
    for (const line of entryLines(errors, common.verbose)) out.warn(line)
    const whyNone = dryRun ? 'Dry run' : 'No change'
    const saved = snapshot ? `Saved snapshot ${shortId(snapshot)}` : `${whyNone}, so no snapshot`
    const files = `${plural(filesNew, 'file')} new, ${formatCount(filesChanged)} changed`
    out.status(`${saved}: ${files}, ${formatBytes(bytesAddedStored)} added.`)
    if (errors.length === 0) return EXIT.done

    const outcome = result.errorsInEarlier ? `, so no snapshot of "${name}" is forgotten` : ''
    out.warn(`${unreadSummary(errors)}${outcome}.`)
    return EXIT.incomplete
  }

  /** Follows `backup`, which finds the account. */
  async forget(): Promise<Status> {
    const { name, settings } = this.job
    const { flags, out, dryRun } = this.context
    const options = forgetOptionsOf(settings)
    if (!hasRule(options.policy)) return EXIT.done

    const filter = { job: name, account: this.account }
    this.results.forget = await forget(await this.target.open(), { ...options, ...this.operation, filter })
    return reportForget(out, this.results.forget, { ...flags, dryRun })
  }

  /** `forgotten` is what a dry run must count as gone. */
  async prune(forgotten: string[]): Promise<Status> {
    const { out, dryRun } = this.context
    this.results.prune = await prune(await this.target.open(), {
      ...this.operation,
      ...pruneOptionsOf(this.job.repository),
      withoutSnapshots: dryRun ? forgotten : undefined,
    })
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
