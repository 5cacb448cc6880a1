import { mkdirSync, readdirSync, realpathSync } from 'node:fs'
import { compareNames, LarderError, nameFromBytes, shortId, TreeReader } from '@larder/core'
import { errorCode, osPath, reasonOf } from '@larder/sources'
import { chooseSnapshot } from '../browse.ts'
import { withProgress } from '../environment.ts'
import { Pool } from '../jobs/pool.ts'
import { begin, type OpenRepository } from '../open.ts'
import type { RestoreOptions, RestoreResult } from './options.ts'
import { Report } from './report.ts'
import { Restorer } from './restorer.ts'

/** Restores a snapshot into a folder. What is damaged or cannot be written is reported in `errors`; the rest is restored. */
export async function restore(repository: OpenRepository, options: RestoreOptions): Promise<RestoreResult> {
  const { session, repo } = begin(repository, options)
  repo.keys.requireFull('read the contents of files')
  refuseUnlessEmpty(options.target)
  const { id, root, gapCount } = await chooseSnapshot({ session, repo }, options, 'tree', 'data')
  const target = makeTarget(options.target)
  if (gapCount > 0) {
    repo.log.warn(`Snapshot ${shortId(id)} is incomplete: ${gapCount} of its source's entries could not be saved.`)
  }
  return withProgress(options, 'restore', async (progress) => {
    Object.assign(progress, { totalFiles: root.files, totalBytes: root.size })
    const report = new Report(progress)
    const pool = new Pool(repo.keys, session.config.chunker, session.threads)
    await new Restorer(repo, new TreeReader(repo, 'all'), pool, report, options).run(root, target)
    report.summarize(repo.log)
    return { snapshot: id, ...report.written, errors: report.errors.sort((a, b) => compareNames(a.path, b.path)) }
  })
}

function refuseUnlessEmpty(target: string): void {
  if (target === '') throw new LarderError('USAGE', 'The target is empty. Name a folder to restore into.')
  try {
    if (readdirSync(osPath(target)).every((name) => name === 'lost+found')) return
  } catch (error) {
    if (errorCode(error) === 'ENOENT') return
    throw targetFailure(target, error)
  }
  throw new LarderError('NOT_EMPTY', `${target} is not empty, so nothing was restored: choose a new or empty folder.`)
}

/** The target itself may be a link, since the user named it. Nothing beneath it is followed. */
function makeTarget(target: string): string {
  try {
    mkdirSync(osPath(target), { recursive: true })
    return nameFromBytes(realpathSync.native(osPath(target), 'buffer'))
  } catch (error) {
    throw targetFailure(target, error)
  }
}

function targetFailure(target: string, error: unknown): LarderError {
  return new LarderError(
    'TARGET_FAILED',
    `${target} cannot be restored into: ${reasonOf(error)}. Choose another folder.`,
  )
}
