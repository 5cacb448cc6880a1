import { undelete } from '@larder/engine'
import { LarderCommand } from '../dispatch/command.ts'
import { parseTime } from '../input/values.ts'
import { flag } from '../options/declare.ts'
import { dryRunFlag } from '../options/shared.ts'
import { TIME_HELP } from '../options/versions.ts'
import type { Status } from '../output/status.ts'
import { reportUndelete } from '../output/undeleting.ts'
import { withOpening } from '../repository/open.ts'

export default class Undelete extends LarderCommand<typeof Undelete> {
  static override summary = "Bring back what was deleted or overwritten, from a bucket's old versions."
  static override usage = 'undelete [FLAGS]'
  static override description =
    'Needs B2, or an S3 bucket with versioning. It brings back every snapshot that can be made whole, forgotten ones ' +
    'too, and erases nothing. It may be stopped and run again. The exit status is 4 if a snapshot cannot be made whole.'
  static override examples = ['larder undelete --dry-run', 'larder undelete --as-of "2025-03-31 18:30"']
  static override flags = {
    'as-of': flag.value({
      helpValue: 'TIME',
      summary: 'Bring back only the snapshots and keys that existed at this time. Newer ones that are there stay.',
      detail: TIME_HELP,
      parse: parseTime,
    }),
    key: flag.list({
      helpValue: 'ID',
      summary: 'Also bring back this key, although it was removed. Repeatable.',
      detail: 'A prefix of the id will do.',
    }),
    'dry-run': dryRunFlag('Say what would be done, and change nothing.'),
  }

  async run(): Promise<Status> {
    const { flags, out } = this
    const { 'as-of': asOf, key: keys, 'dry-run': dryRun = false } = flags
    const result = await withOpening(this, (opening) => undelete({ ...opening, ...this.operation, asOf, keys, dryRun }))
    out.json(result)
    return reportUndelete(out, result, { dryRun, asOf, verbose: flags.verbose ?? false })
  }
}
