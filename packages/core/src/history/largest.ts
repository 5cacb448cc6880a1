import type { Filemeta } from '../format/filemeta.ts'
import type { TreeEntry, TreeReader } from '../read/tree.ts'
import { joinPath } from '../util/names.ts'

/** The largest folders at any depth, largest first. None is larger than its parent, so only these are opened. */
export async function largestFolders(tree: TreeReader, root: Filemeta, count: number): Promise<TreeEntry[]> {
  const largest: TreeEntry[] = []
  let candidates: TreeEntry[] = []
  for (let folder: TreeEntry | undefined = { path: '', meta: root }; folder && largest.length < count; ) {
    for (const meta of folder.meta.dirs ? await tree.list(folder.meta) : []) {
      if (meta.tree) candidates.push({ path: joinPath(folder.path, meta.name), meta })
    }
    candidates = candidates.sort((a, b) => b.meta.size - a.meta.size).slice(0, count - largest.length)
    folder = candidates.shift()
    if (folder) largest.push(folder)
  }
  return largest
}
