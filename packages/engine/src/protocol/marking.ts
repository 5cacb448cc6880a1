/** Marking: which blobs the snapshots and the claims need. `survey.ts` says which roots to mark from, and when. */
import {
  type BlobKind,
  chunkLink,
  ID_LENGTH,
  idOf,
  jsonLink,
  type Link,
  PACK_KINDS,
  type Pack,
  type PackKind,
  type Repository,
  type Roots,
  reach,
  type TreeReader,
} from '@larder/core'
import { BlobSet } from '../pipeline/blob-set.ts'

const scratchId = new Uint8Array(ID_LENGTH)

/**
 * Which blobs are needed. Where footers are shelved, so is any blob whose id starts like a needed one's: it is kept for
 * nothing, and no needed blob is missed.
 */
export class Marks {
  /** Needed blobs that no pack was known to hold, each with the first owner that needed it. */
  readonly unplaced = new Map<Link, string>()
  /** The packs that held a needed blob, where all of those were gone when it was marked. */
  readonly missed = new Set<Pack>()
  private readonly needed: Record<PackKind, BlobSet>
  /** The metadata of which all that it links has been marked too. */
  private readonly visited: BlobSet
  /** The packs that were known before anything was marked, so that each needed copy in them has a mark of its own. */
  private earlyPacks: Set<Pack> | undefined
  private hasHoles = false

  constructor(
    private readonly repo: Repository,
    private readonly tree: TreeReader,
  ) {
    this.needed = { data: new BlobSet(repo.packs.data), tree: new BlobSet(repo.packs.tree) }
    this.visited = new BlobSet(repo.packs.tree)
  }

  /** Visits each shared subtree once. If `onFault` returns, the node that could not be read is passed over, alone. */
  async mark(
    roots: Pick<Roots, 'root' | 'gaps'>,
    owner: string,
    onFault: (error: unknown, link: Link) => void,
  ): Promise<void> {
    this.earlyPacks ??= new Set(PACK_KINDS.flatMap((kind) => this.repo.packs[kind].packs))
    await reach(this.tree, roots, {
      visit: (link, kind) => this.visit(link, kind, owner),
      onFault: (error, link) => {
        this.hasHoles = true
        onFault(error, link)
      },
    })
  }

  /**
   * If a node was passed over, it may be there now, beneath nodes that count as visited. So the next `mark` visits
   * everything again. What is needed stays needed. Returns whether there was such a hole.
   */
  revisitIfHoles(): boolean {
    if (!this.hasHoles) return false

    this.visited.clear()
    this.hasHoles = false
    return true
  }

  /** Whether the blob whose id is at `ids[at]` is needed. */
  needs(kind: PackKind, ids: Uint8Array, at: number): boolean {
    if (this.needed[kind].has(ids, at)) return true
    return this.unplaced.size > 0 && this.unplaced.has(kind === 'data' ? chunkLink(ids, at) : jsonLink(ids, at))
  }

  /** 1 for each of the pack's blobs that is needed. Its footer must be whole. */
  neededIn({ footer }: Pick<Pack, 'footer'>): Uint8Array {
    const { kind, bytes, idsAt, blobCount } = footer
    const needed = new Uint8Array(blobCount)
    for (let blob = 0; blob < blobCount; blob++) {
      if (this.needs(kind, bytes, idsAt + blob * ID_LENGTH)) needed[blob] = 1
    }
    return needed
  }

  /** Whether any of the blobs of a pack of the index is needed. In doubt it says yes. */
  needsAnyOf(pack: Pack): boolean {
    if (pack.footer.isWhole) return this.neededIn(pack).includes(1)
    if (!this.earlyPacks) return false
    return !this.earlyPacks.has(pack) || this.needed[pack.footer.kind].touches(pack)
  }

  /** Marks a blob, and returns whether what it links is still to be visited. */
  private visit(link: Link, kind: BlobKind, owner: string): boolean {
    const packKind = kind === 'chunk' ? 'data' : 'tree'
    const id = idOf(link, scratchId)
    const copies = this.repo.packs[packKind].copies(id)
    if (copies.length === 0) {
      if (!this.unplaced.has(link)) this.unplaced.set(link, owner)
      return true
    }

    this.needed[packKind].add(copies)
    if (!copies.some(({ pack }) => pack.stored)) for (const { pack } of copies) this.missed.add(pack)
    if (kind === 'chunk' || this.visited.has(id)) return false

    this.visited.add(copies)
    return true
  }
}
