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

// Numbers are unsigned and little-endian.
//
//   header    kind (1)  generation (4)  ephemeral key (32)  frame count (4)  blob count (4)
//   frames    for each: offset (4)  sealed length (4)  raw length (4)  first blob (4)  level (1)
//   ids       for each blob: its id
//   lengths   for each blob: its length (4)
const KIND_AT = 0
const GENERATION_AT = 1
const EPHEMERAL_AT = 5
const FRAME_COUNT_AT = 37
const BLOB_COUNT_AT = 41
const HEADER_LENGTH = 45

const FRAME_OFFSET_AT = 0
const FRAME_SEALED_LENGTH_AT = 4
const FRAME_RAW_LENGTH_AT = 8
const FRAME_FIRST_BLOB_AT = 12
const FRAME_LEVEL_AT = 16
const FRAME_LENGTH = 17

const BLOB_LENGTH_SIZE = 4

/** Where a frame's row starts. The ids start where one more row would. */
function frameAt(index: number): number {
  return HEADER_LENGTH + index * FRAME_LENGTH
}

export function encodeFooter(header: FooterHeader, frames: readonly FrameContents[]): Uint8Array {
  const blobCount = frames.reduce((sum, frame) => sum + frame.lengths.length, 0)
  const idsAt = frameAt(frames.length)
  const lengthsAt = idsAt + blobCount * ID_LENGTH
  const bytes = new Uint8Array(lengthsAt + blobCount * BLOB_LENGTH_SIZE)
  const view = viewOf(bytes)

  view.setUint8(KIND_AT, KINDS.indexOf(header.kind))
  view.setUint32(GENERATION_AT, header.generation, true)
  bytes.set(header.ephemeral, EPHEMERAL_AT)
  view.setUint32(FRAME_COUNT_AT, frames.length, true)
  view.setUint32(BLOB_COUNT_AT, blobCount, true)

  let offset = 0
  let blob = 0
  for (const [index, frame] of frames.entries()) {
    const at = frameAt(index)
    const rawLength = frame.lengths.reduce((sum, length) => sum + length, 0)
    view.setUint32(at + FRAME_OFFSET_AT, offset, true)
    view.setUint32(at + FRAME_SEALED_LENGTH_AT, frame.sealedLength, true)
    view.setUint32(at + FRAME_RAW_LENGTH_AT, rawLength, true)
    view.setUint32(at + FRAME_FIRST_BLOB_AT, blob, true)
    view.setUint8(at + FRAME_LEVEL_AT, frame.level)
    offset += frame.sealedLength

    bytes.set(frame.ids, idsAt + blob * ID_LENGTH)
    for (const length of frame.lengths) {
      view.setUint32(lengthsAt + blob * BLOB_LENGTH_SIZE, length, true)
      blob++
    }
  }
  return bytes
}

function usedAfterShed(): Error {
  return new Error('A footer was used while it was not in memory.')
}

export class Footer implements FooterHeader {
  readonly kind: PackKind
  readonly generation: number
  readonly frameCount: number
  readonly blobCount: number
  /** That of `bytes`. */
  readonly length: number
  /** Where in `bytes` the blobs' ids start. */
  readonly idsAt: number
  /** Where in the pack the frames end. */
  readonly framesEnd: number
  private readonly lengthsAt: number
  /** Just the header, once the footer is shed. */
  private held: Uint8Array
  private heldView: DataView | undefined

  /** Checks the whole table. Bytes after it are ignored, as room for later fields. */
  constructor(encoded: Uint8Array, what: string) {
    if (encoded.length < HEADER_LENGTH) throw damaged(what, 'its footer is cut short')

    const view = viewOf(encoded)
    const kind = KINDS[view.getUint8(KIND_AT)]
    this.frameCount = view.getUint32(FRAME_COUNT_AT, true)
    this.blobCount = view.getUint32(BLOB_COUNT_AT, true)
    this.idsAt = frameAt(this.frameCount)
    this.lengthsAt = this.idsAt + this.blobCount * ID_LENGTH
    const length = this.lengthsAt + this.blobCount * BLOB_LENGTH_SIZE
    if (!kind || this.frameCount === 0 || length > encoded.length) throw damaged(what, 'its footer is invalid')

    this.kind = kind
    this.generation = view.getUint32(GENERATION_AT, true)
    this.length = length
    this.held = encoded.subarray(0, length)
    this.heldView = view

    let offset = 0
    let blob = 0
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
    return this.held.subarray(EPHEMERAL_AT, FRAME_COUNT_AT)
  }

  /** The table, and nothing that followed it. */
  get bytes(): Uint8Array {
    if (!this.isWhole) throw usedAfterShed()
    return this.held
  }

  get isWhole(): boolean {
    return this.heldView !== undefined
  }

  /** Lets go of all but the header. Until `refill`, asking for a frame or a blob throws. */
  shed(): void {
    this.held = new Uint8Array(this.held.subarray(0, HEADER_LENGTH))
    this.heldView = undefined
  }

  /** `same` is this footer, read again. Its bytes are copied. */
  refill(same: Footer): void {
    this.held = new Uint8Array(same.bytes)
    this.heldView = viewOf(this.held)
  }

  frame(index: number): Frame {
    const at = frameAt(index)
    return {
      offset: this.view.getUint32(at + FRAME_OFFSET_AT, true),
      sealedLength: this.view.getUint32(at + FRAME_SEALED_LENGTH_AT, true),
      rawLength: this.view.getUint32(at + FRAME_RAW_LENGTH_AT, true),
      firstBlob: this.firstBlobOf(index),
      endBlob: index + 1 < this.frameCount ? this.firstBlobOf(index + 1) : this.blobCount,
      level: this.view.getUint8(at + FRAME_LEVEL_AT),
    }
  }

  /** The index of the frame that holds a blob. */
  frameOf(blob: number): number {
    let low = 0
    let high = this.frameCount - 1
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
    return this.view.getUint32(this.lengthsAt + blob * BLOB_LENGTH_SIZE, true)
  }

  /** The total length of the blobs from `first` up to `end`; from a frame's first blob, that is an offset in it. */
  span(first: number, end: number): number {
    let length = 0
    for (let blob = first; blob < end; blob++) length += this.blobLength(blob)
    return length
  }

  private get view(): DataView {
    if (!this.heldView) throw usedAfterShed()
    return this.heldView
  }

  private firstBlobOf(index: number): number {
    return this.view.getUint32(frameAt(index) + FRAME_FIRST_BLOB_AT, true)
  }

  private isSound({ firstBlob, endBlob, rawLength, sealedLength }: Frame): boolean {
    if (firstBlob >= endBlob || endBlob > this.blobCount || rawLength > LIMITS.frame) return false
    if (sealedLength <= SEAL_OVERHEAD || sealedLength > rawLength + SEAL_OVERHEAD) return false
    return this.span(firstBlob, endBlob) === rawLength
  }
}
