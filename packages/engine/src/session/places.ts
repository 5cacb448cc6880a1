/** Paths as people know them: where a file was on its machine, and where that is in a snapshot. */
import { realpathSync } from 'node:fs'
import { homedir, hostname } from 'node:os'
import { basename, dirname, isAbsolute, join, posix, resolve, win32 } from 'node:path'
import { nameFromBytes, pathAfterMove, rootPathOf, type Snapshot, splitPath } from '@larder/core'
import { osPath } from '@larder/os'

const IN_HOME = /^~(?=\/|$)/
const DRIVE_OR_SHARE = /^([a-z]:[\\/]|\\\\|\/\/[^/]+\/[^/])/i

/** A folder or file of a snapshot, and an absolute path that it had. */
export interface Anchor {
  path: string
  at: string
}

export function isMachinePath(path: string): boolean {
  return path.startsWith('/') || IN_HOME.test(path) || DRIVE_OR_SHARE.test(path)
}

export function isFromThisHost({ source }: Snapshot): boolean {
  return source.account === hostname()
}

/** Whether a path in a snapshot is `folder` or lies beneath it. */
export function isAtOrIn(path: string, folder: string): boolean {
  return folder === '' || path === folder || path.startsWith(`${folder}/`)
}

/** The paths that a local backup was given, from its root. Those of a list are not recorded. */
export function namedPathsOf(snapshot: Snapshot): Anchor[] {
  const root = rootPathOf(snapshot)
  return snapshot.source.paths.filter(isMachinePath).flatMap((at) => {
    const path = pathAfterMove('', at, root)
    return path === undefined ? [] : [{ path, at }]
  })
}

export function isFromList({ source }: Snapshot): boolean {
  return source.type === 'local' && !source.paths.every(isMachinePath)
}

/** It remembers where links lead, since thousands of snapshots share a few paths. */
export class Places {
  private readonly realPaths = new Map<string, string>()

  /** Where an absolute path may lie in the snapshot, the likeliest first. None if it is outside the root. */
  pathsIn(snapshot: Snapshot, given: string): string[] {
    if (!isMachinePath(given)) return []

    const paths = this.spellingsOf(given, snapshot).flatMap((spelling) =>
      this.anchorsOf(snapshot).flatMap(({ path, at }) => {
        const rest = pathAfterMove('', spelling, at)
        return rest === undefined ? [] : [splitPath(`${path}/${rest}`).join('/')]
      }),
    )
    return [...new Set(paths)]
  }

  /** Whether the backup was meant to save this place, or something in it. A common root's other entries were not. */
  covers(snapshot: Snapshot, given: string): boolean {
    const named = namedPathsOf(snapshot).map(({ path }) => path)
    const isNamed = (path: string): boolean => named.some((one) => isAtOrIn(path, one) || isAtOrIn(one, path))
    return this.pathsIn(snapshot, given).some((path) => isFromList(snapshot) || isNamed(path))
  }

  /** The root, and on the snapshot's own host also where the links that were named lead. */
  anchorsOf(snapshot: Snapshot): Anchor[] {
    const at = rootPathOf(snapshot)
    if (at === undefined) return []

    const root = { path: '', at }
    if (!isFromThisHost(snapshot)) return [root]
    const linked = [root, ...namedPathsOf(snapshot)].filter((one) => this.real(one.at) !== one.at)
    return [root, ...linked.map((one) => ({ path: one.path, at: this.real(one.at) }))]
  }

  /** The last name is never followed: a link is saved as a link. */
  spellingsOf(given: string, snapshot: Snapshot): string[] {
    const full = given.replace(IN_HOME, () => homedir())
    const written = DRIVE_OR_SHARE.test(full) ? [win32.normalize(full)] : []
    if (full.startsWith('/')) written.push(posix.normalize(full))
    if (!isFromThisHost(snapshot) || !isAbsolute(full)) return written
    return [...new Set([...written, join(this.real(dirname(full)), basename(full))])]
  }

  private real(path: string): string {
    if (!isAbsolute(path)) return path
    const real = this.realPaths.get(path) ?? realPathSoFar(path)
    this.realPaths.set(path, real)
    return real
  }
}

export function realPath(path: string): string {
  return nameFromBytes(realpathSync.native(osPath(path), 'buffer'))
}

/** With links resolved, as far as it exists. */
export function realPathSoFar(path: string): string {
  try {
    return realPath(path)
  } catch {
    return dirname(path) === path ? resolve(path) : join(realPathSoFar(dirname(path)), basename(path))
  }
}
