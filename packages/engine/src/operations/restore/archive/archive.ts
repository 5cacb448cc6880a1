import {
  LarderError,
  type MemberEvents,
  type PlaceEvents,
  placeEntries,
  throwIfAborted,
  ZIP_RULES,
  zipArchive,
} from '@larder/core'
import { withProgress } from '../../../session/environment.ts'
import { begin, type OpenRepository } from '../../../session/open.ts'
import { chooseEntries, kindsFor } from '../choose.ts'
import { Guard } from '../guard.ts'
import type { RestoreOptions, RestoreResult } from '../options.ts'
import { Report } from '../report.ts'
import { NATIVE_CODEC } from './codec.ts'
import { type ArchiveReader, batched, checkArchiveFile, saveArchive, sendArchive } from './output.ts'
import { tarArchive } from './tar.ts'

export interface ArchiveOptions
  extends Omit<
    RestoreOptions,
    'target' | 'overwrite' | 'numericOwner' | 'renameIllegal' | 'delete' | 'keep' | 'confirm'
  > {
  format: 'zip' | 'tar'
  /** A file's path, or a function that reads the archive to its end, such as `(bytes) => pipeline(bytes, stream)`. */
  output: string | ArchiveReader
  /** Replaces a file that exists. */
  overwrite?: boolean
  /** Leaves the names of owners out of a tar archive. */
  numericOwner?: boolean
}

export interface ArchiveResult extends RestoreResult {
  /** The entries whose names ZIP cannot hold, and their paths in the archive. */
  renamed: { path: string; to: string }[]
  /** The damaged file in the middle of which a streamed tar archive ends. What would follow it is missing. */
  cutAt?: string
}

/** Writes a snapshot as an archive. What is damaged, or does not fit the format, is reported in `errors`. */
export async function restoreArchive(repository: OpenRepository, options: ArchiveOptions): Promise<ArchiveResult> {
  const { format, output, overwrite = false, numericOwner = false, dryRun = false } = options
  if (format !== 'zip' && format !== 'tar') throw new LarderError('USAGE', 'The format must be "zip" or "tar".')
  if (typeof output !== 'string' && typeof output !== 'function') {
    throw new LarderError('USAGE', 'The output must be a path or a function.')
  }
  const replaces = typeof output === 'string' && checkArchiveFile(output, overwrite)

  const run = begin(repository, options, { seeks: true })
  const { repo } = run
  repo.keys.requireFull('read the contents of files')
  if (replaces) new Guard(repo.store).refuseInsideRepository(output)

  const { snapshot, tree, picker } = await chooseEntries(run, options, kindsFor(options))

  return withProgress(options, 'restore', async (progress) => {
    Object.assign(progress, picker.totals)
    const report = new Report(progress, repo.log, options)
    const result: Pick<ArchiveResult, 'renamed' | 'cutAt'> = { renamed: [] }
    const events = eventsFor(report, result.renamed)
    const entries = picker.walk((path, error) => report.failed(path, error))

    if (dryRun) {
      for await (const entry of placeEntries(entries, format === 'zip' ? ZIP_RULES : {}, events)) {
        throwIfAborted(repo.signal)
        events.onWritten(entry)
      }
    } else {
      const archive =
        format === 'zip'
          ? zipArchive(repo, tree, entries, { ...events, ...NATIVE_CODEC })
          : tarArchive(repo, tree, entries, { ...events, numericOwner })
      const pieces = batched(archive, repo.signal)

      if (typeof output === 'string') {
        await saveArchive(pieces, output, overwrite)
      } else {
        const cutAt = await sendArchive(pieces, output)
        if (cutAt !== undefined) result.cutAt = cutAt
      }
    }

    await picker.warnOfSurprises(repo.log)
    return { ...report.resultFor(snapshot), ...result }
  })
}

function eventsFor(report: Report, renamed: ArchiveResult['renamed']): PlaceEvents & Required<MemberEvents> {
  return {
    onFault: (path, error) => report.failed(path, error),
    onRefused: (path, reason) => report.refused(path, reason),
    onRenamed: (path, to) => renamed.push({ path, to }),
    onBytes(count) {
      report.progress.bytes += count
    },
    onWritten(entry) {
      if (entry.meta.problem !== undefined) report.flagged(entry)
      report.wrote(entry, entry.meta.type === 'file' ? entry.meta.size : 0)
    },
  }
}
