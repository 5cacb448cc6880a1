import { readlinkSync } from 'node:fs'
import { sep } from 'node:path'
import { type EntryType, type Filemeta, nameFromBytes, viewOf, type Xattr } from '@larder/core'
import {
  type Anchor,
  anchorIfDeep,
  type Firmlinks,
  groupName,
  isLarderMount,
  isPlaceholder,
  linkKind,
  osPath,
  readXattrs,
  STAT_LENGTH,
  Stat,
  statPath,
  userName,
  windowsExtra,
} from '@larder/os'
import { typeOfMode } from '../modes.ts'
import type {
  FileReader,
  FilesStamp,
  FileVersion,
  LocalFile,
  SourceEntry,
  TimeSpan,
  UnreadableEntry,
} from '../source.ts'
import type { NamedPath } from './named.ts'
import type { Presence, WatchedFolder } from './presence.ts'
import { openFile } from './read.ts'
import { failureOf, type ScanFailure, type ScannedFolder } from './scan.ts'
import { stampFiles } from './stamp.ts'
import type { InnerVolumes } from './stand-in-volumes.ts'

/** What all entries of one walk share. */
export interface Scan {
  /** The device of the snapshot's root. */
  device: number
  /** Names for the devices of stand-ins, whose numbers differ each night. */
  deviceNames: ReadonlyMap<number, string>
  /** The repository's folder, and its copy in a stand-in. */
  repositories: Stat[]
  /** Set if there are stand-ins. */
  innerVolumes?: InnerVolumes
  /** The earlier records may be of another file system's files. */
  isWary: boolean
  presence: Presence
  firmlinks: Firmlinks
  /** All of `/` is being saved. */
  isOfEverything: boolean
  ignoreInode: boolean
  oneFileSystem: boolean
  /** Part of every fingerprint, so that files are read again once this installation can see their attributes. */
  fingerprintSuffix: string
  /** When the parent snapshot was read. */
  parentRead?: TimeSpan
  /** A second that is clear of that on any file system, or minus infinity. */
  settledBefore: number
  debug(message: string): void
  folder(path: string): Promise<ScannedFolder | ScanFailure>
}

const OTHER_FILE_SYSTEM = 'it is on another file system'
/** Every snapshot would be saved again, and missed as a disk once it is unmounted. */
const LARDER_MOUNT = "it is a mount of Larder's snapshots"
const MILLISECOND = 1_000_000n
const SECOND = 1_000_000_000n
export const LONGEST_TICK_SECONDS = 3

/** How far a timestamp can lag the write that caused it: a kernel tick, or the two seconds of the coarsest systems. */
function tick(time: bigint): bigint {
  return time % SECOND === 0n ? BigInt(LONGEST_TICK_SECONDS) * SECOND : SECOND / 25n
}

/** Device numbers can change at a reboot, so the root's own is left out. */
function hardlinkGroup({ device, inode }: Stat, scan: Scan): string {
  return device === scan.device ? `${inode}` : `${scan.deviceNames.get(device) ?? device}:${inode}`
}

function isGone({ code }: ScanFailure): boolean {
  return code === 'ENOENT' || code === 'ENOTDIR'
}

export class LocalEntry implements SourceEntry {
  readonly type: EntryType
  readonly mtime: bigint
  readonly mode: number
  readonly uid: number
  readonly gid: number
  readonly user: string | undefined
  readonly group: string | undefined
  readonly size: number
  readonly target: string | undefined
  readonly device: [number, number] | undefined
  readonly hardlink: string | undefined
  readonly extra: Record<string, string> | undefined
  readonly sparse: boolean | undefined
  readonly named: 'itself' | 'beneath' | undefined
  readonly local: LocalFile
  leftOut: string | undefined
  private knownFingerprint: string | undefined
  private anchor: Anchor | undefined
  private watched: WatchedFolder | undefined

  /** `route` is set on the way to the paths that the user named. */
  constructor(
    private readonly scan: Scan,
    readonly name: string,
    path: string,
    stat: Stat,
    private readonly folder: WatchedFolder | undefined,
    private readonly route?: NamedPath,
  ) {
    const type = typeOfMode(stat.mode)!
    this.type = type
    this.mtime = stat.mtime
    this.mode = stat.mode & 0o7777
    this.uid = stat.uid
    this.gid = stat.gid
    this.user = userName(this.uid)
    this.group = groupName(this.gid)
    this.size = stat.size
    this.target = type === 'symlink' ? nameFromBytes(readlinkSync(osPath(path), 'buffer')) : undefined
    this.device = type === 'chardev' || type === 'blockdev' ? stat.special : undefined
    this.hardlink = type !== 'dir' && stat.links > 1 ? hardlinkGroup(stat, scan) : undefined
    this.sparse = (type === 'file' && stat.blocks * 512 + 4096 <= this.size) || undefined
    this.extra = windowsExtra(stat.attributes, type === 'symlink' ? linkKind(path) : undefined)
    this.named = route && (route.named ? 'itself' : 'beneath')
    this.local = { path, stat }
  }

  /** Printing bigints is dear, and a file in an unchanged folder is never asked for this. */
  get fingerprint(): string | undefined {
    if (this.type !== 'file' || this.scan.ignoreInode) return undefined
    const { stat } = this.local
    this.knownFingerprint ??= `${stat.ctime}:${stat.inode}${this.scan.fingerprintSuffix}`
    return this.knownFingerprint
  }

  stampFiles(files: readonly SourceEntry[]): FilesStamp | undefined {
    const { ignoreInode, fingerprintSuffix, settledBefore } = this.scan
    if (ignoreInode || files.length === 0 || !files.every((file) => file instanceof LocalEntry)) return undefined
    const isDoubtful = this.scan.isWary && files.some((file) => file.isEasilyMistaken)
    return stampFiles(files, fingerprintSuffix, isDoubtful ? Number.NEGATIVE_INFINITY : settledBefore)
  }

  previous(old: Filemeta | undefined): Filemeta | undefined {
    const { parentRead, settledBefore } = this.scan
    if (!old || !parentRead || !this.looksLike(old)) return undefined
    return this.local.stat.lastSecond < settledBefore || this.wasSettledIn(parentRead) ? old : undefined
  }

  isUnchangedSince(record: FileVersion, read: TimeSpan): boolean {
    return this.looksLike(record) && this.wasSettledIn(read)
  }

  xattrs(): Xattr[] {
    try {
      return readXattrs(this.local.path)
    } catch (error) {
      // These would be the attributes of a file system that the user left out.
      if (this.leftOut !== undefined) return []
      throw error
    }
  }

  isPlaceholder(): boolean {
    return isPlaceholder(this.local.path, this.local.stat)
  }

  async open(): Promise<FileReader> {
    return openFile(this.local, this.sparse === true)
  }

  async openAt(offset: number): Promise<FileReader> {
    return openFile(this.local, this.sparse === true, offset)
  }

  async refresh(): Promise<SourceEntry | undefined> {
    const now = this.entryAt(this.folder!, this.name, this.local.path, this.route)
    if (!now) return undefined
    if ('error' in now) throw new Error(now.error)
    return now.local.stat.sameAs(this.local.stat) ? this : now
  }

  async list(): Promise<(SourceEntry | UnreadableEntry)[]> {
    const { presence } = this.scan
    this.watched ??= presence.watch(this.local, this.folder, this.route?.named ?? false)
    const named = this.listNamed(this.watched)
    if (this.route && !this.route.covered) return named

    const scanned = await this.scanItself()
    if ('reason' in scanned) {
      if (isGone(scanned)) presence.noteVanished(this.watched)
      if (isGone(scanned) && !this.route) return presence.missingFrom(this.local.path, [])
      if (named.length === 0) throw new Error(scanned.reason)
      return [...named, { name: '', error: scanned.reason }]
    }
    // So it would look if a disk had dropped out, or a rotation had put a new folder in its place.
    if (scanned.names === '') presence.noteVanished(this.watched)
    const found = named.concat(this.listScanned(this.watched, scanned))
    const entries = this.scan.innerVolumes?.withGaps(this.local, found) ?? found
    return entries.concat(presence.missingFrom(this.local.path, entries))
  }

  confirm(files: number): string | undefined {
    return this.watched && this.scan.presence.confirm(this.watched, files)
  }

  release(): void {
    this.anchor?.close()
  }

  /** Two file systems that one script made can agree in every inode, size and second, but not in nanoseconds. */
  private get isEasilyMistaken(): boolean {
    return this.scan.ignoreInode || this.local.stat.ctime % SECOND === 0n
  }

  private looksLike({ size, mtime, fingerprint }: FileVersion): boolean {
    if (this.scan.isWary && this.isEasilyMistaken) return false
    return size === this.size && mtime === this.mtime && (this.scan.ignoreInode || fingerprint === this.fingerprint)
  }

  /** A second write in the tick in which the file was read leaves its times as they were. */
  private wasSettledIn(read: TimeSpan): boolean {
    const { ctime, mtime } = this.local.stat
    const from = BigInt(+read.from) * MILLISECOND
    const to = BigInt(+read.to) * MILLISECOND
    if (!this.scan.ignoreInode && ctime + tick(ctime) >= from) return false
    return mtime + tick(mtime) < from || mtime > to + tick(mtime)
  }

  /** Named paths are looked up by themselves: they may lie in a folder that cannot be listed. */
  private listNamed(watched: WatchedFolder): (SourceEntry | UnreadableEntry)[] {
    const entries: (SourceEntry | UnreadableEntry)[] = []
    for (const [name, route] of this.route?.children ?? []) {
      if (route.error !== undefined) entries.push({ name, error: route.error, named: 'itself' })
      if (route.real === undefined) continue
      const entry = this.entryAt(watched, name, route.real, route)
      if (entry && !('error' in entry)) entries.push(entry)
      else entries.push({ name, error: entry?.error ?? 'it is gone', named: 'itself' })
    }
    return entries
  }

  private listScanned(watched: WatchedFolder, scanned: ScannedFolder): (SourceEntry | UnreadableEntry)[] {
    const entries: (SourceEntry | UnreadableEntry)[] = []
    const folder = this.anchor?.path ?? this.local.path
    const prefix = folder.endsWith(sep) ? folder : folder + sep
    const view = viewOf(scanned.records)
    for (const [i, name] of (scanned.names === '' ? [] : scanned.names.split('/')).entries()) {
      if (this.route?.children.has(name)) continue
      const failure = scanned.failures?.get(i)
      const entry = failure
        ? this.unexamined(watched, name, prefix + name, failure)
        : this.entryAt(watched, name, prefix + name, undefined, new Stat(view, i * STAT_LENGTH))
      if (entry) entries.push(entry)
    }
    return entries
  }

  /** Another user's FUSE mount, or a dead network one, cannot even be looked at. */
  private unexamined(
    folder: WatchedFolder,
    name: string,
    path: string,
    failure: ScanFailure,
  ): SourceEntry | UnreadableEntry | undefined {
    const { oneFileSystem, presence } = this.scan
    const isListed = presence.mounts.lists(path)
    if (isListed && oneFileSystem) return { name, type: 'dir', mtime: 0n, leftOut: OTHER_FILE_SYSTEM }
    if (isListed && isLarderMount(path)) return { name, type: 'dir', mtime: 0n, leftOut: LARDER_MOUNT }
    return this.unreadable(folder, name, failure)
  }

  private unreadable(folder: WatchedFolder, name: string, failure: ScanFailure): UnreadableEntry | undefined {
    if (!isGone(failure)) return { name, error: failure.reason }
    this.scan.presence.noteVanished(folder)
    return undefined
  }

  private async scanItself(): Promise<ScannedFolder | ScanFailure> {
    try {
      this.anchor = anchorIfDeep(this.local.path)
    } catch (error) {
      return failureOf(error)
    }
    return this.scan.folder(this.anchor?.path ?? this.local.path)
  }

  /** `undefined` for what has vanished, or is not to be saved. */
  private entryAt(
    folder: WatchedFolder,
    name: string,
    path: string,
    route?: NamedPath,
    known?: Stat,
  ): LocalEntry | UnreadableEntry | undefined {
    const { scan } = this
    try {
      const stat = known ?? statPath(path)
      const type = typeOfMode(stat.mode)
      if (
        type === 'dir' &&
        scan.repositories.some(({ inode, device }) => stat.inode === inode && stat.device === device)
      ) {
        scan.debug(`${path} is the repository, and is left out`)
        return undefined
      }
      // A socket means nothing without the program that listens on it.
      if (!type) return route && { name, error: 'it is a socket, which cannot be saved' }
      const entry = new LocalEntry(scan, name, path, stat, folder, route)
      // Folders alone: on an overlay file system, files report the device of their layer.
      const isMount = type === 'dir' && !scan.firmlinks.areOneDisk(stat.device, folder.stat.device)
      if (isMount && scan.oneFileSystem && !route?.named) entry.leftOut = OTHER_FILE_SYSTEM
      if (isMount && !route?.named && isLarderMount(path)) entry.leftOut = LARDER_MOUNT
      const usualPath = type === 'dir' && scan.isOfEverything && !route ? scan.firmlinks.usualPathOf(path) : undefined
      if (usualPath !== undefined) entry.leftOut = `it is the same folder as ${usualPath}`
      return entry
    } catch (error) {
      return this.unreadable(folder, name, failureOf(error))
    }
  }
}
