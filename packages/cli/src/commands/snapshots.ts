import {
  type ListSnapshotsOptions,
  listSnapshots,
  listUnfinished,
  type OpenRepository,
  type SnapshotInfo,
  shortId,
  type UnfinishedInfo,
} from '@larder/engine'
import { LarderCommand } from '../dispatch/command.ts'
import { atFlags } from '../options/at.ts'
import { flag } from '../options/declare.ts'
import { filterFlags, filterOf } from '../options/shared.ts'
import { asOfFlags } from '../options/versions.ts'
import { formatBytes, formatCount, formatTime, plural } from '../output/format.ts'
import { parseAge, staleGroups } from '../output/freshness.ts'
import { EXIT, type Status, usageError } from '../output/status.ts'
import { type Column, table } from '../output/table.ts'
import { open } from '../repository/open.ts'

export default class Snapshots extends LarderCommand<typeof Snapshots> {
  static override summary = 'List snapshots, newest first.'
  static override usage = 'snapshots [FLAGS]'
  static override aliases = ['list']
  static override description = 'Times are local. With -v, ids are shown in full, and key-values too.'
  static override examples = [
    'larder snapshots -r /mnt/disk/larder',
    'larder snapshots --tag nightly --source-path ~/Documents',
    'larder snapshots --json',
    'larder snapshots --job home --max-age 26h',
    'larder snapshots --unfinished',
  ]
  static override flags = {
    'max-age': flag.value({
      parse: parseAge,
      helpValue: 'AGE',
      summary: "Exit with 1 if a group's newest snapshot is older than this, such as 26h, or if there is none.",
    }),
    unfinished: flag.toggle({
      summary: 'List the backups that stopped before their snapshot, and how far each got.',
      detail: 'Their ids work in `ls`, `cat`, `diff`, `restore` and `forget`.',
    }),
    ...filterFlags,
    ...atFlags,
    ...asOfFlags,
  }

  async run(): Promise<Status> {
    const { flags, out } = this
    if (flags.unfinished && flags['max-age'] !== undefined) {
      throw usageError('--max-age does not go with --unfinished: only a snapshot shows that backups are succeeding.')
    }
    const options = { ...this.operation, filter: filterOf(flags) }
    const repository = await open(this)
    if (flags.unfinished) return this.showUnfinished(repository, options)

    const { snapshots, unreadable } = await listSnapshots(repository, options)
    out.json(snapshots)
    if (!flags.json) await out.each(table(snapshots, columns(flags.verbose)), String)
    out.status(plural(snapshots.length, 'snapshot'))
    if (snapshots.length + unreadable.length === 0) await this.pointToUnfinished(repository, options)

    const now = this.io.engine?.clock?.now() ?? new Date()
    const stale = flags['max-age'] === undefined ? [] : staleGroups(snapshots, flags['max-age'], now)
    for (const problem of stale) out.error(problem)
    if (unreadable.length === 0) return stale.length > 0 ? EXIT.failed : EXIT.done
    out.error(`${plural(unreadable.length, 'snapshot')} could not be read: ${unreadable.map(shortId).join(', ')}.`)
    return EXIT.damage
  }

  private async showUnfinished(repository: OpenRepository, options: ListSnapshotsOptions): Promise<Status> {
    const { flags, out } = this
    const { unfinished, unreadable } = await listUnfinished(repository, options)
    out.json(unfinished)
    if (!flags.json) await out.each(table(unfinished, unfinishedColumns(flags.verbose)), String)
    out.status(plural(unfinished.length, 'unfinished backup'))
    for (const id of unreadable) {
      out.warn(
        `Checkpoint ${shortId(id)} cannot be read. No snapshot needs it, but its backup may have to start again.`,
      )
    }
    return EXIT.done
  }

  private async pointToUnfinished(repository: OpenRepository, options: ListSnapshotsOptions): Promise<void> {
    const { unfinished } = await listUnfinished(repository, options)
    if (unfinished.length === 0 || this.flags.quiet) return
    this.out.notice(`"larder snapshots --unfinished" lists ${plural(unfinished.length, 'unfinished backup')}.`)
  }
}

function unfinishedColumns(verbose: boolean): Column<UnfinishedInfo>[] {
  return [
    { title: 'ID', cell: ({ id }) => (verbose ? id : shortId(id)) },
    { title: 'Time', cell: ({ created }) => formatTime(created) },
    { title: 'Account', cell: ({ source }) => source.account },
    { title: 'Job', cell: ({ source }) => source.job ?? '' },
    { title: 'Files', cell: ({ files }) => formatCount(files), alignRight: true },
    { title: 'Size', cell: ({ bytes }) => formatBytes(bytes), alignRight: true },
    { title: 'Source', cell: ({ source }) => source.name ?? source.paths.join(', ') },
  ]
}

function columns(verbose: boolean): Column<SnapshotInfo>[] {
  const pairs = ({ meta }: SnapshotInfo): string[] => Object.entries(meta).map(([key, value]) => `${key}=${value}`)
  return [
    { title: 'ID', cell: ({ id }) => (verbose ? id : shortId(id)) },
    { title: 'Time', cell: ({ created }) => formatTime(created) },
    { title: 'Account', cell: ({ source }) => source.account },
    { title: 'Job', cell: ({ source }) => source.job ?? '' },
    { title: 'Files', cell: ({ files }) => formatCount(files), alignRight: true },
    { title: 'Size', cell: ({ bytes }) => formatBytes(bytes), alignRight: true },
    { title: 'Errors', cell: ({ errors }) => (errors ? formatCount(errors) : ''), alignRight: true },
    { title: 'Tags', cell: ({ tags }) => tags.join(', ') },
    { title: 'Label', cell: ({ label }) => label ?? '' },
    { title: 'Meta', cell: (snapshot) => (verbose ? pairs(snapshot).join(', ') : '') },
    { title: 'Source', cell: ({ source }) => source.name ?? source.paths.join(', ') },
  ]
}
