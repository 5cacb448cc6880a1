import {
  BlobReader,
  chunkLink,
  type Link,
  ReadPlanner,
  type Repository,
  type Roots,
  reach,
  TreeReader,
} from '@larder/core'
import { BulkReader } from '../../pipeline/bulk-reader.ts'
import { ChunkMap } from '../../pipeline/chunk-map.ts'
import type { Pipeline } from '../../pipeline/pipeline.ts'
import { Rekeyer } from '../../pipeline/rekey.ts'
import type { Progress } from '../../session/environment.ts'
import type { Session } from '../../session/open.ts'
import { Pool } from '../../workers/pool.ts'
import { Pairing } from './pairing.ts'

/** So many chunks are planned together. */
const BATCH = 65_536

/** Stores a snapshot's tree under the destination's keys: first the chunks, as they lie in the source, then the nodes. */
export class Transfer {
  readonly pairing: Pairing
  private readonly tree: TreeReader
  private readonly chunks: ChunkMap
  private readonly pool: Pool
  private readonly single: BlobReader
  private readonly rekeyer: Rekeyer

  constructor(
    session: Session,
    private readonly source: Repository,
    private readonly pipeline: Pipeline,
    private readonly progress: Progress,
  ) {
    this.tree = new TreeReader(source, 'all')
    this.chunks = new ChunkMap(source.packs.data)
    this.pool = new Pool(source.keys, session.config.chunker, session.threads)
    this.single = new BlobReader(source, 'data')
    this.pairing = new Pairing(this.tree, new TreeReader(pipeline.repo, 'all'), this.chunks)
    this.rekeyer = new Rekeyer(this.tree, {
      keys: pipeline.repo.keys,
      chunk: (link) => this.chunk(link),
      put: (kind, bytes) => pipeline.writers.tree.put(kind, bytes),
      afterEntry: ({ tree }) => {
        if (!tree) progress.files++
        return pipeline.tasks.room()
      },
    })
  }

  /** For when a prune at the destination has taken some of what was stored. */
  reset(): void {
    this.rekeyer.folders.clear()
  }

  close(): Promise<void> {
    return this.pool.close()
  }

  async store(roots: Roots): Promise<Pick<Roots, 'root' | 'gaps'>> {
    await this.storeChunks(roots)
    const gaps = typeof roots.gaps === 'string' ? await this.rekeyer.attachment(roots.gaps) : roots.gaps
    return { root: await this.rekeyer.entry(roots.root), gaps }
  }

  private async storeChunks(roots: Roots): Promise<void> {
    const seen = new Set<Link>()
    const wanted = new Set<Link>()
    await reach(this.tree, roots, {
      visit: (link, kind) => {
        if (kind === 'chunk') {
          if (!this.reuse(link)) wanted.add(link)
          return false
        }

        if (this.rekeyer.folders.has(link) || seen.has(link)) return false
        seen.add(link)
        return true
      },
      onFault(error) {
        throw error
      },
      pause: async () => {
        if (wanted.size >= BATCH) await this.fetch(wanted)
      },
    })
    await this.fetch(wanted)
  }

  /** Empties `wanted`. What fails here is left to `chunk`, which tries every copy or says why none will do. */
  private async fetch(wanted: Set<Link>): Promise<void> {
    const planner = new ReadPlanner<Link>()
    for (const link of wanted) {
      const [copy] = this.source.packs.data.locate(link)
      if (copy) planner.add(copy, link)
    }
    wanted.clear()

    await new BulkReader(this.source, this.pool, this.pipeline.storeBuffers).read(planner, {
      keep: true,
      take: (outcome, { wants }) => {
        if (outcome instanceof Uint8Array) this.add(wants[0]!, outcome)
      },
      room: () => this.pipeline.tasks.room(),
    })
  }

  /** The chunk's link at the destination, if it is known to be there. The commit then depends on it. */
  private reuse(link: Link): Link | undefined {
    const there = this.chunks.get(link)
    return there && this.pipeline.writers.data.countOn(there) ? there : undefined
  }

  private add(link: Link, bytes: Uint8Array): Link {
    const { repo, writers } = this.pipeline
    const id = repo.keys.id('chunk', bytes)
    const there = chunkLink(id)
    if (!writers.data.countOn(there, id)) writers.data.add(id, bytes, { link: there })

    this.chunks.set(link, there)
    this.progress.bytes += bytes.length
    return there
  }

  private async chunk(link: Link): Promise<Link> {
    const there = this.reuse(link) ?? this.add(link, await this.single.read(link, 'chunk'))
    await this.pipeline.tasks.room()
    return there
  }
}
