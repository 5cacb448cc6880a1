import {
  asFault,
  type Filemeta,
  hasCode,
  hexOf,
  LarderError,
  later,
  messageOf,
  type Repository,
  type Snapshot,
  type SnapshotBody,
  type SourceInfo,
  settleAll,
  TreeReader,
} from '@larder/core'
import type { SourceTree } from '@larder/sources'
import { withProgress } from '../environment.ts'
import { holdsToRecord } from '../forget/holds.ts'
import { begin, type OpenRepository } from '../open.ts'
import { GENERATOR } from '../version.ts'
import { BlobsLostError, commit } from '../write/commit.ts'
import { takeLease } from '../write/lease.ts'
import { DEFAULT_SETTINGS, Pipeline } from '../write/pipeline.ts'
import { tidy } from '../write/protocol.ts'
import { putGaps } from '../write/rewrite.ts'
import { copyForward } from './ageing.ts'
import { checkDescription, checkRoot } from './check-entry.ts'
import { Earlier } from './earlier.ts'
import { estimateTotals } from './estimate.ts'
import { noFilesWarning, refuseIfEmptied, refuseIfNothingRead } from './guards.ts'
import { findMassChange, type MassChange, massChangeWarning } from './mass-change.ts'
import { type BackupOptions, type BackupResult, checkBackupOptions, levelOf } from './options.ts'
import { historyOf, isSuspect, parentIn } from './parent.ts'
import { folderOf } from './repository-folder.ts'
import { exclusionsHash, type Selection, selectionFor } from './selection.ts'
import { canSkip } from './unchanged.ts'
import { type WalkContext, Walker } from './walker.ts'

/** How often the source is walked again for data that a prune removed under the run. */
const MOST_WALKS = 5

/** One backup's fixed facts. */
interface Run extends WalkContext {
  info: SourceInfo
  /** The source's snapshots, the last made first. */
  history: Snapshot[]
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
    const history = historyOf(repo, info)
    const parent = parentIn(history)
    const force = options.force || (await isSuspect(repo, parent))
    const { result, claim } = await withProgress(options, 'backup', (progress) => {
      const tree = new TreeReader(repo, 'all')
      return storeSource({
        session,
        pipeline,
        tree,
        progress,
        options: { ...options, force },
        info,
        started,
        history,
        parent,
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

interface Walk {
  walker: Walker
  root: Filemeta
  selection: Selection
}

async function walk(run: Run, source: SourceTree, earlier: Earlier): Promise<Walk> {
  const { options, history, tree, parent, progress } = run
  const selection = await selectionFor({ options, source, history, tree, log: run.pipeline.repo.log })
  const found = parent && (await earlier.counterpartIn(parent).catch(asFault))
  const counterpart = found instanceof LarderError ? undefined : found

  let turn = source.rereadsAttributes ? undefined : parent?.sequence
  for (;;) {
    const walker = new Walker(run, source, selection, turn)
    const root = { ...(await walker.run(counterpart)), name: '' }
    if (!walker.isSpoilt) {
      await selection.warnOfSurprises()
      return { walker, root, selection }
    }
    progress.files = progress.bytes = 0
    turn = undefined
  }
}

async function walkAndCommit(run: Run, source: SourceTree): Promise<{ result: BackupResult; claim?: string }> {
  const { pipeline, options, info, history, parent } = run
  checkRoot(source.root)
  const earlier = new Earlier(run.tree, history, source.rootPath)
  const { walker, root, selection } = await walk(run, source, earlier)
  const { gaps } = walker.recorder
  refuseIfNothingRead(info, root, gaps)
  if (!options.allowEmpty) await refuseIfEmptied(info, walker.empty, gaps, earlier)

  const listedGaps = putGaps(pipeline, gaps)
  await copyForward(pipeline, run.tree)
  await pipeline.flush()

  const fillers = await earlier.fillersOf(gaps, walker.filesAt)
  const tree = options.dryRun ? undefined : run.tree
  const intact = walker.tally.filesIntact
  const change = await findMassChange({ history, earlier, tree, root, gaps, fillers, parent, intact })
  const body: SnapshotBody = {
    ...snapshotFields(run),
    ...safeguardFields(run, root, change),
    root,
    rootPath: source.rootPath,
    gaps: listedGaps,
    gapCount: gaps.length,
    fillers: fillers.length > 0 ? fillers : undefined,
    state: { ...source.state?.(gaps.length > 0), ...selection.state() },
  }
  const maySkip = options.skipUnchanged === true && options.time === undefined && !walker.changed
  const result: BackupResult = {
    snapshot: null,
    skipped: maySkip && parent !== undefined && (await canSkip(pipeline, parent, body, history)),
    parent: parent?.id ?? null,
    root: hexOf(root.tree!),
    ...walker.tally.counts,
    bytesTotal: root.size,
    bytesAddedRaw: pipeline.added.raw,
    bytesAddedStored: pipeline.added.stored,
    errors: gaps.map(({ path, message }) => ({ path, message })),
    errorsInEarlier: fillers.length > 0,
  }
  if (options.dryRun || result.skipped) return { result }

  const { stored, claim } = await commit(pipeline, body)
  const added = { bytesAddedRaw: pipeline.added.raw, bytesAddedStored: pipeline.added.stored + stored.size }
  return { result: { ...result, ...added, snapshot: stored.id }, claim }
}

/** Warns of what retention will have reason to doubt, and gives what it must know of that. */
function safeguardFields(
  run: Run,
  root: Filemeta,
  change: MassChange | undefined,
): Pick<SnapshotBody, 'massChange' | 'holds'> {
  const { session, options, info, history } = run
  const { log } = run.pipeline.repo
  if (root.files === 0 && !options.allowEmpty) log.warn(noFilesWarning(info))

  // A source that churns every night would otherwise hold every snapshot.
  const isRepeated = change?.before === history[0] && change?.before.massChange
  const news = isRepeated ? undefined : change
  if (news) log.warn(massChangeWarning(news, options.dryRun ?? false))

  const holds = holdsToRecord(history, news?.before, session.clock.now())
  return { massChange: change && true, holds: holds.length > 0 ? holds : undefined }
}

function snapshotFields(run: Run): Omit<SnapshotBody, 'root' | 'gaps' | 'gapCount' | 'state'> {
  const { session, pipeline, options, info, history, parent, started } = run
  return {
    time: options.time ?? started,
    started,
    finished: session.clock.now(),
    sequence: (history[0]?.sequence ?? 0) + 1,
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
    skipsUnchanged: options.skipUnchanged || undefined,
    vouch: session.keys.full ? { records: true, chosenTime: options.time !== undefined } : undefined,
  }
}
