import { statSync } from 'node:fs'
import { dirname, isAbsolute, relative, resolve, sep } from 'node:path'
import { osPath } from '@larder/os'
import { realPathSoFar } from '../../session/places.ts'

/** Where a target is, by whatever path, link or bind mount it is reached, and how it lies to other folders. */
export class Place {
  /** With links resolved, as far as it exists. */
  readonly real: string
  private readonly spellings: string[]
  /** The target and each folder above it, by device and inode. */
  private readonly lineage = new Map<string, string>()
  /** Thousands of snapshots share a few paths. */
  private readonly routes = new Map<string, string[] | undefined>()

  constructor(target: string) {
    this.real = realPathSoFar(target)
    // The system takes a `..` after the links before it, and `resolve` does not.
    this.spellings = target.split(sep).includes('..') ? [this.real] : [this.real, resolve(target)]

    // A new folder is compared by path alone, so that a source on a dead server cannot hold up its restore.
    if (identityOf(this.real) === undefined) return
    for (const folder of foldersUpFrom(this.real)) {
      const identity = identityOf(folder)
      if (identity !== undefined && !this.lineage.has(identity)) this.lineage.set(identity, folder)
    }
  }

  /** The names that lead from `folder` down to the target: none if they are the same, `undefined` if it is not in it. */
  routeFrom(folder: string): string[] | undefined {
    if (!this.routes.has(folder)) this.routes.set(folder, this.findRoute(folder))
    return this.routes.get(folder)
  }

  private findRoute(folder: string): string[] | undefined {
    if (!isAbsolute(folder)) return undefined
    for (const spelling of this.spellings) {
      const route = routeBetween(folder, spelling)
      if (route?.length === 0) return route
    }

    const same = this.lineage.size > 0 ? this.lineage.get(identityOf(folder) ?? '') : undefined
    if (same !== undefined) return routeBetween(same, this.real)
    return this.spellings.map((spelling) => routeBetween(folder, spelling)).find((route) => route !== undefined)
  }

  isAbove(folder: string): boolean {
    const paths = [folder, realPathSoFar(folder)]
    return this.spellings.some((spelling) => paths.some((path) => routeBetween(spelling, path)?.length))
  }
}

/** The names that lead from one absolute path down to another, or `undefined` if none do. */
export function routeBetween(from: string, to: string): string[] | undefined {
  if (!isAbsolute(from) || !isAbsolute(to)) return undefined
  const path = relative(from, to)
  const names = path === '' ? [] : path.split(sep)
  return names[0] === '..' || isAbsolute(path) ? undefined : names
}

/** An absolute path, and each folder above it. */
export function foldersUpFrom(path: string): string[] {
  return dirname(path) === path ? [path] : [path, ...foldersUpFrom(dirname(path))]
}

function identityOf(path: string): string | undefined {
  try {
    const { dev, ino } = statSync(osPath(path), { bigint: true })
    // Some file systems number no inodes.
    return ino === 0n ? undefined : `${dev}:${ino}`
  } catch {
    return undefined
  }
}
