/** The first 3 bytes of an id choose its chain, and so need not be stored. */
const CHAINS = 2 ** 24
const SLAB_BITS = 18
const SLAB_BLOBS = 2 ** SLAB_BITS

/** The table grows by these, so that it is never copied. */
interface Slab {
  /** Two for each blob: bytes 3 to 6 of its id, and the next of its chain. */
  words: Uint32Array
  /** Byte 7 of each id. */
  lastBytes: Uint8Array
}

/** From the first 8 bytes of an id to the numbers of the blobs whose ids start so, at 9 bytes a blob. */
export class FingerprintTable {
  /** Blobs are numbered as they are added. */
  count = 0
  /** A blob's number plus one, or 0, as in each link of a chain. */
  private readonly heads = new Uint32Array(CHAINS)
  private readonly slabs: Slab[] = []

  /** Adds the blob whose id is at `ids[at]`. */
  add(ids: Uint8Array, at: number): void {
    const row = this.count % SLAB_BLOBS
    if (row === 0) this.slabs.push({ words: new Uint32Array(2 * SLAB_BLOBS), lastBytes: new Uint8Array(SLAB_BLOBS) })

    const { words, lastBytes } = this.slabs[this.slabs.length - 1]!
    const chain = chainOf(ids, at)
    words[2 * row] = wordOf(ids, at)
    words[2 * row + 1] = this.heads[chain]!
    lastBytes[row] = ids[at + 7]!
    this.count++
    this.heads[chain] = this.count
  }

  /** Calls `accept` with each blob whose id starts like the one at `ids[at]`, until it accepts one. */
  some(ids: Uint8Array, at: number, accept: (number: number) => boolean): boolean {
    const word = wordOf(ids, at)
    let next = this.heads[chainOf(ids, at)]!
    while (next !== 0) {
      const number = next - 1
      const { words, lastBytes } = this.slabs[number >>> SLAB_BITS]!
      const row = number & (SLAB_BLOBS - 1)
      if (words[2 * row] === word && lastBytes[row] === ids[at + 7] && accept(number)) return true
      next = words[2 * row + 1]!
    }
    return false
  }
}

function chainOf(ids: Uint8Array, at: number): number {
  return ids[at]! | (ids[at + 1]! << 8) | (ids[at + 2]! << 16)
}

function wordOf(ids: Uint8Array, at: number): number {
  return (ids[at + 3]! | (ids[at + 4]! << 8) | (ids[at + 5]! << 16) | (ids[at + 6]! << 24)) >>> 0
}
