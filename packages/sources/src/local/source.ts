import { statSync } from 'node:fs'
import { hostname } from 'node:os'
import { ALL_DRIVES, LarderError, rootPathOf, type Snapshot } from '@larder/core'
import {
  canSeeWindowsAttributes,
  diskSpelling,
  Firmlinks,
  hasNativeCalls,
  Mounts,
  osPath,
  privileges,
  reasonOf,
  statPath,
} from '@larder/os'
import type { ReadContext, Source, SourceTree } from '../source.ts'
import { anyDrive, listDrives } from './drives.ts'
import { warnOfDropped } from './dropped.ts'
import { LONGEST_TICK_SECONDS, LocalEntry, type Scan } from './entry.ts'
import { expectDisks } from './expected-disks.ts'
import {
  absolute,
  commonFolder,
  isWithin,
  type Naming,
  normalizePaths,
  planRoot,
  realPath,
  whyNoData,
} from './named.ts'
import { Presence, tryStatPath } from './presence.ts'
import { batched, scanFolders } from './scan.ts'
import { checkLikeness } from './stand-in-likeness.ts'
import { InnerVolumes } from './stand-in-volumes.ts'
import { type StandIn, StandIns } from './stand-ins.ts'
import { decodeState, encodeState, type LocalState, linksDigest } from './state.ts'

export interface LocalSourceOptions {
  /** Judges change by size and mtime alone, for file systems whose inode numbers or ctimes are unstable. */
  ignoreInode?: boolean
  /** Saves mount points as empty folders, unless they are among the paths. */
  oneFileSystem?: boolean
  /** More paths. The source is known by each list and not by what it holds, so its history stays one as that changes. */
  lists?: readonly PathList[]
  /** Mounted snapshots of file systems, which are read in place of the paths that they stand for. */
  standIns?: readonly StandIn[]
}

export interface PathList {
  /** Where the list is kept. One that has no file is known by the common folder of its paths. */
  file?: string
  paths: readonly string[]
}

/**
 * Files and folders on this machine. One folder becomes the snapshot's root; anything else is rooted at the common
 * parent. A path that is itself a link is followed; links found beneath it are saved as links.
 */
export function localSource(given: readonly string[], options: LocalSourceOptions = {}): Source {
  const { lists = [], standIns: mounted = [] } = options
  if (lists.some((list) => list.paths.length === 0)) throw new LarderError('USAGE', 'A list of paths is empty.')
  const paths = normalizePaths([given, ...lists.map((list) => list.paths)].flat())
  const identity =
    lists.length === 0
      ? paths
      : [...(given.length > 0 ? normalizePaths(given) : []), ...new Set(lists.map(nameOf).sort())]
  return {
    async describe() {
      const standIns = new StandIns(mounted, paths)
      refuseIfAllMissing(paths.map((path) => standIns.readAt(path)))
      return { type: 'local', account: hostname(), paths: identity }
    },
    async read(context) {
      const { last, repositoryPath, allowEmpty, log } = context
      const standIns = new StandIns(mounted, paths)
      if (repositoryPath)
        refuseInsideRepository([...paths, ...standIns.all.map(({ path }) => path)], realPath(repositoryPath))
      const naming = planRoot(standIns.withOriginals(paths), standIns)
      const hasSamePaths = last?.snapshot.source.paths.join('\0') === identity.join('\0')
      // A piped list is made anew for each run, and is expected to differ.
      const mayHaveDropped = !hasSamePaths || lists.some(({ file }) => file !== undefined)
      if (last && mayHaveDropped && !allowEmpty) await warnOfDropped(naming, last, log)
      return readTree(paths, naming, standIns, options, context)
    },
  }
}

function nameOf({ file, paths }: PathList): string {
  const spell = diskSpelling()
  return file === undefined
    ? `list-in:${commonFolder(paths.map((path) => absolute(path, spell)))}`
    : `list:${absolute(file)}`
}

function refuseIfAllMissing(paths: readonly string[]): void {
  let why = ''
  for (const path of paths) {
    try {
      const noData = whyNoData(statSync(osPath(path), { bigint: true }))
      if (noData === undefined) return
      why ||= `${path} cannot be backed up: ${noData}`
    } catch (error) {
      why ||= `${path} cannot be read: ${reasonOf(error)}`
    }
  }
  throw new LarderError(
    'SOURCE_FAILED',
    `${why}${paths.length > 1 ? '; nor can the other paths' : ''}. No snapshot was made.`,
  )
}

/** Whether an equal size and time no longer prove that the parent's record is this file's. */
function mustReadAll(parent: Snapshot, now: LocalState, { ignoreInode }: LocalSourceOptions): boolean {
  const before = decodeState(parent.state)
  if (before.privileges !== undefined && before.privileges !== now.privileges) return true
  // Only an inode would tell apart the files of two folders that were backed up by the same path.
  const mayHaveMoved = rootPathOf(parent) === undefined || (before.links ?? now.links) !== now.links
  return ignoreInode === true && mayHaveMoved
}

function readTree(
  paths: readonly string[],
  { route, rootPath }: Naming,
  standIns: StandIns,
  options: LocalSourceOptions,
  context: ReadContext,
): SourceTree {
  const { log, parent, repositoryPath } = context
  const { ignoreInode = false, oneFileSystem = false, lists = [] } = options
  if (process.platform === 'win32' && !canSeeWindowsAttributes()) {
    log.warn(
      'The optional package koffi is missing or cannot be loaded, so the attributes "hidden" and "system" are not saved.',
    )
  }
  if (!hasNativeCalls() && process.platform !== 'win32') {
    log.warn(
      'The optional package koffi is missing or cannot be loaded, so extended attributes, ACLs and most owner names are not saved.',
    )
  }
  const top = rootPath === ALL_DRIVES ? anyDrive(route) : route.real
  if (top === undefined)
    throw new LarderError('SOURCE_FAILED', `${paths[0]} cannot be read: ${route.error ?? 'it is gone'}.`)

  const mounts = new Mounts()
  const { frozen } = standIns
  const isUnproven = frozen.filter((standIn) => !checkLikeness(standIn, context)).length > 0
  const repository = repositoryPath ? realPath(repositoryPath) : undefined
  const innerVolumes = new InnerVolumes(standIns, mounts, { oneFileSystem, repository })
  const disks = expectDisks(route, mounts, { oneFileSystem, isListed: lists.length > 0 }, context)
  const expected = innerVolumes.expect(disks.expected)
  const links = linksDigest(route, rootPath, standIns)
  const state = { mounts: expected, oneFileSystem, privileges: privileges(), links, isUnproven }
  const force = context.force || (parent !== undefined && mustReadAll(parent.snapshot, state, options))
  const presence = new Presence({ mounts, expected, ignoreInode })
  const stat = statPath(top)
  const scan: Scan = {
    debug: (message) => log.debug(message),
    folder: batched(context.scanFolders ?? (async (folders) => scanFolders(folders))),
    device: stat.device,
    deviceNames: new Map(frozen.map(({ real }, at) => [statPath(real).device, `as${at}`])),
    repositories: [repository, repository && standIns.frozenOf(repository)].flatMap(
      (path) => (path && tryStatPath(path)) || [],
    ),
    innerVolumes: frozen.length > 0 ? innerVolumes : undefined,
    isWary: isUnproven || decodeState(parent?.snapshot.state).isUnproven === true,
    presence,
    firmlinks: new Firmlinks(),
    isOfEverything: route.named && route.real === '/',
    ignoreInode,
    oneFileSystem,
    fingerprintSuffix: hasNativeCalls() ? '' : ':bare',
    ...readingTimes(force ? undefined : parent?.snapshot),
  }
  const root = new LocalEntry(scan, '', top, stat, undefined, route)
  const list: LocalEntry['list'] = async () => (rootPath === ALL_DRIVES ? listDrives(scan, route) : root.list())
  // A mere common parent was not backed up, and must not lend its attributes to a restore's target.
  return {
    root: route.named ? root : { name: '', type: 'dir', mtime: 0n, named: 'beneath', list },
    rootPath,
    standIns: standIns.inTree(rootPath),
    rereadsAttributes: parent !== undefined && decodeState(parent.snapshot.state).privileges === undefined,
    terms: termsOf(state, ignoreInode),
    // A gap may hide a disk, so that one is expected until a complete backup has had its say.
    state: (hasGaps) =>
      encodeState({
        ...state,
        mounts: innerVolumes.record([...presence.found, ...(hasGaps ? expected : disks.unreached)]),
      }),
  }
}

function termsOf({ links, isUnproven }: LocalState, ignoreInode: boolean): string | undefined {
  if (isUnproven) return 'unproven'
  // Only an inode would tell apart the files of two folders that a named link has led to.
  return ignoreInode ? `no inodes ${links}` : undefined
}

/** Without a parent to trust, no file counts as unchanged. */
function readingTimes(parent: Snapshot | undefined): Pick<Scan, 'parentRead' | 'settledBefore'> {
  if (!parent) return { parentRead: undefined, settledBefore: Number.NEGATIVE_INFINITY }
  return {
    parentRead: { from: parent.started, to: parent.finished },
    settledBefore: Math.floor(+parent.started / 1000) - LONGEST_TICK_SECONDS,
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
