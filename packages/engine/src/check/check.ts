import {
  asFault,
  fetchSnapshot,
  LarderError,
  matchesFilter,
  Repository,
  resolveSnapshotId,
  type Snapshot,
  type SnapshotFilter,
  selectSnapshot,
  shortId,
  TreeReader,
  unknownFeatures,
  viewOf,
} from '@larder/core'
import { type OperationOptions, type Progress, withProgress } from '../environment.ts'
import { begin, type OpenRepository, type Session } from '../open.ts'
import { Marks } from '../prune/marks.ts'
import { Assessor } from './assess.ts'
import { inspectPacks, inspectSmallObjects, inspectSnapshots, type PackChoice } from './inspect.ts'
import type { StoredPack, Verdict } from './verify-pack.ts'

export interface CheckOptions extends OperationOptions {
  /** Checks only these, and the packs that they need. By default, everything. */
  snapshots?: readonly string[]
  filter?: SnapshotFilter
  /** The share of packs, chosen at random, whose every byte is verified. By default none. */
  readDataPercent?: number
  /** Stops after so many. By default 1000. */
  maxErrors?: number
}

export interface CheckError {
  /** `null` for a fault of a stored object as such. */
  snapshot: string | null
  path: string | null
  problem: string
}

export interface CheckResult {
  errors: CheckError[]
  /** It stopped at `maxErrors`. */
  truncated: boolean
  snapshotsChecked: number
  packsChecked: number
  packsRead: number
  bytesRead: number
}

/** Looks for damage. It writes nothing, and may run beside anything. */
export async function check(repository: OpenRepository, options: CheckOptions = {}): Promise<CheckResult> {
  const { readDataPercent = 0, maxErrors = 1000 } = options
  if (!(readDataPercent >= 0 && readDataPercent <= 100))
    throw new LarderError('USAGE', 'The share of data to read must be from 0 to 100 percent.')
  if (!(maxErrors >= 1)) throw new LarderError('USAGE', 'The most errors must be at least 1.')
  const { session, repo } = begin(repository, options)
  if (readDataPercent > 0) repo.keys.requireFull('read the contents of files')
  const settings = { ...options, readDataPercent, maxErrors }
  return withProgress(options, 'check', async (progress) => {
    const result = await checkOnce(session, repo, settings, progress)
    if (result) return result
    repo.log.warn(
      'A catalog disagrees with the packs themselves, so the check goes by the packs. "larder repair" rebuilds it.',
    )
    return (await checkOnce(session, new Repository(repo, { ignoreCatalogs: true }), settings, progress))!
  })
}

type Settings = CheckOptions & { readDataPercent: number; maxErrors: number }

/** `undefined` if a catalog turns out to be wrong, since all else was judged by it. */
async function checkOnce(
  session: Session,
  repo: Repository,
  options: Settings,
  progress: Progress,
): Promise<CheckResult | undefined> {
  const { maxErrors } = options
  const ids = await chooseSnapshots(session, repo, options)
  const snapshots = await inspectSnapshots(repo, ids)
  const errors: CheckError[] = []
  for (const [snapshot, { message }] of snapshots.faults) errors.push({ snapshot, path: null, problem: message })
  for (const { message } of (await inspectSmallObjects(repo)).values())
    errors.push({ snapshot: null, path: null, problem: message })

  const tree = new TreeReader(repo, 'all')
  const isPartial =
    options.snapshots?.length || Object.values(options.filter ?? {}).some((value) => value !== undefined)
  const isWanted = isPartial ? await packsNeededBy(repo, tree, snapshots.readable) : () => true
  const choice: PackChoice = {
    choose(packs) {
      const look = packs.filter(isWanted)
      return { look, read: sample(repo, look, options.readDataPercent) }
    },
    isDone: (verdicts) => errors.length + verdicts.size >= maxErrors,
  }
  const { verdicts, ...counts } = await inspectPacks(session, repo, choice, progress)
  if ([...verdicts.values()].some((verdict) => verdict.catalogIsWrong)) return undefined
  for (const { fault } of verdicts.values()) errors.push({ snapshot: null, path: null, problem: fault!.message })

  let snapshotsChecked = 0
  for await (const { snapshot, hits } of assessAll(repo, tree, verdicts, snapshots.readable)) {
    if (errors.length >= maxErrors) break
    snapshotsChecked++
    for (const { path, problem } of hits.slice(0, maxErrors)) errors.push({ snapshot: snapshot.id, path, problem })
  }
  return { errors: errors.slice(0, maxErrors), truncated: errors.length >= maxErrors, snapshotsChecked, ...counts }
}

/** A snapshot that was forgotten and pruned meanwhile has no hits. */
export async function* assessAll(
  repo: Repository,
  tree: TreeReader,
  verdicts: ReadonlyMap<string, Verdict>,
  snapshots: readonly Snapshot[],
) {
  const assessor = new Assessor(repo, tree, verdicts)
  for (const snapshot of snapshots) {
    if (unknownFeatures(snapshot).length > 0) {
      repo.log.warn(
        `Snapshot ${shortId(snapshot.id)} was written by a newer Larder, and is not checked: upgrade Larder.`,
      )
      continue
    }
    const hits = await assessor.hits(snapshot)
    const isGone = hits.length > 0 && !(await fetchSnapshot(repo, snapshot.id).catch(asFault))
    yield { snapshot, hits: isGone ? [] : hits, assessor }
  }
}

async function chooseSnapshots(
  session: Session,
  repo: Repository,
  { snapshots = [], filter = {} }: CheckOptions,
): Promise<string[]> {
  const index = await repo.loadSnapshots()
  const idOf = (reference: string): string =>
    reference === 'latest'
      ? selectSnapshot(index, reference, { filter, now: session.clock.now(), log: repo.log }).id
      : resolveSnapshotId(index, reference)
  if (snapshots.length > 0) return [...new Set(snapshots.map(idOf))]
  return [
    ...index.all.filter((snapshot) => matchesFilter(snapshot, filter)).map(({ id }) => id),
    ...index.faults.keys(),
  ]
}

async function packsNeededBy(
  repo: Repository,
  tree: TreeReader,
  snapshots: readonly Snapshot[],
): Promise<(pack: StoredPack) => boolean> {
  const marks = new Marks(repo, tree)
  // What cannot be read here is reported by the assessment.
  for (const snapshot of snapshots) await marks.mark(snapshot, snapshot.id, asFault)
  return ({ kind, id }) => {
    const pack = repo.packs[kind].get(id)
    return pack ? marks.neededIn(pack).includes(1) : marks.unplaced.size > 0
  }
}

function sample(repo: Repository, packs: StoredPack[], percent: number): Set<StoredPack> {
  const drawn = packs.map((pack) => ({ pack, lot: viewOf(repo.keys.primitives.random(4)).getUint32(0) }))
  const chosen = drawn.sort((a, b) => a.lot - b.lot).slice(0, Math.ceil((packs.length * percent) / 100))
  return new Set(chosen.map(({ pack }) => pack))
}
