/** Turns a set of wanted blobs into few reads, in which each frame comes once. */
import type { Frame } from '../format/footer.ts'
import { KiB, MiB } from '../limits.ts'
import type { BlobCopy, Pack } from '../repo/pack-index.ts'
import type { ObjectStore } from '../store.ts'

export interface PlannedBlob<T> {
  /** Its index in the pack's footer. */
  blob: number
  /** Within the opened frame. */
  offset: number
  length: number
  /** Whoever asked for it. */
  wants: T[]
}

export interface PlannedFrame<T> extends Frame {
  blobs: PlannedBlob<T>[]
}

export interface PlannedRange<T> {
  pack: Pack
  offset: number
  length: number
  frames: PlannedFrame<T>[]
}

export interface ReadCosts {
  /** Unwanted bytes that are cheaper to read than to skip with another request. */
  gap: number
  /** No range grows beyond this, though a single frame may. */
  longest: number
}

export function readCosts(store: ObjectStore): ReadCosts {
  return store.remote ? { gap: 512 * KiB, longest: 20 * MiB } : { gap: 32 * KiB, longest: 2 * MiB }
}

export class ReadPlanner<T> {
  private readonly wanted = new Map<Pack, Map<number, T[]>>()

  add({ pack, blob }: BlobCopy, want: T): void {
    let blobs = this.wanted.get(pack)
    if (!blobs) {
      blobs = new Map()
      this.wanted.set(pack, blobs)
    }
    const wants = blobs.get(blob)
    if (wants) wants.push(want)
    else blobs.set(blob, [want])
  }

  /** Packs in the order in which they were first wanted, and each from its start to its end. */
  *ranges(costs: ReadCosts): Generator<PlannedRange<T>> {
    for (const [pack, blobs] of this.wanted) {
      this.wanted.delete(pack)
      yield* joinFrames(pack, framesOf(pack, blobs), costs)
    }
  }
}

/** `frames` are in the order in which they lie. */
export function* joinFrames<T>(
  pack: Pack,
  frames: Iterable<PlannedFrame<T>>,
  { gap, longest }: ReadCosts,
): Generator<PlannedRange<T>> {
  let range: PlannedRange<T> | undefined
  for (const frame of frames) {
    const end = frame.offset + frame.sealedLength
    if (range && (frame.offset - range.offset - range.length > gap || end - range.offset > longest)) {
      yield range
      range = undefined
    }
    range ??= { pack, offset: frame.offset, length: 0, frames: [] }
    range.length = end - range.offset
    range.frames.push(frame)
  }
  if (range) yield range
}

function* framesOf<T>({ footer }: Pack, blobs: Map<number, T[]>): Generator<PlannedFrame<T>> {
  let frame: PlannedFrame<T> | undefined
  let previous = 0
  let offset = 0
  for (const blob of Uint32Array.from(blobs.keys()).sort()) {
    if (!frame || blob >= frame.endBlob) {
      if (frame) yield frame
      frame = { ...footer.frame(footer.frameOf(blob)), blobs: [] }
      previous = frame.firstBlob
      offset = 0
    }
    offset += footer.span(previous, blob)
    previous = blob
    frame.blobs.push({ blob, offset, length: footer.blobLength(blob), wants: blobs.get(blob)! })
  }
  if (frame) yield frame
}
