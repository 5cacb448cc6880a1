import {
  hasCode,
  type Log,
  later,
  type PackKind,
  type Repository,
  type Snapshot,
  type SnapshotIndex,
  selectSnapshot,
  shortId,
  unknownFeatures,
} from '@larder/core'
import { namingUnfinished, openCheckpoint, resolveCheckpoint } from './choose-checkpoint.ts'
import type { Session } from './open.ts'
import type { SnapshotChoice } from './options.ts'

/** Of the snapshots that are loaded. For reading, the id of a checkpoint serves too. */
export async function selectToRead(
  { session, repo }: { session: Session; repo: Repository },
  { snapshot = 'latest', filter = {} }: SnapshotChoice,
): Promise<Snapshot> {
  const checkpoint = await resolveCheckpoint(repo, snapshot)
  if (checkpoint) return openCheckpoint(repo, checkpoint)

  try {
    return selectSnapshot(repo.snapshots, snapshot, { filter, now: session.clock.now(), log: repo.log })
  } catch (error) {
    if (snapshot !== 'latest' || !hasCode(error, 'NOT_FOUND')) throw error
    throw await namingUnfinished(repo, error, filter)
  }
}

/** Loads the snapshots, and at the same time the pack indexes that reading one will need. */
export async function loadForReading(repo: Repository, kinds: PackKind[]): Promise<SnapshotIndex> {
  const packs = later(repo.openPacks(...kinds))
  const index = await repo.loadSnapshots()
  await packs
  return index
}

export function warnOfUnknownFeatures(snapshot: Snapshot, log: Log): void {
  if (unknownFeatures(snapshot).length === 0) return
  log.warn(
    `Snapshot ${shortId(snapshot.id)} uses features that this Larder lacks, so not all of it may be read: upgrade Larder.`,
  )
}
