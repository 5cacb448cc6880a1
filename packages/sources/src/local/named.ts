/** From the paths that a user names to the top of the snapshot's tree. */
import { realpathSync, statSync } from 'node:fs'
import { dirname, isAbsolute, join, parse, relative, resolve, sep } from 'node:path'
import { canonicalName, compareNames, LarderError, nameFromBytes } from '@larder/core'
import { osPath, reasonOf } from '../os/paths.ts'

/** A named path, or a folder on the way to one. */
export interface NamedPath {
  /** Where it really is, with links followed; `undefined` if it cannot be reached, and then `error` says why. */
  real: string | undefined
  error?: string
  named: boolean
  /** It is named, or lies beneath what is: all that it holds is saved. */
  covered: boolean
  children: Map<string, NamedPath>
}

export function realPath(path: string): string {
  return nameFromBytes(realpathSync.native(osPath(path), 'buffer'))
}

export function isWithin(path: string, folder: string): boolean {
  return path === folder || path.startsWith(folder.endsWith(sep) ? folder : folder + sep)
}

function tryReal(path: string): string | undefined {
  try {
    return realPath(path)
  } catch {
    return undefined
  }
}

/** Absolute, with links kept as the user spelled them, except before a `..`, which the system takes after them. */
function absolute(path: string): string {
  if (path === '' || path.includes('\0'))
    throw new LarderError('USAGE', 'A path to back up is empty or holds a NUL byte.')
  const full = isAbsolute(path) ? path : `${realPath('.')}${sep}${path}`
  const climb = /^(.*\/\.\.)(?:\/|$)(.*)$/s.exec(full)
  const base = climb && tryReal(climb[1]!)
  return base ? resolve(base, `./${climb[2]}`) : resolve(full)
}

/** Sorted and distinct. These name the source, so they do not depend on how the user spelled or ordered them. */
export function normalizePaths(given: readonly string[]): string[] {
  if (given.length === 0) throw new LarderError('USAGE', 'Name at least one path to back up.')
  const paths = new Set(given.map((path) => absolute(canonicalName(path))))
  const settled = Array.from(paths, (path) => {
    let outer: string | undefined
    for (let at = path; dirname(at) !== at; at = dirname(at)) if (paths.has(dirname(at))) outer = dirname(at)
    if (outer === undefined) return path
    // Within a named folder a link is saved as a link, so what is reached through it needs a place of its own.
    const [real, realOuter] = [tryReal(path), tryReal(outer)]
    if (real === undefined || realOuter === undefined) return path
    return isWithin(real, realOuter) ? join(outer, relative(realOuter, real)) : real
  })
  return [...new Set(settled)].sort(compareNames)
}

/** One folder is the root itself. Anything else is rooted at the common parent. */
export function planRoot(paths: readonly string[]): { route: NamedPath; rootPath: string } {
  let top = paths[0]!
  for (const path of paths) {
    if (parse(path).root !== parse(top).root) throw new LarderError('USAGE', 'Back up each drive by itself.')
    while (!isWithin(path, top)) top = dirname(top)
  }
  if (paths.includes(top) && !isFolder(top)) top = dirname(top)

  const root = reach(top)
  for (const path of paths) {
    let [node, at] = [root, top]
    for (const name of path === top ? [] : relative(top, path).split(sep)) {
      at = join(at, name)
      const child = node.children.get(name) ?? reach(at)
      child.covered = node.covered
      node.children.set(name, child)
      node = child
    }
    node.named = node.covered = true
  }
  return { route: root, rootPath: top }
}

function reach(path: string): NamedPath {
  const node = { named: false, covered: false, children: new Map() }
  try {
    return { ...node, real: realPath(path) }
  } catch (error) {
    return { ...node, real: undefined, error: reasonOf(error) }
  }
}

function isFolder(path: string): boolean {
  try {
    return statSync(osPath(path), { bigint: true }).isDirectory()
  } catch {
    return false
  }
}
