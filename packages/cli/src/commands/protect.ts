import { checkProtectOptions, protect } from '@larder/engine'
import { LarderCommand } from '../dispatch/command.ts'
import { flag } from '../options/declare.ts'
import { protectFlags, protectOptionsOf } from '../options/protect.ts'
import { dryRunFlag } from '../options/shared.ts'
import { reportProtect } from '../output/protection.ts'
import { type Status, usageError } from '../output/status.ts'
import { open } from '../repository/open.ts'

export default class Protect extends LarderCommand<typeof Protect> {
  static override summary = 'Lock what the snapshots need against deletion.'
  static override usage = 'protect --for DURATION [FLAGS]'
  static override description =
    'It needs a B2 or S3 bucket with Object Lock. Locks are set a quarter longer than asked, by 30 days at most, and ' +
    'extended when nearly due: run it after each backup. The exit status is 4 if something needed is missing or ' +
    'damaged, and 1 if anything else is left unprotected.'
  static override examples = ['larder protect --for 30d', 'larder protect --for 30d --verify']
  static override flags = {
    ...protectFlags,
    verify: flag.toggle({ summary: 'Ask the store about every lock, whatever earlier runs have recorded.' }),
    'dry-run': dryRunFlag('Count the locks that are due, and change nothing.'),
  }

  async run(): Promise<Status> {
    const { flags, out } = this
    const options = protectOptionsOf(flags)
    if (!options) throw usageError('Say for how long, as in "larder protect --for 30d".')
    checkProtectOptions(options)

    const dryRun = flags['dry-run'] ?? false
    const result = await protect(await open(this), { ...this.operation, ...options, verify: flags.verify, dryRun })
    out.json(result)
    return reportProtect(out, result, dryRun)
  }
}
