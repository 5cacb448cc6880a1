import type { Primitives } from '@larder/core'

export type Zstd = Required<Pick<Primitives, 'compress' | 'decompress'>>

/** Room for the frame of any `length` bytes. It is never less than zstd's own `ZSTD_compressBound`. */
export function frameBound(length: number): number {
  return length + (length >>> 8) + 64
}

/** Worded so that it is taken for a shortage, and never for damage. */
export function outOfMemory(cause?: unknown): RangeError {
  return new RangeError('Allocation error: a memory allocation failed in zstd.', { cause })
}

const MEMORY_ALLOCATION = -64

/** What a call into zstd gave: a length, or an error's code as a negative number. */
export function lengthFrom(result: number | bigint): number {
  const length = Number(result)
  if (length === MEMORY_ALLOCATION) throw outOfMemory()
  if (length < 0) throw new Error(`zstd failed with error ${-length}.`)
  return length
}
