import { chunkLink, ID_LENGTH, idOf, type Link, type PackIndex } from '@larder/core'

/** What the source's chunks are called at the destination. It lies beside the source's index, at 32 bytes a chunk. */
export class ChunkMap {
  private readonly byPack = new Map<string, Uint8Array>()
  /** Those that the source has lost. */
  private readonly strays = new Map<Link, Link>()

  constructor(private readonly source: PackIndex) {}

  /** A chunk that a prune has moved meanwhile is unknown again. */
  get(link: Link): Link | undefined {
    for (const { pack, blob } of this.source.locate(link)) {
      const id = this.byPack.get(pack.id)?.subarray(blob * ID_LENGTH, (blob + 1) * ID_LENGTH)
      if (id?.some((byte) => byte !== 0)) return chunkLink(id)
    }
    return this.strays.get(link)
  }

  set(link: Link, there: Link): void {
    const [copy] = this.source.locate(link)
    if (!copy) {
      this.strays.set(link, there)
      return
    }

    const ids = this.byPack.get(copy.pack.id) ?? new Uint8Array(copy.pack.footer.blobCount * ID_LENGTH)
    ids.set(idOf(there), copy.blob * ID_LENGTH)
    this.byPack.set(copy.pack.id, ids)
  }
}
