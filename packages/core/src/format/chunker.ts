import { KiB, MiB } from '../limits.ts'
import { viewOf } from '../util/bytes.ts'

export interface ChunkSizes {
  min: number
  /** A power of two. */
  average: number
  max: number
}

export const DEFAULT_CHUNK_SIZES: ChunkSizes = { min: 512 * KiB, average: 1 * MiB, max: 4 * MiB }

/** FastCDC with a 32-bit gear hash. It keeps no state, so a cut depends on the bytes since the last cut alone. */
export class Chunker {
  private readonly scan: Scan
  private readonly strictMask: number
  private readonly looseMask: number

  constructor(
    gear: Int32Array,
    readonly sizes: ChunkSizes,
  ) {
    this.scan = scanner(gear)
    // The top bits, since those depend on the most bytes.
    const bits = Math.log2(sizes.average)
    this.strictMask = -1 << (32 - bits)
    this.looseMask = -1 << (34 - bits)
  }

  /**
   * The lengths of the chunks that `data` starts with. Unless `final`, the bytes after the last of them are left
   * over, and must be offered again with whatever follows them.
   */
  split(data: Uint8Array, final: boolean): number[] {
    const lengths: number[] = []
    const view = viewOf(data)
    for (let start = 0; start < data.length; ) {
      const end = this.findEnd(view, start) ?? (final ? data.length : undefined)
      if (end === undefined) break
      lengths.push(end - start)
      start = end
    }
    return lengths
  }

  private findEnd(data: DataView, start: number): number | undefined {
    const { scan, strictMask, looseMask, sizes } = this
    const normal = Math.min(start + sizes.average, data.byteLength)
    const limit = Math.min(start + sizes.max, data.byteLength)
    const state = { hash: 0 }
    const cut =
      scan(data, start + sizes.min, normal, strictMask, state) ||
      scan(data, Math.max(normal, start + sizes.min), limit, looseMask, state)
    return cut || (limit === start + sizes.max ? limit : undefined)
  }
}

/** The end of the first byte at which the hash has no bit of `mask`. With none it gives 0, and keeps the hash. */
type Scan = (data: DataView, from: number, to: number, mask: number, state: { hash: number }) => number

/** Four bytes to a read, and a table that the compiler can take for a constant, make this over twice as fast. */
function scanner(gear: Int32Array): Scan {
  return (data, from, to, anyMask, state) => {
    const mask = anyMask | 0
    const lastWord = (to - 4) | 0
    let hash = state.hash | 0
    let at = from | 0
    for (; at <= lastWord; at = (at + 4) | 0) {
      const word = data.getInt32(at, true)
      hash = ((hash << 1) + gear[word & 255]!) | 0
      if ((hash & mask) === 0) return at + 1
      hash = ((hash << 1) + gear[(word >>> 8) & 255]!) | 0
      if ((hash & mask) === 0) return at + 2
      hash = ((hash << 1) + gear[(word >>> 16) & 255]!) | 0
      if ((hash & mask) === 0) return at + 3
      hash = ((hash << 1) + gear[word >>> 24]!) | 0
      if ((hash & mask) === 0) return at + 4
    }

    for (; at < to; at++) {
      hash = ((hash << 1) + gear[data.getUint8(at)]!) | 0
      if ((hash & mask) === 0) return at + 1
    }
    state.hash = hash
    return 0
  }
}
