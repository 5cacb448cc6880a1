/** On Windows, the paths of one backup may lie on several drives, and no folder holds them all. */
import { statPath, whyUnreadable } from '@larder/os'
import type { SourceEntry, UnreadableEntry } from '../source.ts'
import { LocalEntry, type Scan } from './entry.ts'
import type { NamedPath } from './named.ts'

/** One of the drives that is there, to stand for the root's file system. */
export function anyDrive({ children }: NamedPath): string | undefined {
  return [...children.values()].find(({ real }) => real !== undefined)?.real
}

/** A folder for each drive. Each is the top of a walk of its own, so that none passes for a mount point in another. */
export function listDrives(scan: Scan, { children }: NamedPath): (SourceEntry | UnreadableEntry)[] {
  return Array.from(children, ([name, drive]) => {
    if (drive.real === undefined) return { name, error: drive.error!, named: 'itself' }
    try {
      return new LocalEntry(scan, name, drive.real, statPath(drive.real), undefined, drive)
    } catch (error) {
      return { name, error: whyUnreadable(error), named: 'itself' }
    }
  })
}
