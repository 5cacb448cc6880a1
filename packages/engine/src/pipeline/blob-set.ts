import type { BlobCopy, Pack, PackIndex } from '@larder/core'

/** A set of blobs that the index knows, at a bit for each copy. A blob is in it if any of its copies is. */
export class BlobSet {
  private readonly bits = new Map<Pack, Uint8Array>()

  constructor(private readonly index: PackIndex) {}

  /** Adds a blob by its copies. An index never forgets a pack, so that holds for the copies that appear later too. */
  add(copies: readonly BlobCopy[]): void {
    for (const { pack, blob } of copies) {
      let bits = this.bits.get(pack)
      if (!bits) {
        bits = new Uint8Array(Math.ceil(pack.footer.blobCount / 8))
        this.bits.set(pack, bits)
      }
      bits[blob >>> 3]! |= 1 << (blob & 7)
    }
  }

  /** Whether it has the blob whose id is at `ids[at]`. */
  has(ids: Uint8Array, at = 0): boolean {
    return this.index.find(ids, at, this.hasCopy) !== undefined
  }

  /** Whether a copy in this pack was ever added. */
  touches(pack: Pack): boolean {
    return this.bits.has(pack)
  }

  clear(): void {
    this.bits.clear()
  }

  private readonly hasCopy = (pack: Pack, blob: number): boolean => {
    const bits = this.bits.get(pack)
    return bits !== undefined && (bits[blob >>> 3]! & (1 << (blob & 7))) !== 0
  }
}
