import { type CopyResult, copy, shortId } from '@larder/engine'
import * as Args from '@oclif/core/args'
import { LarderCommand } from '../dispatch/command.ts'
import { atFlags } from '../options/at.ts'
import { dryRunFlag, filterFlags, filterOf, SNAPSHOT_HELP } from '../options/shared.ts'
import { afreshFlags, asOfFlags, checkAfresh } from '../options/versions.ts'
import { reportFailures } from '../output/failures.ts'
import { formatBytes, formatCount, plural } from '../output/format.ts'
import { type Status, usageError } from '../output/status.ts'
import { open, openOrCreate } from '../repository/open.ts'
import { destinationFlags, openSecond, secondOf } from '../repository/second.ts'

export default class Copy extends LarderCommand<typeof Copy> {
  static override summary = 'Copy snapshots to another repository.'
  static override usage = 'copy [SNAPSHOT...] --to REPO [FLAGS]'
  static override description =
    'By default, every snapshot that the destination lacks. For another S3 service or B2 account, put LARDER_TO_ ' +
    'before its variables, as in LARDER_TO_AWS_ENDPOINT_URL.'
  static override examples = [
    'larder copy --to /mnt/usb/larder --init',
    'larder copy latest --to b2://offsite/larder --to-password-file offsite.txt',
  ]
  static override args = { snapshot: Args.string({ description: SNAPSHOT_HELP, multiple: true }) }
  static override flags = {
    ...destinationFlags,
    'dry-run': dryRunFlag('List what would be copied, and change nothing.'),
    ...filterFlags,
    ...atFlags,
    ...afreshFlags,
    ...asOfFlags,
  }

  async run(): Promise<Status> {
    const { args, flags } = this
    checkAfresh(flags)
    const dryRun = flags['dry-run'] ?? false
    const destination = secondOf(this, 'to')
    if (!destination) throw usageError('No destination was given: name it with --to or LARDER_TO_REPO.')

    try {
      const repository = await open(this)
      const to = await openSecond(destination, 'to', (context) =>
        flags.init ? openOrCreate(context, { dryRun, beforeCreating: async () => {} }) : open(context),
      )
      const options = { ...this.operation, to, snapshots: args.snapshot, filter: filterOf(flags), dryRun }
      return this.report(await copy(repository, options), dryRun)
    } finally {
      destination.stores.close()
    }
  }

  private report(result: CopyResult, dryRun: boolean): Status {
    const { out } = this
    const { copied, skipped, errors, bytesAddedStored } = result
    out.json(result)
    for (const { from, to } of copied)
      out.status(to ? `Copied snapshot ${shortId(from)} as ${shortId(to)}.` : `Would copy snapshot ${shortId(from)}.`)
    for (const { from, to, differs } of skipped) {
      if (!differs || !to) continue
      out.warn(
        `Snapshot ${shortId(from)} differs from its copy ${shortId(to)}, since one was edited or repaired. ` +
          'Make the same edit on both sides, or forget the copy and copy again.',
      )
    }

    const count = plural(copied.length, 'snapshot')
    const summary = dryRun ? `Would copy ${count}` : `Copied ${count}, adding ${formatBytes(bytesAddedStored)}`
    out.status(`${summary}; ${formatCount(skipped.length)} there already.`)
    return reportFailures(out, errors, 'copied')
  }
}
