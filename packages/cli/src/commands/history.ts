import { posix } from 'node:path'
import { history, shortId, type Version, withSlashes } from '@larder/engine'
import * as Args from '@oclif/core/args'
import { LarderCommand } from '../dispatch/command.ts'
import { atFlags } from '../options/at.ts'
import { filterFlags, filterOf } from '../options/shared.ts'
import { asOfFlags } from '../options/versions.ts'
import { formatBytes, formatCount, formatTime, plural } from '../output/format.ts'
import { EXIT, type Status, usageError } from '../output/status.ts'
import { type Column, table } from '../output/table.ts'
import { open } from '../repository/open.ts'

const COLUMNS: Column<Version>[] = [
  { title: 'Snapshot', cell: ({ snapshot }) => shortId(snapshot) },
  { title: 'Modified', cell: ({ mtime }) => formatTime(mtime) },
  { title: 'Size', cell: ({ size }) => formatBytes(size), alignRight: true },
  { title: 'Last saved', cell: ({ created }) => formatTime(created) },
  { title: 'Snapshots', cell: ({ snapshots }) => formatCount(snapshots), alignRight: true },
  { title: 'Type', cell: ({ type }) => (type === 'file' ? '' : type) },
  { title: 'Problem', cell: ({ problem }) => problem ?? '' },
  { title: 'Source', cell: ({ source }) => `${source.account}:${source.name ?? source.paths.join(', ')}` },
]

/** For when a source's root has moved, and `cat` needs another path than the one asked for. */
const PATH_COLUMN: Column<Version> = { title: 'Path', cell: ({ path }) => path }

export default class History extends LarderCommand<typeof History> {
  static override summary = "List a file's distinct versions, each with a snapshot to restore it from."
  static override usage = 'history PATH [FLAGS]'
  static override examples = ['larder history reports/budget.ods', 'larder history fstab --source-path /etc']
  static override args = {
    path: Args.string({ description: "A file or folder, absolute or relative to the snapshots' root", required: true }),
  }
  static override flags = { ...filterFlags, ...atFlags, ...asOfFlags }

  async run(): Promise<Status> {
    const { args, flags, out } = this
    if (args.path === '') throw usageError('The path cannot be empty: write "." for the root.')
    const asked = withSlashes(args.path)
    const found = history(await open(this), { ...this.operation, path: asked, filter: filterOf(flags) })
    const versions: Version[] = []
    try {
      for await (const version of found) versions.push(version)
    } finally {
      // What was found is shown even if damage hid the rest.
      const tidied = posix.join('.', asked, '.')
      const columns = versions.every(({ path }) => path === tidied) ? COLUMNS : [...COLUMNS, PATH_COLUMN]
      await out.each<unknown>(flags.json ? versions : table(versions, columns), String)
    }
    out.status(plural(versions.length, 'version'))
    return EXIT.done
  }
}
