/** From stored records to what the interface shows. */
import { asFault, type Snapshot, type SourceHistory, type TreeEntry, timeToDate, titleOf } from '@larder/core'
import type { EntryRow, SnapshotRow, SourceRow } from '../api.ts'

export function sourceRow({ id, snapshots }: SourceHistory): SourceRow {
  const newest = snapshots[0]!
  const { type, account, paths, name } = newest.source
  return { id, type, account, title: titleOf(newest), paths: name ? [] : paths, snapshots: snapshots.map(snapshotRow) }
}

function snapshotRow({ id, time, label, tags, root, added, gapCount }: Snapshot): SnapshotRow {
  return { id, time: +time, label, tags, files: root.files!, bytes: root.size, added: added.stored, gaps: gapCount }
}

export function entryRow({ path, meta }: TreeEntry): EntryRow {
  const { type, size, files, target, problem } = meta
  return { path, type, size, mtime: +timeToDate(meta.mtime), files, target, problem }
}

/** Lets work go on around damage, and keeps the first of it to show. Any other failure is thrown on. */
export class Damage {
  message: string | undefined

  readonly note = (_where: unknown, error: unknown): void => {
    const fault = asFault(error)
    this.message ??= fault.message
  }
}
