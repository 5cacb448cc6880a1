import type { Filemeta } from '@larder/core'
import type { Counts } from './options.ts'

export type Status = 'new' | 'changed' | 'unmodified'

const FIELDS = {
  files: { new: 'filesNew', changed: 'filesChanged', unmodified: 'filesUnmodified' },
  dirs: { new: 'dirsNew', changed: 'dirsChanged', unmodified: 'dirsUnmodified' },
} as const

export function statusOf(old: Filemeta | undefined, isSame: boolean): Status {
  if (old === undefined) return 'new'
  return isSame ? 'unmodified' : 'changed'
}

/** Counts how a backup differs from its parent. */
export class Tally {
  readonly counts: Counts = {
    filesNew: 0,
    filesChanged: 0,
    filesUnmodified: 0,
    filesRemoved: 0,
    dirsNew: 0,
    dirsChanged: 0,
    dirsUnmodified: 0,
    dirsRemoved: 0,
  }

  /** The parent's files that are still there with the same content, whatever became of their attributes. */
  filesIntact = 0

  kept(files: number): void {
    this.counts.filesUnmodified += files
    this.filesIntact += files
  }

  count(record: Filemeta, status: Status, isIntact: boolean): void {
    const kind = record.type === 'dir' ? 'dirs' : 'files'
    this.counts[FIELDS[kind][status]]++
    if (isIntact && kind === 'files') this.filesIntact++
  }

  /** A folder's totals say what went with it, so nothing beneath it is read. */
  removed(old: Filemeta): void {
    this.counts.filesRemoved += old.files ?? 1
    if (old.type === 'dir') this.counts.dirsRemoved += 1 + old.dirs!
  }
}
