/** A job or a list keeps one history when its paths change, so retention in time removes what is no longer named. */
import { existsSync } from 'node:fs'
import { asFault, type Filemeta, type Log, machinePath, pathAfterMove, rootPathOf, splitPath } from '@larder/core'
import { osPath } from '@larder/os'
import type { ReadContext } from '../source.ts'
import { isWithin, type NamedPath, type Naming } from './named.ts'

export async function warnOfDropped(
  naming: Naming,
  parent: NonNullable<ReadContext['parent']>,
  log: Log,
): Promise<void> {
  const { snapshot, tree } = parent
  const dropped: { path: string; files: number }[] = []

  const visit = async (meta: Filemeta, path: string): Promise<void> => {
    const files = meta.files ?? 1
    const coverage = coverageOf(naming, path)
    if (files === 0 || coverage === 'all') return
    if (coverage === 'some' || meta.mode === undefined) {
      for (const entry of meta.tree ? await tree.list(meta, asFault) : [])
        await visit(entry, machinePath(path, entry.name))
      return
    }
    // A line that left a list along with its file is a deletion like any other.
    const wasNamed = snapshot.source.paths.some((named) => isWithin(named, path) || isWithin(path, named))
    if (wasNamed || existsSync(osPath(path))) dropped.push({ path, files })
  }
  const oldRoot = rootPathOf(snapshot)
  if (oldRoot !== undefined) await visit(snapshot.root, oldRoot)

  const [first, ...others] = dropped
  if (!first) return
  const files = dropped.reduce((sum, entry) => sum + entry.files, 0)
  const what = others.length > 0 ? `${first.path} and ${others.length} more are` : `${first.path} is`
  log.warn(
    `${what} no longer among the paths. ${files === 1 ? '1 file stays' : `${files} files stay`} only in earlier ` +
      'snapshots, until retention removes those.',
  )
}

/** How much of what lies at this path is named now. */
function coverageOf({ route, rootPath }: Naming, path: string): 'all' | 'some' | 'none' {
  const inTree = pathAfterMove('', path, rootPath)
  if (inTree === undefined) return pathAfterMove('', rootPath, path) === undefined ? 'none' : 'some'
  let node = route
  for (const name of splitPath(inTree)) {
    if (node.covered) break
    const child = node.children.get(name) ?? inAnotherCase(node, name)
    if (!child) return 'none'
    node = child
  }
  return node.covered ? 'all' : 'some'
}

/** The first release recorded Windows' paths as they were typed. */
function inAnotherCase({ children }: NamedPath, name: string): NamedPath | undefined {
  if (process.platform !== 'win32') return undefined
  return [...children].find(([other]) => other.toLowerCase() === name.toLowerCase())?.[1]
}
