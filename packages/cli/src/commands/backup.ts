import {
  type BackupOptions,
  type BackupResult,
  checkBackupOptions,
  hasCode,
  LarderError,
  messageOf,
  type OpenRepository,
  recordUnchanged,
  shortId,
  UnfinishedError,
} from '@larder/engine'
import * as Args from '@oclif/core/args'
import { LarderCommand } from '../dispatch/command.ts'
import { backupFlags, backupOptionsOf } from '../options/backup.ts'
import { sourceFlags } from '../options/source.ts'
import { afreshFlags, checkAfresh } from '../options/versions.ts'
import { entryLines, unreadSummary } from '../output/entry-errors.ts'
import { formatBytes, formatCount, formatDuration } from '../output/format.ts'
import { cloudLines } from '../output/saving.ts'
import { EXIT, type Status } from '../output/status.ts'
import { open, openOrCreate } from '../repository/open.ts'
import { backUpEverything } from '../sources/everything.ts'
import { isLocalPath } from '../sources/remote.ts'
import { type ResumedResult, ranOutOfTime, resumableBackup } from '../sources/resumable.ts'
import { namesStream, sourceOf } from '../sources/source.ts'

export default class Backup extends LarderCommand<typeof Backup> {
  static override summary = 'Save files and folders, a stream, a server or a cloud as a new snapshot.'
  static override usage = 'backup PATH... [FLAGS]'
  static override description =
    "One folder becomes the snapshot's root; several paths are rooted at their common parent. Only files that " +
    'changed since the last snapshot of the same paths are read. What cannot be read is listed, the rest is saved, ' +
    'and the exit status is 3. A backup that is stopped saves a checkpoint, from which the next one resumes.'
  static override examples = [
    'larder backup ~/Documents -r /mnt/disk/larder --init',
    'larder backup /etc /home --tag nightly --meta ticket=123',
    'larder backup ~/Photos --dry-run -v',
    'larder backup ~/Videos --max-duration 6h',
    'larder backup --command db.sql -- pg_dump shop',
    'larder backup sftp://me@web1/srv/www',
    'larder backup rclone:onedrive:Documents',
    'larder backup gdrive:Work/2026 --gdrive-export document=odt',
    'larder backup gdrive: --gdrive-everything',
  ]
  static override args = {
    path: Args.string({
      description: 'A file or folder, sftp://[USER@]HOST/PATH, rclone:REMOTE:PATH or gdrive:[FOLDER]',
      multiple: true,
    }),
  }
  static override flags = { ...backupFlags, ...sourceFlags, ...afreshFlags }

  async run(): Promise<Status> {
    const { flags, out } = this
    checkAfresh(flags)
    const source = await sourceOf(this.args.path ?? [], this)
    const options = await this.options()
    checkBackupOptions(options)

    // A mistyped path must not leave a new repository behind.
    const beforeCreating = async (): Promise<void> => {
      const context = { log: out, signal: this.io.signal }
      await (source.check?.(context) ?? source.describe(context)).catch((error) => {
        if (!hasCode(error, 'SOURCE_FAILED') || this.args.path?.some((path) => !isLocalPath(path))) throw error
        const reason = messageOf(error).replace(/\.( No snapshot was made\.)?$/, '')
        throw new LarderError('SOURCE_FAILED', `${reason}, so no repository was created.`)
      })
    }
    const repository = flags.init
      ? await openOrCreate(this, { dryRun: flags['dry-run'], beforeCreating })
      : await open(this)

    if (source.everything) {
      const report = await backUpEverything(this, repository, { ...options, ...source.everything }, flags)
      for (const part of report.parts) await this.noteIfUnchanged(repository, part.backup)
      out.json(report)
      return report.status
    }

    const start = performance.now()
    let result: ResumedResult
    try {
      result = await resumableBackup(this, repository, { ...options, source }, { isStream: namesStream(flags) })
    } catch (error) {
      if (error instanceof UnfinishedError) out.json({ snapshot: null, unfinished: error.saved })
      if (ranOutOfTime(error)) return EXIT.unfinished
      throw error
    }

    await this.noteIfUnchanged(repository, result)
    for (const line of entryLines(result.errors, flags.verbose)) out.warn(line)
    out.json(result)
    for (const line of cloudLines(result, options.excludeCloudFiles)) out.status(line)
    for (const line of summary(result, performance.now() - start)) out.status(line)
    if (result.errors.length === 0) return EXIT.done
    out.warn(`The backup is incomplete: ${unreadSummary(result.errors)}.`)
    return EXIT.incomplete
  }

  /** Otherwise a source that does not change would look stale. */
  private async noteIfUnchanged(repository: OpenRepository, result: BackupResult | null): Promise<void> {
    if (!result?.skipped || !result.parent || this.flags['dry-run']) return
    await recordUnchanged(repository, result.parent, this.operation).catch((error) => {
      if (!(error instanceof LarderError) || error.code === 'INTERRUPTED') throw error
      this.out.warn(`"larder status" will not know of this backup. ${error.message}`)
    })
  }

  private async options(): Promise<Omit<BackupOptions, 'source'>> {
    const { flags, out } = this
    return {
      ...this.operation,
      ...(await backupOptionsOf(flags, this.io)),
      onEntry: flags.verbose
        ? ({ path, status, reason }) => out.detail(`${status.padEnd(8)} ${path}${reason ? `: ${reason}` : ''}`)
        : undefined,
    }
  }
}

function summary(result: BackupResult, milliseconds: number): string[] {
  const counts = (kind: 'files' | 'dirs'): string =>
    (['New', 'Changed', 'Unmodified', 'Removed'] as const)
      .map((state) => `${formatCount(result[`${kind}${state}`])} ${state.toLowerCase()}`)
      .join(', ')
  const work = `${formatBytes(result.bytesTotal)} in ${formatDuration(milliseconds)}`
  return [
    `Files:    ${counts('files')}`,
    `Folders:  ${counts('dirs')}`,
    `Added:    ${formatBytes(result.bytesAddedRaw)} (${formatBytes(result.bytesAddedStored)} stored)`,
    result.snapshot
      ? `Saved snapshot ${shortId(result.snapshot)}: ${work}.`
      : `${result.skipped ? 'Nothing has changed, so no snapshot' : 'Dry run, so nothing'} was saved: ${work}.`,
  ]
}
