import { type BigIntStats, lstatSync, readdirSync, readlinkSync } from 'node:fs'
import { type EntryType, type Filemeta, nameFromBytes, type Xattr } from '@larder/core'
import { groupName, readXattrs, splitDevice, userName } from '../os/calls.ts'
import { type Anchor, anchorIfDeep, errorCode, osPath, reasonOf } from '../os/paths.ts'
import type { FileReader, LocalFile, SourceEntry, UnreadableEntry } from '../source.ts'
import type { NamedPath } from './named.ts'
import { openFile } from './read.ts'

/** What all entries of one walk share. */
export interface Scan {
  /** The device of the snapshot's root. */
  device: bigint
  repository?: { dev: bigint; ino: bigint }
  ignoreInode: boolean
  oneFileSystem: boolean
  /** Part of every fingerprint, so that files are read again once this installation can see their attributes. */
  fingerprintSuffix: string
  /** When the parent snapshot was read, in nanoseconds. */
  parentRead?: { from: bigint; to: bigint }
  debug(message: string): void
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
const STAT = { bigint: true } as const
const SECOND = 1_000_000_000n

export function typeOf(stats: BigIntStats): EntryType | undefined {
  return TYPES[Number(stats.mode) >> 12]
}

/** How far a timestamp can lag the write that caused it: a kernel tick, or the two seconds of the coarsest systems. */
function tick(time: bigint): bigint {
  return time % SECOND === 0n ? 3n * SECOND : SECOND / 25n
}

function isGone(error: unknown): boolean {
  return errorCode(error) === 'ENOENT' || errorCode(error) === 'ENOTDIR'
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
  readonly fingerprint: string | undefined
  readonly named: 'itself' | 'beneath' | undefined
  readonly local: LocalFile
  leftOut: string | undefined
  private readonly fileSystem: bigint
  private anchor: Anchor | undefined

  /** `route` is set on the way to the paths that the user named. */
  constructor(
    private readonly scan: Scan,
    readonly name: string,
    path: string,
    stats: BigIntStats,
    private readonly route?: NamedPath,
  ) {
    const type = typeOf(stats)!
    const { ino: inode, ctimeNs: ctime, mtimeNs: mtime } = stats
    this.type = type
    this.mtime = mtime
    this.mode = Number(stats.mode) & 0o7777
    this.uid = Number(stats.uid)
    this.gid = Number(stats.gid)
    this.user = userName(this.uid)
    this.group = groupName(this.gid)
    this.size = Number(stats.size)
    this.target = type === 'symlink' ? nameFromBytes(readlinkSync(osPath(path), 'buffer')) : undefined
    this.device = type === 'chardev' || type === 'blockdev' ? splitDevice(stats.rdev) : undefined
    // Device numbers can change at a reboot, so the root's own is left out.
    const linked = type !== 'dir' && stats.nlink > 1n
    this.hardlink = linked ? (stats.dev === scan.device ? `${inode}` : `${stats.dev}:${inode}`) : undefined
    this.sparse = (type === 'file' && Number(stats.blocks) * 512 + 4096 <= this.size) || undefined
    this.fingerprint = type === 'file' && !scan.ignoreInode ? `${ctime}:${inode}${scan.fingerprintSuffix}` : undefined
    this.named = route && (route.named ? 'itself' : 'beneath')
    this.fileSystem = stats.dev
    this.local = { path, size: this.size, inode, ctime, mtime }
  }

  previous(old: Filemeta | undefined): Filemeta | undefined {
    const { ignoreInode, parentRead } = this.scan
    if (!old || !parentRead || old.size !== this.size || old.mtime !== this.mtime) return undefined
    if (!ignoreInode && old.fingerprint !== this.fingerprint) return undefined
    // A second write in the tick in which the file was read leaves its times as they were.
    const { ctime, mtime } = this.local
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
    const [a, b] = [now.local, this.local]
    return a.ctime === b.ctime && a.mtime === b.mtime && a.inode === b.inode && a.size === b.size ? this : now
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
    try {
      this.anchor = anchorIfDeep(this.local.path)
      const folder = this.anchor?.path ?? this.local.path
      const prefix = folder.endsWith('/') ? folder : `${folder}/`
      for (const name of readNames(folder)) {
        const entry = routes?.has(name) ? undefined : this.child(name, prefix + name)
        if (entry) entries.push(entry)
      }
    } catch (error) {
      if (isGone(error) && !this.route) return entries
      if (entries.length === 0) throw error
      entries.push({ name: '', error: reasonOf(error) })
    }
    return entries
  }

  release(): void {
    this.anchor?.close()
  }

  /** `undefined` for what has vanished, or is not to be saved. */
  private child(name: string, path: string, route?: NamedPath): LocalEntry | UnreadableEntry | undefined {
    const { scan } = this
    try {
      const stats = lstatSync(osPath(path), STAT)
      const type = typeOf(stats)
      if (type === 'dir' && stats.ino === scan.repository?.ino && stats.dev === scan.repository.dev) {
        scan.debug(`${path} is the repository, and is left out`)
        return undefined
      }
      // A socket means nothing without the program that listens on it.
      if (!type) return route && { name, error: 'it is a socket, which cannot be saved' }
      const entry = new LocalEntry(scan, name, path, stats, route)
      // Folders alone: on an overlay file system, files report the device of their layer.
      const isMount = type === 'dir' && stats.dev !== this.fileSystem
      if (isMount && scan.oneFileSystem && !route?.named) entry.leftOut = 'it is on another file system'
      return entry
    } catch (error) {
      return isGone(error) ? undefined : { name, error: reasonOf(error) }
    }
  }
}

function readNames(folder: string): string[] {
  const names = readdirSync(osPath(folder))
  // Strings are faster, and right unless Node had to replace a byte.
  if (!names.some((name) => name.includes('\ufffd'))) return names
  return readdirSync(osPath(folder), 'buffer').map(nameFromBytes)
}
