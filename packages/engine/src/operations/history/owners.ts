import {
  type BlobKind,
  idOf,
  type Link,
  type Pack,
  type Repository,
  type Roots,
  reach,
  type TreeReader,
} from '@larder/core'

export interface Size {
  raw: number
  stored: number
}

/** How much smaller a frame would be without these blobs, if that can be told. */
export type Weigh = (pack: Pack, frame: number, blobs: ReadonlySet<number>) => Promise<number | undefined>

const NOBODY = 0
const SEVERAL = 0xffffffff

const scratchId = new Uint8Array(32)

/**
 * Which blobs one snapshot alone needs. A node is read when it gains its first owner, and again when it gains a
 * second, which makes all beneath it shared: twice at most, however many snapshots there are.
 */
export class Owners {
  /** Needed blobs that no pack holds. */
  readonly missing = new Set<Link>()
  private readonly owners = new Map<Pack, Uint32Array>()
  private count = 0

  constructor(
    private readonly repo: Repository,
    private readonly tree: TreeReader,
  ) {}

  /** Adds one owner, of all that these reach. */
  async add(roots: readonly Roots[], onFault: (error: unknown) => void): Promise<void> {
    this.count++
    const owner = this.count
    for (const one of roots)
      await reach(this.tree, one, { visit: (link, kind) => this.visit(link, kind, owner), onFault })
  }

  /**
   * The size of all that is needed, each blob once, and of what each owner alone needs, in the order of `add`.
   * Blobs are compressed together, so each is given its share of its frame, unless `weigh` can tell better.
   */
  async measure(weigh?: Weigh): Promise<{ needed: Size; alone: Size[] }> {
    const needed = { raw: 0, stored: 0 }
    const alone = Array.from({ length: this.count }, () => ({ raw: 0, stored: 0 }))

    for (const [pack, owners] of this.owners) {
      const { footer } = pack
      const footerShare = (pack.size - footer.framesEnd) / footer.blobCount

      for (let i = 0; i < footer.frameCount; i++) {
        const frame = footer.frame(i)
        for (const [owner, blobs] of blobsByOwner(owners, frame.firstBlob, frame.endBlob)) {
          const raw = blobs.reduce((sum, blob) => sum + footer.blobLength(blob), 0)
          const share = (frame.sealedLength * raw) / frame.rawLength
          needed.raw += raw
          needed.stored += share + footerShare * blobs.length
          if (owner === SEVERAL) continue

          const weighed = raw < frame.rawLength ? await weigh?.(pack, i, new Set(blobs)) : undefined
          alone[owner - 1]!.raw += raw
          alone[owner - 1]!.stored += (weighed ?? share) + footerShare * blobs.length
        }
      }
    }

    for (const total of [needed, ...alone]) total.stored = Math.round(total.stored)
    return { needed, alone }
  }

  /** Notes that `owner` needs the blob. Returns whether that changes anything for what lies beneath it. */
  private visit(link: Link, kind: BlobKind, owner: number): boolean {
    let blob = 0
    const index = this.repo.packs[kind === 'chunk' ? 'data' : 'tree']
    const pack = index.find(idOf(link, scratchId), 0, (held, position) => {
      blob = position
      return held.stored !== undefined
    })
    if (!pack) {
      this.missing.add(link)
      return false
    }

    let owners = this.owners.get(pack)
    if (!owners) {
      owners = new Uint32Array(pack.footer.blobCount)
      this.owners.set(pack, owners)
    }

    if (owners[blob] === owner || owners[blob] === SEVERAL) return false
    owners[blob] = owners[blob] === NOBODY ? owner : SEVERAL
    return true
  }
}

function blobsByOwner(owners: Uint32Array, first: number, end: number): Map<number, number[]> {
  const groups = new Map<number, number[]>()
  for (let blob = first; blob < end; blob++) {
    const owner = owners[blob]!
    if (owner === NOBODY) continue
    if (!groups.has(owner)) groups.set(owner, [])
    groups.get(owner)!.push(blob)
  }
  return groups
}
