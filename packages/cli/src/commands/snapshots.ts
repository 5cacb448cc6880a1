import { listSnapshots, type SnapshotInfo, shortId } from '@larder/engine'
import { LarderCommand } from '../dispatch/command.ts'
import { flag } from '../options/declare.ts'
import { filterFlags, filterOf } from '../options/shared.ts'
import { formatBytes, formatCount, formatTime, plural } from '../output/format.ts'
import { parseAge, staleGroups } from '../output/freshness.ts'
import { EXIT, type Status } from '../output/status.ts'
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
  ]
  static override flags = {
    'max-age': flag.value({
      parse: parseAge,
      helpValue: 'AGE',
      summary: "Exit with 1 if a group's newest snapshot is older than this, such as 26h, or if there is none.",
    }),
    ...filterFlags,
  }

  async run(): Promise<Status> {
    const { flags, out } = this
    const { snapshots, unreadable } = await listSnapshots(await open(this), {
      ...this.operation,
      filter: filterOf(flags),
    })
    out.json(snapshots)
    if (!flags.json) await out.each(table(snapshots, columns(flags.verbose)), String)
    out.status(plural(snapshots.length, 'snapshot'))

    const now = this.io.engine?.clock?.now() ?? new Date()
    const stale = flags['max-age'] === undefined ? [] : staleGroups(snapshots, flags['max-age'], now)
    for (const problem of stale) out.error(problem)
    if (unreadable.length === 0) return stale.length > 0 ? EXIT.failed : EXIT.done
    out.error(`${plural(unreadable.length, 'snapshot')} could not be read: ${unreadable.map(shortId).join(', ')}.`)
    return EXIT.damage
  }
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
