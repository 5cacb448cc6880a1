/** A source's history, and the snapshot in it that a backup builds on. */
import { type Repository, type Snapshot, type SourceInfo, sourceKey, unknownFeatures } from '@larder/core'

/** No history is this long. A snapshot that says so must not use up the numbers. */
const MOST_SEQUENCE = 2 ** 48

/** The last made first: by sequence number, which neither `--time` nor a wrong clock can upset. */
export function historyOf(repo: Repository, info: SourceInfo): Snapshot[] {
  const key = sourceKey(info)
  return repo.snapshots.all
    .filter((old) => sourceKey(old.source) === key && unknownFeatures(old).length === 0)
    .filter((old) => old.sequence <= MOST_SEQUENCE)
    .sort((a, b) => b.sequence - a.sequence || +b.started - +a.started)
}

/**
 * A backup takes its parent's word for every file that looks unchanged, and a backup-only key can write a snapshot
 * that gives a true fingerprint with other bytes. So the last one that a full key made comes before any later one.
 */
export function parentIn(history: readonly Snapshot[]): Snapshot | undefined {
  return history.find(({ vouch }) => vouch?.records) ?? history[0]
}
