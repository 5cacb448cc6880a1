import {
  checkBackupOptions,
  checkForgetOptions,
  type ForgetResult,
  forget,
  type OpenRepository,
  prune,
} from '@larder/engine'
import * as Args from '@oclif/core/args'
import { LarderCommand } from '../dispatch/command.ts'
import { atFlags, checkAt } from '../options/at.ts'
import { forgetFlags, forgetOptionsOf } from '../options/forget.ts'
import { pruneFlags, pruneOptionsOf } from '../options/prune.ts'
import { filterFlags, filterOf, SNAPSHOT_HELP } from '../options/shared.ts'
import { reportPrune } from '../output/pruning.ts'
import { reportForget } from '../output/retention.ts'
import { EXIT, type Status, usageError } from '../output/status.ts'
import { open } from '../repository/open.ts'

export default class Forget extends LarderCommand<typeof Forget> {
  static override summary = 'Remove snapshots, by id or by a retention policy.'
  static override usage = 'forget [SNAPSHOT...] [FLAGS]'
  static override description =
    'The --keep rules add up, and apply to each group of snapshots by itself. Space is freed only by prune. ' +
    'An unfinished backup goes only if its id is given.'
  static override examples = [
    'larder forget --keep-daily 7 --keep-weekly 5 --keep-monthly 12 --dry-run',
    'larder forget --keep-within 30d --keep-tag archive --prune',
    'larder forget 1a2b3c4d',
  ]
  static override args = { snapshot: Args.string({ description: SNAPSHOT_HELP, multiple: true }) }
  static override flags = { ...forgetFlags, ...pruneFlags, ...filterFlags, ...atFlags }

  async run(): Promise<Status> {
    checkAt(this.flags, this.args.snapshot)
    const { args, flags, out } = this
    const options = { ...this.operation, ...forgetOptionsOf(flags), snapshots: args.snapshot, filter: filterOf(flags) }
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
    const removed = result.groups.flatMap(({ remove }) => remove.map(({ id }) => id))
    const withoutSnapshots = dryRun ? [...removed, ...(result.unfinished ?? [])] : undefined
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
