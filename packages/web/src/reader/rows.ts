/** From stored records to what the interface shows. */
import {
  asFault,
  type Keys,
  type Snapshot,
  sourceKey,
  type TreeEntry,
  timeToDate,
  toHex,
  utf8,
  wholeJobOf,
} from '@larder/core'
import type { EntryRow, SnapshotRow, SourceRow } from '../api.ts'

export interface History {
  id: string
  /** Newest first. */
  snapshots: Snapshot[]
}

/** The source with the newest snapshot comes first. */
export function historiesOf(snapshots: readonly Snapshot[], { primitives }: Keys): History[] {
  const groups = new Map<string, Snapshot[]>()
  for (const snapshot of snapshots) {
    const key = sourceKey(snapshot.source)
    if (!groups.get(key)?.push(snapshot)) groups.set(key, [snapshot])
  }

  return Array.from(groups, ([key, members]) => ({
    id: toHex(primitives.sha256(utf8(key))).slice(0, 8),
    snapshots: members,
  }))
}

export function titleOf({ source }: Snapshot): string {
  const names = source.paths.map((path) => path.split(/[\\/]/).findLast((name) => name !== '') ?? path)
  const more = names.length > 3 ? ` and ${names.length - 3} more` : ''
  const job = wholeJobOf(source) === undefined ? source.job : undefined
  return job ?? source.name ?? names.slice(0, 3).join(', ') + more
}

export function sourceRow({ id, snapshots }: History): SourceRow {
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
