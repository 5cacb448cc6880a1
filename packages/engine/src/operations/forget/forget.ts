import {
  asFault,
  CLOCK_SLACK_MS,
  deleteObjects,
  exists,
  fetchSnapshot,
  hasCode,
  holdsIn,
  isInForce,
  LarderError,
  type ListedCheckpoint,
  mapLimit,
  matchesFilter,
  objectKey,
  REQUEST_WIDTH,
  type Repository,
  readMarkers,
  refuseUnclearSource,
  resolveSnapshotId,
  selectSnapshot,
  stepsBackOf,
  throwIfAborted,
} from '@larder/core'
import { tidy } from '../../protocol/markers.ts'
import { readStoreClock } from '../../protocol/store-clock.ts'
import { findDoubts } from '../../safeguards/doubts.ts'
import { resolveCheckpoint } from '../../session/choose-checkpoint.ts'
import { begin, type OpenRepository } from '../../session/open.ts'
import { localZone } from './calendar.ts'
import {
  checkForgetOptions,
  DEFAULT_GROUP_BY,
  type ForgetGroup,
  type ForgetOptions,
  type ForgetResult,
} from './options.ts'
import { planRemoval, planRetention, type Retention } from './plan.ts'
import { dropSuperseded, forgetCheckpoints } from './unfinished.ts'
import { changingAccountWarnings, planWarnings } from './warnings.ts'

/** Removes snapshots, by name or by a policy. Their data stays until a prune. */
export async function forget(repository: OpenRepository, options: ForgetOptions): Promise<ForgetResult> {
  checkForgetOptions(options)
  const { snapshots = [], policy = {}, filter = {}, groupBy = DEFAULT_GROUP_BY, timezone = localZone() } = options
  const { session, repo } = begin(repository, options)
  repo.keys.requireFull('forget snapshots')

  const index = await repo.loadSnapshots()
  await addUnlisted(repo)
  const now = session.clock.now()

  const checkpoints = new Map<string, ListedCheckpoint>()
  let groups: ForgetGroup[]
  if (snapshots.length > 0) {
    const idOf = (name: string): string =>
      stepsBackOf(name) !== undefined
        ? selectSnapshot(index, name, { filter, now, log: repo.log }).id
        : resolveSnapshotId(index, name)
    if (snapshots.some((name) => stepsBackOf(name) !== undefined)) index.refuseIfInDoubt(nothingRemoved)
    refuseUnclearSource(index, snapshots, filter)

    const ids = new Set<string>()
    for (const name of snapshots) {
      const checkpoint = await resolveCheckpoint(repo, name)
      if (checkpoint) checkpoints.set(checkpoint.id, checkpoint)
      else ids.add(idOf(name))
    }
    const unreadable = [...ids].filter((id) => index.faults.has(id))
    const named = index.all.filter(({ id }) => ids.has(id))
    groups = planRemoval(named, unreadable, groupBy)
  } else {
    if (filter.at) throw new LarderError('USAGE', 'A policy goes by all snapshots of a source, so it takes no "at".')
    index.refuseIfInDoubt(nothingRemoved)
    groups = await planByPolicy(repo, { policy, groupBy, timezone, now }, options)
  }

  const result: ForgetResult = { groups, timezone, refused: [] }
  if (checkpoints.size > 0) result.unfinished = [...checkpoints.keys()]
  if (options.dryRun) return result

  const refusedCheckpoints = await forgetCheckpoints(repo, [...checkpoints.values()])
  const refusedSnapshots = await remove(repo, groups)
  return { ...result, refused: [...refusedCheckpoints, ...refusedSnapshots] }
}

async function planByPolicy(repo: Repository, retention: Retention, options: ForgetOptions): Promise<ForgetGroup[]> {
  const { filter = {}, ignoreHolds, dryRun = false } = options
  const held = ignoreHolds ? undefined : await findHeld(repo, retention.now, dryRun)

  while (true) {
    const { all } = repo.snapshots
    const matches = all.filter((snapshot) => matchesFilter(snapshot, filter))
    const doubts = findDoubts(all, retention.now)
    const groups = planRetention(matches, { ...retention, doubts, held })

    const gone = await goneAmongKept(repo, groups)
    for (const id of gone) repo.snapshots.remove(id)
    if (gone.length > 0) continue

    const warnings = [...planWarnings(groups, doubts), ...changingAccountWarnings(all, filter)]
    for (const warning of warnings) repo.log.warn(warning)
    return groups
  }
}

/**
 * A listing can go on showing a snapshot that was just forgotten, and a catalog has its copy. It would fill a slot,
 * and the last real snapshot would be removed for it.
 */
async function goneAmongKept(repo: Repository, groups: readonly ForgetGroup[]): Promise<string[]> {
  const kept = groups.filter(({ remove }) => remove.length > 0).flatMap(({ keep }) => keep.map(({ id }) => id))
  const present = await mapLimit(kept, REQUEST_WIDTH, (id) =>
    exists(repo.store, objectKey('snapshot', id)).catch(asFault),
  )
  return kept.filter((_, at) => present[at] === false)
}

/** A prune tells a short listing by the catalog, so the compacted one must keep every snapshot that still exists. */
async function addUnlisted(repo: Repository): Promise<void> {
  const index = repo.snapshots
  const unlisted = [...index.catalogs.known].filter(([id]) => !index.records().has(id))
  await mapLimit(unlisted, REQUEST_WIDTH, async ([id, copy]) => {
    // One that cannot be read still exists.
    const found = await fetchSnapshot(repo, id).catch(asFault)
    if (found) index.add(copy)
  })
}

function nothingRemoved(id: string): string {
  return `Snapshot ${id} could not be read, so nothing was removed. Try again later, or give it up with "larder forget ${id}".`
}

/** A hold ends by the earlier of the two clocks, so that one run with a clock that is far ahead does not end it. */
async function findHeld(repo: Repository, clock: Date, dryRun: boolean): Promise<Set<string>> {
  const holds = holdsIn(repo.snapshots.all)
  const stored = new Date(repo.snapshots.all.reduce((latest, one) => Math.max(latest, Number(one.stored ?? 0)), 0))

  let now = clock
  // A dry run writes nothing, so it cannot ask. It shows what would go if this machine's clock is right.
  if (!dryRun && holds.some((hold) => isInForce(hold, stored) && !isInForce(hold, clock))) {
    const byStore = Math.max(+stored, await askStoreTime(repo))
    if (+clock > byStore + CLOCK_SLACK_MS) now = new Date(byStore)
  }

  return new Set(holds.filter((hold) => isInForce(hold, now)).map(({ snapshot }) => snapshot))
}

/** 0 if the store takes no write from this key. */
async function askStoreTime(repo: Repository): Promise<number> {
  try {
    const time = await readStoreClock(repo)
    return time.getTime()
  } catch (error) {
    if (!hasCode(error, 'DENIED')) throw error
    return 0
  }
}

/** Oldest first, so that a run which is cut short has taken what was worth least. */
async function remove(repo: Repository, groups: readonly ForgetGroup[]): Promise<ForgetResult['refused']> {
  const doomed = groups
    .flatMap((group) => group.remove)
    .reverse()
    .sort((a, b) => Number(a.created) - Number(b.created))

  if (doomed.length > 0) await dropSuperseded(repo)

  const removed = new Set<string>()
  const refused: ForgetResult['refused'] = []
  for (let at = 0; at < doomed.length; at += REQUEST_WIDTH) {
    throwIfAborted(repo.signal)
    const batch = new Map(doomed.slice(at, at + REQUEST_WIDTH).map(({ id }) => [objectKey('snapshot', id), id]))
    const refusals = await deleteObjects(repo.store, [...batch.keys()])

    for (const { key, reason } of refusals) {
      refused.push({ id: batch.get(key)!, reason })
      batch.delete(key)
    }
    for (const id of batch.values()) removed.add(id)
  }

  for (const id of removed) repo.snapshots.remove(id)
  if (removed.size > 0) await dropClaims(repo, removed)

  // Even if nothing was removed, since an earlier run may have been cut short before this step.
  await repo.saveCatalogs({ compact: true })
  return refused
}

/** A key that may not delete leaves its claims behind, and each would hold its snapshot's data for a week. */
async function dropClaims(repo: Repository, removed: ReadonlySet<string>): Promise<void> {
  try {
    const claims = await readMarkers(repo, 'claim', (_, error) => repo.log.debug(error.message))
    const spent = claims.filter(({ marker }) => removed.has(marker.snapshot)).map(({ key }) => key)
    await tidy(repo, spent)
  } catch (error) {
    if (!hasCode(error, 'DENIED', 'STORE_FAILED', 'NEWER_FORMAT')) throw error
    repo.log.debug(`Claims may stay: ${error.message}`)
  }
}
