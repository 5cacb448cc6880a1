import {
  type Filemeta,
  type Gap,
  hasCode,
  hexOf,
  LarderError,
  later,
  messageOf,
  type Repository,
  type Snapshot,
  type SnapshotBody,
  type SourceInfo,
  sameMetadata,
  settleAll,
  sourceKey,
  TreeReader,
  unknownFeatures,
} from '@larder/core'
import type { SourceTree } from '@larder/sources'
import { LocalStore } from '@larder/stores'
import { withProgress } from '../environment.ts'
import { unguarded } from '../keys/unpinned.ts'
import { begin, type OpenRepository } from '../open.ts'
import { GENERATOR } from '../version.ts'
import { BlobsLostError, commit } from '../write/commit.ts'
import { takeLease } from '../write/lease.ts'
import { DEFAULT_SETTINGS, Pipeline } from '../write/pipeline.ts'
import { tidy } from '../write/protocol.ts'
import { putGaps } from '../write/rewrite.ts'
import { copyForward } from './ageing.ts'
import { checkDescription, checkRoot } from './check-entry.ts'
import { estimateTotals } from './estimate.ts'
import { type BackupOptions, type BackupResult, checkBackupOptions, levelOf } from './options.ts'
import { exclusionsHash, type Selection, selectionFor } from './selection.ts'
import { type WalkContext, Walker } from './walker.ts'

/** How often the source is walked again for data that a prune removed under the run. */
const MOST_WALKS = 5

/** One backup's fixed facts. */
interface Run extends WalkContext {
  info: SourceInfo
  parent: Snapshot | undefined
  started: Date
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
    const { result, claim } = await withProgress(options, 'backup', (progress) => {
      const tree = new TreeReader(repo, 'all')
      return storeSource({
        session,
        pipeline,
        tree,
        progress,
        options,
        info,
        started,
        parent: historyOf(repo, info)[0],
      })
    })
    if (lease)
      await settleAll([tidy(repo, [...(claim ? [claim] : []), lease.own, ...lease.earlier]), saveCatalogs(repo)])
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

/** By sequence number, which neither `--time` nor a wrong clock can upset. */
function historyOf(repo: Repository, info: SourceInfo): Snapshot[] {
  const key = sourceKey(info)
  const history = repo.snapshots.all.filter((old) => sourceKey(old.source) === key && unknownFeatures(old).length === 0)
  return history.sort((a, b) => b.sequence - a.sequence || +b.started - +a.started)
}

async function storeSource(run: Run): Promise<{ result: BackupResult; claim?: string }> {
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
    repositoryPath: unguarded(repo.store) instanceof LocalStore ? repo.store.location : undefined,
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
        repo.log.warn('A prune removed data that this backup had counted on, so that data is read again.')
        for (const writer of Object.values(pipeline.writers)) writer.dependencies.clear()
        progress.files = progress.bytes = 0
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

async function walk(
  run: Run,
  source: SourceTree,
  selection: Selection,
  turn?: number,
): Promise<{ walker: Walker; root: Filemeta }> {
  const walker = new Walker(run, source, selection, turn)
  const root = { ...(await walker.run(run.parent?.root)), name: '' }
  if (!walker.isSpoilt) return { walker, root }
  run.progress.files = run.progress.bytes = 0
  return walk(run, source, selection)
}

async function walkAndCommit(run: Run, source: SourceTree): Promise<{ result: BackupResult; claim?: string }> {
  const { pipeline, options, parent } = run
  checkRoot(source.root)
  const { log } = pipeline.repo
  const history = historyOf(pipeline.repo, run.info)
  const selection = await selectionFor({ options, source, history, tree: run.tree, log })
  const { walker, root } = await walk(run, source, selection, parent?.sequence)
  await selection.warnOfSurprises()
  const { gaps } = walker.recorder
  refuseIfHollow(run, walker, root, gaps)
  const listedGaps = putGaps(pipeline, gaps)
  await copyForward(pipeline, run.tree)
  await pipeline.flush()

  const result: BackupResult = {
    snapshot: null,
    skipped:
      options.skipUnchanged === true &&
      gaps.length === 0 &&
      parent?.gapCount === 0 &&
      !walker.changed &&
      sameMetadata(parent.root, root),
    parent: parent?.id ?? null,
    root: hexOf(root.tree!),
    ...walker.tally.counts,
    bytesTotal: root.size,
    bytesAddedRaw: pipeline.added.raw,
    bytesAddedStored: pipeline.added.stored,
    errors: gaps.map(({ path, message }) => ({ path, message })),
  }
  if (options.dryRun || result.skipped) return { result }
  const body = {
    ...snapshotFields(run),
    root,
    gaps: listedGaps,
    gapCount: gaps.length,
    state: source.state?.() ?? {},
    rootPath: source.rootPath,
  }
  const { stored, claim } = await commit(pipeline, body)
  const added = { bytesAddedRaw: pipeline.added.raw, bytesAddedStored: pipeline.added.stored + stored.size }
  return { result: { ...result, ...added, snapshot: stored.id }, claim }
}

function snapshotFields({
  session,
  pipeline,
  options,
  info,
  parent,
  started,
}: Run): Omit<SnapshotBody, 'root' | 'gaps' | 'gapCount' | 'state'> {
  return {
    time: options.time ?? started,
    started,
    finished: session.clock.now(),
    sequence: (parent?.sequence ?? 0) + 1,
    source: info,
    parent: parent?.id,
    tags: [...new Set(options.tags)],
    label: options.label || undefined,
    meta: { ...options.meta },
    exclusions: exclusionsHash(session.keys, options),
    generator: GENERATOR,
    added: { ...pipeline.added },
    requires: [],
    nonce: session.primitives.random(16),
  }
}

/** A snapshot of nothing would take a place in the retention policy, and push a good one out. */
function refuseIfHollow({ options, info }: Run, walker: Walker, root: Filemeta, gaps: Gap[]): void {
  const name = info.name ?? info.paths.join(', ')
  const [gap] = gaps
  if (gap && root.files === 0) {
    throw new LarderError(
      'SOURCE_FAILED',
      `No file could be read (${gap.path || name}: ${gap.message}), so no snapshot was made.`,
    )
  }
  const emptied = walker.emptied.find(({ path }) => !gaps.some((other) => other.path === path))
  if (emptied && !options.allowEmpty) {
    const files = `${emptied.filesBefore} file${emptied.filesBefore === 1 ? '' : 's'}`
    throw new LarderError(
      'EMPTY_SOURCE',
      `${emptied.path || name} is empty, but held ${files} at its last backup. No snapshot was made. ` +
        'Check that it is mounted, or pass --allow-empty.',
    )
  }
}
