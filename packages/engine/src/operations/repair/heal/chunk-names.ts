import { asFault, BlobReader, chunkLink, type Frame, type Link, MiB, type Pack, type Repository } from '@larder/core'
import { ChunkMap } from '../../../pipeline/chunk-map.ts'

/** A chunk that was fetched to learn its name may be lost here, and is then wanted again at once. */
const MOST_BYTES_KEPT = 64 * MiB

/**
 * What the chunks of a repository with other keys are called in this one. Only a chunk's bytes tell. So that nothing is
 * fetched that is not lost, this repository's own chunks of the same lengths are read first, and named under both keys.
 */
export class ChunkNames {
  private readonly names: ChunkMap
  private readonly own: BlobReader
  private readonly framesRead = new Set<string>()
  private readonly kept = new Map<Link, Uint8Array>()
  private bytesKept = 0

  constructor(
    private readonly here: Repository,
    private readonly there: Repository,
    private readonly theirChunks: BlobReader,
  ) {
    this.names = new ChunkMap(there.packs.data)
    this.own = new BlobReader(here, 'data')
  }

  /** Looks for these chunks, given with their lengths, in this repository. It empties `wanted`. */
  async searchHere(wanted: Map<Link, number>): Promise<void> {
    for (const link of wanted.keys()) if (this.names.get(link)) wanted.delete(link)
    let lengths = new Set(wanted.values())

    for (const pack of this.likeliestPacks(lengths)) {
      if (wanted.size === 0) break
      for (const frame of this.framesWith(pack, lengths)) await this.nameFrame(pack, frame, wanted)
      lengths = new Set(wanted.values())
    }
    wanted.clear()
  }

  /** Fetches the chunk, unless it was found here. */
  async nameOf(theirs: Link): Promise<Link> {
    const known = this.names.get(theirs)
    if (known) return known

    const bytes = await this.theirChunks.read(theirs, 'chunk')
    const ours = chunkLink(this.here.keys.id('chunk', bytes))
    this.names.set(theirs, ours)
    if (this.bytesKept + bytes.length <= MOST_BYTES_KEPT) {
      this.kept.set(ours, new Uint8Array(bytes))
      this.bytesKept += bytes.length
    }
    return ours
  }

  /** Hands over a chunk that `nameOf` has fetched, by its name here. */
  take(ours: Link): Uint8Array | undefined {
    const bytes = this.kept.get(ours)
    this.kept.delete(ours)
    this.bytesKept -= bytes?.length ?? 0
    return bytes
  }

  /** A folder's files lie together, so the pack with the most matches usually ends the search. */
  private likeliestPacks(lengths: ReadonlySet<number>): Pack[] {
    if (lengths.size === 0) return []

    const ranked = this.here.packs.data.packs.map((pack) => {
      const matches = new Set<number>()
      for (let blob = 0; blob < pack.footer.blobCount; blob++) {
        const length = pack.footer.blobLength(blob)
        if (lengths.has(length)) matches.add(length)
      }
      return { pack, count: matches.size }
    })
    const matching = ranked.filter(({ count }) => count > 0)
    return matching.sort((a, b) => b.count - a.count).map(({ pack }) => pack)
  }

  private framesWith({ footer }: Pack, lengths: ReadonlySet<number>): Frame[] {
    const indexes = new Set<number>()
    for (let blob = 0; blob < footer.blobCount; blob++) {
      if (lengths.has(footer.blobLength(blob))) indexes.add(footer.frameOf(blob))
    }
    return [...indexes].map((index) => footer.frame(index))
  }

  /** Names every chunk of the frame, so that no frame is read twice. One that fails is merely not learned from. */
  private async nameFrame(pack: Pack, { firstBlob, endBlob }: Frame, wanted: Map<Link, number>): Promise<void> {
    const key = `${pack.id} ${firstBlob}`
    if (this.framesRead.has(key)) return
    this.framesRead.add(key)

    for (let blob = firstBlob; blob < endBlob; blob++) {
      const bytes = await this.own.readCopy({ pack, blob }, 'chunk').catch(asFault)
      if (!(bytes instanceof Uint8Array)) return

      const theirs = chunkLink(this.there.keys.id('chunk', bytes))
      this.names.set(theirs, chunkLink(pack.footer.blobId(blob)))
      wanted.delete(theirs)
    }
  }
}
