import { restore, shortId } from '@larder/engine'
import * as Args from '@oclif/core/args'
import * as Flags from '@oclif/core/flags'
import { LarderCommand } from '../command.ts'
import { excludeFlags, readPatterns } from '../input/exclude.ts'
import { filterFlags, filterOf, SNAPSHOT_HELP, textFlag } from '../input/flags.ts'
import { formatBytes, formatDuration, plural } from '../output/format.ts'
import { open } from '../repository.ts'
import { EXIT, type Status } from '../status.ts'

export default class Restore extends LarderCommand<typeof Restore> {
  static override summary = 'Restore a snapshot to a folder.'
  static override usage = 'restore [SNAPSHOT] --target DIR [FLAGS]'
  static override description =
    'What cannot be restored is listed, and the rest is written. The exit status is then 4 if the repository is ' +
    'damaged, and 3 otherwise.'
  static override examples = [
    'larder restore --target ~/restored',
    'larder restore 3f2a9c1e --target /mnt/new-disk',
    'larder restore latest --tag nightly --account laptop --target ~/restored',
  ]
  static override args = {
    snapshot: Args.string({ description: SNAPSHOT_HELP, default: 'latest' }),
  }
  static override flags = {
    target: textFlag({ char: 't', helpValue: 'DIR', required: true, summary: 'A folder that is new or empty.' }),
    path: textFlag({
      helpValue: 'PATH',
      multiple: true,
      summary: 'Only this file or folder of the snapshot. Repeatable.',
    }),
    ...excludeFlags,
    overwrite: Flags.boolean({
      summary: 'Restore into a folder that has content: skip what is right, replace the rest.',
    }),
    'numeric-owner': Flags.boolean({ summary: 'Set owners by number, even where this machine knows their names.' }),
    'dry-run': Flags.boolean({ char: 'n', summary: 'List what would be written, and write nothing.' }),
    ...filterFlags,
  }

  async run(): Promise<Status> {
    const { args, flags, out } = this
    const { target, overwrite, 'dry-run': dryRun } = flags
    const exclude = await readPatterns(flags.exclude, flags['exclude-file'], this.io)
    const repository = await open(this)
    const start = performance.now()
    const result = await restore(repository, {
      ...this.operation,
      ...args,
      filter: filterOf(flags),
      ...{ target, overwrite, dryRun, exclude },
      paths: flags.path,
      numericOwner: flags['numeric-owner'],
      onEntry: dryRun || flags.verbose ? ({ path, type }) => out.status(type === 'dir' ? `${path}/` : path) : undefined,
    })
    const { snapshot, filesWritten, dirsWritten, bytesWritten, filesSkipped, errors } = result

    for (const { path, message } of errors) out.warn(`${path || '.'}: ${message}`)
    out.json(result)
    const written = `${plural(filesWritten, 'file')}, ${plural(dirsWritten, 'folder')}, ${formatBytes(bytesWritten)}`
    const took = formatDuration(performance.now() - start)
    out.status(
      `${dryRun ? 'Would restore' : 'Restored'} snapshot ${shortId(snapshot)} to ${target}: ${written} in ${took}.`,
    )
    if (filesSkipped > 0) out.status(`Already right: ${plural(filesSkipped, 'file')}.`)
    if (errors.length === 0) return EXIT.done
    out.warn(`The restore is incomplete: ${plural(errors.length, 'entry', 'entries')} could not be restored.`)
    return errors.some(({ damage }) => damage) ? EXIT.damage : EXIT.incomplete
  }
}
