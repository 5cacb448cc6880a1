import { type SnapshotStats, type StatsResult, shortId, stats } from '@larder/engine'
import * as Args from '@oclif/core/args'
import { LarderCommand } from '../dispatch/command.ts'
import { parseCount } from '../input/values.ts'
import { atFlags } from '../options/at.ts'
import { flag } from '../options/declare.ts'
import { filterFlags, filterOf, SNAPSHOT_HELP } from '../options/shared.ts'
import { asOfFlags } from '../options/versions.ts'
import { formatBytes, formatCount, formatTime, plural } from '../output/format.ts'
import { EXIT, type Status, usageError } from '../output/status.ts'
import { type Column, table } from '../output/table.ts'
import { open } from '../repository/open.ts'

const COLUMNS: Column<SnapshotStats>[] = [
  { title: 'ID', cell: ({ id }) => shortId(id) },
  { title: 'Time', cell: ({ created }) => formatTime(created) },
  { title: 'Files', cell: ({ files }) => formatCount(files), alignRight: true },
  { title: 'Folders', cell: ({ dirs }) => formatCount(dirs), alignRight: true },
  { title: 'Size (raw)', cell: ({ bytes }) => formatBytes(bytes), alignRight: true },
  { title: 'Added (stored)', cell: ({ bytesAddedStored }) => formatBytes(bytesAddedStored), alignRight: true },
  { title: 'Frees (stored)', cell: ({ uniqueBytes }) => formatBytes(uniqueBytes), alignRight: true },
]

export default class Stats extends LarderCommand<typeof Stats> {
  static override summary = 'Show what the repository and each snapshot take up.'
  static override usage = 'stats [SNAPSHOT] [FLAGS]'
  static override description =
    'Raw sizes are before compression, and stored sizes are as the store holds them. "Frees" estimates what ' +
    'forgetting that snapshot alone would let a prune free. With a snapshot, its largest folders are listed too.'
  static override examples = ['larder stats', 'larder stats latest --top 20']
  static override args = { snapshot: Args.string({ description: SNAPSHOT_HELP }) }
  static override flags = {
    top: flag.value({
      helpValue: 'N',
      parse: parseCount,
      summary: "How many of the snapshot's largest folders to list. By default 10.",
      detail: 'At most 1,000.',
    }),
    'read-data': flag.toggle({ summary: 'Read data too, to tell more exactly what each snapshot frees.' }),
    ...filterFlags,
    ...atFlags,
    ...asOfFlags,
  }

  async run(): Promise<Status> {
    const { args, flags, out } = this
    if (flags.top !== undefined && args.snapshot === undefined)
      throw usageError('--top needs a snapshot, as in "larder stats latest --top 20".')
    const result = await stats(await open(this), {
      ...this.operation,
      ...args,
      top: flags.top,
      readData: flags['read-data'],
      filter: filterOf(flags),
    })
    out.json(result)
    if (!flags.json) await out.each(linesOf(result), String)
    const [first] = result.errors
    if (!first) return EXIT.done
    out.error(`${first.message} The figures are incomplete: run "larder check".`)
    return result.errors.some(({ code }) => code === 'DAMAGED') ? EXIT.damage : EXIT.failed
  }
}

function linesOf({ repository, snapshots }: StatsResult): string[] {
  const size = (bytes: number): string => formatBytes(bytes).padStart(10)
  const folders = table(snapshots[0]?.largestFolders ?? [], [
    { title: 'Size (raw)', cell: ({ bytes }) => formatBytes(bytes), alignRight: true },
    { title: 'Files', cell: ({ files }) => formatCount(files), alignRight: true },
    { title: 'Largest folders', cell: ({ path }) => path },
  ])
  const unfinished = `Unfinished:   ${size(repository.bytesUnfinished)}  of that is kept for backups that have no snapshot yet`
  return [
    `Raw:          ${size(repository.bytesRaw)}  the files of ${plural(repository.snapshots, 'snapshot')}, added up`,
    `Deduplicated: ${size(repository.bytesDeduplicated)}  distinct data and metadata, before compression`,
    `Stored:       ${size(repository.bytesStored)}  in the store, of which about ${formatBytes(repository.bytesUnused)} is unused`,
    ...(repository.bytesUnfinished > 0 ? [unfinished] : []),
    ...[table(snapshots, COLUMNS), folders].flatMap((lines) => (lines.length > 0 ? ['', ...lines] : [])),
  ]
}
