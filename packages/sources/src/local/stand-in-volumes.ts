/**
 * A snapshot is of one volume. Where the original has another mounted inside it, or a nested subvolume or dataset, the
 * snapshot has an empty folder, or whatever lay there before.
 */
import { dirname, join } from 'node:path'
import { type Mounts, reasonOf } from '@larder/os'
import type { LocalFile, SourceEntry, UnreadableEntry } from '../source.ts'
import { isWithin } from './named.ts'
import { tryStatPath } from './presence.ts'
import { readNames } from './scan.ts'
import type { MountedStandIn, StandIns } from './stand-ins.ts'

type Listed = SourceEntry | UnreadableEntry

export class InnerVolumes {
  private readonly frozen: MountedStandIn[]
  /** Mount points that earlier backups found files on, and that the walk of a stand-in says nothing about. */
  private readonly handedOn: string[] = []

  constructor(
    private readonly standIns: StandIns,
    private readonly mounts: Mounts,
    private readonly options: { oneFileSystem: boolean; repository: string | undefined },
  ) {
    this.frozen = standIns.frozen
  }

  /** A folder's entries, with a gap for each that the original has on another volume. Exclusions apply to those too. */
  withGaps(folder: LocalFile, entries: Listed[]): Listed[] {
    const live = this.standIns.liveOf(folder.path)
    if (live === undefined || !this.isLeftBehind(folder.path, live, entries.length === 0)) return entries

    const error = `${live} is a volume of its own, which the mounted snapshot lacks; give it a path and an --as-path too, or exclude it`
    let names: Set<string>
    try {
      names = new Set(readNames(live))
    } catch (failure) {
      return [...entries, { name: '', error: `${error} (${reasonOf(failure)})` }]
    }

    for (const name of names) if (this.isOurs(join(live, name))) names.delete(name)
    for (const entry of entries) if (entry.named || showsThrough(entry, live)) names.delete(entry.name)
    return [...entries.filter(({ name }) => !names.has(name)), ...Array.from(names, (name) => ({ name, error }))]
  }

  /** The disks that the last backup had, as the walk will meet them. One that is missing at the original is missed. */
  expect(points: readonly string[]): string[] {
    return points.flatMap((point) => {
      const at = this.standIns.frozenOf(point)
      const holdsOriginal = this.frozen.some(({ live }) => isWithin(live, point))
      if (at === undefined && !holdsOriginal) return [point]
      if (at !== undefined && !holdsOriginal && !this.mounts.isMountPoint(point)) return [at]
      this.handedOn.push(point)
      return at === undefined ? [point] : []
    })
  }

  /** The disks that the next backup should expect. Tonight's mount point is not among them. */
  record(points: readonly string[]): string[] {
    const lasting = points.filter((point) => !this.frozen.some(({ real }) => isWithin(real, point)))
    return [...lasting.map((point) => this.standIns.liveOf(point) ?? point), ...this.handedOn]
  }

  private isLeftBehind(path: string, live: string, isEmpty: boolean): boolean {
    const isListed = this.mounts.includes(live, false)
    if (!isEmpty && (!isListed || this.mounts.lists(path))) return false
    if (this.isOurs(live) || this.frozen.some(({ real }) => real === path)) return false

    const stat = tryStatPath(live)
    const isOtherDevice = stat ? stat.device !== tryStatPath(dirname(live))?.device : isListed
    return isOtherDevice ? !this.options.oneFileSystem : isListed
  }

  private isOurs(live: string): boolean {
    return live === this.options.repository || this.frozen.some(({ real }) => real === live)
  }
}

/** A view such as bindfs's shows the inner volume's own files. */
function showsThrough(entry: Listed, folder: string): boolean {
  if ('error' in entry || !entry.local) return false
  return tryStatPath(join(folder, entry.name))?.sameAs(entry.local.stat) ?? false
}
