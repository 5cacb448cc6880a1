import { KiB, MiB } from '../limits.ts'

export interface ChunkSizes {
  min: number
  /** A power of two. */
  average: number
  max: number
}

export const DEFAULT_CHUNK_SIZES: ChunkSizes = { min: 512 * KiB, average: 1 * MiB, max: 4 * MiB }

/** FastCDC with a 32-bit gear hash. It keeps no state, so a cut depends on the bytes since the last cut alone. */
export class Chunker {
  private readonly strictMask: number
  private readonly looseMask: number

  constructor(
    private readonly gear: Int32Array,
    readonly sizes: ChunkSizes,
  ) {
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
    for (let start = 0; start < data.length; ) {
      const end = this.findEnd(data, start) ?? (final ? data.length : undefined)
      if (end === undefined) break
      lengths.push(end - start)
      start = end
    }
    return lengths
  }

  private findEnd(data: Uint8Array, start: number): number | undefined {
    const { gear, strictMask, looseMask, sizes } = this
    const normal = Math.min(start + sizes.average, data.length)
    const limit = Math.min(start + sizes.max, data.length)
    let hash = 0
    let at = start + sizes.min
    for (; at < normal; at++) {
      hash = ((hash << 1) + gear[data[at]!]!) | 0
      if ((hash & strictMask) === 0) return at + 1
    }
    for (; at < limit; at++) {
      hash = ((hash << 1) + gear[data[at]!]!) | 0
      if ((hash & looseMask) === 0) return at + 1
    }
    return limit === start + sizes.max ? limit : undefined
  }
}
