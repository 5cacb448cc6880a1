import { decompress } from 'fzstd'
import { inspectZstd } from './zstd-frame.ts'

/** Apart from the other portable primitives, because the engine falls back on it. */
export function decompressPortably(frame: Uint8Array, out: Uint8Array): number {
  const length = inspectZstd(frame)
  if (length === undefined || length > out.length) throw new Error('not one whole zstd frame of the expected size')
  // The decoder wants a zeroed buffer of its own; the frame's stated size bounds it.
  const plain = decompress(frame)
  if (plain.length !== length) throw new Error('the zstd frame is not of its stated size')
  out.set(plain)
  return length
}
