import {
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
import type { Session } from './open.ts'
import type { SnapshotChoice } from './options.ts'

/** Finds the snapshot, and loads the pack indexes that reading it will need at the same time. */
export async function chooseSnapshot(
  { session, repo }: { session: Session; repo: Repository },
  { snapshot = 'latest', filter }: SnapshotChoice,
  ...kinds: PackKind[]
): Promise<Snapshot> {
  const index = await loadForReading(repo, kinds)
  const chosen = selectSnapshot(index, snapshot, { filter, now: session.clock.now(), log: repo.log })
  warnOfUnknownFeatures(chosen, repo.log)
  return chosen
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
