/** The other paths that symbolic links give to a folder on this machine. */
import { realpathSync } from 'node:fs'
import { posix } from 'node:path'
import { nameFromBytes, splitPath } from '@larder/core'
import { osPath } from '@larder/os'
import { literal, literalStart } from './globs.ts'
import type { Location } from './place.ts'

export function realPathOf(path: string): string | undefined {
  try {
    return nameFromBytes(realpathSync.native(osPath(path), 'buffer'))
  } catch {
    return undefined
  }
}

/** Where a folder of the tree really is, told of the topmost folder for which that holds, so that siblings share it. */
export function realLocation(rootPath: string, folder: string): Location | undefined {
  const real = realPathOf(posix.join(rootPath, folder))
  if (real === undefined) return undefined

  const inTree = splitPath(folder)
  const onDisk = splitPath(real)
  const realOfParent = (): string | undefined => realPathOf(posix.join(rootPath, ...inTree.slice(0, -1)))
  while (
    inTree.length > 0 &&
    inTree.at(-1) === onDisk.at(-1) &&
    realOfParent() === `/${onDisk.slice(0, -1).join('/')}`
  ) {
    inTree.pop()
    onDisk.pop()
  }
  return { folder: inTree.join('/'), path: `/${onDisk.join('/')}` }
}

/**
 * An absolute pattern with the links on its way resolved, if there are any. What it leaves out is not looked at, nor the
 * folder in `folder/*`: that may be a link which is itself meant, or a mount that hangs.
 */
export function throughLinks(glob: string): string | undefined {
  const named = splitPath(glob.replace(/(\/\*+)+\/?$/, ''))
  const way = literalStart(named.slice(0, -1).join('/'))
  const path = `/${way.join('/')}`
  const real = way.length > 0 ? realPathOf(path) : undefined
  if (real === undefined || real === path) return undefined

  const rest = splitPath(glob).slice(way.length).join('/')
  return posix.join(literal(real), rest, glob.endsWith('/') ? '/' : '')
}
