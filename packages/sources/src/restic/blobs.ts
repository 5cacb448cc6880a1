/** Gives restic's blobs, each checked against its id, from whichever copy is sound. */
import { hash } from 'node:crypto'
import { KiB, MiB, shortId, throwIfAborted } from '@larder/core'
import { BlobIndex, type Place } from './blob-index.ts'
import { decrypt, SEAL_OVERHEAD } from './crypto.ts'
import { asDamage, ResticDamage } from './damage.ts'
import { PackReader } from './pack-reader.ts'
import type { ResticRepository } from './repository.ts'

/** Of a large file, so many blobs are on their way while one is used. */
const BLOBS_AHEAD = 3

/** Room to decompress into. A new buffer for each blob would keep much memory waiting for the collector. */
class Scratch {
  private buffer = new Uint8Array(0)

  take(length: number): Uint8Array {
    if (this.buffer.length < length) this.buffer = new Uint8Array(Math.max(length, 2 * this.buffer.length))
    return this.buffer.subarray(0, length)
  }
}

export class ResticBlobs {
  /** The bytes of files that have been read. */
  bytesRead = 0
  private readonly index: BlobIndex
  private readonly data: PackReader
  private readonly trees: PackReader
  private readonly spare: Scratch[] = []

  private constructor(private readonly repository: ResticRepository) {
    this.index = new BlobIndex(repository)
    this.data = new PackReader(repository.store, 256 * KiB, 24 * MiB)
    // A folder is stored after all that it holds, and read before, so trees are not read in order.
    this.trees = new PackReader(repository.store, 512 * KiB, 8 * MiB)
  }

  static async open(repository: ResticRepository): Promise<ResticBlobs> {
    const blobs = new ResticBlobs(repository)
    await blobs.index.load()
    return blobs
  }

  tree(id: string): Promise<Uint8Array> {
    return this.read(id, this.trees, new Scratch())
  }

  /** The bytes of a file that is made of these blobs, from `offset` on. Each piece is valid until the next is asked for. */
  async *content(ids: readonly string[], offset = 0): AsyncIterable<Uint8Array> {
    const scratch = this.spare.pop() ?? new Scratch()
    let toSkip = offset
    for (const [at, id] of ids.entries()) {
      const length = toSkip > 0 ? this.lengthOf(id) : undefined
      if (length !== undefined && length <= toSkip) {
        toSkip -= length
        continue
      }

      const reading = this.read(id, this.data, scratch)
      for (const next of ids.slice(at + 1, at + 1 + BLOBS_AHEAD)) this.request(next)
      const bytes = await reading
      this.bytesRead += bytes.length
      yield bytes.subarray(toSkip)
      toSkip = Math.max(0, toSkip - bytes.length)
    }
    this.spare.push(scratch)
  }

  private request(id: string): void {
    const [place] = this.index.find(id)
    if (place) this.data.rangesFor(place)
  }

  private lengthOf(id: string): number | undefined {
    const [place] = this.index.find(id)
    return place && (place.expandedLength || place.length - SEAL_OVERHEAD)
  }

  private async read(id: string, packs: PackReader, scratch: Scratch): Promise<Uint8Array> {
    throwIfAborted(this.repository.signal)
    const tried = new Set<string>()
    let damage: ResticDamage | undefined

    for (const isLastResort of [false, true]) {
      if (isLastResort) await this.index.heal()
      for (const place of this.index.find(id).filter(({ pack }) => !tried.has(pack))) {
        tried.add(place.pack)
        try {
          return await this.readCopy(id, place, packs, scratch)
        } catch (error) {
          damage = asDamage(error)
        }
      }
    }
    throw damage ?? new ResticDamage(`no pack of the restic repository has its blob ${shortId(id)}`)
  }

  private async readCopy(id: string, place: Place, packs: PackReader, scratch: Scratch): Promise<Uint8Array> {
    const plain =
      this.verified(id, place, await packs.read(place), scratch) ??
      this.verified(id, place, await packs.readAgain(place), scratch)
    if (plain) return plain
    throw new ResticDamage(`restic's pack ${shortId(place.pack)} is damaged`)
  }

  private verified(
    id: string,
    { length, expandedLength }: Place,
    sealed: Uint8Array,
    scratch: Scratch,
  ): Uint8Array | undefined {
    if (sealed.length !== length) return undefined
    let plain = decrypt(this.repository.key, sealed)
    if (expandedLength > 0) {
      const into = scratch.take(expandedLength)
      try {
        plain = into.subarray(0, this.repository.decompress(plain, into))
      } catch {
        return undefined
      }
    }
    return hash('sha256', plain) === id ? plain : undefined
  }
}
