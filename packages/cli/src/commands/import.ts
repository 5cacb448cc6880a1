import { type ImportedSnapshot, type ImportResult, importRestic, shortId } from '@larder/engine'
import * as Args from '@oclif/core/args'
import { LarderCommand } from '../dispatch/command.ts'
import { atFlags } from '../options/at.ts'
import { flag } from '../options/declare.ts'
import { dryRunFlag, filterFlags, filterOf } from '../options/shared.ts'
import { entryLines, unreadSummary } from '../output/entry-errors.ts'
import { formatBytes, formatCount, formatTime, plural } from '../output/format.ts'
import { EXIT, type Status, usageError } from '../output/status.ts'
import { keepYoungGenerationSmall } from '../process/tuning.ts'
import { open } from '../repository/open.ts'
import { openResticStore, resticPassword } from '../repository/restic.ts'
import { fromFlags, secondOf } from '../repository/second.ts'
import { allowTimeToSave } from '../sources/resumable.ts'

export default class Import extends LarderCommand<typeof Import> {
  static override summary = 'Bring in the snapshots of a restic repository.'
  static override usage = 'import restic REPO [SNAPSHOT...] [FLAGS]'
  static override description =
    'By default, every snapshot that is not here yet. REPO is only read, and is unlocked by RESTIC_PASSWORD, ' +
    'RESTIC_PASSWORD_FILE or RESTIC_PASSWORD_COMMAND. For another S3 service or B2 account, put LARDER_FROM_ before ' +
    'its variables. What cannot be read is listed, the rest is saved, and the exit status is 3.'
  static override examples = [
    'larder import restic /mnt/disk/restic',
    'larder import restic s3:s3.example.com/bucket/restic latest --account laptop',
    'larder import restic b2:bucket:restic --source-path /home --as-job home',
  ]
  static override args = {
    tool: Args.string({ description: 'The tool that wrote the repository', options: ['restic'], required: true }),
    repo: Args.string({ description: 'Its location, as restic or Larder spells it', required: true }),
    snapshot: Args.string({ description: 'One of restic\'s ids, a unique prefix of one, or "latest"', multiple: true }),
  }
  static override flags = {
    'as-job': flag.value({
      helpValue: 'NAME',
      summary: 'Put the snapshots into the history of this saved job.',
      detail: "The job's retention then applies to them.",
    }),
    'dry-run': dryRunFlag('List what would be imported, and change nothing.'),
    'from-password-file': fromFlags['from-password-file'],
    'from-password-command': fromFlags['from-password-command'],
    account: filterFlags.account,
    'source-path': filterFlags['source-path'],
    tag: filterFlags.tag,
    ...atFlags,
  }

  async run(): Promise<Status> {
    const { args, flags, io, out, stores } = this
    const dryRun = flags['dry-run'] ?? false
    const restic = secondOf({ flags: { ...flags, from: args.repo }, io, out, stores }, 'from')
    if (!restic) throw usageError("The restic repository's location is empty.")

    keepYoungGenerationSmall()
    const stop = allowTimeToSave(this)
    try {
      const from = await openResticStore(restic, io.env)
      const repository = await open(this)
      const result = await importRestic(repository, {
        ...this.operation,
        from,
        password: await resticPassword(restic),
        snapshots: args.snapshot,
        filter: filterOf(flags),
        job: flags['as-job'],
        dryRun,
        abandon: stop.abandon,
        onImported: (snapshot) => out.status(`Imported ${nameOf(snapshot)} as ${shortId(snapshot.to!)}.`),
      })
      return this.report(result, dryRun)
    } finally {
      stop.end()
      restic.stores.close()
    }
  }

  private report(result: ImportResult, dryRun: boolean): Status {
    const { flags, out } = this
    const { imported, skipped, errors, bytesAddedStored } = result
    out.json(result)
    for (const snapshot of dryRun ? imported : []) out.status(`Would import ${nameOf(snapshot)}.`)

    const incomplete = [...imported, ...skipped].filter(({ gaps }) => gaps.length > 0)
    for (const { to, gaps } of incomplete) {
      out.warn(`Snapshot ${shortId(to!)} is incomplete: ${unreadSummary(gaps)}.`)
      for (const line of entryLines(gaps, flags.verbose)) out.warn(line)
    }
    for (const { snapshot, problem } of errors) out.warn(`Snapshot ${shortId(snapshot)} was not imported. ${problem}`)

    const count = plural(imported.length, 'snapshot')
    const summary = dryRun ? `Would import ${count}` : `Imported ${count}, adding ${formatBytes(bytesAddedStored)}`
    out.status(`${summary}; ${formatCount(skipped.length)} here already.`)
    if (incomplete.length + errors.length === 0) return EXIT.done
    out.warn('The import is incomplete. Keep the restic repository, and import again if you can mend it.')
    return EXIT.incomplete
  }
}

function nameOf({ from, time }: ImportedSnapshot): string {
  return `snapshot ${shortId(from)} of ${formatTime(time)}`
}
