/**
 * Stores lost blobs again, so that the snapshots that link them become whole under the ids that they have.
 *
 * This needs no claim. Whatever it stores is linked by a snapshot that is already listed, and so every prune counts it
 * as needed: a lost chunk is marked by its id, whichever pack comes to hold it, and a lost node, which hides what it
 * links, stops the prune before it deletes anything.
 */
import {
  asFault,
  type BlobKind,
  BlobReader,
  type Content,
  equalBytes,
  type Filemeta,
  idOf,
  isArchived,
  joinPath,
  LarderError,
  type Link,
  mapLimit,
  type Repository,
  type Snapshot,
  sourceKey,
  TreeReader,
} from '@larder/core'
import type { Assessor } from '../../../pipeline/assess.ts'
import type { Pipeline } from '../../../pipeline/pipeline.ts'
import type { Donor, Loss, LostChunk, LostNode, Place } from './loss.ts'

const CHUNKS_AT_ONCE = 8

/** What has been found again. */
export class Healed {
  /** The walk must read on beneath these before they are in any pack, and a dry run stores none. */
  readonly metadata = new Map<Link, Uint8Array>()
  readonly chunks = new Set<Link>()
  bytes = 0

  get count(): number {
    return this.metadata.size + this.chunks.size
  }
}

class HealedBlobs extends BlobReader {
  constructor(
    repo: Repository,
    private readonly healed: Healed,
  ) {
    super(repo, 'tree', 'all')
  }

  override async read(link: Link, kind: BlobKind): Promise<Uint8Array> {
    return this.healed.metadata.get(link) ?? super.read(link, kind)
  }
}

/** Reads the repository as it will be once all that was found is stored. */
export function healedTree(repo: Repository, healed: Healed): TreeReader {
  return new TreeReader(repo, new HealedBlobs(repo, healed))
}

export interface HealerParts {
  repo: Repository
  /** Absent in a dry run. */
  pipeline: Pipeline | undefined
  /** Knows what was damaged before the healing began. */
  assessor: Assessor
  healed: Healed
  /** From `healedTree`. */
  tree: TreeReader
  donors: readonly Donor[]
}

/** One pass over the damaged parts of some snapshots. */
export class Healer {
  /** Whether some metadata was not found. What this pass has healed may help another to rebuild it. */
  hasLostMetadata = false
  private readonly visited = new Set<string>()
  private readonly lostChunks: LostChunk[] = []

  constructor(private readonly parts: HealerParts) {}

  async heal(snapshot: Snapshot): Promise<void> {
    const top = { snapshot, path: '' }
    const { gaps, root } = snapshot
    if (typeof gaps === 'string') await this.ensure({ ...top, kind: 'attachment', holds: 'gaps', link: gaps })
    await this.entry(top, root)
    await this.healChunks()
  }

  private async entry(place: Place, meta: Filemeta): Promise<void> {
    const { xattrs, content, tree } = meta
    if (typeof xattrs === 'string') await this.ensure({ ...place, kind: 'attachment', holds: 'xattrs', link: xattrs })
    if (content) await this.content(place, content, 0)
    if (tree) await this.node({ ...place, kind: 'node', link: tree, folder: meta, route: [] })
  }

  private async node(at: LostNode): Promise<void> {
    const { snapshot, path, link, route } = at
    if ((await this.parts.assessor.isWhole(link)) || !this.visit(at, link)) return

    const node = (await this.ensure(at)) ? await this.parts.tree.node(link).catch(asFault) : undefined
    if (!node || node instanceof LarderError) return

    if ('entries' in node) {
      for (const entry of node.entries) await this.entry({ snapshot, path: joinPath(path, entry.name) }, entry)
      return
    }
    for (const [slot, child] of node.slots.entries()) {
      if (child) await this.node({ ...at, link: child, route: [...route, slot] })
    }
  }

  private async content(place: Place, { depth, parts }: Content, start: number): Promise<void> {
    let end = start
    for (const part of parts) {
      const { link, length } = part
      const offset = end
      end += length
      if (!link) continue

      if (depth === 0) {
        await this.chunk({ ...place, kind: 'chunk', link, offset, length })
        continue
      }
      const isThere =
        this.visit(place, link) && (await this.ensure({ ...place, kind: 'content', link, offset, length, depth }))
      const inner = isThere ? await this.parts.tree.content(part, depth).catch(asFault) : undefined
      if (inner && !(inner instanceof LarderError)) await this.content(place, inner, offset)
    }
  }

  private async chunk(loss: LostChunk): Promise<void> {
    if (this.parts.healed.chunks.has(loss.link)) return
    const fault = await this.parts.assessor.chunkFault(loss.link)
    if (!fault || isArchived(fault) || !this.visit(loss, loss.link)) return

    this.lostChunks.push(loss)
    if (this.lostChunks.length === CHUNKS_AT_ONCE) await this.healChunks()
  }

  private async healChunks(): Promise<void> {
    const losses = this.lostChunks.splice(0)
    const found = await mapLimit(losses, CHUNKS_AT_ONCE, (loss) => this.find(loss))
    for (const [i, bytes] of found.entries()) if (bytes) await this.store(losses[i]!, bytes)
  }

  /** Resolves with whether the metadata can be read now. What merely fails to arrive is stored again too: a second copy harms nothing. */
  private async ensure(loss: Loss): Promise<boolean> {
    const outcome = await this.parts.tree.blobs.read(loss.link, loss.kind).catch(asFault)
    if (!(outcome instanceof LarderError)) return true
    if (isArchived(outcome)) return false

    const bytes = await this.find(loss)
    if (bytes) await this.store(loss, bytes)
    else this.hasLostMetadata = true
    return bytes !== undefined
  }

  /** Nothing gets past here that does not have the lost blob's id under this repository's keys. */
  private async find(loss: Loss): Promise<Uint8Array | undefined> {
    const { repo, donors } = this.parts
    const id = idOf(loss.link)
    for (const donor of donors) {
      for await (const guess of donor.guesses(loss)) {
        if (equalBytes(repo.keys.id(loss.kind, guess), id)) return guess
      }
    }
    return undefined
  }

  private async store({ kind, link }: Loss, bytes: Uint8Array): Promise<void> {
    const { healed, pipeline } = this.parts
    if (healed.chunks.has(link)) return

    // A copy, since a view would keep its whole frame in memory.
    if (kind === 'chunk') healed.chunks.add(link)
    else healed.metadata.set(link, new Uint8Array(bytes))
    healed.bytes += bytes.length

    pipeline?.writers[kind === 'chunk' ? 'data' : 'tree'].add(idOf(link), bytes, { link })
    await pipeline?.tasks.room()
  }

  /** Notes a visit, and returns whether it is the first. Donors go by history and path, so elsewhere they may know more. */
  private visit({ snapshot, path }: Place, link: Link): boolean {
    const key = `${link}${sourceKey(snapshot.source)}${path}`
    if (this.visited.has(key)) return false

    this.visited.add(key)
    return true
  }
}
