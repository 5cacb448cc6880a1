import { prune } from '@larder/engine'
import { LarderCommand } from '../dispatch/command.ts'
import { pruneFlags, pruneOptionsOf } from '../options/prune.ts'
import { dryRunFlag } from '../options/shared.ts'
import { reportPrune } from '../output/pruning.ts'
import type { Status } from '../output/status.ts'
import { open } from '../repository/open.ts'

export default class Prune extends LarderCommand<typeof Prune> {
  static override summary = 'Delete the data that no snapshot needs.'
  static override usage = 'prune [FLAGS]'
  static override description =
    'It takes no lock: backups may run meanwhile, and it may be stopped at any moment. The exit status is 1 if the ' +
    'store refuses to delete something, and 4 if the repository is damaged.'
  static override examples = ['larder prune --dry-run', 'larder prune --max-unused 10% --max-repack-size 2G']
  static override flags = {
    ...pruneFlags,
    'dry-run': dryRunFlag('Estimate what would be freed, and change nothing.'),
  }

  async run(): Promise<Status> {
    const { flags, out } = this
    const dryRun = flags['dry-run'] ?? false
    const result = await prune(await open(this), { ...this.operation, ...pruneOptionsOf(flags), dryRun })
    out.json(result)
    return reportPrune(out, result, dryRun)
  }
}
