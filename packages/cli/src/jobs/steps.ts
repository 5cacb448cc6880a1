/** The work of a job on its repository. */
import {
  type BackupResult,
  backup,
  type CheckResult,
  type ForgetResult,
  forget,
  type OperationOptions,
  type PruneResult,
  prune,
  shortId,
} from '@larder/engine'
import type { Config } from '@oclif/core'
import Check from '../commands/check.ts'
import type { Context } from '../dispatch/command.ts'
import { readPatterns } from '../options/exclude.ts'
import { entryLines, unreadSummary } from '../output/entry-errors.ts'
import { formatBytes, formatCount, plural } from '../output/format.ts'
import { Output } from '../output/output.ts'
import { pruneOptionsOf, reportPrune } from '../output/pruning.ts'
import { reportForget } from '../output/retention.ts'
import { EXIT, type Status } from '../output/status.ts'
import { type SourceRequest, sourceOf } from '../sources/source.ts'
import type { Job } from './file.ts'
import type { Target } from './target.ts'

export interface Results {
  backup?: BackupResult
  forget?: ForgetResult
  prune?: PruneResult
  check?: CheckResult
}

export interface RunContext extends Omit<Context, 'stores'> {
  flags: Context['flags'] & { 'allow-empty'?: boolean }
  dryRun: boolean
  config: Config
}

/** Keeps a command's JSON, to be printed as part of the job's. */
class KeptOutput extends Output {
  value: unknown

  override json(value: unknown): void {
    this.value = value
  }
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
    const { name, settings } = this.job
    const { io, out, dryRun } = this.context
    const { stores, flags: common } = await this.target.context()
    const flags = { ...common, ...settings, command: settings.filename } as SourceRequest['flags']
    const words = settings.command ?? settings.paths ?? []
    const source = await sourceOf(words, { flags, io, out, stores, wordsBeforeDashes: 0 })
    const repository = await this.target.open()
    this.account = settings.account ?? (await source.describe({ log: out, signal: io.signal })).account
    const { tags, label, compression, verify } = settings
    const result = await backup(repository, {
      ...this.operation,
      ...{ source, job: name, account: this.account, tags, label, compression, verify },
      exclude: await readPatterns(settings.exclude, settings['exclude-file'], io),
      excludeCaches: settings['exclude-caches'],
      excludeLargerThan: settings['exclude-larger-than'],
      skipUnchanged: settings['skip-unchanged'],
      allowEmpty: settings['allow-empty'] || this.context.flags['allow-empty'],
      packSize: this.job.repository['pack-size'],
    })
    this.results.backup = result
    const { snapshot, errors, filesNew, filesChanged, bytesAddedStored } = result
    for (const line of entryLines(errors, common.verbose)) out.warn(line)
    const saved = snapshot
      ? `Saved snapshot ${shortId(snapshot)}`
      : `${dryRun ? 'Dry run' : 'No change'}, so no snapshot`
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
    const policy = {
      last: settings['keep-last'],
      hourly: settings['keep-hourly'],
      daily: settings['keep-daily'],
      weekly: settings['keep-weekly'],
      monthly: settings['keep-monthly'],
      yearly: settings['keep-yearly'],
      within: settings['keep-within'],
      tags: settings['keep-tag']?.length ? settings['keep-tag'] : undefined,
    }
    if (Object.values(policy).every((rule) => rule === undefined)) return EXIT.done
    const options = { policy, timezone: settings.timezone, filter: { job: name, account: this.account } }
    this.results.forget = await forget(await this.target.open(), { ...this.operation, ...options })
    return reportForget(out, this.results.forget, { ...flags, dryRun })
  }

  /** `forgotten` is what a dry run must count as gone. */
  async prune(forgotten: string[]): Promise<Status> {
    const { out, dryRun } = this.context
    this.results.prune = await prune(await this.target.open(), {
      ...this.operation,
      ...pruneOptionsOf(this.job.repository as Parameters<typeof pruneOptionsOf>[0]),
      withoutSnapshots: dryRun ? forgotten : undefined,
    })
    return reportPrune(out, this.results.prune, dryRun)
  }

  /** With 0, no contents are read. */
  async check(percent: number): Promise<Status> {
    const context = await this.target.context()
    const flags = { ...context.flags, 'read-data-percent': percent || undefined }
    const out = new KeptOutput(context.io)
    out.configure(flags)
    await this.context.out.finish()
    try {
      return await new Check({ ...context, flags, out, args: {} }, this.context.config).run()
    } finally {
      this.results.check = out.value as CheckResult | undefined
      await out.finish()
    }
  }
}
