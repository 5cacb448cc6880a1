import { readlinkSync } from 'node:fs'
import { type EntryType, type Filemeta, nameFromBytes, viewOf, type Xattr } from '@larder/core'
import { groupName, readXattrs, userName } from '../os/calls.ts'
import { type Anchor, anchorIfDeep, osPath } from '../os/paths.ts'
import { STAT_LENGTH, Stat, statPath } from '../os/stat.ts'
import type { FileReader, FilesStamp, LocalFile, SourceEntry, UnreadableEntry } from '../source.ts'
import type { NamedPath } from './named.ts'
import { openFile } from './read.ts'
import { failureOf, type ScanFailure, type ScannedFolder } from './scan.ts'
import { stampFiles } from './stamp.ts'

/** What all entries of one walk share. */
export interface Scan {
  /** The device of the snapshot's root. */
  device: number
  repository?: Stat
  ignoreInode: boolean
  oneFileSystem: boolean
  /** Part of every fingerprint, so that files are read again once this installation can see their attributes. */
  fingerprintSuffix: string
  /** When the parent snapshot was read, in nanoseconds. */
  parentRead?: { from: bigint; to: bigint }
  /** A second that is clear of that on any file system, or minus infinity. */
  settledBefore: number
  debug(message: string): void
  folder(path: string): Promise<ScannedFolder | ScanFailure>
}

/** By the top four bits of the mode. */
const TYPES: Record<number, EntryType | undefined> = {
  1: 'fifo',
  2: 'chardev',
  4: 'dir',
  6: 'blockdev',
  8: 'file',
  10: 'symlink',
}
const SECOND = 1_000_000_000n
export const LONGEST_TICK_SECONDS = 3

/** How far a timestamp can lag the write that caused it: a kernel tick, or the two seconds of the coarsest systems. */
function tick(time: bigint): bigint {
  return time % SECOND === 0n ? BigInt(LONGEST_TICK_SECONDS) * SECOND : SECOND / 25n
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
  readonly sparse: boolean | undefined
  readonly named: 'itself' | 'beneath' | undefined
  readonly local: LocalFile
  leftOut: string | undefined
  private knownFingerprint: string | undefined
  private anchor: Anchor | undefined

  /** `route` is set on the way to the paths that the user named. */
  constructor(
    private readonly scan: Scan,
    readonly name: string,
    path: string,
    stat: Stat,
    private readonly route?: NamedPath,
  ) {
    const type = TYPES[stat.mode >> 12]!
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
    // Device numbers can change at a reboot, so the root's own is left out.
    const linked = type !== 'dir' && stat.links > 1
    this.hardlink = linked
      ? stat.device === scan.device
        ? `${stat.inode}`
        : `${stat.device}:${stat.inode}`
      : undefined
    this.sparse = (type === 'file' && stat.blocks * 512 + 4096 <= this.size) || undefined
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
    return stampFiles(files, fingerprintSuffix, settledBefore)
  }

  previous(old: Filemeta | undefined): Filemeta | undefined {
    const { ignoreInode, parentRead, settledBefore } = this.scan
    if (!old || !parentRead || old.size !== this.size || old.mtime !== this.mtime) return undefined
    if (!ignoreInode && old.fingerprint !== this.fingerprint) return undefined
    // A second write in the tick in which the file was read leaves its times as they were.
    if (this.local.stat.lastSecond < settledBefore) return old
    const { ctime, mtime } = this.local.stat
    if (!ignoreInode && ctime + tick(ctime) >= parentRead.from) return undefined
    return mtime + tick(mtime) >= parentRead.from && mtime <= parentRead.to + tick(mtime) ? undefined : old
  }

  xattrs(): Xattr[] {
    return readXattrs(this.local.path)
  }

  async open(): Promise<FileReader> {
    return openFile(this.local.path, this.sparse === true)
  }

  async refresh(): Promise<SourceEntry | undefined> {
    const now = this.child(this.name, this.local.path, this.route)
    if (!now) return undefined
    if ('error' in now) throw new Error(now.error)
    return now.local.stat.sameAs(this.local.stat) ? this : now
  }

  async list(): Promise<(LocalEntry | UnreadableEntry)[]> {
    const entries: (LocalEntry | UnreadableEntry)[] = []
    const routes = this.route?.children
    // Named paths are looked up by themselves: they may lie in a folder that cannot be listed.
    for (const [name, route] of routes ?? []) {
      if (route.error !== undefined) entries.push({ name, error: route.error, named: 'itself' })
      if (route.real === undefined) continue
      const entry = this.child(name, route.real, route)
      entries.push(
        entry && !('error' in entry) ? entry : { name, error: entry?.error ?? 'it is gone', named: 'itself' },
      )
    }
    if (this.route && !this.route.covered) return entries
    const scanned = await this.scanItself()
    if ('reason' in scanned) {
      if (isGone(scanned) && !this.route) return entries
      if (entries.length === 0) throw new Error(scanned.reason)
      return [...entries, { name: '', error: scanned.reason }]
    }
    const folder = this.anchor?.path ?? this.local.path
    const prefix = folder.endsWith('/') ? folder : `${folder}/`
    const view = viewOf(scanned.records)
    for (const [i, name] of (scanned.names === '' ? [] : scanned.names.split('/')).entries()) {
      if (routes?.has(name)) continue
      const failure = scanned.failures?.get(i)
      const entry = failure
        ? unreadable(name, failure)
        : this.child(name, prefix + name, undefined, new Stat(view, i * STAT_LENGTH))
      if (entry) entries.push(entry)
    }
    return entries
  }

  release(): void {
    this.anchor?.close()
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
  private child(name: string, path: string, route?: NamedPath, known?: Stat): LocalEntry | UnreadableEntry | undefined {
    const { scan } = this
    try {
      const stat = known ?? statPath(path)
      const type = TYPES[stat.mode >> 12]
      if (type === 'dir' && stat.inode === scan.repository?.inode && stat.device === scan.repository.device) {
        scan.debug(`${path} is the repository, and is left out`)
        return undefined
      }
      // A socket means nothing without the program that listens on it.
      if (!type) return route && { name, error: 'it is a socket, which cannot be saved' }
      const entry = new LocalEntry(scan, name, path, stat, route)
      // Folders alone: on an overlay file system, files report the device of their layer.
      const isMount = type === 'dir' && stat.device !== this.local.stat.device
      if (isMount && scan.oneFileSystem && !route?.named) entry.leftOut = 'it is on another file system'
      return entry
    } catch (error) {
      return unreadable(name, failureOf(error))
    }
  }
}

function unreadable(name: string, failure: ScanFailure): UnreadableEntry | undefined {
  return isGone(failure) ? undefined : { name, error: failure.reason }
}
