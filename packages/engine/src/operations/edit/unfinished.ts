/** What is taken out of snapshots must not live on in an unfinished backup. A checkpoint is not edited, but removed. */
import {
  asFault,
  findCheckpoints,
  type ListedCheckpoint,
  matchesFilter,
  type Repository,
  type Snapshot,
  type SnapshotFilter,
  type SourceInfo,
  sourceTagOf,
} from '@larder/core'
import { removeCheckpoints } from '../../protocol/checkpoint-removal.ts'
import type { SnapshotFailure } from '../../protocol/rewrite.ts'
import type { Excluder } from './exclude.ts'

export interface Scope {
  /** The snapshots that the edit looked at, and those of them that it took something out of. */
  chosen: readonly Snapshot[]
  cut: readonly Snapshot[]
  /** Present if the edit is of all that pass it. */
  filter?: SnapshotFilter
}

/** Resolves with the ids of the checkpoints that went, or would in a dry run, and with what had to stay. */
export async function removeUnfinished(
  repo: Repository,
  excluder: Excluder,
  { chosen, cut, filter }: Scope,
  dryRun: boolean,
): Promise<{ removed: string[]; errors: SnapshotFailure[] }> {
  const tagsOf = (snapshots: readonly Snapshot[]): Set<string> =>
    new Set(snapshots.map(({ source }) => sourceTagOf(repo, source)))
  const chosenTags = tagsOf(chosen)
  const cutTags = tagsOf(cut)
  const found = await findCheckpoints(repo, repo.snapshots.all)

  const mayHold = async ({ key, sourceTag }: ListedCheckpoint): Promise<boolean> => {
    const checkpoint = found.live.find((one) => one.key === key)
    if (!checkpoint) return found.faults.has(key) && (chosenTags.has(sourceTag) || filter !== undefined)
    if (cutTags.has(sourceTag)) return true

    // Days of another source's work are not given up for a pattern that matches nothing in it.
    const isInScope = chosenTags.has(sourceTag) || (filter !== undefined && matchesFilter(checkpoint, filter))
    return isInScope && (await excluder.matchesIn(checkpoint).catch(asFault)) !== false
  }

  const doomed: ListedCheckpoint[] = []
  for (const listed of found.listed) if (await mayHold(listed)) doomed.push(listed)
  if (dryRun) return { removed: doomed.map(({ id }) => id), errors: [] }

  // Nothing says what an interrupted run stored after its last checkpoint, so its lease goes in any case.
  const isInScope = (source: SourceInfo): boolean =>
    chosenTags.has(sourceTagOf(repo, source)) ||
    (filter !== undefined && matchesFilter({ source, tags: [] }, { ...filter, tags: [] }))
  const refusals = await removeCheckpoints(repo, found, doomed, isInScope)

  const removed: string[] = []
  const errors: SnapshotFailure[] = []
  for (const { id, key } of doomed) {
    const refusal = refusals.find((one) => one.key === key)
    const problem = `This unfinished backup may hold what is excluded, and the store refused to delete it: ${refusal?.reason}`
    if (refusal) errors.push({ snapshot: id, problem, damage: false })
    else removed.push(id)
  }

  const lease = refusals.find(({ key }) => key.startsWith('lease/'))
  if (lease) repo.log.warn(`${lease.key} stays, and may keep the removed data for a week: ${lease.reason}`)
  return { removed, errors }
}
