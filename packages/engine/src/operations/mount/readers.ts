import { type Context, hasCode, Repository, type ShownFolder, TreeReader, topFolder } from '@larder/core'
import type { Clock } from '../../session/environment.ts'
import type { Pool } from '../../workers/pool.ts'
import { ChunkCache } from './chunk-cache.ts'

/** How long a list of the snapshots serves. */
const FRESH_MS = 10_000

/** All that has been learned of a repository that stays open while backups and prunes go on around it. */
export class Readers {
  repo!: Repository
  tree!: TreeReader
  chunks!: ChunkCache
  /** The ids of those that were ever left out. */
  readonly unreadSnapshots = new Set<string>()
  private listing: { top: Promise<ShownFolder>; endedAt?: number } | undefined

  constructor(
    private readonly context: Context,
    private readonly pool: Pool,
    private readonly clock: Clock,
  ) {
    this.startCold()
  }

  top(): Promise<ShownFolder> {
    const endedAt = this.listing?.endedAt
    const isFresh = endedAt === undefined || Math.abs(+this.clock.now() - endedAt) < FRESH_MS
    if (this.listing && isFresh) return this.listing.top

    const listing: Readers['listing'] = {
      top: this.loadTop().finally(() => {
        listing!.endedAt = +this.clock.now()
      }),
    }
    this.listing = listing
    return listing.top
  }

  /** A repository remembers a failed listing as it does a good one, so one that has met a failing store is replaced. */
  recoverFrom(error: unknown): void {
    const isStoreFault = hasCode(error, 'STORE_FAILED', 'DENIED', 'UNREADABLE', 'NO_REPOSITORY', 'STORE_FULL')
    if (isStoreFault) this.startCold()
  }

  private startCold(): void {
    this.repo = new Repository(this.context, { seeks: true })
    this.tree = new TreeReader(this.repo)
    this.chunks = new ChunkCache(this.repo, this.pool)
    this.listing = undefined
  }

  private async loadTop(): Promise<ShownFolder> {
    const index = await this.repo.loadSnapshots()
    for (const id of index.faults.keys()) this.unreadSnapshots.add(id)
    return topFolder(index.all, this.context.keys, this.clock.now())
  }
}
