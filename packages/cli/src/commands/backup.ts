import {
  type BackupOptions,
  type BackupResult,
  backup,
  type Compression,
  checkBackupOptions,
  hasCode,
  LarderError,
  messageOf,
  shortId,
} from '@larder/engine'
import * as Args from '@oclif/core/args'
import * as Flags from '@oclif/core/flags'
import { LarderCommand } from '../dispatch/command.ts'
import { type KeyValue, parseCompression, parseKeyValue, parseSize, parseTime } from '../input/values.ts'
import { excludeFlags, readPatterns } from '../options/exclude.ts'
import { textFlag } from '../options/shared.ts'
import { entryLines, unreadSummary } from '../output/entry-errors.ts'
import { formatBytes, formatCount, formatDuration } from '../output/format.ts'
import { EXIT, type Status, usageError } from '../output/status.ts'
import { open, openOrCreate } from '../repository/open.ts'
import { isDrivePath } from '../sources/gdrive.ts'
import { sourceFlags, sourceOf } from '../sources/source.ts'

export default class Backup extends LarderCommand<typeof Backup> {
  static override summary = 'Save files and folders, a stream or Google Drive as a new snapshot.'
  static override usage = 'backup PATH... [FLAGS]'
  static override description =
    "One folder becomes the snapshot's root; several paths are rooted at their common parent. Only files that " +
    'changed since the last snapshot of the same paths are read. What cannot be read is listed, the rest is saved, ' +
    'and the exit status is 3.'
  static override examples = [
    'larder backup ~/Documents -r /mnt/disk/larder --init',
    'larder backup /etc /home --tag nightly --meta ticket=123',
    'larder backup ~/Photos --dry-run -v',
    'larder backup --command db.sql -- pg_dump shop',
    'larder backup gdrive:Work/2026 --gdrive-export document=odt',
  ]
  static override args = {
    path: Args.string({ description: 'A file or folder, or gdrive:[FOLDER]', multiple: true }),
  }
  static override flags = {
    tag: textFlag({ helpValue: 'TAG', multiple: true, summary: 'Tag the snapshot. Repeatable.' }),
    label: Flags.string({ helpValue: 'TEXT', summary: 'Describe the snapshot.' }),
    meta: Flags.custom<KeyValue>({ parse: async (input) => parseKeyValue(input) })({
      helpValue: 'KEY=VALUE',
      multiple: true,
      summary: 'Record a key and its value. Repeatable.',
    }),
    time: Flags.custom<Date>({ parse: async (input) => parseTime(input) })({
      helpValue: 'ISO',
      summary: 'Date the snapshot at this time, not now.',
    }),
    account: textFlag({ helpValue: 'NAME', summary: "Record this in place of the host's name." }),
    compression: Flags.custom<Compression>({ parse: async (input) => parseCompression(input) })({
      helpValue: 'MODE',
      summary: 'auto (the default), off, max, or a zstd level from 1 to 19.',
    }),
    'pack-size': Flags.custom<number>({ parse: async (input) => parsePackSize(input) })({
      helpValue: 'SIZE',
      summary: 'The size of stored packs, from 1M to 128M. By default 16M.',
    }),
    ...excludeFlags,
    'exclude-caches': Flags.boolean({ summary: 'Leave out what is in folders that have a CACHEDIR.TAG.' }),
    'exclude-larger-than': Flags.custom<number>({ parse: async (input) => parseSize(input) })({
      helpValue: 'SIZE',
      summary: 'Leave out files larger than this, such as 500M.',
    }),
    'skip-unchanged': Flags.boolean({ summary: 'Write no snapshot if it would equal the newest.' }),
    force: Flags.boolean({ summary: 'Read every file, even if it seems unchanged.' }),
    verify: Flags.boolean({ summary: 'Decrypt and check new data again before it is stored.' }),
    'allow-empty': Flags.boolean({ summary: 'Accept an emptied folder, a disk that is gone, or an empty stream.' }),
    'dry-run': Flags.boolean({ char: 'n', summary: 'Read and count, and write nothing.' }),
    init: Flags.boolean({ summary: 'Create the repository if there is none.' }),
    ...sourceFlags,
  }

  async run(): Promise<Status> {
    const { flags, out } = this
    const source = await sourceOf(this.args.path ?? [], this)
    const options = await this.options()
    checkBackupOptions(options)
    // A mistyped path must not leave a new repository behind.
    const beforeCreating = async (): Promise<void> => {
      await source.describe({ log: out, signal: this.io.signal }).catch((error) => {
        if (!hasCode(error, 'SOURCE_FAILED') || this.args.path?.some(isDrivePath)) throw error
        const reason = messageOf(error).replace(/\.( No snapshot was made\.)?$/, '')
        throw new LarderError('SOURCE_FAILED', `${reason}, so no repository was created.`)
      })
    }
    const repository = flags.init
      ? await openOrCreate(this, { dryRun: flags['dry-run'], beforeCreating })
      : await open(this)

    const start = performance.now()
    const result = await backup(repository, { ...options, source })
    for (const line of entryLines(result.errors, flags.verbose)) out.warn(line)
    out.json(result)
    for (const line of summary(result, performance.now() - start)) out.status(line)
    if (result.errors.length === 0) return EXIT.done
    out.warn(`The backup is incomplete: ${unreadSummary(result.errors)}.`)
    return EXIT.incomplete
  }

  private async options(): Promise<Omit<BackupOptions, 'source'>> {
    const { flags, out } = this
    const { label, time, account, compression, force, verify } = flags
    return {
      ...this.operation,
      ...{ label, time, account, compression, force, verify },
      tags: flags.tag,
      meta: flags.meta && metaOf(flags.meta),
      exclude: await readPatterns(flags.exclude, flags['exclude-file'], this.io),
      excludeCaches: flags['exclude-caches'],
      excludeLargerThan: flags['exclude-larger-than'],
      skipUnchanged: flags['skip-unchanged'],
      packSize: flags['pack-size'],
      allowEmpty: flags['allow-empty'],
      dryRun: flags['dry-run'],
      onEntry: flags.verbose
        ? ({ path, status, reason }) => out.detail(`${status.padEnd(8)} ${path}${reason ? `: ${reason}` : ''}`)
        : undefined,
    }
  }
}

/** A bare number that is too small to mean bytes means MiB, as it does to restic. */
function parsePackSize(input: string): number {
  return parseSize(/^\d{1,3}$/.test(input) ? `${input}M` : input)
}

function metaOf(pairs: KeyValue[]): Record<string, string> {
  const meta = new Map<string, string>()
  for (const { key, value } of pairs) {
    if (meta.has(key)) throw usageError(`--meta gives the key "${key}" twice.`)
    meta.set(key, value)
  }
  return Object.fromEntries(meta)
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
