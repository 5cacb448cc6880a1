import {
  asFault,
  LarderError,
  lineOf,
  matchesFilter,
  objectKey,
  type Repository,
  requireKnownFeatures,
  type Snapshot,
  type SnapshotFilter,
  selectSnapshot,
  settleAll,
  shortId,
  stepsBackOf,
} from '@larder/core'
import type { Pipeline } from '../../pipeline/pipeline.ts'
import { BlobsLostError } from '../../protocol/commit.ts'
import { writeUnderLease } from '../../protocol/leased-writing.ts'
import { tidy } from '../../protocol/markers.ts'
import { againIfPruned, commitDerived, noteFailure, type SnapshotFailure } from '../../protocol/rewrite.ts'
import { type OperationOptions, withProgress } from '../../session/environment.ts'
import { begin, type OpenRepository, type Session } from '../../session/open.ts'
import { copyOrder, differs, neighbours, type Pair, totalsDiffer } from './plan.ts'
import { Transfer } from './transfer.ts'
import { TwinCheck } from './twin-check.ts'

export interface CopyOptions extends OperationOptions {
  to: OpenRepository
  /** Ids, prefixes or `latest`. By default every snapshot that passes `filter`. */
  snapshots?: readonly string[]
  filter?: SnapshotFilter
  /** Lists what would be copied, and reads no data. */
  dryRun?: boolean
}

export interface CopyResult {
  /** Also those whose copy had lost data, and was made again. `to` is `null` in a dry run. */
  copied: { from: string; to: string | null }[]
  /** Those that the destination has already. `differs` if one side's label, tags or totals were changed since. */
  skipped: { from: string; to: string | null; differs: boolean }[]
  /** Those that could not be read at the source, or whose copy is not known to be whole. */
  errors: SnapshotFailure[]
  /** The bytes of files that were read from the source, and what the destination's packs grew by. */
  bytesRead: number
  bytesAddedStored: number
}

/** Copies snapshots to another repository, under that one's keys. It writes nothing to the source. */
export async function copy(repository: OpenRepository, options: CopyOptions): Promise<CopyResult> {
  const { to, snapshots = [], filter = {} } = options
  const source = begin(repository, options)
  const destination = begin(to, options)
  const { repo } = source
  repo.keys.requireFull('copy snapshots')

  // The id alone does not tell: a mirror made with other tools has the same one.
  if (repository.id === to.id && repository.store.location === to.store.location) {
    throw new LarderError('USAGE', 'The destination is the source itself: name another repository with --to.')
  }

  const [index, present] = await settleAll([repo.loadSnapshots(), destination.repo.loadSnapshots()])
  const choice = { filter, now: source.session.clock.now(), log: repo.log }
  if (snapshots.some((name) => stepsBackOf(name) !== undefined)) index.refuseIfInDoubt()
  const named = new Set(snapshots.map((name) => selectSnapshot(index, name, choice)))
  const chosen = index.all.filter((snapshot) =>
    named.size > 0 ? named.has(snapshot) : matchesFilter(snapshot, filter),
  )
  if (chosen.length === 0) repo.log.warn('There is no snapshot to copy; "larder snapshots" lists them.')

  const result: CopyResult = { copied: [], skipped: [], errors: [], bytesRead: 0, bytesAddedStored: 0 }
  if (named.size === 0) {
    for (const [id, fault] of index.faults) await noteFailure(repo, result.errors, id, fault)
  }

  const twins = new Map(present.all.map((snapshot) => [lineOf(snapshot), snapshot]))
  const run: Run = { source, destination, twins, check: new TwinCheck(destination.repo), options, result }
  const work = await findWork(run, chosen)
  if (options.dryRun) result.copied = work.map(({ id }) => ({ from: id, to: null }))
  else if (work.length > 0) await copyAll(run, work)
  return result
}

interface Run {
  source: { session: Session; repo: Repository }
  destination: { session: Session; repo: Repository }
  /** The destination's snapshots, by `lineOf`. A twin is the same backup as the destination has it. */
  twins: Map<string, Snapshot>
  check: TwinCheck
  options: CopyOptions
  result: CopyResult
}

/** The snapshots that the destination lacks, in whole or in part. The others are noted in the result. */
async function findWork(run: Run, chosen: readonly Snapshot[]): Promise<Snapshot[]> {
  const { destination, twins, result } = run
  if (chosen.some((from) => twins.has(lineOf(from)))) await destination.repo.loadPacks('tree', 'data')

  const work = new Map<string, Snapshot>()
  for (const from of copyOrder(chosen)) {
    const twin = twins.get(lineOf(from))
    const planned = work.get(lineOf(from))
    if (planned) {
      result.skipped.push({ from: from.id, to: twin?.id ?? null, differs: differs({ from, to: planned }) })
      continue
    }

    const isNeeded = !twin || (await assessTwin(run, { from, to: twin })) === 'mend'
    if (!isNeeded) continue

    requireKnownFeatures(from, `Snapshot ${shortId(from.id)}`)
    work.set(lineOf(from), from)
  }
  return [...work.values()]
}

/** `mend` if the twin has lost data that the source can give again. Any other outcome is noted in the result. */
async function assessTwin({ check, result }: Run, pair: Pair): Promise<'mend' | 'skipped' | 'failed'> {
  const { from, to } = pair
  const loss = await check.loss(to)
  if (!loss) {
    result.skipped.push({ from: from.id, to: to.id, differs: differs(pair) })
    return 'skipped'
  }

  if (!loss.damage) {
    const problem = `Its copy ${shortId(to.id)} could not be checked. ${loss.problem}`
    result.errors.push({ snapshot: from.id, problem, damage: false })
    return 'failed'
  }

  // Storing the source's tree could bring back the very file that an edit has erased.
  if (totalsDiffer(pair)) {
    result.errors.push(cannotMend(pair))
    return 'failed'
  }
  return 'mend'
}

function cannotMend({ from, to }: Pair): SnapshotFailure {
  const problem =
    `Its copy ${shortId(to.id)} has lost data, and one of the two was edited or repaired. ` +
    'Forget the copy at the destination, and copy again.'
  return { snapshot: from.id, problem, damage: true }
}

async function copyAll(run: Run, work: readonly Snapshot[]): Promise<void> {
  const { source, destination, twins, options, result } = run
  const { repo } = destination
  const pairs = source.repo.snapshots.all.flatMap((from): Pair[] => {
    const to = twins.get(lineOf(from))
    return to ? [{ from, to }] : []
  })

  const origin = { type: 'copy', account: source.repo.keys.repositoryId, paths: [] }
  result.bytesAddedStored = await writeUnderLease(destination, origin, (pipeline) =>
    withProgress(options, 'copy', async (progress) => {
      const transfer = new Transfer(source.session, source.repo, pipeline, progress)
      try {
        await settleAll([repo.takeView(), source.repo.loadPacks('tree', 'data')])
        for (const from of work) {
          const twin = twins.get(lineOf(from))
          // What was stored for an earlier snapshot may have made this one whole.
          const isNeeded = !twin || (await assessTwin(run, { from, to: twin })) === 'mend'
          if (!isNeeded) continue

          for (const pair of neighbours(from, pairs)) await transfer.pairing.learn(pair)
          if (twin) await mendOne(run, pipeline, transfer, { from, to: twin })
          else await copyOne(run, pipeline, transfer, from)
          run.check.reset()
        }
      } finally {
        await transfer.close()
      }
      result.bytesRead = progress.bytes
    }),
  )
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

/**
 * The same bytes get the same ids, so storing the source's tree again gives the twin what it lacks. The twin is then
 * committed under a new id, since a prune that has marked the old one would not look at it again.
 */
async function mendOne(run: Run, pipeline: Pipeline, transfer: Transfer, pair: Pair): Promise<void> {
  const { source, twins, result } = run
  const { repo } = pipeline
  const { from, to } = pair
  repo.log.warn(
    `The copy ${shortId(to.id)} of snapshot ${shortId(from.id)} has lost data, which is copied again. ` +
      'Run "larder check" on the destination.',
  )

  const attempt = async (): Promise<void> => {
    const roots = await transfer.store(from).catch(asFault)
    await pipeline.flush()
    if (roots instanceof LarderError) return noteFailure(source.repo, result.errors, from.id, roots)

    const made = await commitDerived(pipeline, to, {})
    twins.set(lineOf(from), made)
    result.copied.push({ from: from.id, to: made.id })

    // A backup-only key removes no snapshot. The old one may stay, since it is whole again too.
    if (repo.keys.full) await tidy(repo, [objectKey('snapshot', to.id)])
  }
  await againIfPruned(attempt, () => transfer.reset()).catch((error) => {
    if (!(error instanceof BlobsLostError)) throw error
    result.errors.push(cannotMend(pair))
  })
}
