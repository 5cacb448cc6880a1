import {
  checkBackupOptions,
  checkForgetOptions,
  type ForgetOptions,
  type ForgetResult,
  forget,
  type GroupField,
  type OpenRepository,
  prune,
} from '@larder/engine'
import * as Args from '@oclif/core/args'
import * as Flags from '@oclif/core/flags'
import { LarderCommand } from '../dispatch/command.ts'
import { countFlag, filterFlags, filterOf, SNAPSHOT_HELP, textFlag } from '../options/shared.ts'
import { pruneFlags, pruneOptionsOf, reportPrune } from '../output/pruning.ts'
import { reportForget } from '../output/retention.ts'
import { EXIT, type Status, usageError } from '../output/status.ts'
import { open } from '../repository/open.ts'

const periodFlag = (periods: string) =>
  countFlag({ summary: `Keep a snapshot for each of the last N ${periods} that have one.` })

export default class Forget extends LarderCommand<typeof Forget> {
  static override summary = 'Remove snapshots, by id or by a retention policy.'
  static override usage = 'forget [SNAPSHOT...] [FLAGS]'
  static override description =
    'The --keep rules add up, and apply to each group of snapshots by itself. Space is freed only by prune.'
  static override examples = [
    'larder forget --keep-daily 7 --keep-weekly 5 --keep-monthly 12 --dry-run',
    'larder forget --keep-within 30d --keep-tag archive --prune',
    'larder forget 1a2b3c4d',
  ]
  static override args = { snapshot: Args.string({ description: SNAPSHOT_HELP, multiple: true }) }
  static override flags = {
    'keep-last': countFlag({ summary: 'Keep the newest N snapshots.' }),
    'keep-hourly': periodFlag('hours'),
    'keep-daily': periodFlag('days'),
    'keep-weekly': periodFlag('ISO weeks'),
    'keep-monthly': periodFlag('months'),
    'keep-yearly': periodFlag('years'),
    'keep-within': textFlag({
      helpValue: 'DURATION',
      summary: 'Keep all within this long of the newest snapshot, such as 36h, 2w or 1y6m.',
    }),
    'keep-tag': textFlag({ helpValue: 'TAG', multiple: true, summary: 'Keep all with this tag. Repeatable.' }),
    'group-by': Flags.string({
      helpValue: 'FIELDS',
      summary: 'Any of source, account, path and tags, or "" for one group. By default source,account,path.',
    }),
    timezone: textFlag({
      helpValue: 'ZONE',
      summary: "The zone of periods and of the times shown, such as Europe/Berlin. By default the system's.",
    }),
    'ignore-holds': Flags.boolean({ summary: 'Let the rules remove snapshots that are held after a mass change.' }),
    'dry-run': Flags.boolean({ char: 'n', summary: 'Show what would be removed, and change nothing.' }),
    prune: Flags.boolean({ summary: 'Then delete the data that no snapshot needs. The flags below need this one.' }),
    ...pruneFlags,
    ...filterFlags,
  }

  async run(): Promise<Status> {
    const { flags, out } = this
    const options = this.options()
    checkForgetOptions(options)
    this.checkPruneFlags()
    const repository = await open(this)
    const result = await forget(repository, options)
    const status = await reportForget(out, result, { ...flags, dryRun: flags['dry-run'] ?? false })
    if (!flags.prune) {
      out.json(result)
      return status
    }
    const pruned = await this.prune(repository, result)
    return pruned === EXIT.done ? status : pruned
  }

  private options(): ForgetOptions {
    const { args, flags } = this
    const fields = flags['group-by']?.split(',').map((field) => field.trim())
    return {
      ...this.operation,
      snapshots: args.snapshot,
      policy: {
        last: flags['keep-last'],
        hourly: flags['keep-hourly'],
        daily: flags['keep-daily'],
        weekly: flags['keep-weekly'],
        monthly: flags['keep-monthly'],
        yearly: flags['keep-yearly'],
        within: flags['keep-within'],
        tags: flags['keep-tag'],
      },
      filter: filterOf(flags),
      groupBy: flags['group-by'] === '' ? [] : (fields as GroupField[] | undefined),
      timezone: flags.timezone,
      ignoreHolds: flags['ignore-holds'],
      dryRun: flags['dry-run'],
    }
  }

  /** Bad usage must show before any snapshot is gone. */
  private checkPruneFlags(): void {
    const { flags } = this
    const stray = Object.keys(pruneFlags).find((name) => flags[name as keyof typeof pruneFlags] !== undefined)
    if (stray && !flags.prune) throw usageError(`--${stray} is a setting of prune: add --prune, or leave it out.`)
    checkBackupOptions({ packSize: flags['pack-size'] })
  }

  private async prune(repository: OpenRepository, result: ForgetResult): Promise<Status> {
    const { flags, out } = this
    const dryRun = flags['dry-run'] ?? false
    const withoutSnapshots = dryRun ? result.groups.flatMap(({ remove }) => remove.map(({ id }) => id)) : undefined
    const options = { ...this.operation, ...pruneOptionsOf(flags), dryRun, withoutSnapshots }
    const pruned = await prune(repository, options).catch((error) => {
      // The snapshots are gone all the same, and a script must learn which.
      out.json(result)
      throw error
    })
    out.json({ ...result, prune: pruned })
    return reportPrune(out, pruned, dryRun)
  }
}
