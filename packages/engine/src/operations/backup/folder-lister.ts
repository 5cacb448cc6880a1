import { byName, joinPath, LIMITS } from '@larder/core'
import type { SourceEntry, SourceTree } from '@larder/sources'
import { entryFault } from './check-entry.ts'
import type { Gaps } from './gaps.ts'
import { Lookahead } from './lookahead.ts'
import type { Scope, Selection } from './selection.ts'

export interface FolderListing {
  /** Sorted by name. */
  entries: SourceEntry[]
  /** For a folder among them, the exclusions that hold within it. */
  scopeOf(entry: SourceEntry): Scope
}

/** Gives the entries of a folder that go into the snapshot. Those that cannot become gaps. */
export class FolderLister {
  /** A source with a change feed, or one of a library's user, is not listed ahead of the walk. */
  private readonly lookahead: Lookahead | undefined

  constructor(
    source: SourceTree,
    private readonly selection: Selection,
    private readonly gaps: Gaps,
  ) {
    this.lookahead = source.rootPath !== undefined || source.remote ? new Lookahead(selection) : undefined
  }

  async list(folder: SourceEntry, path: string, scope: Scope, depth: number): Promise<FolderListing> {
    const entries: SourceEntry[] = []
    try {
      const listing = await (this.lookahead ?? this.selection).list(folder, path, scope)
      for (const entry of listing.entries.sort(byName)) {
        const fault = 'error' in entry ? entry.error : whyUnfit(entry, entries.at(-1), depth)
        // An error with no name is the folder's own.
        if (fault !== undefined) this.gaps.add(entry.name ? joinPath(path, entry.name) : path, fault, entry.sourceId)
        else entries.push(entry as SourceEntry)
      }
      return { entries, scopeOf: listing.scopeOf }
    } catch (error) {
      this.gaps.add(path, error, folder.sourceId)
      return { entries, scopeOf: () => scope }
    }
  }

  close(): void {
    this.lookahead?.close()
  }
}

function whyUnfit(entry: SourceEntry, previous: SourceEntry | undefined, depth: number): string | undefined {
  if (entry.name === previous?.name) return 'the source has two entries of this name'
  if (entry.type === 'dir' && depth === LIMITS.treeDepth) return `folders may nest only ${LIMITS.treeDepth} deep`
  return entryFault(entry)
}
