import { type Change, diff, diffLive, type LiveDiffOptions, withSlashes } from '@larder/engine'
import * as Args from '@oclif/core/args'
import { LarderCommand } from '../dispatch/command.ts'
import { atFlags, checkAt } from '../options/at.ts'
import { backupFlags, backupOptionsOf } from '../options/backup.ts'
import { flag } from '../options/declare.ts'
import { excludeFlags } from '../options/exclude.ts'
import { filterFlags, filterOf, SNAPSHOT_HELP } from '../options/shared.ts'
import { localFlags, localOptionsOf } from '../options/source.ts'
import { asOfFlags } from '../options/versions.ts'
import { formatBytes, formatCount, plural } from '../output/format.ts'
import { shownPath } from '../output/paths.ts'
import { EXIT, type Status, usageError } from '../output/status.ts'
import { open } from '../repository/open.ts'
import { refuseSharedStdin } from '../sources/source.ts'

const liveFlags = {
  ...excludeFlags,
  'exclude-caches': backupFlags['exclude-caches'],
  'exclude-if-present': backupFlags['exclude-if-present'],
  'exclude-larger-than': backupFlags['exclude-larger-than'],
  'files-from': flag.list({ helpValue: 'FILE', summary: 'A list of paths that the backup had.' }),
  'as-path': flag.list({
    helpValue: 'ORIGINAL',
    summary: 'Read this path from the mounted snapshot that is given as TO. One for each, in order.',
  }),
  'one-file-system': localFlags['one-file-system'],
  'ignore-inode': localFlags['ignore-inode'],
  force: backupFlags.force,
}

export default class Diff extends LarderCommand<typeof Diff> {
  static override summary = 'Show what changed between two snapshots, or since one.'
  static override usage = 'diff FROM [TO] [FLAGS]'
  static override description =
    'Each line is A (added), D (deleted) or M (modified) and a path. --live compares a snapshot of local files ' +
    'with those files as they are now, and writes nothing; give it the exclusions that the backup had.'
  static override examples = ['larder diff latest~1 latest', "larder diff latest --live --exclude '*.tmp'"]
  static override args = {
    from: Args.string({ description: SNAPSHOT_HELP, required: true }),
    to: Args.string({
      description: 'The snapshot to compare it with or, with --as-path, the mounted folders',
      multiple: true,
    }),
  }
  static override flags = {
    live: flag.toggle({ summary: 'Compare with the local files as they are now.' }),
    path: flag.list({ helpValue: 'PATH', summary: 'Only this file or folder, absolute or from the root. Repeatable.' }),
    ...liveFlags,
    ...filterFlags,
    ...atFlags,
    ...asOfFlags,
  }

  async run(): Promise<Status> {
    checkAt(this.flags, [this.args.from, ...(this.args.to ?? [])])
    const { flags, out } = this
    const { from, to: others = [] } = this.args
    const mounted = flags['as-path'] && flags.live ? others : []
    const [to, third] = others.slice(mounted.length)
    const hasSecond = to !== undefined
    if (hasSecond === Boolean(flags.live) || third !== undefined)
      throw usageError('Give either two snapshots, or one and --live.')
    const stray = Object.keys(liveFlags).find((name) => flags[name as keyof typeof liveFlags] !== undefined)
    if (stray && !flags.live) throw usageError(`--${stray} applies only with --live: leave it out.`)

    let unread = 0
    const onError: LiveDiffOptions['onError'] = ({ path, message }) => {
      unread++
      out.warn(`${path || '.'}: ${message}`)
    }
    const paths = flags.path?.map((path) => withSlashes(path))
    const options = { ...this.operation, ...(await this.liveOptions(mounted)), paths, filter: filterOf(flags) }
    const repository = await open(this)
    const changes =
      to === undefined
        ? diffLive(repository, { ...options, snapshot: from, onError })
        : diff(repository, { ...options, from, to })

    const totals = new Totals()
    await out.each(changes, (change) => {
      totals.count(change)
      return lineOf(change)
    })
    for (const line of totals.lines()) out.status(line)
    if (unread === 0) return EXIT.done
    out.warn(`The comparison is incomplete: ${plural(unread, 'entry', 'entries')} could not be read.`)
    return EXIT.incomplete
  }

  private async liveOptions(mounted: readonly string[]): Promise<LiveDiffOptions> {
    const { flags, io } = this
    refuseSharedStdin(this)

    const local = await localOptionsOf(flags, mounted, io)
    // Its --tag and --account are filters, and not the flags of backup that have those names.
    const given = Object.entries(flags).filter(([name]) => Object.hasOwn(liveFlags, name))
    return { ...local, ...(await backupOptionsOf(Object.fromEntries(given), io)) }
  }
}

function lineOf(change: Change): string {
  const note = noteOn(change)
  return `${change.change}  ${shownPath(change)}${note && `  (${note})`}`
}

function noteOn({ type, typeBefore, metadataOnly, sizeBefore, sizeAfter }: Change): string {
  if (metadataOnly) return 'metadata only'
  if (typeBefore) return `${typeBefore} -> ${type}`
  if (type !== 'file') return ''
  return [sizeBefore, sizeAfter].flatMap((size) => (size === undefined ? [] : formatBytes(size))).join(' -> ')
}

class Totals {
  private readonly files = { A: 0, D: 0, M: 0, metadata: 0 }
  private readonly folders = { ...this.files }
  private before = 0
  private after = 0

  count({ change, type, typeBefore = type, metadataOnly, sizeBefore = 0, sizeAfter = 0 }: Change): void {
    const counts = type === 'dir' ? this.folders : this.files
    counts[metadataOnly ? 'metadata' : change]++
    if (metadataOnly) return
    if (typeBefore === 'file') this.before += sizeBefore
    if (type === 'file') this.after += sizeAfter
  }

  lines(): string[] {
    if (![this.files, this.folders].flatMap(Object.values).some(Boolean)) return ['No changes.']
    const counts = ({ A, D, M, metadata }: typeof this.files): string =>
      `${formatCount(A)} added, ${formatCount(D)} deleted, ${formatCount(M)} modified, ${formatCount(metadata)} metadata only`
    return [
      `Files:    ${counts(this.files)}`,
      `Folders:  ${counts(this.folders)}`,
      `Content:  ${formatBytes(this.before)} -> ${formatBytes(this.after)} in the files that changed`,
    ]
  }
}
