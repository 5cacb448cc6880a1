/** Storing the parts of a snapshot, and making a new snapshot from an old one. */
import {
  buildHamt,
  byName,
  compareNames,
  type Filemeta,
  type Gap,
  type Link,
  nameHash,
  objectKey,
  type Snapshot,
  type SnapshotBody,
  spillGaps,
} from '@larder/core'
import { commit, requireAll } from './commit.ts'
import type { Pipeline } from './pipeline.ts'
import { tidy } from './protocol.ts'

/** A folder's totals, from its entries. */
export function totalsOf(entries: readonly Filemeta[]): { size: number; files: number; dirs: number } {
  const totals = { size: 0, files: 0, dirs: 0 }
  for (const entry of entries) {
    totals.size += entry.size
    totals.files += entry.files ?? 1
    if (entry.type === 'dir') totals.dirs += 1 + entry.dirs!
  }
  return totals
}

/** Stores the HAMT of entries that are sorted by name. */
export function putFolder({ repo, writers }: Pipeline, entries: Filemeta[]): Link {
  return buildHamt(entries, nameHash(repo.keys.primitives), (bytes) => writers.tree.put('node', bytes))
}

export function withEntries(pipeline: Pipeline, folder: Filemeta, entries: Filemeta[]): Filemeta {
  return { ...folder, ...totalsOf(entries), tree: putFolder(pipeline, entries.sort(byName)) }
}

/** Sorts the list, and gives it as a snapshot holds it. */
export function putGaps({ writers }: Pipeline, gaps: Gap[]): Gap[] | Link {
  const spilled = spillGaps(gaps.sort((a, b) => compareNames(a.path, b.path)))
  return spilled ? writers.tree.put('attachment', spilled) : gaps
}

/** Commits a changed copy of a snapshot, with the same time, and then deletes the old one. Resolves with the new id. */
export async function replaceSnapshot(
  pipeline: Pipeline,
  old: Snapshot,
  changes: Partial<SnapshotBody>,
): Promise<string> {
  const { repo } = pipeline
  const body = { ...old, ...changes, original: old.original ?? old.id, nonce: repo.keys.primitives.random(16) }
  // A change token vouches for the tree that it was taken with, so the source must look at everything again.
  if (body.root.tree !== old.root.tree) body.state = {}
  await pipeline.flush()
  for (const writer of Object.values(pipeline.writers)) writer.dependencies.clear()
  await requireAll(pipeline, body)
  const { stored, claim } = await commit(pipeline, body)
  await tidy(repo, [claim])
  await repo.store.delete(objectKey('snapshot', old.id))
  repo.snapshots.remove(old.id)
  return stored.id
}
