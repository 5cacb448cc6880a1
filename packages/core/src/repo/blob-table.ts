import type { Footer } from '../format/footer.ts'
import { ID_LENGTH } from '../format/links.ts'

/** One copy of a blob. */
export interface Copy<P> {
  pack: P
  /** Its index in the pack's footer. */
  blob: number
}

/**
 * From a blob's id to the packs that hold it. Blobs are numbered across all packs, and an open-addressed table holds
 * just those numbers: the ids stay in the footers. A `Map` would take ten times the memory and stop at 2^24 entries.
 */
export class BlobTable<P extends { footer: Footer }> {
  readonly packs: P[] = []
  private readonly firstNumbers: number[] = []
  private count = 0
  /** A blob's number plus one, or 0. */
  private slots = new Uint32Array(1024)
  private indexedPacks = 0

  add(pack: P): void {
    this.packs.push(pack)
    this.firstNumbers.push(this.count)
    this.count += pack.footer.blobCount
  }

  /** Calls `accept` with each copy of the blob whose id is at `ids[at]`, and returns the first that it accepts. */
  find(ids: Uint8Array, at: number, accept: (pack: P, blob: number) => boolean): P | undefined {
    if (this.indexedPacks < this.packs.length) this.catchUp()
    const { slots } = this
    for (let slot = home(ids, at, slots.length); slots[slot] !== 0; slot = (slot + 1) % slots.length) {
      const number = slots[slot]! - 1
      const index = lastAtMost(this.firstNumbers, number)
      const pack = this.packs[index]!
      const blob = number - this.firstNumbers[index]!
      if (sameId(pack.footer.bytes, pack.footer.idsAt + blob * ID_LENGTH, ids, at) && accept(pack, blob)) return pack
    }
    return undefined
  }

  copies(id: Uint8Array): Copy<P>[] {
    return copiesIn(this, id)
  }

  /** Indexing waits for the first lookup, so that opening sizes the table once. */
  private catchUp(): void {
    if (this.count > this.slots.length * 0.7) {
      this.slots = new Uint32Array(this.count * 2)
      this.indexedPacks = 0
    }

    const { slots } = this
    for (let index = this.indexedPacks; index < this.packs.length; index++) {
      const { bytes, idsAt, blobCount } = this.packs[index]!.footer
      const first = this.firstNumbers[index]!
      for (let blob = 0; blob < blobCount; blob++) {
        let slot = home(bytes, idsAt + blob * ID_LENGTH, slots.length)
        while (slots[slot] !== 0) slot = (slot + 1) % slots.length
        slots[slot] = first + blob + 1
      }
    }
    this.indexedPacks = this.packs.length
  }
}

/** All that `find` comes across. */
export function copiesIn<P extends { footer: Footer }>(table: Pick<BlobTable<P>, 'find'>, id: Uint8Array): Copy<P>[] {
  const copies: Copy<P>[] = []
  table.find(id, 0, (pack, blob) => {
    copies.push({ pack, blob })
    return false
  })
  return copies
}

/** The index of the last of the rising `numbers` that is not above `number`. */
export function lastAtMost(numbers: readonly number[], number: number): number {
  let low = 0
  let high = numbers.length - 1
  while (low < high) {
    const middle = (low + high + 1) >> 1
    if (numbers[middle]! <= number) low = middle
    else high = middle - 1
  }
  return low
}

/** Ids are keyed hashes, so any of their bits will do. */
function home(ids: Uint8Array, at: number, size: number): number {
  return (ids[at + 4]! | (ids[at + 5]! << 8) | (ids[at + 6]! << 16) | ((ids[at + 7]! & 0x3f) << 24)) % size
}

function sameId(a: Uint8Array, atA: number, b: Uint8Array, atB: number): boolean {
  for (let i = 0; i < ID_LENGTH; i++) if (a[atA + i] !== b[atB + i]) return false
  return true
}
