import type { Snapshot } from '../format/snapshot.ts'
import { ALL_DRIVES, isWindowsPath, machineNames, machinePath } from '../util/machine-paths.ts'
import { splitPath } from '../util/names.ts'

/**
 * Where a local snapshot's root was on its machine. The first release did not record that, so for its snapshots it is
 * worked out from their paths. `undefined` for other sources, and for a list of paths that such a snapshot only names.
 */
export function rootPathOf({ rootPath, source, root }: Snapshot): string | undefined {
  if (rootPath !== undefined) return rootPath
  if (source.type !== 'local' || !source.paths.every((path) => /^(\/|[a-z]:\\|\\\\)/i.test(path))) return undefined
  const [first = [], ...others] = source.paths.map(machineNames)
  const differsAt = first.findIndex((name, at) => others.some((other) => other[at] !== name))
  const common = differsAt < 0 ? first : first.slice(0, differsAt)
  // A root that was itself named has a mode. Without one, a path that all share is a file, and the root is its folder.
  const isLoneEntry = root.mode === undefined && root.files === 1 && root.dirs === 0
  const isFile = isLoneEntry && [first, ...others].some((names) => names.length === common.length)
  const top = source.paths.some(isWindowsPath) ? ALL_DRIVES : '/'
  return machinePath(top, (isFile ? common.slice(0, -1) : common).join('/'))
}

/** A path from one root as a path from another. `undefined` if it lies outside that, or if either root is unknown. */
export function pathAfterMove(path: string, from: string | undefined, to: string | undefined): string | undefined {
  if (from === undefined || to === undefined) return undefined
  const names = [...machineNames(from), ...splitPath(path)]
  const top = machineNames(to)
  const fold = (name?: string): string | undefined => (isWindowsPath(to) ? name?.toLowerCase() : name)
  return top.every((name, at) => fold(names[at]) === fold(name)) ? names.slice(top.length).join('/') : undefined
}
