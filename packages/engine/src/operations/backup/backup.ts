import {
  asFault,
  hasCode,
  hexOf,
  LarderError,
  later,
  messageOf,
  type Repository,
  type Snapshot,
  settleAll,
  TreeReader,
} from '@larder/core'
import type { SourceTree } from '@larder/sources'
import { UNKNOWN_RULES } from '../../exclusions/record.ts'
import { putGaps } from '../../pipeline/folders.ts'
import { Pipeline } from '../../pipeline/pipeline.ts'
import { DEFAULT_SETTINGS, levelOf } from '../../pipeline/settings.ts'
import { BlobsLostError, commit } from '../../protocol/commit.ts'
import { takeLease } from '../../protocol/leases.ts'
import { tidy } from '../../protocol/markers.ts'
import { withProgress } from '../../session/environment.ts'
import { backupsFirst, historyOf, parentIn } from '../../session/lineage.ts'
import { begin, type OpenRepository } from '../../session/open.ts'
import { folderOf } from '../../session/repository-folder.ts'
import { copyForward } from './ageing.ts'
import { checkDescription, checkRoot } from './check-entry.ts'
import { Checkpointer } from './checkpointer.ts'
import { Checkpoints, progressOf } from './checkpoints.ts'
import { Earlier } from './earlier.ts'
import { estimateTotals } from './estimate.ts'
import { refuseIfEmptied, refuseIfNothingRead } from './guards.ts'
import { bequeath, inherit } from './inheritance.ts'
import { type BackupOptions, type BackupResult, checkBackupOptions } from './options.ts'
import { isSuspect } from './parent.ts'
import { fillersOf } from './placeholders.ts'
import { exclusionsHash, selectionFor } from './selection.ts'
import { type Run, safeguardsFor, snapshotBody } from './snapshot-body.ts'
import { Stopping } from './stopping.ts'
import { canSkip } from './unchanged.ts'
import { UnfinishedError } from './unfinished.ts'
import { walkSource } from './walker.ts'

/** How often the source is walked again for data that a prune removed under the run. */
export const MOST_WALKS = 5

interface Stored {
  result: BackupResult
  /** The new one, or the parent if that stands in for it. */
  snapshot: Snapshot | undefined
  /** The keys of the snapshot's claim, and of the checkpoints that it supersedes. */
  spent: string[]
}

/** What a backup keeps its progress with. */
interface Resumption {
  checkpoints: Checkpoints
  stopping: Stopping
}

/**
 * Stores a snapshot of a source. What cannot be read is reported in `errors`, and the rest is saved. If it is stopped,
 * or the source fails, it rejects; with an `UnfinishedError` if the next backup can resume from a checkpoint.
 */
export async function backup(repository: OpenRepository, options: BackupOptions): Promise<BackupResult> {
  checkBackupOptions(options)
  const stopping = new Stopping(options)
  try {
    return await backupUntilStopped(repository, options, stopping)
  } finally {
    stopping.close()
  }
}

async function backupUntilStopped(
  repository: OpenRepository,
  options: BackupOptions,
  stopping: Stopping,
): Promise<BackupResult> {
  const { session, repo } = begin(repository, { signal: stopping.store }, { seeks: true })
  const { source, dryRun = false, verify = false, packSize = DEFAULT_SETTINGS.packSize } = options
  const started = session.clock.now()
  const described = await source.describe({ log: repo.log, signal: stopping.source })
  checkDescription(described)
  const info = { ...described, account: options.account ?? described.account, job: options.job }

  const pipeline = new Pipeline(session, repo, { level: levelOf(options.compression), packSize, verify, dryRun })
  const checkpoints = new Checkpoints(repo)
  const leasing = dryRun ? undefined : later(takeLease(repo, info, pipeline.dataKey.ephemeral))
  try {
    const [lease] = await settleAll([leasing, repo.loadSnapshots(), repo.takeView(), checkpoints.list(info)])
    const history = historyOf(repo, info)
    const parent = parentIn(history)
    const force = options.force || (await isSuspect(repo, parent))
    if (parent) await inherit(pipeline, parent, force)
    // The packs of a run that was killed are in no catalog.
    if (lease?.lastTaken && !(history[0]?.stored && history[0].stored >= lease.lastTaken)) await repo.seekStrays()
    await checkpoints.choose(history, force)

    const tree = new TreeReader(repo, 'all')
    const signal = stopping.walk
    const run = { session, pipeline, tree, signal, options: { ...options, force }, info, started, history, parent }
    const { result, snapshot, spent } = await withProgress(options, 'backup', (progress) =>
      storeSource({ ...run, progress }, { checkpoints, stopping }),
    )

    if (lease) await settleAll([tidy(repo, [...spent, lease.own, ...lease.earlier]), saveIndex(run, snapshot)])
    await pipeline.close()
    return result
  } catch (error) {
    await pipeline.close()
    // The lease keeps the uploads for the next run to use. But on a full store they are what a prune must free.
    const lease = await leasing?.catch(() => undefined)
    if (lease && hasCode(error, 'STORE_FULL'))
      await tidy(repo, [...checkpoints.takeKeys(), lease.own, ...lease.earlier])
    else if (lease && pipeline.added.stored === 0) await tidy(repo, [lease.own])

    const isResumable = !dryRun && isStop(error) && checkpoints.latest
    throw isResumable ? new UnfinishedError(error, progressOf(checkpoints.latest!)) : error
  }
}

/** Whether the backup was only cut short. A store that has failed takes no checkpoint, and a refusal would come again. */
export function isStop(error: unknown): error is LarderError {
  return error instanceof LarderError && !hasCode(error, 'STORE_FAILED', 'STORE_FULL', 'EMPTY_SOURCE', 'USAGE')
}

/** The snapshot is made by now, and an interruption must not say otherwise. */
async function saveIndex(
  { pipeline, history }: Pick<Run, 'pipeline' | 'history'>,
  snapshot: Snapshot | undefined,
): Promise<void> {
  try {
    await pipeline.repo.saveCatalogs()
    if (snapshot) await bequeath(pipeline, snapshot, history)
  } catch (error) {
    if (!hasCode(error, 'INTERRUPTED')) throw error
  }
}

async function storeSource(run: Run, { checkpoints, stopping }: Resumption): Promise<Stored> {
  const { pipeline, tree, progress, options, parent, started } = run
  const { repo } = pipeline
  const [last] = backupsFirst(run.history)
  const source = await options.source.read({
    log: repo.log,
    signal: stopping.source,
    now: started,
    scanFolders: (paths) => pipeline.pool.scanFolders(paths),
    force: options.force ?? false,
    allowEmpty: options.allowEmpty,
    exclusions: exclusionsHash(repo.keys, options),
    parent: parent && { snapshot: parent, tree },
    last: last && { snapshot: last, tree },
    repositoryPath: folderOf(repo.store),
  })
  let ended = false
  if (parent) Object.assign(progress, { totalFiles: parent.root.files, totalBytes: parent.root.size })
  else if (options.onProgress) later(estimateTotals(source, options, progress, () => ended))

  const checkpointer = new Checkpointer(run, source, checkpoints, stopping)
  try {
    await checkpointer.resume(new Earlier(tree, run.history, source.rootPath))
    return await walkUntilCommitted(run, source, checkpointer)
  } catch (error) {
    const reason = stopping.stopWalk(error)
    ended = true
    if (isStop(reason)) await checkpointer.saveAtStop(reason)
    throw reason
  } finally {
    ended = true
    await closeSource(source, repo)
    await checkpointer.settle()
  }
}

async function walkUntilCommitted(run: Run, source: SourceTree, checkpointer: Checkpointer): Promise<Stored> {
  for (let walks = 1; ; walks++) {
    try {
      return await walkAndCommit(run, source, checkpointer)
    } catch (error) {
      if (!(error instanceof BlobsLostError) || walks === MOST_WALKS) throw error
      run.pipeline.repo.log.warn(
        'Data that this backup had counted on is damaged, pruned or lost by the store, so it is read again.',
      )
      run.progress.files = 0
      run.progress.bytes = 0
    }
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

async function walkAndCommit(run: Run, source: SourceTree, checkpointer: Checkpointer): Promise<Stored> {
  const { pipeline, tree, options, info, history, parent } = run
  const { checkpoints, frontier } = checkpointer
  checkRoot(source.root)
  const earlier = new Earlier(tree, history, source.rootPath)
  const { log } = pipeline.repo
  const selection = await selectionFor({ options, source, name: info.name, history: backupsFirst(history), tree, log })
  const counterpart = parent && (await earlier.counterpartIn(parent).catch(asFault))

  const request = {
    source,
    selection,
    frontier,
    parent: counterpart instanceof LarderError ? undefined : counterpart,
    fillers: fillersOf(parent, history),
    parentSequence: source.rereadsAttributes ? undefined : parent?.sequence,
  }
  const walk = await checkpointer.during(() => walkSource(run, request))
  await selection.warnOfSurprises()

  const { root } = walk
  const gaps = walk.gaps.list
  refuseIfNothingRead(info, root, gaps)
  if (!options.allowEmpty) await refuseIfEmptied(info, walk.emptyFolders, gaps, earlier, checkpointer.resumed)

  const listedGaps = putGaps(pipeline, gaps)
  await copyForward(pipeline, tree)
  await pipeline.flush()

  const rules = walk.placeholders.counts.cloudFilesSkipped > 0 ? UNKNOWN_RULES : selection.record()
  const body = snapshotBody(run, {
    ...(await safeguardsFor(run, walk, earlier)),
    root,
    rootPath: source.rootPath,
    rules: info.type === 'local' ? rules : undefined,
    gaps: listedGaps,
    gapCount: gaps.length,
    state: { ...source.state?.(gaps.length > 0), ...selection.state() },
  })
  // A key that may not delete can end a checkpoint only with a snapshot.
  const isQuiet = !walk.hasChanged && !checkpoints.isAnyLive
  const maySkip = options.skipUnchanged === true && options.time === undefined && isQuiet
  const skipped = maySkip && parent !== undefined && (await canSkip(pipeline, parent, body, history))
  const made = options.dryRun || skipped ? undefined : await commit(pipeline, body, run.signal)
  const spent = [...(made ? [made.claim] : []), ...checkpoints.takeKeys()]
  await checkpointer.saveStartsOf(gaps, root)

  const result: BackupResult = {
    snapshot: made?.stored.id ?? null,
    skipped,
    parent: parent?.id ?? null,
    root: hexOf(root.tree!),
    ...walk.tally.counts,
    ...walk.placeholders.counts,
    bytesTotal: root.size,
    bytesAddedRaw: pipeline.added.raw,
    bytesAddedStored: pipeline.added.stored + (made?.stored.size ?? 0),
    errors: gaps.map(({ path, message }) => ({ path, message })),
    errorsInEarlier: body.fillers !== undefined,
  }
  return { result, snapshot: skipped ? parent : made?.stored.snapshot, spent }
}
