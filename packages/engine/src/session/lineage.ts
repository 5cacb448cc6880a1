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

/** It has none of what one backup hands on to the next: the disks to expect, the files' stamps, the gaps. */
export function isFromAnotherTool({ state }: Snapshot): boolean {
  return state.importedTree !== undefined
}

/** A history with its imported snapshots at the end, so that a newer import does not come between two backups. */
export function backupsFirst(history: readonly Snapshot[]): Snapshot[] {
  return history.toSorted((a, b) => Number(isFromAnotherTool(a)) - Number(isFromAnotherTool(b)))
}

/**
 * A backup takes its parent's word for every file that looks unchanged, and a backup-only key can write a snapshot
 * that gives a true fingerprint with other bytes. So the last one that a full key made comes before any later one.
 */
export function parentIn(history: readonly Snapshot[]): Snapshot | undefined {
  const candidates = backupsFirst(history)
  return candidates.find(({ vouch }) => vouch?.records) ?? candidates[0]
}
