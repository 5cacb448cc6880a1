import { statSync } from 'node:fs'
import { hostname } from 'node:os'
import { LarderError } from '@larder/core'
import { hasNativeCalls } from '../os/calls.ts'
import { osPath, reasonOf } from '../os/paths.ts'
import { statPath } from '../os/stat.ts'
import type { ReadContext, Source, SourceTree } from '../source.ts'
import { LONGEST_TICK_SECONDS, LocalEntry, type Scan } from './entry.ts'
import { absolute, commonFolder, isWithin, normalizePaths, planRoot, realPath, whyHollow } from './named.ts'
import { batched, scanFolders } from './scan.ts'

export interface LocalSourceOptions {
  /** Judges change by size and mtime alone, for file systems whose inode numbers or ctimes are unstable. */
  ignoreInode?: boolean
  /** Saves mount points as empty folders, unless they are among the paths. */
  oneFileSystem?: boolean
  /** More paths. The source is known by each list and not by what it holds, so its history stays one as that changes. */
  lists?: readonly PathList[]
}

export interface PathList {
  /** Where the list is kept. One that has no file is known by the common folder of its paths. */
  file?: string
  paths: readonly string[]
}

const MILLISECOND = 1_000_000n

/**
 * Files and folders on this machine. One folder becomes the snapshot's root; anything else is rooted at the common
 * parent. A path that is itself a link is followed; links found beneath it are saved as links.
 */
export function localSource(given: readonly string[], options: LocalSourceOptions = {}): Source {
  const { lists = [] } = options
  if (lists.some((list) => list.paths.length === 0)) throw new LarderError('USAGE', 'A list of paths is empty.')
  const paths = normalizePaths([given, ...lists.map((list) => list.paths)].flat())
  const identity =
    lists.length === 0
      ? paths
      : [...(given.length > 0 ? normalizePaths(given) : []), ...new Set(lists.map(nameOf).sort())]
  return {
    async describe() {
      refuseIfAllMissing(paths)
      return { type: 'local', account: hostname(), paths: identity }
    },
    async read(context) {
      // A job's parent may be of other paths, and only an inode would tell their files from these.
      const before = context.parent?.snapshot.source.paths ?? identity
      const isMoved = options.ignoreInode === true && before.join('\0') !== identity.join('\0')
      return readTree(paths, options, { ...context, force: context.force || isMoved })
    },
  }
}

function nameOf({ file, paths }: PathList): string {
  return file === undefined ? `list-in:${commonFolder(paths.map(absolute))}` : `list:${absolute(file)}`
}

function refuseIfAllMissing(paths: readonly string[]): void {
  let why = ''
  for (const path of paths) {
    try {
      const hollow = whyHollow(statSync(osPath(path), { bigint: true }))
      if (hollow === undefined) return
      why ||= `${path} cannot be backed up: ${hollow}`
    } catch (error) {
      why ||= `${path} cannot be read: ${reasonOf(error)}`
    }
  }
  throw new LarderError(
    'SOURCE_FAILED',
    `${why}${paths.length > 1 ? '; nor can the other paths' : ''}. No snapshot was made.`,
  )
}

function readTree(paths: readonly string[], options: LocalSourceOptions, context: ReadContext): SourceTree {
  const { log, parent, force, repositoryPath } = context
  if (repositoryPath) refuseInsideRepository(paths, realPath(repositoryPath))
  if (!hasNativeCalls() && process.platform !== 'win32') {
    log.warn('The optional package koffi is missing, so extended attributes, ACLs and most owner names are not saved.')
  }
  const { route, rootPath } = planRoot(paths)
  if (route.real === undefined) throw new LarderError('SOURCE_FAILED', `${paths[0]} cannot be read: ${route.error}.`)
  const stat = statPath(route.real)
  const scan: Scan = {
    debug: (message) => log.debug(message),
    folder: batched(context.scanFolders ?? (async (folders) => scanFolders(folders))),
    device: stat.device,
    repository: repositoryPath ? statPath(realPath(repositoryPath)) : undefined,
    ignoreInode: options.ignoreInode ?? false,
    oneFileSystem: options.oneFileSystem ?? false,
    fingerprintSuffix: hasNativeCalls() ? '' : ':bare',
    parentRead:
      force || !parent
        ? undefined
        : {
            from: BigInt(+parent.snapshot.started) * MILLISECOND,
            to: BigInt(+parent.snapshot.finished) * MILLISECOND,
          },
    settledBefore:
      force || !parent ? Number.NEGATIVE_INFINITY : Math.floor(+parent.snapshot.started / 1000) - LONGEST_TICK_SECONDS,
  }
  const root = new LocalEntry(scan, '', route.real, stat, route)
  // A mere common parent was not backed up, and must not lend its attributes to a restore's target.
  return {
    root: route.named ? root : { name: '', type: 'dir', mtime: 0n, named: 'beneath', list: () => root.list() },
    rootPath,
  }
}

function refuseInsideRepository(paths: readonly string[], repository: string): void {
  for (const path of paths) {
    let real: string
    try {
      real = realPath(path)
    } catch {
      continue
    }
    if (isWithin(real, repository)) {
      throw new LarderError('USAGE', `${path} lies in the repository, which cannot be backed up into itself.`)
    }
  }
}
