import {
  BlobReader,
  type Content,
  ContentBuilder,
  checkTreeDepth,
  chunkLink,
  type Filemeta,
  type Link,
  ReadPlanner,
  type Repository,
  type Roots,
  reach,
  TreeReader,
} from '@larder/core'
import { BulkReader } from '../../pipeline/bulk-reader.ts'
import { putFolder } from '../../pipeline/folders.ts'
import type { Pipeline } from '../../pipeline/pipeline.ts'
import type { Progress } from '../../session/environment.ts'
import type { Session } from '../../session/open.ts'
import { Pool } from '../../workers/pool.ts'
import { ChunkMap } from './chunk-map.ts'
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
  /** The folders that this run has rebuilt. */
  private readonly folders = new Map<Link, Link>()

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
  }

  /** For when a prune at the destination has taken some of what was stored. */
  reset(): void {
    this.folders.clear()
  }

  close(): Promise<void> {
    return this.pool.close()
  }

  async store(roots: Roots): Promise<Pick<Roots, 'root' | 'gaps'>> {
    await this.storeChunks(roots)
    const gaps = typeof roots.gaps === 'string' ? await this.attachment(roots.gaps) : roots.gaps
    return { root: await this.entry(roots.root, 0), gaps }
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

        if (this.folders.has(link) || seen.has(link)) return false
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

  /** Empties `wanted`. What fails here is left to `file`, which tries every copy or says why none will do. */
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

  private async entry(old: Filemeta, depth: number): Promise<Filemeta> {
    const meta = { ...old }
    if (typeof old.xattrs === 'string') meta.xattrs = await this.attachment(old.xattrs)
    if (old.content) meta.content = await this.file(old.content)
    if (old.tree) meta.tree = this.folders.get(old.tree) ?? (await this.folder(old, depth))
    else this.progress.files++

    await this.pipeline.tasks.room()
    return meta
  }

  private async folder(old: Filemeta, depth: number): Promise<Link> {
    checkTreeDepth(depth)
    const entries: Filemeta[] = []
    for (const entry of await this.tree.list(old)) entries.push(await this.entry(entry, depth + 1))

    const link = putFolder(this.pipeline, entries)
    this.folders.set(old.tree!, link)
    return link
  }

  /** A long list is cut where its ids say, so it gets a new shape. */
  private async file(content: Content): Promise<Content> {
    const builder = new ContentBuilder((bytes) => this.pipeline.writers.tree.put('content', bytes))
    for await (const { link, length } of this.tree.parts(content)) {
      let there = link && (this.reuse(link) ?? null)
      if (link && !there) there = this.add(link, await this.single.read(link, 'chunk'))
      builder.add({ link: there, length })
      await this.pipeline.tasks.room()
    }
    return builder.finish()
  }

  private async attachment(link: Link): Promise<Link> {
    return this.pipeline.writers.tree.put('attachment', await this.tree.blobs.read(link, 'attachment'))
  }
}
