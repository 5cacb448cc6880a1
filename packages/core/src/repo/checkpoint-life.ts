/**
 * Which checkpoints still count. A key may be unable to delete those that it has outdone, so this is worked out from
 * what exists. `time` plays no part, since a user may set it.
 */
import type { Checkpoint } from '../format/checkpoint.ts'
import { type Snapshot, sourceKey } from '../format/snapshot.ts'

/** What a listing tells of a checkpoint. */
export type CheckpointPlace = Pick<Checkpoint, 'id' | 'sequence' | 'number' | 'stored'>

export function lastWrittenFirst(a: CheckpointPlace, b: CheckpointPlace): number {
  return b.number - a.number || +(b.stored ?? 0) - +(a.stored ?? 0) || (a.id < b.id ? -1 : 1)
}

/**
 * The checkpoints that no later snapshot or checkpoint of their source supersedes, the last written first. That is one
 * for a source at most, or two if a backup-only key wrote after a full key.
 */
export function liveCheckpoints<T extends Checkpoint>(checkpoints: readonly T[], snapshots: readonly Snapshot[]): T[] {
  const bySource = new Map<string, T[]>()
  const live: T[] = []
  for (const checkpoint of checkpoints.toSorted(lastWrittenFirst)) {
    const key = sourceKey(checkpoint.source)
    const later = bySource.get(key) ?? []
    const isOutdone = later.some((other) => mayDisplace(other, checkpoint))
    if (isOutdone) continue

    bySource.set(key, [...later, checkpoint])
    if (!snapshots.some((snapshot) => supersedes(snapshot, checkpoint))) live.push(checkpoint)
  }
  return live
}

/** Whether a snapshot finishes what a checkpoint began. */
export function supersedes(snapshot: Snapshot, checkpoint: Checkpoint): boolean {
  if (sourceKey(snapshot.source) !== sourceKey(checkpoint.source) || !mayDisplace(snapshot, checkpoint)) return false
  if (followsInSequence(snapshot, checkpoint)) return true

  const isSameRun = snapshot.sequence === checkpoint.sequence && +snapshot.started === +checkpoint.started
  // Sequence numbers fall back when the last snapshots are forgotten. Either clock alone could be wrong: the store's
  // after the repository was moved, or the snapshot edited.
  const isLaterByBothClocks = snapshot.started > checkpoint.finished && !isStoredBefore(snapshot, checkpoint)
  return isSameRun || isLaterByBothClocks
}

/**
 * Whether a snapshot of the same source came later, as far as a listing can tell. Runs that overlap take the same
 * sequence number, and the one that goes on after the other's snapshot keeps its later checkpoints.
 */
export function followsInSequence(snapshot: Snapshot, checkpoint: CheckpointPlace): boolean {
  if (snapshot.sequence !== checkpoint.sequence) return snapshot.sequence > checkpoint.sequence
  return !isStoredBefore(snapshot, checkpoint)
}

/** One that no listing has shown yet was written just now. */
function isStoredBefore(snapshot: Snapshot, checkpoint: CheckpointPlace): boolean {
  return snapshot.stored !== undefined && checkpoint.stored !== undefined && snapshot.stored < checkpoint.stored
}

/** A backup-only key can write anything but a vouch, and must not make a prune drop a full key's work. */
function mayDisplace(later: Snapshot, earlier: Checkpoint): boolean {
  return later.vouch?.records === true || !earlier.vouch?.records
}
