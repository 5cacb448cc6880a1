import { retireSources, status } from '@larder/engine'
import { LarderCommand } from '../dispatch/command.ts'
import { flag } from '../options/declare.ts'
import { filterFlags, filterOf } from '../options/shared.ts'
import { parseAge } from '../output/freshness.ts'
import { healthLines, prometheusLines, sourceTitle, summaryLines } from '../output/health.ts'
import { EXIT, type Status, usageError } from '../output/status.ts'
import { open } from '../repository/open.ts'

export default class StatusCommand extends LarderCommand<typeof StatusCommand> {
  static override summary = 'Say whether every source is safely backed up.'
  static override usage = 'status [FLAGS]'
  static override description =
    'It needs only the repository, so it works from any machine. A source is ok, stale, incomplete, failed, ' +
    'unfinished or held. The exit status is 1 unless all are ok, and nothing is wrong with the repository.'
  static override examples = [
    'larder status',
    'larder status --max-age 8d',
    'larder status --prometheus',
    'larder status --retire --account old-laptop',
  ]
  static override flags = {
    'max-age': flag.value({
      parse: parseAge,
      helpValue: 'AGE',
      summary: "A source is stale after this, such as 26h. By default as its job's schedule says, or 2d.",
    }),
    prometheus: flag.toggle({ summary: "Print metrics in Prometheus's text format." }),
    retire: flag.toggle({
      summary: 'Expect no more backups of the sources that the filter matches.',
      detail: 'Their snapshots stay, and a new backup brings a source back.',
    }),
    ...filterFlags,
  }

  async run(): Promise<Status> {
    const { flags, out } = this
    if (flags.prometheus && flags.json) throw usageError('Give either --prometheus or --json, not both.')
    if (flags.retire) return this.retire()

    const repository = await open(this)
    const health = await status(repository, { ...this.operation, maxAge: flags['max-age'], filter: filterOf(flags) })
    out.json(health)
    if (flags.prometheus) {
      for (const line of prometheusLines(health, repository.id)) out.line(line)
    } else if (!flags.json && !(flags.quiet && health.ok)) {
      const now = this.io.engine?.clock?.now() ?? new Date()
      for (const line of healthLines(health, now)) out.line(line)
      for (const line of ['', ...summaryLines(health)]) out.status(line)
    }
    return health.ok ? EXIT.done : EXIT.failed
  }

  private async retire(): Promise<Status> {
    const { flags, out } = this
    if (flags.prometheus || flags['max-age'] !== undefined) {
      throw usageError('--retire does not go with --prometheus or --max-age.')
    }

    const retired = await retireSources(await open(this), { ...this.operation, filter: filterOf(flags) })
    out.json({ retired })
    for (const source of retired) out.status(`Retired: ${sourceTitle(source)}. Its snapshots stay.`)
    return EXIT.done
  }
}
