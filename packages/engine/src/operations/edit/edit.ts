import {
  asFault,
  fetchSnapshot,
  findCheckpoints,
  hasCode,
  LarderError,
  matchesFilter,
  type Repository,
  readMarkers,
  refuseUnclearSource,
  requireKnownFeatures,
  type Snapshot,
  type SnapshotFilter,
  selectSnapshot,
  shortId,
  stepsBackOf,
  TreeReader,
} from '@larder/core'
import { compileRules, type Pattern } from '../../exclusions/patterns.ts'
import { Pipeline } from '../../pipeline/pipeline.ts'
import { BlobsLostError } from '../../protocol/commit.ts'
import { readLeases } from '../../protocol/leases.ts'
import { tidy } from '../../protocol/markers.ts'
import { eraseCauses } from '../../protocol/reports.ts'
import { againIfPruned, noteFailure, replaceSnapshot, type SnapshotFailure } from '../../protocol/rewrite.ts'
import { type OperationOptions, withProgress } from '../../session/environment.ts'
import { begin, type OpenRepository } from '../../session/open.ts'
import { Excluder } from './exclude.ts'
import { removeUnfinished } from './unfinished.ts'

export interface EditOptions extends OperationOptions {
  /** Ids, prefixes or `latest`. */
  snapshots?: readonly string[]
  /** In place of `snapshots`: every snapshot that passes `filter`. */
  all?: boolean
  filter?: SnapshotFilter
  /** The new label. An empty one removes it. */
  label?: string
  addTags?: readonly string[]
  removeTags?: readonly string[]
  /** Paths to take out, in the syntax of `.gitignore`. */
  exclude?: readonly Pattern[]
  dryRun?: boolean
}

export interface EditResult {
  /** `to` is `null` in a dry run. `removed` has the topmost paths that were taken out. */
  edited: { from: string; to: string | null; removed: string[] }[]
  /** The snapshots that were as wanted already. */
  unchanged: string[]
  /** The snapshots that could not be edited, and stay as they were. */
  errors: SnapshotFailure[]
  /** The ids of the checkpoints that were removed since they could hold what is excluded, if any were. */
  unfinished?: string[]
}

export function checkEditOptions(options: EditOptions): void {
  const { snapshots = [], all = false, label, addTags = [], removeTags = [], exclude = [] } = options
  const refuse = (message: string): never => {
    throw new LarderError('USAGE', message)
  }

  const hasNames = snapshots.length > 0
  if (all === hasNames) refuse('Either name the snapshots to edit, or pass --all.')
  if (label === undefined && addTags.length + removeTags.length + exclude.length === 0)
    refuse('There is nothing to change: give --label, --add-tag, --remove-tag or a pattern to exclude.')
  if ([...addTags, ...removeTags].includes('')) refuse('A tag cannot be empty.')

  const both = addTags.find((tag) => removeTags.includes(tag))
  if (both) refuse(`The tag "${both}" cannot be both added and removed.`)

  compileRules(exclude)
}

/** Replaces snapshots with changed ones of the same time. What was taken out stays in the packs until a prune. */
export async function edit(repository: OpenRepository, options: EditOptions): Promise<EditResult> {
  checkEditOptions(options)
  const { snapshots = [], all, filter = {}, exclude = [], dryRun = false } = options
  const { session, repo } = begin(repository, options)
  repo.keys.requireFull('edit snapshots')

  const index = await repo.loadSnapshots()
  const choice = { filter, now: session.clock.now(), log: repo.log }
  if (snapshots.some((name) => stepsBackOf(name) !== undefined)) index.refuseIfInDoubt()
  refuseUnclearSource(index, snapshots, filter)
  const chosen = all
    ? index.all.filter((snapshot) => matchesFilter(snapshot, filter))
    : [...new Set(snapshots.map((name) => selectSnapshot(index, name, choice)))]
  for (const snapshot of chosen) requireKnownFeatures(snapshot, `Snapshot ${shortId(snapshot.id)}`)

  const result: EditResult = { edited: [], unchanged: [], errors: [] }
  // One that cannot be read may hold the very path that is to go.
  if (all) {
    for (const [id, fault] of index.faults) await noteFailure(repo, result.errors, id, fault)
  }
  const hasUnfinished = async (): Promise<boolean> => {
    const { live, faults } = await findCheckpoints(repo, index.all)
    return faults.size > 0 || live.some((checkpoint) => matchesFilter(checkpoint, filter))
  }
  if (chosen.length + result.errors.length === 0 && !(exclude.length > 0 && (await hasUnfinished()))) {
    throw new LarderError('NOT_FOUND', 'No snapshot matches; "larder snapshots" lists them.')
  }

  await repo.takeView()

  // Only a backup's own snapshot shows that its lease is over, and one left behind would keep the data from a prune.
  if (exclude.length > 0 && !dryRun) {
    const { spent } = await readLeases(repo, async () => new Date(0))
    await tidy(repo, spent)
  }

  const pipeline = new Pipeline(session, repo, { dryRun })
  const excluder = new Excluder(pipeline, new TreeReader(repo, 'all'), exclude)

  const editOne = async (old: Snapshot): Promise<void> => {
    const { changes, removed } = await excluder.exclude(old)
    const label = (options.label ?? old.label) || undefined
    const tags = [...new Set([...old.tags, ...(options.addTags ?? [])])].filter(
      (tag) => !options.removeTags?.includes(tag),
    )

    if (removed.length === 0 && label === old.label && JSON.stringify(tags) === JSON.stringify(old.tags)) {
      result.unchanged.push(old.id)
    } else if (changes.root?.files === 0 && old.root.files !== 0) {
      const problem = 'No file would be left in it. To remove it whole, use "larder forget".'
      result.errors.push({ snapshot: old.id, problem, damage: false })
    } else {
      // The backup's rules no longer explain all that it lacks, and the edit's would keep the very names that are to go.
      const rules = removed.length > 0 ? undefined : old.rules
      const to = dryRun ? null : await replaceSnapshot(pipeline, old, { ...changes, label, tags, rules })
      result.edited.push({ from: old.id, to, removed })
    }
  }

  try {
    await withProgress(options, 'edit', async (progress) => {
      progress.totalFiles = chosen.reduce((sum, { root }) => sum + root.files!, 0)
      for (const old of chosen.toReversed()) {
        await againIfPruned(
          () => editOne(old),
          () => excluder.reset(),
        ).catch((error) => noteFailure(repo, result.errors, old.id, faultOf(error)))
        progress.files += old.root.files!
      }
    })
  } finally {
    await pipeline.close()
  }

  if (exclude.length > 0) {
    const cutIds = new Set(result.edited.filter(({ removed }) => removed.length > 0).map(({ from }) => from))
    const scope = { chosen, cut: chosen.filter(({ id }) => cutIds.has(id)), filter: all ? filter : undefined }
    const { removed, errors } = await removeUnfinished(repo, excluder, scope, dryRun)
    if (removed.length > 0) result.unfinished = removed
    result.errors.push(...errors)
  }

  for (const warning of await excluder.surprises()) repo.log.warn(warning)
  // Even if nothing changed, since an earlier run may have been cut short before this step.
  if (!dryRun) await eraseTraces(repo, new Set(result.edited.map(({ from }) => from)))
  if (exclude.length > 0 && !dryRun) await eraseCauses(repo)
  return result
}

function faultOf(error: unknown): LarderError {
  if (!(error instanceof BlobsLostError)) return asFault(error)
  return new LarderError('DAMAGED', 'Data that it needs is missing or cannot be read: run "larder check".')
}

/** The catalog holds whole copies of the old snapshots, and a claim that was left behind keeps their data alive. */
async function eraseTraces(repo: Repository, replaced: ReadonlySet<string>): Promise<void> {
  const { catalogs } = repo.snapshots
  const live = repo.snapshots.records()

  // A prune tells a short listing by the catalog, so that must keep every snapshot which still exists.
  for (const [id, copy] of catalogs.known) {
    if (live.has(id) || replaced.has(id)) continue

    const found = await fetchSnapshot(repo, id).catch(asFault)
    if (found) repo.snapshots.add(copy)
  }
  await repo.saveCatalogs({ compact: true })

  if (replaced.size === 0) return
  try {
    const claims = await readMarkers(repo, 'claim', () => {})
    for (const { key, marker } of claims) {
      if (replaced.has(marker.snapshot)) await tidy(repo, [key])
    }
  } catch (error) {
    if (!hasCode(error, 'DENIED', 'STORE_FAILED', 'NEWER_FORMAT')) throw error
    repo.log.warn(`An old claim may keep the removed data for a week: ${error.message}`)
  }
}
