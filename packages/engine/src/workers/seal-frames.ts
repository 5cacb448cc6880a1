import { concat, ID_LENGTH, type Keys, LarderError, type PackKind, Sealer } from '@larder/core'

/** Blobs that lie side by side in a buffer, and become one frame. */
export interface PlainFrame {
  offset: number
  ids: Uint8Array
  lengths: number[]
}

export interface SealInput {
  kind: PackKind
  key: Uint8Array
  level: number
  verify: boolean
  /** In the order in which they lie, after the buffer's headroom. */
  frames: PlainFrame[]
}

/** Whoever asks for another level than the default gets it for every byte. */
const SAMPLED_LEVEL = 3
const SAMPLES = 32
const SAMPLE_BYTES = 1024

/** Compresses and seals the frames in place, one after the other from the buffer's start. Returns their lengths. */
export function sealFrames(keys: Keys, buffer: Uint8Array, { kind, key, level, verify, frames }: SealInput): number[] {
  const sealer = new Sealer(keys.primitives, key, kind)
  let at = 0
  let hasShrunk = true

  return frames.map((frame) => {
    const length = frame.lengths.reduce((sum, blobLength) => sum + blobLength)
    const plain = buffer.subarray(frame.offset, frame.offset + length)

    // A task's frames are neighbours in one file. After one that would not shrink, a sample speaks for the next.
    const isHopeless = !hasShrunk && level === SAMPLED_LEVEL && !sampleShrinks(keys, plain)
    const sealed = sealer.seal(plain, { level: isHopeless ? 0 : level, out: buffer.subarray(at) })
    hasShrunk = sealed.length < plain.length

    if (verify && !reopens(keys, sealer, sealed, frame, plain.length, kind)) {
      throw new LarderError(
        'SOURCE_FAILED',
        "A frame did not open to what was sealed in it, so nothing more was stored. Check this machine's memory.",
      )
    }
    at += sealed.length
    return sealed.length
  })
}

function sampleShrinks({ primitives }: Keys, plain: Uint8Array): boolean {
  const step = Math.ceil(plain.length / SAMPLES)
  const sample = concat(Array.from({ length: SAMPLES }, (_, i) => plain.subarray(i * step, i * step + SAMPLE_BYTES)))
  return primitives.compress!(sample, SAMPLED_LEVEL).length < sample.length
}

function reopens(
  keys: Keys,
  sealer: Sealer,
  sealed: Uint8Array,
  frame: PlainFrame,
  limit: number,
  kind: PackKind,
): boolean {
  try {
    const plain = sealer.open(sealed, { what: 'a new frame', limit })
    let at = 0
    for (const [i, length] of frame.lengths.entries()) {
      const id = frame.ids.subarray(i * ID_LENGTH, (i + 1) * ID_LENGTH)
      if (!keys.matches(kind, plain.subarray(at, at + length), id)) return false
      at += length
    }
    return true
  } catch {
    return false
  }
}
