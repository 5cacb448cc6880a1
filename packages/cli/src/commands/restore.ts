import {
  type ArchiveResult,
  describeGroup,
  type RestoreOptions,
  type RestorePlan,
  type RestoreResult,
  restore,
  restoreArchive,
  restoreInPlace,
  shortId,
  withSlashes,
} from '@larder/engine'
import * as Args from '@oclif/core/args'
import { LarderCommand } from '../dispatch/command.ts'
import { filesInUse } from '../jobs/in-use.ts'
import { atFlags, checkAt } from '../options/at.ts'
import { flag } from '../options/declare.ts'
import { excludeFlags, readPatterns } from '../options/exclude.ts'
import { dryRunFlag, filterFlags, filterOf, SNAPSHOT_HELP } from '../options/shared.ts'
import { asOfFlags } from '../options/versions.ts'
import { formatBytes, formatDuration, formatTime, plural } from '../output/format.ts'
import { deletionLines, planLines, planQuestion } from '../output/restore-plan.ts'
import { errorLines, renameLines, zipRenameLines } from '../output/restore-warnings.ts'
import { EXIT, type Status, usageError } from '../output/status.ts'
import { askYesOrNo } from '../password/prompt.ts'
import { open } from '../repository/open.ts'

const DESTINATIONS = ['target', 'in-place', 'zip', 'tar'] as const

export default class Restore extends LarderCommand<typeof Restore> {
  static override summary = 'Restore a snapshot to a folder or an archive.'
  static override usage = 'restore [SNAPSHOT] --target DIR | --in-place | --zip FILE | --tar FILE [FLAGS]'
  static override description =
    'If the target was itself backed up, "latest" is its own newest snapshot. ' +
    'What cannot be restored is listed, and the rest is written. The exit status is then 4 if the repository is ' +
    'damaged, and 3 otherwise.'
  static override examples = [
    'larder restore --target ~/restored',
    'larder restore --in-place --path ~/Documents/notes.txt --at yesterday',
    'larder restore 3f2a9c1e --target /mnt/new-disk',
    'larder restore latest --tag nightly --account laptop --target ~/restored',
    'larder restore --path photos/2024 --zip photos.zip',
    'larder restore --tar - | gzip > backup.tar.gz',
  ]
  static override args = {
    snapshot: Args.string({ description: SNAPSHOT_HELP, default: 'latest' }),
  }
  static override flags = {
    target: flag.value({ char: 't', helpValue: 'DIR', summary: 'A folder that is new or empty.' }),
    'in-place': flag.toggle({
      summary: 'Restore to where the files came from, as with --overwrite.',
      detail: 'See [in place](restore.md#in-place).',
    }),
    zip: flag.value({ helpValue: 'FILE', summary: 'Write a ZIP archive; - is stdout.' }),
    tar: flag.value({ helpValue: 'FILE', summary: 'Write a tar archive; - is stdout.' }),
    path: flag.list({
      helpValue: 'PATH',
      summary: 'Only this file or folder of the snapshot. Repeatable.',
      detail: "It is absolute or from the snapshot's root, and is restored under its path from that root.",
    }),
    include: flag.list({ helpValue: 'PATTERN', summary: 'Only what matches, as in .gitignore. Repeatable.' }),
    ...excludeFlags,
    overwrite: flag.toggle({
      summary: 'Restore into a folder that has content: skip what is right, replace the rest. Or replace an archive.',
    }),
    delete: flag.toggle({
      summary: 'Remove what the snapshot lacks from the restored folders, but not what its backup left out.',
      detail: 'See [deleting](restore.md#deleting-what-the-snapshot-lacks).',
    }),
    yes: flag.toggle({ char: 'y', summary: 'On a terminal, replace and delete without asking.' }),
    'numeric-owner': flag.toggle({ summary: 'Set owners by number, even where this machine knows their names.' }),
    'rename-illegal': flag.toggle({
      summary: 'Give a name that the target refuses a legal, distinct one, and list it.',
      detail: 'It goes with `--target` only.',
    }),
    'dry-run': dryRunFlag('List what would be written or deleted, and change nothing.'),
    ...filterFlags,
    ...atFlags,
    ...asOfFlags,
  }

  async run(): Promise<Status> {
    checkAt(this.flags, [this.args.snapshot])
    const { args, flags, out } = this
    const { overwrite, verbose, 'dry-run': dryRun } = flags
    const { kind, place, isStdout } = this.destination()
    // Beside an archive, stdout has no room for text.
    const say = (text: string): void => {
      if (!isStdout || dryRun) out.status(text)
      else if (!flags.quiet) out.notice(text)
    }

    const exclude = await readPatterns(flags, this.io)
    const repository = await open(this)
    const start = performance.now()
    const options: Omit<RestoreOptions, 'target'> = {
      ...this.operation,
      ...args,
      filter: filterOf(flags),
      overwrite,
      dryRun,
      exclude,
      include: flags.include,
      paths: flags.path?.map((path) => withSlashes(path)),
      numericOwner: flags['numeric-owner'],
      renameIllegal: flags['rename-illegal'],
      onEntry: dryRun || verbose ? ({ path, type }) => say(type === 'dir' ? `${path}/` : path) : undefined,
    }

    const output = isStdout ? (bytes: AsyncIterable<Uint8Array>) => this.toStdout(bytes) : place
    const intoFolder = {
      ...options,
      delete: flags.delete,
      keep: flags.delete ? await filesInUse(flags, this.io) : [],
      confirm: this.mayAsk() ? (plan: RestorePlan) => this.confirm(plan) : undefined,
    }

    let result: RestoreResult
    if (kind === 'in-place') result = await restoreInPlace(repository, intoFolder)
    else if (kind === 'target') result = await restore(repository, { ...intoFolder, target: place })
    else result = await restoreArchive(repository, { ...options, format: kind, output })
    const { snapshot, filesWritten, dirsWritten, bytesWritten, filesSkipped, renamed, errors } = result
    const { cutAt }: Partial<ArchiveResult> = result

    out.json(result)
    for (const line of deletionLines(result, dryRun === true, verbose)) say(line)
    const written = `${plural(filesWritten, 'file')}, ${plural(dirsWritten, 'folder')}, ${formatBytes(bytesWritten)}`
    const took = formatDuration(performance.now() - start)
    const to = isStdout ? 'stdout' : (result.target ?? place)
    const kindOfTree = result.unfinished ? 'the unfinished backup' : 'snapshot'
    const done = `${dryRun ? 'Would restore' : 'Restored'} ${kindOfTree} ${shortId(snapshot)} to ${to}`
    say(`${done}: ${written} in ${took}. ${originOf(result)}`)
    if (filesSkipped > 0) say(`Already right: ${plural(filesSkipped, 'file')}.`)

    const renames =
      kind === 'target' || kind === 'in-place'
        ? renameLines(renamed, dryRun === true)
        : zipRenameLines(renamed, verbose)
    for (const line of [...renames, ...errorLines(errors, verbose)]) out.warn(line)
    if (cutAt !== undefined) {
      out.warn(
        `The archive breaks off inside "${cutAt}", and lacks all that follows. To get the rest, --exclude that file, or give --tar a file name.`,
      )
    }
    if (errors.length === 0) return EXIT.done
    return errors.some(({ damage }) => damage) ? EXIT.damage : EXIT.incomplete
  }

  private destination(): { kind: (typeof DESTINATIONS)[number]; place: string; isStdout: boolean } {
    const { flags, io } = this
    const { snapshot } = this.args
    if (/^[.~]|[/\\]/.test(snapshot) && !snapshot.startsWith('snapshot/')) {
      throw usageError(`"${snapshot}" is not a snapshot: put --path before a file or folder that you want back.`)
    }

    const [kind, second] = DESTINATIONS.filter((name) => flags[name] !== undefined)
    if (!kind || second) throw usageError('Give exactly one of --target DIR, --zip FILE and --tar FILE, or --in-place.')
    if (kind === 'in-place') return { kind, place: '', isStdout: false }
    if (kind !== 'target' && flags.delete)
      throw usageError(`--delete needs --target or --in-place: a --${kind} is always new.`)
    if (kind !== 'target' && flags['rename-illegal']) {
      throw usageError(
        `--rename-illegal needs --target: leave it out, since --${kind} does not know where it is unpacked.`,
      )
    }
    const place = flags[kind]!
    const isStdout = kind !== 'target' && place === '-'
    if (isStdout && !flags['dry-run']) {
      if (io.stdout.isTTY) throw usageError('An archive is not written to a terminal. Redirect stdout, or name a file.')
      if (flags.json) throw usageError(`--json and --${kind} - cannot share stdout. Name a file, or leave out --json.`)
    }
    return { kind, place, isStdout }
  }

  /** A script, a pipe or a job's hook is never asked. */
  private mayAsk(): boolean {
    const { flags, io } = this
    const isOnTerminal = [io.stdin, io.stdout, io.stderr].every((stream) => stream.isTTY)
    return isOnTerminal && !flags.yes && !flags.json
  }

  private confirm(plan: RestorePlan): Promise<boolean> {
    for (const line of planLines(plan, this.flags.verbose)) this.out.notice(line)
    return askYesOrNo(this.io, planQuestion(plan), false)
  }

  private async toStdout(bytes: AsyncIterable<Uint8Array>): Promise<void> {
    await this.out.bytes(bytes)
    // If a write failed, this says why.
    await this.out.finish()
  }
}

function originOf({ created, source: { type, account, paths, name, job } }: RestoreResult): string {
  const source = describeGroup({ source: type, account, paths: name === undefined ? paths : [name], job })
  return `It was made ${formatTime(created)} from ${source}.`
}
