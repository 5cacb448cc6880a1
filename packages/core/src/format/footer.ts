/** The table of a pack's frames and blobs. It is read in place, so that an index costs little more than its bytes. */
import { SEAL_OVERHEAD } from '../crypto/seal.ts'
import { damaged } from '../errors.ts'
import type { PackKind } from '../layout.ts'
import { LIMITS } from '../limits.ts'
import { viewOf } from '../util/bytes.ts'
import { ID_LENGTH } from './links.ts'

export interface Frame {
  offset: number
  sealedLength: number
  rawLength: number
  /** The frame holds the pack's blobs from this one up to, but not including, `endBlob`. */
  firstBlob: number
  endBlob: number
  /** The zstd level that was tried, or 0 if compression was off. */
  level: number
}

/** What a writer knows of a frame. */
export interface FrameContents {
  sealedLength: number
  level: number
  /** The blobs' ids, joined. */
  ids: Uint8Array
  lengths: readonly number[]
}

export interface FooterHeader {
  kind: PackKind
  /** One more than the highest that the writer had seen, so that readers can prefer the newest copy of a blob. */
  generation: number
  /** The public half of the writing run's key. */
  ephemeral: Uint8Array
}

const KINDS: readonly PackKind[] = ['data', 'tree']
const HEADER_LENGTH = 45
const FRAME_LENGTH = 17

export function encodeFooter(header: FooterHeader, frames: readonly FrameContents[]): Uint8Array {
  const blobCount = frames.reduce((sum, frame) => sum + frame.lengths.length, 0)
  const idsAt = HEADER_LENGTH + frames.length * FRAME_LENGTH
  const lengthsAt = idsAt + blobCount * ID_LENGTH
  const bytes = new Uint8Array(lengthsAt + blobCount * 4)
  const view = viewOf(bytes)
  bytes[0] = KINDS.indexOf(header.kind)
  view.setUint32(1, header.generation, true)
  bytes.set(header.ephemeral, 5)
  view.setUint32(37, frames.length, true)
  view.setUint32(41, blobCount, true)
  let [offset, blob] = [0, 0]
  for (const [i, frame] of frames.entries()) {
    const at = HEADER_LENGTH + i * FRAME_LENGTH
    view.setUint32(at, offset, true)
    view.setUint32(at + 4, frame.sealedLength, true)
    view.setUint32(at + 12, blob, true)
    bytes[at + 16] = frame.level
    bytes.set(frame.ids, idsAt + blob * ID_LENGTH)
    let rawLength = 0
    for (const length of frame.lengths) {
      view.setUint32(lengthsAt + 4 * blob++, length, true)
      rawLength += length
    }
    view.setUint32(at + 8, rawLength, true)
    offset += frame.sealedLength
  }
  return bytes
}

export class Footer implements FooterHeader {
  readonly kind: PackKind
  readonly generation: number
  readonly frameCount: number
  readonly blobCount: number
  /** The table, and nothing that followed it. */
  readonly bytes: Uint8Array
  /** Where in `bytes` the blobs' ids start. */
  readonly idsAt: number
  /** Where in the pack the frames end. */
  readonly framesEnd: number
  private readonly lengthsAt: number
  private readonly view: DataView

  /** Checks the whole table. Bytes after it are ignored, as room for later fields. */
  constructor(encoded: Uint8Array, what: string) {
    if (encoded.length < HEADER_LENGTH) throw damaged(what, 'its footer is cut short')
    const view = viewOf(encoded)
    const kind = KINDS[encoded[0]!]
    this.frameCount = view.getUint32(37, true)
    this.blobCount = view.getUint32(41, true)
    this.idsAt = HEADER_LENGTH + this.frameCount * FRAME_LENGTH
    this.lengthsAt = this.idsAt + this.blobCount * ID_LENGTH
    const length = this.lengthsAt + this.blobCount * 4
    if (!kind || this.frameCount === 0 || length > encoded.length) throw damaged(what, 'its footer is invalid')
    this.kind = kind
    this.generation = view.getUint32(1, true)
    this.bytes = encoded.subarray(0, length)
    this.view = view
    let [offset, blob] = [0, 0]
    for (let i = 0; i < this.frameCount; i++) {
      const frame = this.frame(i)
      if (frame.offset !== offset || frame.firstBlob !== blob || !this.isSound(frame)) {
        throw damaged(what, 'its footer is invalid')
      }
      offset += frame.sealedLength
      blob = frame.endBlob
    }
    if (offset > LIMITS.pack) throw damaged(what, 'its footer is invalid')
    this.framesEnd = offset
  }

  get ephemeral(): Uint8Array {
    return this.bytes.subarray(5, 37)
  }

  frame(index: number): Frame {
    const at = HEADER_LENGTH + index * FRAME_LENGTH
    return {
      offset: this.view.getUint32(at, true),
      sealedLength: this.view.getUint32(at + 4, true),
      rawLength: this.view.getUint32(at + 8, true),
      firstBlob: this.firstBlobOf(index),
      endBlob: index + 1 < this.frameCount ? this.firstBlobOf(index + 1) : this.blobCount,
      level: this.view.getUint8(at + 16),
    }
  }

  /** The index of the frame that holds a blob. */
  frameOf(blob: number): number {
    let [low, high] = [0, this.frameCount - 1]
    while (low < high) {
      const middle = (low + high + 1) >> 1
      if (this.firstBlobOf(middle) <= blob) low = middle
      else high = middle - 1
    }
    return low
  }

  blobId(blob: number): Uint8Array {
    return this.bytes.subarray(this.idsAt + blob * ID_LENGTH, this.idsAt + (blob + 1) * ID_LENGTH)
  }

  blobLength(blob: number): number {
    return this.view.getUint32(this.lengthsAt + 4 * blob, true)
  }

  /** The total length of the blobs from `first` up to `end`; from a frame's first blob, that is an offset in it. */
  span(first: number, end: number): number {
    let length = 0
    for (let blob = first; blob < end; blob++) length += this.blobLength(blob)
    return length
  }

  private firstBlobOf(index: number): number {
    return this.view.getUint32(HEADER_LENGTH + index * FRAME_LENGTH + 12, true)
  }

  private isSound({ firstBlob, endBlob, rawLength, sealedLength }: Frame): boolean {
    if (firstBlob >= endBlob || endBlob > this.blobCount || rawLength > LIMITS.frame) return false
    if (sealedLength <= SEAL_OVERHEAD || sealedLength > rawLength + SEAL_OVERHEAD) return false
    return this.span(firstBlob, endBlob) === rawLength
  }
}
