/** Removing checkpoints on a user's word, with all else that would bring them back or keep their data. */
import {
  type CheckpointSurvey,
  deleteObjects,
  type ListedCheckpoint,
  type Refusal,
  type Repository,
  readMarkers,
  type SourceInfo,
  sourceTagOf,
} from '@larder/core'

/** The keys of those that are not live. Each could be live again once what came after it is gone. */
export function supersededIn({ listed, live, faults }: CheckpointSurvey): string[] {
  const mayBeLive = new Set([...live.map(({ key }) => key), ...faults.keys()])
  return listed.map(({ key }) => key).filter((key) => !mayBeLive.has(key))
}

/**
 * Deletes `chosen`, and before them all that are superseded, and the leases of their sources and of any others that
 * `isOfMoreSources`. A backup that is under way loses at most work by that. Resolves with what the store refused.
 */
export async function removeCheckpoints(
  repo: Repository,
  found: CheckpointSurvey,
  chosen: readonly ListedCheckpoint[],
  isOfMoreSources: (source: SourceInfo) => boolean = () => false,
): Promise<Refusal[]> {
  const tags = new Set(chosen.map(({ sourceTag }) => sourceTag))
  const leases = await readMarkers(repo, 'lease', (_, fault) => repo.log.debug(fault.message))
  const ended = leases.filter(
    ({ marker }) => tags.has(sourceTagOf(repo, marker.source)) || isOfMoreSources(marker.source),
  )

  const keys = chosen.map(({ key }) => key)
  const others = [...ended.map(({ key }) => key), ...supersededIn(found)].filter((key) => !keys.includes(key))
  const refusals = await deleteObjects(repo.store, others)
  return refusals.concat(await deleteObjects(repo.store, keys))
}
