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

/** Finds the snapshot, and loads the pack indexes that reading it will need at the same time. */
export async function chooseSnapshot(
  run: { session: Session; repo: Repository },
  choice: SnapshotChoice,
  ...kinds: PackKind[]
): Promise<Snapshot> {
  await loadForReading(run.repo, kinds)
  const chosen = await selectToRead(run, choice)
  warnOfUnknownFeatures(chosen, run.repo.log)
  return chosen
}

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

export async function loadForReading(repo: Repository, kinds: PackKind[]): Promise<SnapshotIndex> {
  const packs = later(repo.loadPacks(...kinds))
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
