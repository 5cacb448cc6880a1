/** Marking: which blobs the snapshots and the claims need. `survey.ts` says which roots to mark from, and when. */
import {
  type BlobCopy,
  type BlobKind,
  chunkLink,
  ID_LENGTH,
  idOf,
  jsonLink,
  type Link,
  type Pack,
  type PackKind,
  type Repository,
  type Roots,
  reach,
  type TreeReader,
} from '@larder/core'

const NEEDED = 1
/** All that the blob links has been marked too. */
const VISITED = 2

const scratchId = new Uint8Array(ID_LENGTH)

/**
 * Which blobs are needed, at one byte each. A blob's mark sits on the first copy that the index ever learned of, so it
 * holds for every copy, those that appear later included.
 */
export class Marks {
  /** Needed blobs that no pack was known to hold, each with the first owner that needed it. */
  readonly unplaced = new Map<Link, string>()
  private readonly bits = new Map<Pack, Uint8Array>()
  private hasHoles = false

  constructor(
    private readonly repo: Repository,
    private readonly tree: TreeReader,
  ) {}

  /** Visits each shared subtree once. If `onFault` returns, the node that could not be read is passed over, alone. */
  async mark(
    roots: Pick<Roots, 'root' | 'gaps'>,
    owner: string,
    onFault: (error: unknown, link: Link) => void,
  ): Promise<void> {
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

    for (const bits of this.bits.values()) {
      for (let blob = 0; blob < bits.length; blob++) bits[blob]! &= NEEDED
    }
    this.hasHoles = false
    return true
  }

  /** Whether the blob whose id is at `ids[at]` is needed. */
  needs(kind: PackKind, ids: Uint8Array, at: number): boolean {
    const first = this.firstCopy(kind, ids, at)
    if (first && this.bits.get(first.pack)?.[first.blob]) return true
    return this.unplaced.size > 0 && this.unplaced.has(kind === 'data' ? chunkLink(ids, at) : jsonLink(ids, at))
  }

  /** 1 for each of the pack's blobs that is needed. */
  neededIn({ footer }: Pick<Pack, 'footer'>): Uint8Array {
    const { kind, bytes, idsAt, blobCount } = footer
    const needed = new Uint8Array(blobCount)
    for (let blob = 0; blob < blobCount; blob++) {
      if (this.needs(kind, bytes, idsAt + blob * ID_LENGTH)) needed[blob] = 1
    }
    return needed
  }

  /** Marks a blob, and returns whether what it links is still to be visited. */
  private visit(link: Link, kind: BlobKind, owner: string): boolean {
    const first = this.firstCopy(kind === 'chunk' ? 'data' : 'tree', idOf(link, scratchId), 0)
    if (!first) {
      if (!this.unplaced.has(link)) this.unplaced.set(link, owner)
      return true
    }

    let bits = this.bits.get(first.pack)
    if (!bits) {
      bits = new Uint8Array(first.pack.footer.blobCount)
      this.bits.set(first.pack, bits)
    }

    const isNew = !(bits[first.blob]! & VISITED)
    bits[first.blob] = NEEDED | VISITED
    return isNew
  }

  private firstCopy(kind: PackKind, ids: Uint8Array, at: number): BlobCopy | undefined {
    let blob = 0
    const pack = this.repo.packs[kind].find(ids, at, (_, index) => {
      blob = index
      return true
    })
    return pack && { pack, blob }
  }
}
