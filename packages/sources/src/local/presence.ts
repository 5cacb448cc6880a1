/**
 * Tells a file that was deleted from a part of the source that is not there. To the system both are "no such file",
 * and an unmounted disk is just an empty folder.
 */
import { readdirSync } from 'node:fs'
import { basename, dirname, join, sep } from 'node:path'
import { nameFromBytes } from '@larder/core'
import { Mounts, osPath, type Stat, statPath } from '@larder/os'
import type { LocalFile, SourceEntry, UnreadableEntry } from '../source.ts'
import { isWithin, tryStat } from './named.ts'

const REMEDY = 'if that is meant, pass --allow-empty once'
const NOT_MOUNTED = `the disk that held its files is not mounted; ${REMEDY}`
const EMPTIED = `it is a mount point that held files, and is empty now; ${REMEDY}`
const WENT_AWAY = 'it was unmounted, moved or replaced during the backup'
const RENAMED = 'it was renamed during the backup'
/** Or the deletion of many folders would cost a listing of all their siblings for each. */
const MOST_SEARCHES = 16

/** A folder from when it is listed until all beneath it has been read. */
export interface WatchedFolder extends LocalFile {
  above: WatchedFolder | undefined
  isNamed: boolean
  isMount: boolean
  /** Its device and inode when it was listed. Only named folders and mount points have one. */
  identity: string | undefined
  /** Why what was read of it may be only a part. */
  loss?: string
  isDeleted?: boolean
}

export interface PresenceOptions {
  /** As they are at the start of the backup. */
  mounts: Mounts
  /** The mount points on which earlier backups found files. */
  expected: readonly string[]
  ignoreInode: boolean
}

export class Presence {
  readonly mounts: Mounts
  /** The mount points on which this backup found files. */
  readonly found = new Set<string>()
  private readonly expected: ReadonlySet<string>
  /** From each folder above an expected mount point to the names in it that lead to one. */
  private readonly ways = new Map<string, Set<string>>()
  /** How often each folder has been searched for one that was renamed. */
  private readonly searches = new WeakMap<WatchedFolder, number>()

  constructor(private readonly options: PresenceOptions) {
    this.mounts = options.mounts
    this.expected = new Set(options.expected)
    for (const point of options.expected) {
      for (let at = point; dirname(at) !== at; at = dirname(at)) {
        const names = this.ways.get(dirname(at)) ?? new Set()
        this.ways.set(dirname(at), names.add(basename(at)))
      }
    }
  }

  /** Call this just before the folder is listed. */
  watch({ path, stat }: LocalFile, above: WatchedFolder | undefined, isNamed: boolean): WatchedFolder {
    const isOtherDevice = above !== undefined && stat.device !== above.stat.device
    const isMount = this.mounts.includes(path, isOtherDevice)
    const identity = isNamed || isMount || isOtherDevice ? (this.identityOf(path) ?? '') : undefined
    return { path, stat, above, isNamed, isMount, identity }
  }

  /** What a folder lacks on the way to an expected mount point. Desktops remove the folder along with the disk. */
  missingFrom(folder: string, entries: readonly (SourceEntry | UnreadableEntry)[]): UnreadableEntry[] {
    const ways = this.ways.get(folder)
    if (!ways) return []
    const present = new Set(entries.filter((entry) => 'error' in entry || entry.type === 'dir').map(({ name }) => name))
    return [...ways].filter((name) => !present.has(name)).map((name) => ({ name, error: NOT_MOUNTED }))
  }

  /** Something in this folder has vanished. The look cannot wait, since a disk that drops out may soon be back. */
  noteVanished(folder: WatchedFolder): void {
    for (let at: WatchedFolder | undefined = folder; at; at = at.above) at.loss ??= this.lossOf(at)
  }

  /** Once all beneath a folder has been read: why that may not be all that it holds. */
  confirm(folder: WatchedFolder, files: number): string | undefined {
    const { path, isNamed, isMount, identity } = folder
    if (identity === undefined && !this.expected.has(path)) return folder.loss

    const holding = isNamed ? this.mounts.holding(path) : undefined
    if (files > 0 && isMount) this.found.add(path)
    if (files > 0 && holding !== undefined) this.found.add(holding)

    const loss = folder.loss ?? this.lossOf(folder)
    if (loss !== undefined) return loss
    // The engine refuses a named folder that has lost all its files, whether or not it is a mount point.
    if (isNamed && files === 0) return undefined
    return this.absenceOf(folder, files)
  }

  private absenceOf({ path, isNamed, isMount }: WatchedFolder, files: number): string | undefined {
    const points = [...this.expected].filter((point) => (isNamed ? isWithin(path, point) : point === path))
    // An automounted disk may have come only when the walk reached it.
    const unseen = points.filter((point) => !this.mounts.isMountPoint(point))
    const now = unseen.length > 0 ? new Mounts() : this.mounts
    if (unseen.some((point) => !now.isMountPoint(point))) return NOT_MOUNTED

    for (const point of unseen) this.found.add(point)
    if (isMount && points.length > 0 && files === 0) return EMPTIED
    return undefined
  }

  private lossOf(folder: WatchedFolder): string | undefined {
    const { path, identity, isMount } = folder
    if (identity === undefined) return this.wasRenamed(folder) ? RENAMED : undefined
    if (identity !== (this.identityOf(path) ?? '')) return WENT_AWAY
    // It may have gone between the start of the backup and its own listing.
    const isOnDeviceAbove = tryStat(path)?.dev === tryStat(dirname(path))?.dev
    return isMount && isOnDeviceAbove && !new Mounts().isMountPoint(path) ? WENT_AWAY : undefined
  }

  /** Whether the folder above now has it by another name. One that was moved further looks deleted. */
  private wasRenamed(folder: WatchedFolder): boolean {
    const { path, stat, above } = folder
    if (!above || folder.isDeleted || tryStatPath(path)?.inode === stat.inode) return false
    const searches = this.searches.get(above) ?? 0
    if (searches === MOST_SEARCHES) return false
    this.searches.set(above, searches + 1)

    // The time tells it from a new folder that was given a deleted one's inode.
    folder.isDeleted = !siblingsOf(path).some((other) => other.inode === stat.inode && other.mtime === stat.mtime)
    return !folder.isDeleted
  }

  /** Looking inside the folder makes an automounter mount it, as the listing would. */
  private identityOf(path: string): string | undefined {
    const stats = tryStat(`${path}${sep}.`) ?? tryStat(path)
    return stats && (this.options.ignoreInode ? `${stats.dev}` : `${stats.dev}:${stats.ino}`)
  }
}

function siblingsOf(path: string): Stat[] {
  const folder = dirname(path)
  try {
    const names = readdirSync(osPath(folder), 'buffer').map(nameFromBytes)
    return names.flatMap((name) => tryStatPath(join(folder, name)) ?? [])
  } catch {
    return []
  }
}

export function tryStatPath(path: string): Stat | undefined {
  try {
    return statPath(path)
  } catch {
    return undefined
  }
}
