import { asFault, type Frame, ID_LENGTH, type Keys, LIMITS, openFrame, type PackKind, Sealer } from '@larder/core'
import { copyBytes } from '../native/buffers.ts'

export interface Span {
  offset: number
  length: number
}

/** Sealed frames that lie in a buffer, and the blobs that are wanted from them. */
export interface SealedFrames<B extends Span = Span> {
  packId: string
  kind: PackKind
  key: Uint8Array
  /** The ids of all the wanted blobs, joined. */
  ids: Uint8Array
  /** `end` falls short of the frame's length if the store delivered it only in part. */
  frames: (Pick<Frame, 'offset' | 'sealedLength' | 'rawLength'> & { end: number; blobs: B[] })[]
}

/** Tasks are synchronous, so those of one thread can share it. */
let scratch: Uint8Array | undefined

/** Opens each frame and calls `each` for its wanted blobs in order, with `undefined` for one that does not verify. */
export function forEachBlob<B extends Span>(
  keys: Keys,
  buffer: Uint8Array,
  input: SealedFrames<B>,
  each: (blob: B, bytes: Uint8Array | undefined) => void,
): void {
  const sealer = new Sealer(keys.primitives, input.key, input.kind)
  scratch ??= new Uint8Array(LIMITS.frame)
  let idAt = 0

  for (const frame of input.frames) {
    let plain: Uint8Array | undefined
    try {
      plain = openFrame(sealer, buffer.subarray(frame.offset, frame.end), frame, input.packId, scratch)
    } catch (error) {
      asFault(error)
    }

    for (const blob of frame.blobs) {
      const bytes = plain?.subarray(blob.offset, blob.offset + blob.length)
      const isGood = bytes && keys.matches(input.kind, bytes, input.ids.subarray(idAt, idAt + ID_LENGTH))
      each(blob, isGood ? bytes : undefined)
      idAt += ID_LENGTH
    }
  }
}

/** Returns 1 for each blob that verifies. With `keepAt`, it puts the blobs there in the buffer, one after the other. */
export function openFrames(
  keys: Keys,
  buffer: Uint8Array,
  input: SealedFrames & { keepAt: number | undefined },
): Uint8Array {
  const good = new Uint8Array(input.ids.length / ID_LENGTH)
  let index = 0
  let at = input.keepAt ?? 0

  forEachBlob(keys, buffer, input, (blob, bytes) => {
    if (bytes && input.keepAt !== undefined) copyBytes(bytes, buffer, at)
    good[index] = bytes ? 1 : 0
    index++
    at += blob.length
  })
  return good
}
