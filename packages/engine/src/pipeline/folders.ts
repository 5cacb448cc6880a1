/** Storing a snapshot's folders, and its list of gaps. */
import { buildHamt, byName, compareNames, type Filemeta, type Gap, type Link, nameHash, spillGaps } from '@larder/core'
import type { Pipeline } from './pipeline.ts'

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
