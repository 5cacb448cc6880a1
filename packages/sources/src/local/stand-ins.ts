/**
 * A mounted snapshot of a file system stands in for the folder that it was taken of. All that a backup records speaks of
 * that folder, and only reading goes to the stand-in.
 */
import { dirname, join } from 'node:path'
import { canonicalName, LarderError, pathAfterMove } from '@larder/core'
import { reasonOf } from '@larder/os'
import { absolute, isWithin, type Places, realPath, tryReal, tryStat } from './named.ts'

export interface StandIn {
  /** Where it is mounted. */
  path: string
  /** What it stands for: one of the source's paths, or a folder above or beneath one. */
  original: string
}

export interface MountedStandIn extends StandIn {
  /** `path`, with links followed. */
  real: string
  /** `original`, with links followed. */
  live: string
}

export class StandIns implements Places {
  /** The innermost first. */
  readonly all: MountedStandIn[]

  /** `paths` are the source's. It throws unless every stand-in is there. */
  constructor(given: readonly StandIn[], paths: readonly string[]) {
    const mounted = given.map(find)
    for (const standIn of mounted) {
      const { original } = standIn
      if (mounted.some((other) => other.original === original && other.real !== standIn.real))
        throw new LarderError('USAGE', `Two paths stand for ${original}: give each an original of its own.`)
      if (!paths.some((path) => isWithin(path, original) || isWithin(original, path)))
        throw new LarderError('USAGE', `${standIn.path} stands for ${original}, which is not among the paths.`)
    }
    this.all = mounted.sort((a, b) => b.original.length - a.original.length)
  }

  /** Those that are not simply their originals, as a `/boot` is that is read live beside a snapshot of `/`. */
  get frozen(): MountedStandIn[] {
    return this.all.filter(({ real, live }) => real !== live)
  }

  /** The source's paths, and the originals beneath them, which the walk must be led to. */
  withOriginals(paths: readonly string[]): string[] {
    const inner = this.all.map(({ original }) => original).filter((at) => paths.some((path) => isWithin(at, path)))
    return [...new Set([...paths, ...inner])]
  }

  readAt(path: string): string {
    const standIn = this.all.find(({ original }) => isWithin(path, original))
    return standIn ? moved(path, standIn.original, standIn.real) : path
  }

  /** This machine need not have the folders above an original. Such a one takes the attributes of the stand-in. */
  passAt(path: string): string {
    const at = this.readAt(path)
    const beneath = this.all.findLast(({ original }) => isWithin(original, path))
    if (!beneath || tryReal(at) !== undefined) return at
    return tryStat(beneath.real)?.isDirectory() ? beneath.real : dirname(beneath.real)
  }

  /** For a real path within a stand-in: the real path that it stands for. */
  liveOf(path: string): string | undefined {
    let nearest: MountedStandIn | undefined
    for (const standIn of this.all) {
      if (isWithin(path, standIn.real) && standIn.real.length > (nearest?.real.length ?? -1)) nearest = standIn
    }
    return nearest && nearest.real !== nearest.live ? moved(path, nearest.real, nearest.live) : undefined
  }

  /** The reverse. */
  frozenOf(path: string): string | undefined {
    const standIn = this.all.find(({ live }) => isWithin(path, live))
    return standIn && standIn.real !== standIn.live ? moved(path, standIn.live, standIn.real) : undefined
  }

  /** Where the folders of a tree are read, by their paths in it. */
  inTree(rootPath: string): { folder: string; path: string }[] {
    return this.frozen.flatMap(({ original, path, real }) =>
      [...new Set([real, path])].map((at) =>
        isWithin(original, rootPath)
          ? { folder: pathAfterMove('', original, rootPath)!, path: at }
          : { folder: '', path: moved(rootPath, original, at) },
      ),
    )
  }
}

function moved(path: string, from: string, to: string): string {
  return path === from ? to : join(to, path.slice(from.length))
}

function find(given: StandIn): MountedStandIn {
  const path = absolute(canonicalName(given.path))
  const original = absolute(canonicalName(given.original))
  try {
    return { path, original, real: realPath(path), live: tryReal(original) ?? original }
  } catch (error) {
    throw new LarderError(
      'SOURCE_FAILED',
      `${path}, which stands for ${original}, cannot be read: ${reasonOf(error)}. No snapshot was made.`,
    )
  }
}
