import {
  asFault,
  hasCode,
  LarderError,
  lineOf,
  matchesFilter,
  type Repository,
  requireKnownFeatures,
  type Snapshot,
  type SnapshotFilter,
  selectSnapshot,
  settleAll,
  shortId,
} from '@larder/core'
import { type OperationOptions, withProgress } from '../environment.ts'
import { begin, type OpenRepository, type Session } from '../open.ts'
import { takeLease } from '../write/lease.ts'
import { Pipeline } from '../write/pipeline.ts'
import { tidy } from '../write/protocol.ts'
import { againIfPruned, commitDerived, noteFailure, type SnapshotFailure } from '../write/rewrite.ts'
import { copyOrder, differs, neighbours, type Pair } from './plan.ts'
import { Transfer } from './transfer.ts'

export interface CopyOptions extends OperationOptions {
  to: OpenRepository
  /** Ids, prefixes or `latest`. By default every snapshot that passes `filter`. */
  snapshots?: readonly string[]
  filter?: SnapshotFilter
  /** Lists what would be copied, and reads no data. */
  dryRun?: boolean
}

export interface CopyResult {
  /** `to` is `null` in a dry run. */
  copied: { from: string; to: string | null }[]
  /** Those that the destination has already. `differs` if one side's label, tags or totals were changed since. */
  skipped: { from: string; to: string | null; differs: boolean }[]
  /** Those that could not be read at the source. */
  errors: SnapshotFailure[]
  /** The bytes of files that were read from the source, and what the destination's packs grew by. */
  bytesRead: number
  bytesAddedStored: number
}

/** Copies snapshots to another repository, under that one's keys. It writes nothing to the source. */
export async function copy(repository: OpenRepository, options: CopyOptions): Promise<CopyResult> {
  const { to, snapshots = [], filter = {} } = options
  const [source, destination] = [begin(repository, options), begin(to, options)]
  const { repo } = source
  repo.keys.requireFull('copy snapshots')
  // The id alone does not tell: a mirror made with other tools has the same one.
  if (repository.id === to.id && repository.store.location === to.store.location)
    throw new LarderError('USAGE', 'The destination is the source itself: name another repository with --to.')

  const [index, present] = await settleAll([repo.loadSnapshots(), destination.repo.loadSnapshots()])
  const choice = { filter, now: source.session.clock.now(), log: repo.log }
  const named = new Set(snapshots.map((name) => selectSnapshot(index, name, choice)))
  const chosen = index.all.filter((snapshot) =>
    named.size > 0 ? named.has(snapshot) : matchesFilter(snapshot, filter),
  )
  if (chosen.length === 0) repo.log.warn('There is no snapshot to copy; "larder snapshots" lists them.')

  const result: CopyResult = { copied: [], skipped: [], errors: [], bytesRead: 0, bytesAddedStored: 0 }
  for (const [id, fault] of named.size > 0 ? [] : index.faults) await noteFailure(repo, result.errors, id, fault)
  const twins = new Map(present.all.map((snapshot) => [lineOf(snapshot), snapshot]))
  const missing = new Map<string, Snapshot>()
  for (const from of copyOrder(chosen)) {
    const twin = twins.get(lineOf(from))
    const other = twin ?? missing.get(lineOf(from))
    if (other) result.skipped.push({ from: from.id, to: twin?.id ?? null, differs: differs({ from, to: other }) })
    else {
      requireKnownFeatures(from, `Snapshot ${shortId(from.id)}`)
      missing.set(lineOf(from), from)
    }
  }
  if (options.dryRun) result.copied = Array.from(missing.values(), ({ id }) => ({ from: id, to: null }))
  else if (missing.size > 0) await copyAll({ source, destination, twins, options, result }, [...missing.values()])
  return result
}

interface Run {
  source: { session: Session; repo: Repository }
  destination: { session: Session; repo: Repository }
  /** The destination's snapshots, by `lineOf`. */
  twins: Map<string, Snapshot>
  options: CopyOptions
  result: CopyResult
}

async function copyAll(run: Run, missing: readonly Snapshot[]): Promise<void> {
  const { source, destination, twins, options, result } = run
  const { repo } = destination
  const pairs = source.repo.snapshots.all.flatMap((from): Pair[] => {
    const to = twins.get(lineOf(from))
    return to ? [{ from, to }] : []
  })
  const pipeline = new Pipeline(destination.session, repo)
  const origin = { type: 'copy', account: source.repo.keys.repositoryId, paths: [] }
  const lease = await takeLease(repo, origin, pipeline.dataKey.ephemeral)
  try {
    await withProgress(options, 'copy', async (progress) => {
      const transfer = new Transfer(source.session, source.repo, pipeline, progress)
      try {
        await settleAll([repo.takeView(), source.repo.loadPacks('tree', 'data')])
        for (const from of missing) {
          for (const pair of neighbours(from, pairs)) await transfer.pairing.learn(pair)
          await copyOne(run, pipeline, transfer, from)
        }
      } finally {
        await transfer.close()
      }
      result.bytesRead = progress.bytes
    })
  } catch (error) {
    await pipeline.close()
    // As in a backup, the lease keeps the uploads for the next run, unless a prune must free them.
    if (hasCode(error, 'STORE_FULL')) await tidy(repo, [lease.own, ...lease.earlier])
    else if (pipeline.added.stored === 0) await tidy(repo, [lease.own])
    throw error
  }
  await pipeline.close()
  result.bytesAddedStored = pipeline.added.stored
  await tidy(repo, [lease.own, ...lease.earlier])
  await repo.saveCatalogs()
}

async function copyOne(
  { source, twins, result }: Run,
  pipeline: Pipeline,
  transfer: Transfer,
  from: Snapshot,
): Promise<void> {
  const before = { ...pipeline.added }
  const parent = from.parent && source.repo.snapshots.records().get(from.parent)?.snapshot
  const attempt = async (): Promise<void> => {
    const roots = await transfer.store(from).catch(asFault)
    // Even after a fault, since the snapshots that follow may count on what was stored.
    await pipeline.flush()
    if (roots instanceof LarderError) return noteFailure(source.repo, result.errors, from.id, roots)
    const added = { raw: pipeline.added.raw - before.raw, stored: pipeline.added.stored - before.stored }
    const made = await commitDerived(pipeline, from, {
      ...roots,
      added,
      parent: parent ? twins.get(lineOf(parent))?.id : undefined,
    })
    twins.set(lineOf(from), made)
    result.copied.push({ from: from.id, to: made.id })
  }
  await againIfPruned(attempt, () => transfer.reset())
}
