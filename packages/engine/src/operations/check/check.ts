import {
  asFault,
  LarderError,
  matchesFilter,
  PACK_KINDS,
  type Repository,
  resolveSnapshotId,
  type Snapshot,
  type SnapshotFilter,
  selectSnapshot,
  stepsBackOf,
  TreeReader,
  viewOf,
} from '@larder/core'
import type { StoredPack } from '../../pipeline/stored-packs.ts'
import { Marks } from '../../protocol/marking.ts'
import { type OperationOptions, type Progress, withProgress } from '../../session/environment.ts'
import { begin, type OpenRepository, type Session } from '../../session/open.ts'
import { loadSlots } from '../../session/slots.ts'
import { archivedLine, countArchived, withoutArchived } from './archived.ts'
import {
  assessAll,
  type Correction,
  corrected,
  correctionsOf,
  inspectMarkers,
  inspectPacks,
  inspectSnapshots,
  type PackChoice,
} from './inspect.ts'
import { ParityCheck, type ParityReport } from './parity.ts'

export interface CheckOptions extends OperationOptions {
  /** Checks only these, and the packs that they need. By default, everything. */
  snapshots?: readonly string[]
  filter?: SnapshotFilter
  /** The share of packs, chosen at random, whose every byte is verified. By default none. */
  readDataPercent?: number
  /** Stops after so many. By default 100,000. */
  maxErrors?: number
}

export interface CheckError {
  /** `null` for a fault of a stored object as such. */
  snapshot: string | null
  path: string | null
  problem: string
  /** False if a read failed, which proves nothing. */
  damage: boolean
  /** Set if parity made up for it, so that no path is hit. */
  healable?: boolean
}

export interface CheckResult {
  errors: CheckError[]
  /** It stopped at `maxErrors`. */
  truncated: boolean
  snapshotsChecked: number
  packsChecked: number
  packsRead: number
  bytesRead: number
  /** Parity that is missing or damaged costs no data, and is no error. */
  parity: ParityReport
}

/** Looks for damage. It writes nothing, and may run beside anything. */
export async function check(repository: OpenRepository, options: CheckOptions = {}): Promise<CheckResult> {
  const { readDataPercent = 0, maxErrors = 100_000 } = options
  if (!(readDataPercent >= 0 && readDataPercent <= 100))
    throw new LarderError('USAGE', 'The share of data to read must be from 0 to 100 percent.')
  if (!(maxErrors >= 1)) throw new LarderError('USAGE', 'The most errors must be at least 1.')

  const { session, repo } = begin(repository, options, { shelves: true })
  if (readDataPercent > 0) repo.keys.requireFull('read the contents of files')

  const settings = { ...options, readDataPercent, maxErrors }
  return withProgress(options, 'check', async (progress) => {
    let corrections: Correction[] = []
    for (;;) {
      const outcome = await checkOnce(session, corrected(repo, corrections), settings, progress)
      if (!Array.isArray(outcome)) return outcome
      corrections = corrections.concat(outcome)
    }
  })
}

type Settings = CheckOptions & { readDataPercent: number; maxErrors: number }

/** Gives corrections in place of a result if the index turns out to be wrong, since all else was judged by it. */
async function checkOnce(
  session: Session,
  repo: Repository,
  options: Settings,
  progress: Progress,
): Promise<CheckResult | Correction[]> {
  const { maxErrors } = options
  const parity = await ParityCheck.start(repo)
  const ids = await chooseSnapshots(session, repo, options)
  const snapshots = await inspectSnapshots(repo, ids)
  const { faults: slotFaults } = await loadSlots(repo)
  const markerFaults = await inspectMarkers(repo)
  await repo.listPacks(PACK_KINDS)

  const errors: CheckError[] = []
  for (const [snapshot, fault] of withoutArchived(snapshots.faults)) errors.push(errorOf(fault, snapshot))
  for (const fault of withoutArchived(slotFaults).values()) errors.push(errorOf(fault))
  for (const fault of withoutArchived(markerFaults).values()) errors.push(errorOf(fault))

  const tree = new TreeReader(repo, 'all')
  const isPartial = options.snapshots?.length || narrows(options.filter)
  const isWanted = isPartial ? await packsNeededBy(repo, tree, snapshots.readable) : () => true
  const choice: PackChoice = {
    choose(packs) {
      const look = packs.filter(isWanted)
      return { look, read: sample(repo, look, options.readDataPercent) }
    },
    isDone: (faults) => errors.length + faults >= maxErrors,
    onVerified: (key, bytes) => parity.onVerified(key, bytes),
  }
  const { verdicts, archived, ...counts } = await inspectPacks(session, repo, choice, progress)

  const corrections = correctionsOf(repo, verdicts)
  if (corrections.length > 0) return corrections
  for (const { fault, isAbsent } of verdicts.values()) if (!isAbsent) errors.push(errorOf(fault!))

  let snapshotsChecked = 0
  let isCutOff = false
  for await (const { snapshot, hits } of assessAll(repo, tree, verdicts, snapshots.readable)) {
    if (errors.length >= maxErrors) break
    if (hits.some((hit) => hit.archived)) isCutOff = true
    else snapshotsChecked++

    const faulty = hits.filter((hit) => !hit.archived).slice(0, maxErrors)
    for (const { path, problem, damage } of faulty) errors.push({ snapshot: snapshot.id, path, problem, damage })
  }

  const othersArchived = countArchived(snapshots.faults, slotFaults, markerFaults)
  if (isCutOff || archived.length + othersArchived > 0) {
    // At least the one pack that cut the walk off, if it was archived after it had been looked at.
    const problem = archivedLine(Math.max(archived.length, isCutOff ? 1 : 0), othersArchived)
    // Without --read-data, all that is left undone for archived data is the comparison of its footers.
    const isMetadataArchived = isCutOff || othersArchived > 0 || archived.some(({ kind }) => kind === 'tree')
    if (isMetadataArchived || options.readDataPercent > 0)
      errors.push({ snapshot: null, path: null, problem, damage: false })
    else repo.log.warn(problem)
  }

  const report = await parity.finish({ readsData: options.readDataPercent > 0 })
  for (const { id, snapshot, problem } of parity.healed()) {
    if (!verdicts.get(id)?.fault) errors.push({ snapshot, path: null, problem, damage: true, healable: true })
  }

  const truncated = errors.length >= maxErrors
  return { errors: errors.slice(0, maxErrors), truncated, snapshotsChecked, ...counts, parity: report }
}

function errorOf({ code, message }: LarderError, snapshot: string | null = null): CheckError {
  return { snapshot, path: null, problem: message, damage: code === 'DAMAGED' }
}

function narrows(filter: SnapshotFilter = {}): boolean {
  return Object.values(filter).some((value) => (Array.isArray(value) ? value.length > 0 : value !== undefined))
}

async function chooseSnapshots(
  session: Session,
  repo: Repository,
  { snapshots = [], filter = {} }: CheckOptions,
): Promise<string[]> {
  const index = await repo.loadSnapshots()
  const idOf = (reference: string): string =>
    stepsBackOf(reference) !== undefined
      ? selectSnapshot(index, reference, { filter, now: session.clock.now(), log: repo.log }).id
      : resolveSnapshotId(index, reference)
  if (snapshots.length > 0) return [...new Set(snapshots.map(idOf))]

  const ids = [
    ...index.all.filter((snapshot) => matchesFilter(snapshot, filter)).map(({ id }) => id),
    ...index.faults.keys(),
  ]
  // A mistyped tag must not pass for a clean bill of health.
  if (ids.length > 0 || !narrows(filter)) return ids
  throw new LarderError(
    'NOT_FOUND',
    'No snapshot matches the filter, so nothing was checked; "larder snapshots" lists them.',
  )
}

async function packsNeededBy(
  repo: Repository,
  tree: TreeReader,
  snapshots: readonly Snapshot[],
): Promise<(pack: StoredPack) => boolean> {
  const marks = new Marks(repo, tree)
  // What cannot be read here is reported by the assessment.
  for (const snapshot of snapshots) await marks.mark(snapshot, snapshot.id, asFault)

  // What the index cannot place may be in any pack.
  if (marks.unplaced.size > 0) return () => true
  return ({ kind, id }) => {
    const pack = repo.packs[kind].get(id)
    return pack !== undefined && marks.needsAnyOf(pack)
  }
}

function sample(repo: Repository, packs: StoredPack[], percent: number): Set<StoredPack> {
  const drawn = packs.map((pack) => ({ pack, lot: viewOf(repo.keys.primitives.random(4)).getUint32(0) }))
  const chosen = drawn.sort((a, b) => a.lot - b.lot).slice(0, Math.ceil((packs.length * percent) / 100))
  return new Set(chosen.map(({ pack }) => pack))
}
