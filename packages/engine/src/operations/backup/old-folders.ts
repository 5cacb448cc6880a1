/** The parent snapshot's side of the walk. */
import { asFault, compareNames, type Filemeta, type Link } from '@larder/core'
import type { FilesStamp, SourceEntry } from '@larder/sources'
import { type KeptFiles, keepFiles } from './kept-files.ts'
import type { WalkContext } from './walk-context.ts'

/** A folder as the parent snapshot has it. */
export interface OldFolder {
  /** The link to its HAMT. `undefined` if there is none, or if a part of it could not be read. */
  tree: Link | undefined
  /** The nodes of that HAMT. */
  nodes: ReadonlySet<Link>
  /** The records to compare with, sorted by name. Those of `kept` are not among them. */
  records: Filemeta[]
  /** Its files, if all are unchanged and need not be compared. */
  kept?: KeptFiles
}

export class OldFolders {
  /** Without `parentSequence`, no files are kept. */
  constructor(
    private readonly context: WalkContext,
    private readonly parentSequence: number | undefined,
  ) {}

  /** `entries` are what the folder holds now, and `stamp` stands for the files among them. */
  async open(
    old: Filemeta | undefined,
    path: string,
    entries: readonly SourceEntry[],
    stamp: FilesStamp | undefined,
  ): Promise<OldFolder> {
    if (!old?.tree) return { tree: undefined, nodes: new Set(), records: [] }

    if (stamp && this.parentSequence !== undefined) {
      const kept = await keepFiles(this.context, this.parentSequence, old, stamp, entries)
      if (kept) return { tree: old.tree, nodes: kept.nodes, records: kept.otherRecords, kept }
    }

    let isWhole = true
    const onFault = (error: unknown): void => {
      const { message } = asFault(error)
      isWhole = false
      this.context.pipeline.repo.log.warn(
        `${message} The files in "${path || '.'}" are read again; run "larder check".`,
      )
    }
    const nodes = new Set<Link>()
    const records = await this.context.tree.hamt.list(old.tree, onFault, nodes)
    return { tree: isWhole ? old.tree : undefined, nodes, records }
  }
}

export interface Pairing {
  pairs: { entry: SourceEntry; old: Filemeta | undefined }[]
  /** The records that no entry follows on from. */
  removed: Filemeta[]
}

/** Both lists are sorted by name. A folder and something else of the same name are not the same entry. */
export function pairByName(entries: readonly SourceEntry[], records: readonly Filemeta[]): Pairing {
  const pairs: Pairing['pairs'] = []
  const removed: Filemeta[] = []
  let next = 0

  for (const entry of entries) {
    while (next < records.length && compareNames(records[next]!.name, entry.name) < 0) {
      removed.push(records[next]!)
      next++
    }
    const record = records[next]
    const isSameEntry = record?.name === entry.name && (record.type === 'dir') === (entry.type === 'dir')
    pairs.push({ entry, old: isSameEntry ? record : undefined })
    if (isSameEntry) next++
  }
  return { pairs, removed: removed.concat(records.slice(next)) }
}
