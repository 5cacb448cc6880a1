import { partsJson } from '../format/content.ts'
import type { Filemeta } from '../format/filemeta.ts'
import { type Snapshot, sourceKey } from '../format/snapshot.ts'
import type { TreeReader } from '../read/tree.ts'
import { splitPath } from '../util/names.ts'
import { diffTrees } from './diff.ts'

export interface PathVersion {
  /** The first of the given snapshots that holds this version, and the record there. */
  snapshot: Snapshot
  meta: Filemeta
  /** All that hold it, in the order given. */
  heldBy: Snapshot[]
}

/**
 * The distinct contents that a path has had, source by source. Metadata alone makes no version.
 * If `onFault` returns, a snapshot that could not be read is passed over.
 */
export async function versionsOf(
  tree: TreeReader,
  snapshots: readonly Snapshot[],
  path: string,
  onFault?: (snapshot: Snapshot, error: unknown) => void,
): Promise<PathVersion[]> {
  const lookup = sharedLookup(tree, splitPath(path))
  const sources = new Map<string, { byContent: Map<string, PathVersion>; last?: PathVersion }>()
  for (const snapshot of snapshots) {
    try {
      const meta = await lookup(snapshot.root)
      if (!meta) continue
      const source = sources.get(sourceKey(snapshot.source)) ?? { byContent: new Map<string, PathVersion>() }
      sources.set(sourceKey(snapshot.source), source)
      const key = contentKey(meta)
      let version = source.byContent.get(key)
      // A folder's link also changes with the metadata and fingerprints beneath it.
      if (!version && meta.tree && source.last?.meta.tree && (await holdSame(tree, source.last.meta, meta)))
        version = source.last
      version ??= { snapshot, meta, heldBy: [] }
      version.heldBy.push(snapshot)
      source.byContent.set(key, version)
      source.last = version
    } catch (error) {
      if (!onFault) throw error
      onFault(snapshot, error)
    }
  }
  return [...sources.values()].flatMap(({ byContent }) => [...new Set(byContent.values())])
}

/** Looks one path up under many roots, asking each distinct folder once. */
function sharedLookup(tree: TreeReader, names: readonly string[]): (root: Filemeta) => Promise<Filemeta | undefined> {
  const known = new Map<string, Filemeta | undefined>()
  return async (root) => {
    let meta: Filemeta | undefined = root
    for (const name of names) {
      if (!meta?.tree) return undefined
      const key: string = meta.tree + name
      if (!known.has(key)) known.set(key, await tree.hamt.get(meta.tree, name))
      meta = known.get(key)
    }
    return meta
  }
}

function contentKey({ type, tree, content, target, device }: Filemeta): string {
  return `${type} ${tree ?? target ?? device ?? partsJson(content?.parts ?? [])}`
}

async function holdSame(tree: TreeReader, a: Filemeta, b: Filemeta): Promise<boolean> {
  if (a.size !== b.size || a.files !== b.files || a.dirs !== b.dirs) return false
  for await (const { metadataOnly } of diffTrees(tree, a, b)) if (!metadataOnly) return false
  return true
}
