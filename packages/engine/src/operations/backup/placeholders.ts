/**
 * Decides which of a cloud drive's placeholders are left out. A file that was saved before it was evicted never is:
 * it would look deleted, and retention would in time remove its only copy.
 */
import { asFault, type Filemeta, lineOf, type Snapshot, type TreeReader } from '@larder/core'
import type { SourceEntry } from '@larder/sources'
import type { BackupOptions } from './options.ts'

/** What survives both an eviction and a move. */
function versionOf({ size, mtime }: Pick<SourceEntry, 'size' | 'mtime'>): string {
  return `${size}:${mtime}`
}

/** The earlier snapshots that hold what `parent` could not read. */
export function fillersOf(parent: Snapshot | undefined, history: readonly Snapshot[]): Snapshot[] {
  return history.filter((snapshot) => parent?.fillers?.includes(lineOf(snapshot)))
}

export class Placeholders {
  readonly counts = { cloudFilesSkipped: 0, cloudFilesDownloaded: 0 }
  private readonly skipped = new Set<string>()
  /** The parent's records that the source no longer has at their paths. */
  private readonly removed: Filemeta[] = []

  /** `savedElsewhere` comes from `findSavedElsewhere`, after an earlier walk. */
  constructor(
    private readonly options: Pick<BackupOptions, 'excludeCloudFiles' | 'force' | 'onEntry'>,
    private readonly savedElsewhere: ReadonlySet<string> = new Set(),
  ) {}

  /** Whether the parent's content stands for this placeholder. Eviction changes its fingerprint, so that cannot tell. */
  mayKeep(entry: SourceEntry, old: Filemeta): boolean {
    const { excludeCloudFiles, force } = this.options
    return excludeCloudFiles === true && !force && old.problem === undefined && versionOf(old) === versionOf(entry)
  }

  /** Whether a placeholder that would have to be downloaded is left out. Counts it either way. */
  skips(entry: SourceEntry, path: string, old: Filemeta | undefined): boolean {
    const wasSaved = old?.type === 'file' || this.savedElsewhere.has(versionOf(entry))
    if (!this.options.excludeCloudFiles || wasSaved || entry.named) {
      this.counts.cloudFilesDownloaded++
      return false
    }

    this.counts.cloudFilesSkipped++
    this.skipped.add(versionOf(entry))
    this.options.onEntry?.({ path, status: 'excluded', reason: 'it is only in the cloud' })
    return true
  }

  noteRemoved(old: Filemeta): void {
    if (this.options.excludeCloudFiles) this.removed.push(old)
  }

  /** After the walk: the skipped files that look like one which was saved at another path, or before a gap. */
  async findSavedElsewhere(tree: TreeReader, fillers: readonly Snapshot[]): Promise<Set<string>> {
    const found = new Set<string>()
    if (this.skipped.size === 0) return found

    const look = (meta: Filemeta): void => {
      if (meta.type === 'file' && this.skipped.has(versionOf(meta))) found.add(versionOf(meta))
    }
    // What is damaged is no copy to lose.
    const onFault = (_path: string, error: unknown): unknown => asFault(error)

    for (const top of [...this.removed, ...fillers.map(({ root }) => root)]) {
      look(top)
      if (top.tree) for await (const { meta } of tree.walk({ path: '', meta: top }, { onFault })) look(meta)
    }
    return found
  }
}
