import {
  type CheckOptions,
  type CheckResult,
  check,
  LarderError,
  type OpenRepository,
  recordCheck,
} from '@larder/engine'
import * as Args from '@oclif/core/args'
import { LarderCommand } from '../dispatch/command.ts'
import { atFlags } from '../options/at.ts'
import { checkFlags, checkOptionsOf } from '../options/check.ts'
import { filterFlags, filterOf, SNAPSHOT_HELP } from '../options/shared.ts'
import { asOfFlags } from '../options/versions.ts'
import { reportCheck, resultIfUnopened } from '../output/checking.ts'
import { type Status, usageError } from '../output/status.ts'
import { open } from '../repository/open.ts'

export default class Check extends LarderCommand<typeof Check> {
  static override summary = 'Look for damage.'
  static override usage = 'check [SNAPSHOT...] [FLAGS]'
  static override description =
    "Checks every snapshot's structure and every pack's size and footer; the contents of files only if asked. It " +
    'changes no backup, and may run beside anything. The exit status is 4 if it finds damage, and 1 if all that ' +
    'went wrong is that reads failed.'
  static override examples = ['larder check', 'larder check --read-data-percent 5', 'larder check latest --read-data']
  static override args = {
    snapshot: Args.string({ description: `${SNAPSHOT_HELP}. By default, all`, multiple: true }),
  }
  static override flags = { ...checkFlags, ...filterFlags, ...atFlags, ...asOfFlags }

  async run(): Promise<Status> {
    const { args, flags, out } = this
    if (flags['read-data'] && flags['read-data-percent'] !== undefined)
      throw usageError('Give either --read-data or --read-data-percent, not both.')

    const repository = await open(this).catch((error) => {
      const result = resultIfUnopened(error)
      if (result) out.json(result)
      throw error
    })

    const options = { ...this.operation, ...checkOptionsOf(flags), snapshots: args.snapshot, filter: filterOf(flags) }
    const result = await check(repository, options)
    out.json(result)
    const status = reportCheck(out, result, flags)
    if (!flags['as-of']) await this.record(repository, result, options)
    return status
  }

  /** For `status`. A check needs no leave to write, so a store that refuses is no fault. */
  private async record(repository: OpenRepository, { errors }: CheckResult, options: CheckOptions): Promise<void> {
    const { snapshots = [], filter = {}, readDataPercent } = options
    const isPartial = snapshots.length > 0 || Object.values(filter).flat().some(Boolean)
    try {
      await recordCheck(repository, { errors, readDataPercent, isPartial }, this.operation)
    } catch (error) {
      if (!(error instanceof LarderError) || error.code === 'INTERRUPTED') throw error
      this.out.status(`"larder status" will not know of this check. ${error.message}`)
    }
  }
}
