import {
  asFault,
  hasCode,
  hexOf,
  LarderError,
  later,
  messageOf,
  type Repository,
  settleAll,
  TreeReader,
} from '@larder/core'
import type { SourceTree } from '@larder/sources'
import { putGaps } from '../../pipeline/folders.ts'
import { Pipeline } from '../../pipeline/pipeline.ts'
import { DEFAULT_SETTINGS, levelOf } from '../../pipeline/settings.ts'
import { BlobsLostError, commit } from '../../protocol/commit.ts'
import { takeLease } from '../../protocol/leases.ts'
import { tidy } from '../../protocol/markers.ts'
import { withProgress } from '../../session/environment.ts'
import { begin, type OpenRepository } from '../../session/open.ts'
import { folderOf } from '../../session/repository-folder.ts'
import { copyForward } from './ageing.ts'
import { checkDescription, checkRoot } from './check-entry.ts'
import { Earlier } from './earlier.ts'
import { estimateTotals } from './estimate.ts'
import { refuseIfEmptied, refuseIfNothingRead } from './guards.ts'
import { type BackupOptions, type BackupResult, checkBackupOptions } from './options.ts'
import { historyOf, isSuspect, parentIn } from './parent.ts'
import { exclusionsHash, selectionFor } from './selection.ts'
import { type Run, safeguardsFor, snapshotBody } from './snapshot-body.ts'
import { canSkip } from './unchanged.ts'
import { walkSource } from './walker.ts'

/** How often the source is walked again for data that a prune removed under the run. */
const MOST_WALKS = 5

interface Stored {
  result: BackupResult
  /** The key of the snapshot's claim, if one was written. */
  claim?: string
}

/** Stores a snapshot of a source. What cannot be read is reported in `errors`, and the rest is saved. */
export async function backup(repository: OpenRepository, options: BackupOptions): Promise<BackupResult> {
  checkBackupOptions(options)
  const { session, repo } = begin(repository, options)
  const { source, dryRun = false, verify = false, packSize = DEFAULT_SETTINGS.packSize } = options
  const started = session.clock.now()
  const described = await source.describe({ log: repo.log, signal: repo.signal })
  checkDescription(described)
  const info = { ...described, account: options.account ?? described.account, job: options.job }

  const pipeline = new Pipeline(session, repo, { level: levelOf(options.compression), packSize, verify, dryRun })
  const leasing = dryRun ? undefined : later(takeLease(repo, info, pipeline.dataKey.ephemeral))
  try {
    const [lease] = await settleAll([leasing, repo.loadSnapshots(), repo.takeView()])
    const history = historyOf(repo, info)
    const parent = parentIn(history)
    const force = options.force || (await isSuspect(repo, parent))
    const tree = new TreeReader(repo, 'all')
    const run = { session, pipeline, tree, options: { ...options, force }, info, started, history, parent }
    const { result, claim } = await withProgress(options, 'backup', (progress) => storeSource({ ...run, progress }))

    if (lease) {
      const markers = [claim, lease.own, ...lease.earlier].filter((key) => key !== undefined)
      await settleAll([tidy(repo, markers), saveCatalogs(repo)])
    }
    await pipeline.close()
    return result
  } catch (error) {
    await pipeline.close()
    // The lease keeps the uploads for the next run to use. But on a full store they are what a prune must free.
    const lease = await leasing?.catch(() => undefined)
    if (lease && hasCode(error, 'STORE_FULL')) await tidy(repo, [lease.own, ...lease.earlier])
    else if (lease && pipeline.added.stored === 0) await tidy(repo, [lease.own])
    throw error
  }
}

/** The snapshot is made by now, and an interruption must not say otherwise. */
async function saveCatalogs(repo: Repository): Promise<void> {
  await repo.saveCatalogs().catch((error) => {
    if (!hasCode(error, 'INTERRUPTED')) throw error
  })
}

async function storeSource(run: Run): Promise<Stored> {
  const { pipeline, tree, progress, options, parent, started } = run
  const { repo } = pipeline
  const source = await options.source.read({
    log: repo.log,
    signal: repo.signal,
    now: started,
    scanFolders: (paths) => pipeline.pool.scanFolders(paths),
    force: options.force ?? false,
    allowEmpty: options.allowEmpty,
    exclusions: exclusionsHash(repo.keys, options),
    parent: parent && { snapshot: parent, tree },
    last: run.history[0] && { snapshot: run.history[0], tree },
    repositoryPath: folderOf(repo.store),
  })
  let ended = false
  if (parent) Object.assign(progress, { totalFiles: parent.root.files, totalBytes: parent.root.size })
  else if (options.onProgress) later(estimateTotals(source, options, progress, () => ended))
  try {
    for (let walks = 1; ; walks++) {
      try {
        return await walkAndCommit(run, source)
      } catch (error) {
        if (!(error instanceof BlobsLostError) || walks === MOST_WALKS) throw error
        repo.log.warn(
          'Data that this backup had counted on is damaged, pruned or lost by the store, so it is read again.',
        )
        progress.files = 0
        progress.bytes = 0
      }
    }
  } finally {
    ended = true
    await closeSource(source, repo)
  }
}

/** A failure here must neither hide an earlier one nor deny a snapshot that is made. */
async function closeSource(source: SourceTree, repo: Repository): Promise<void> {
  try {
    await source.close?.()
  } catch (error) {
    repo.log.warn(`The source could not be closed: ${messageOf(error)}`)
  }
}

async function walkAndCommit(run: Run, source: SourceTree): Promise<Stored> {
  const { pipeline, tree, options, info, history, parent } = run
  checkRoot(source.root)
  const earlier = new Earlier(tree, history, source.rootPath)
  const selection = await selectionFor({ options, source, history, tree, log: pipeline.repo.log })
  const counterpart = parent && (await earlier.counterpartIn(parent).catch(asFault))

  const walk = await walkSource(run, {
    source,
    selection,
    parent: counterpart instanceof LarderError ? undefined : counterpart,
    parentSequence: source.rereadsAttributes ? undefined : parent?.sequence,
  })
  await selection.warnOfSurprises()

  const { root } = walk
  const gaps = walk.gaps.list
  refuseIfNothingRead(info, root, gaps)
  if (!options.allowEmpty) await refuseIfEmptied(info, walk.emptyFolders, gaps, earlier)

  const listedGaps = putGaps(pipeline, gaps)
  await copyForward(pipeline, tree)
  await pipeline.flush()

  const body = snapshotBody(run, {
    ...(await safeguardsFor(run, walk, earlier)),
    root,
    rootPath: source.rootPath,
    gaps: listedGaps,
    gapCount: gaps.length,
    state: { ...source.state?.(gaps.length > 0), ...selection.state() },
  })
  const maySkip = options.skipUnchanged === true && options.time === undefined && !walk.hasChanged
  const skipped = maySkip && parent !== undefined && (await canSkip(pipeline, parent, body, history))
  const made = options.dryRun || skipped ? undefined : await commit(pipeline, body)

  const result: BackupResult = {
    snapshot: made?.stored.id ?? null,
    skipped,
    parent: parent?.id ?? null,
    root: hexOf(root.tree!),
    ...walk.tally.counts,
    bytesTotal: root.size,
    bytesAddedRaw: pipeline.added.raw,
    bytesAddedStored: pipeline.added.stored + (made?.stored.size ?? 0),
    errors: gaps.map(({ path, message }) => ({ path, message })),
    errorsInEarlier: body.fillers !== undefined,
  }
  return { result, claim: made?.claim }
}
