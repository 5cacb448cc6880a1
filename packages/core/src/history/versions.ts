import { partsJson } from '../format/content.ts'
import type { Filemeta } from '../format/filemeta.ts'
import { type Snapshot, sourceKey } from '../format/snapshot.ts'
import type { TreeEntry, TreeReader } from '../read/tree.ts'
import { splitPath } from '../util/names.ts'
import { diffTrees } from './diff.ts'
import { pathAfterMove, rootPathOf } from './root-path.ts'

export interface PathVersion {
  /** The first of the given snapshots that holds this version, and the record there. */
  snapshot: Snapshot
  meta: Filemeta
  /** Its path in that snapshot, which is not the one asked for if the source's root has moved. */
  path: string
  /** All that hold it, in the order given. */
  heldBy: Snapshot[]
}

/**
 * The distinct contents that a path has had, source by source. Metadata alone makes no version.
 * The path is from the root of a source's first snapshot that has it, and is followed where the root was elsewhere.
 * Where a snapshot lacks it, `otherPaths` are tried. If `onFault` returns, a snapshot that could not be read is passed over.
 */
export async function versionsOf(
  tree: TreeReader,
  snapshots: readonly Snapshot[],
  path: string,
  onFault?: (snapshot: Snapshot, error: unknown) => void,
  otherPaths?: (snapshot: Snapshot) => string[],
): Promise<PathVersion[]> {
  const lookup = sharedLookup(tree)
  const asked = splitPath(path).join('/')
  const origins = await originsOf(snapshots, (root) => lookup(root, asked))
  const locate = async (snapshot: Snapshot): Promise<TreeEntry | undefined> => {
    const moved = pathAfterMove(asked, origins.get(sourceKey(snapshot.source)), rootPathOf(snapshot))
    for (const candidate of new Set([moved ?? asked, asked, ...(otherPaths?.(snapshot) ?? [])])) {
      const meta = await lookup(snapshot.root, candidate)
      if (meta) return { path: candidate, meta }
    }
    return undefined
  }

  const sources = new Map<string, { byContent: Map<string, PathVersion>; last?: PathVersion }>()
  for (const snapshot of snapshots) {
    try {
      const entry = await locate(snapshot)
      if (!entry) continue
      const { meta } = entry
      const source = sources.get(sourceKey(snapshot.source)) ?? { byContent: new Map<string, PathVersion>() }
      sources.set(sourceKey(snapshot.source), source)
      const key = contentKey(meta)
      let version = source.byContent.get(key)
      // A folder's link also changes with the metadata and fingerprints beneath it.
      if (!version && meta.tree && source.last?.meta.tree && (await holdSame(tree, source.last.meta, meta)))
        version = source.last
      version ??= { snapshot, ...entry, heldBy: [] }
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

/** By source, where the root was in the first snapshot in which `find` succeeds. */
async function originsOf(
  snapshots: readonly Snapshot[],
  find: (root: Filemeta) => Promise<Filemeta | undefined>,
): Promise<Map<string, string>> {
  const origins = new Map<string, string>()
  for (const snapshot of snapshots) {
    const key = sourceKey(snapshot.source)
    const rootPath = rootPathOf(snapshot)
    if (rootPath === undefined || origins.has(key)) continue
    // The caller comes to the same fault, and reports it.
    if (await find(snapshot.root).catch(() => undefined)) origins.set(key, rootPath)
  }
  return origins
}

/** Looks paths up under many roots, asking each distinct folder once for each name. */
function sharedLookup(tree: TreeReader): (root: Filemeta, path: string) => Promise<Filemeta | undefined> {
  const known = new Map<string, Filemeta | undefined>()
  return async (root, path) => {
    let meta: Filemeta | undefined = root
    for (const name of splitPath(path)) {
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
