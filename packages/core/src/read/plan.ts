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

/** What is wanted of one pack, by the blob's index, and how many wants the planner had seen at the last of them. */
interface Wanted<T> {
  blobs: Map<number, T[]>
  count: number
  lastAt: number
}

/** A walk that has asked for so many blobs of other packs has most likely left a pack behind. */
const WANTS_TO_PASS = 512

export class ReadPlanner<T> {
  /** How many wants wait. */
  size = 0
  private readonly wanted = new Map<Pack, Wanted<T>>()
  private seen = 0

  add({ pack, blob }: BlobCopy, want: T): void {
    let wanted = this.wanted.get(pack)
    if (!wanted) {
      wanted = { blobs: new Map(), count: 0, lastAt: 0 }
      this.wanted.set(pack, wanted)
    }
    const wants = wanted.blobs.get(blob)
    if (wants) wants.push(want)
    else wanted.blobs.set(blob, [want])

    // A copy of some earlier file does not bring the walk back to that file's pack.
    if (!wants) wanted.lastAt = ++this.seen
    wanted.count++
    this.size++
  }

  /** Packs in the order in which they were first wanted, and each from its start to its end. */
  *ranges(costs: ReadCosts): Generator<PlannedRange<T>> {
    for (const pack of this.wanted.keys()) yield* joinFrames(pack, this.take(pack), costs)
  }

  /** All packs that are wanted, in the same order. */
  packs(): Pack[] {
    return [...this.wanted.keys()]
  }

  /** Those of which most is wanted, and of which no more is likely to be. Waiting would save no request. */
  passedPacks(): Pack[] {
    const isPassed = ([{ footer }, { blobs, lastAt }]: [Pack, Wanted<T>]): boolean =>
      2 * blobs.size >= footer.blobCount && this.seen - lastAt >= WANTS_TO_PASS
    return [...this.wanted].filter(isPassed).map(([pack]) => pack)
  }

  /** The wanted frames of one pack, which the planner then forgets. */
  take(pack: Pack): PlannedFrame<T>[] {
    const { blobs, count } = this.wanted.get(pack)!
    this.wanted.delete(pack)
    this.size -= count
    return [...framesOf(pack, blobs)]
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
