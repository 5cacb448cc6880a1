/** A repository that stays open while backups and prunes go on around it. */
import {
  BlobReader,
  type Context,
  type Filemeta,
  hasCode,
  type Link,
  Repository,
  type Snapshot,
  type SnapshotIndex,
  selectSnapshot,
  type TreeEntry,
  TreeReader,
} from '@larder/core'
import { LRUCache } from 'lru-cache'
import type { Place, RepoFlags } from '../api.ts'

/** A mounted drive asks for the list of snapshots at every step. */
const FRESH_MS = 10_000
const CACHED_ENTRIES = 250_000

/** All that has been learned of the repository, and can be learned again. */
export class Reader {
  readonly repo: Repository
  readonly tree: TreeReader
  readonly chunks: BlobReader
  private readonly folders = new LRUCache<Link, Filemeta[]>({
    maxSize: CACHED_ENTRIES,
    // The cache would refuse a folder that is larger than itself, which is the dearest one to read again.
    sizeCalculation: (entries) => Math.min(entries.length + 1, CACHED_ENTRIES),
  })
  private listing: { index: Promise<SnapshotIndex>; endedAt?: number } | undefined

  constructor(
    context: Context,
    readonly repoFlags: RepoFlags = [],
  ) {
    this.repo = new Repository(context, { seeks: true })
    this.tree = new TreeReader(this.repo)
    this.chunks = new BlobReader(this.repo, 'data')
  }

  snapshots(maxAge = FRESH_MS): Promise<SnapshotIndex> {
    const endedAt = this.listing?.endedAt
    if (this.listing && (endedAt === undefined || performance.now() - endedAt < maxAge)) return this.listing.index
    const listing: NonNullable<Reader['listing']> = {
      index: this.repo.loadSnapshots().finally(() => {
        listing.endedAt = performance.now()
      }),
    }
    this.listing = listing
    return listing.index
  }

  async snapshot(reference: string): Promise<Snapshot> {
    const select = (index: SnapshotIndex): Snapshot =>
      selectSnapshot(index, reference, { now: new Date(), log: this.repo.log })
    try {
      return select(await this.snapshots())
    } catch (error) {
      if (!hasCode(error, 'NOT_FOUND')) throw error
      return select(await this.snapshots(0))
    }
  }

  async entry({ snapshot, path }: Place): Promise<TreeEntry> {
    return this.tree.entry((await this.snapshot(snapshot)).root, path)
  }

  /** As `TreeReader.list`. The result is shared, and must not be changed. */
  async list(folder: Filemeta, onFault?: (error: unknown) => void): Promise<readonly Filemeta[]> {
    const cached = this.folders.get(folder.tree!)
    if (cached) return cached
    const faults: unknown[] = []
    const entries = await this.tree.list(folder, onFault && ((error) => faults.push(error)))
    for (const fault of faults) onFault?.(fault)
    if (faults.length === 0) this.folders.set(folder.tree!, entries)
    return entries
  }
}

export type WithReader = <T>(work: (reader: Reader) => Promise<T>) => Promise<T>

/** A reader remembers a failed listing as it does a good one, so one that has met a failing store is replaced. */
export function keepReader(context: Context, repoFlags?: RepoFlags): WithReader {
  let current = new Reader(context, repoFlags)
  return async (work) => {
    const reader = current
    try {
      return await work(reader)
    } catch (error) {
      const isStoreFault = hasCode(error, 'STORE_FAILED', 'DENIED', 'UNREADABLE', 'NO_REPOSITORY', 'STORE_FULL')
      if (isStoreFault && current === reader) current = new Reader(context, repoFlags)
      throw error
    }
  }
}
