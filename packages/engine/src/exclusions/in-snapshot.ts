import { posix, resolve } from 'node:path'
import { rootPathOf, type Snapshot, type TreeReader } from '@larder/core'
import { EarlierRoots } from './earlier-roots.ts'
import { realPathOf } from './links.ts'
import { folded, type Pattern } from './patterns.ts'
import { RuleList } from './rule-list.ts'

export interface SnapshotUse {
  /** The folder that it is restored to. */
  target?: string
  /** What is left out is removed for good. */
  isDestructive?: boolean
}

/** Patterns for a stored snapshot, which mean what they would in its backup. */
export async function rulesInSnapshot(
  patterns: readonly Pattern[],
  snapshot: Snapshot,
  tree: TreeReader,
  { target, isDestructive }: SnapshotUse = {},
): Promise<RuleList> {
  const rootPath = rootPathOf(snapshot)
  // The snapshot may be another machine's, and its folder need not be touched unless a pattern could lead there.
  const hasPaths = patterns.some((given) => (typeof given === 'string' ? given : given.pattern).includes('/'))
  const real = hasPaths && rootPath !== undefined ? realPathOf(rootPath) : undefined
  const list = await RuleList.of(patterns, {
    paths: [...new Set([rootPath, real, target && resolve(target)])].filter((path) => path !== undefined),
    has: (path, ignoreCase) => holds(tree, snapshot, path, ignoreCase).catch(() => false),
    earlierRoots: EarlierRoots.recordedIn(snapshot),
    isDestructive,
  })

  if (rootPath === undefined) return list
  for (const path of snapshot.source.paths) if (path.startsWith('/')) list.enterNamed(posix.relative(rootPath, path))
  return list
}

async function holds(tree: TreeReader, { root }: Snapshot, path: string, ignoreCase = false): Promise<boolean> {
  if (!ignoreCase) return (await tree.lookup(root, path)) !== undefined
  const folder = path.includes('/') ? await tree.lookup(root, posix.dirname(path)) : root
  const entries = folder?.tree ? await tree.list(folder) : []
  return entries.some(({ name }) => folded(name) === folded(posix.basename(path)))
}

/** Equal for the snapshots in which a pattern means the same. */
export function placeKey(snapshot: Snapshot): string {
  return JSON.stringify([rootPathOf(snapshot), snapshot.source.paths, EarlierRoots.recordedIn(snapshot).state()])
}
