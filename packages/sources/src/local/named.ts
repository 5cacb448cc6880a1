/** From the paths that a user names to the top of the snapshot's tree. */
import { type BigIntStats, lstatSync, realpathSync, statSync } from 'node:fs'
import { dirname, join, parse, relative, resolve, sep } from 'node:path'
import {
  ALL_DRIVES,
  canonicalName,
  compareNames,
  LarderError,
  machinePath,
  nameFromBytes,
  pathAfterMove,
  splitPath,
} from '@larder/core'
import { diskSpelling, osPath, reasonOf, shadowCopyPath } from '@larder/os'

/** A named path, or a folder on the way to one. */
export interface NamedPath {
  /** Where it really is, with links followed; `undefined` if it cannot be reached. */
  real: string | undefined
  /** Why it is not saved or, if there is a `real`, not all that the user meant by it. */
  error?: string
  named: boolean
  /** It is named, or lies beneath what is: all that it holds is saved. */
  covered: boolean
  children: Map<string, NamedPath>
}

/** The named paths, as a tree from the snapshot's root. */
export interface Naming {
  route: NamedPath
  rootPath: string
}

/** Where the paths are read, which is elsewhere if something stands in for them. */
export interface Places {
  readAt(path: string): string
  /** For a folder that is only on the way to what is saved. */
  passAt(path: string): string
}

export function realPath(path: string): string {
  const inShadowCopy = process.platform === 'win32' ? shadowCopyPath(path) : undefined
  if (inShadowCopy !== undefined && tryStat(inShadowCopy)) return inShadowCopy
  return nameFromBytes(realpathSync.native(osPath(path), 'buffer'))
}

export function isWithin(path: string, folder: string): boolean {
  return path === folder || folder === ALL_DRIVES || path.startsWith(folder.endsWith(sep) ? folder : folder + sep)
}

export function tryReal(path: string): string | undefined {
  try {
    return realPath(path)
  } catch {
    return undefined
  }
}

/** Absolute, with links kept as the user spelled them, except before a `..`, which the system takes after them. */
export function absolute(path: string, spell = diskSpelling()): string {
  if (path === '' || path.includes('\0'))
    throw new LarderError('USAGE', 'A path to back up is empty or holds a NUL byte.')
  // On Windows, `D:notes` starts at that drive's current folder.
  const full = parse(path).root !== '' ? path : `${realPath('.')}${sep}${path}`
  const climb = /^(.*\/\.\.)(?:\/|$)(.*)$/s.exec(full)
  const base = climb && tryReal(climb[1]!)
  return spell(base ? resolve(base, `./${climb[2]}`) : resolve(full))
}

/** Sorted and distinct. These name the source, so they do not depend on how the user spelled or ordered them. */
export function normalizePaths(given: readonly string[]): string[] {
  if (given.length === 0) throw new LarderError('USAGE', 'Name at least one path to back up.')
  const spell = diskSpelling()
  const paths = new Set(given.map((path) => absolute(canonicalName(path), spell)))
  const settled = Array.from(paths, (path) => {
    let outer: string | undefined
    for (let at = path; dirname(at) !== at; at = dirname(at)) if (paths.has(dirname(at))) outer = dirname(at)
    if (outer === undefined) return path
    // Within a named folder a link is saved as a link, so what is reached through it needs a place of its own.
    const real = tryReal(path)
    const realOuter = tryReal(outer)
    if (real === undefined || realOuter === undefined) return path
    return isWithin(real, realOuter) ? join(outer, relative(realOuter, real)) : real
  })
  return [...new Set(settled)].sort(compareNames)
}

/** One folder is the root itself. Anything else is rooted at the common parent, or above the drives. */
export function planRoot(paths: readonly string[], places: Places): Naming {
  const top = commonFolder(paths, places)
  const named = new Set(paths)
  const placeOf = (at: string, isCovered: boolean): string =>
    isCovered || named.has(at) ? places.readAt(at) : places.passAt(at)
  const root = top === ALL_DRIVES ? placeless() : reach(placeOf(top, false))
  for (const path of paths) {
    let node = root
    let at = top
    for (const name of splitPath(pathAfterMove('', path, top)!)) {
      at = machinePath(at, name)
      const child = node.children.get(name) ?? reachFrom(node, name, placeOf(at, node.covered), at === path)
      child.covered ||= node.covered
      node.children.set(name, child)
      node = child
    }
    node.named = true
    node.covered = true
  }
  return { route: root, rootPath: top }
}

export function commonFolder(paths: readonly string[], places?: Places): string {
  let top = paths[0]!
  for (const path of paths) {
    if (parse(path).root !== parse(top).root) return ALL_DRIVES
    while (!isWithin(path, top)) top = dirname(top)
  }
  return paths.includes(top) && !tryStat(places?.readAt(top) ?? top)?.isDirectory() ? dirname(top) : top
}

/** Why naming this saves nothing of what it holds, if that is so. */
export function whyNoData(stats: BigIntStats): string | undefined {
  if (stats.isFile() || stats.isDirectory()) return undefined
  let kind = 'a device'
  if (stats.isFIFO()) kind = 'a pipe'
  if (stats.isSocket()) kind = 'a socket'
  return `it is ${kind}, whose data is not saved unless it is piped to --stdin NAME`
}

/** `path` is the entry `name` of `folder`. Unless it is `last`, a named path lies beneath it. */
function reachFrom(folder: NamedPath, name: string, path: string, last: boolean): NamedPath {
  const node = reach(path)
  const inPlace = folder.covered && folder.real !== undefined ? join(folder.real, name) : undefined
  // Had the link led to what was named, `normalizePaths` would have given that a place of its own.
  if (inPlace !== undefined && tryStat(inPlace, lstatSync)?.isSymbolicLink())
    return { ...node, real: inPlace, error: 'only this link was saved: what was named through it cannot be reached' }
  const stats = tryStat(path)
  if (!stats || stats.isDirectory()) return node
  if (!last) return { ...node, real: inPlace, error: 'a path beneath it was named, but it is not a folder' }
  const noData = whyNoData(stats)
  if (noData === undefined) return node
  // A pipe such as /dev/stdin has no place in any folder.
  if (node.real === undefined || stats.isSocket()) return { ...node, real: undefined, error: noData }
  return { ...node, error: `only its name and attributes were saved: ${noData}` }
}

function placeless(): NamedPath {
  return { real: undefined, named: false, covered: false, children: new Map() }
}

function reach(path: string): NamedPath {
  const node = placeless()
  try {
    return { ...node, real: realPath(path) }
  } catch (error) {
    return { ...node, error: reasonOf(error) }
  }
}

export function tryStat(path: string, stat = statSync): BigIntStats | undefined {
  try {
    return stat(osPath(path), { bigint: true })
  } catch {
    return undefined
  }
}
