import { type BlobCopy, BlobReader, type Link, later, MiB, type Pack, ReadPlanner, type Repository } from '@larder/core'
import { Buffers, copyBytes } from '../../native/buffers.ts'
import { BulkReader } from '../../pipeline/bulk-reader.ts'
import type { Pool } from '../../workers/pool.ts'

const CACHE_BYTES = 96 * MiB
const LOCAL_AHEAD_BYTES = 6 * MiB
const REMOTE_AHEAD_BYTES = 16 * MiB
/** A reader is going through a pack if it has used one of so many frames before this one. */
const NEAR_FRAMES = 3

interface OpenFrame {
  size: number
  /** The verified chunks, by their index in the pack. Those that failed are absent once `loading` has ended. */
  chunks: Map<number, Uint8Array>
  loading: Promise<void>
  isUsed: boolean
}

/**
 * Chunks in any order. Files lie in a pack in the order of a walk, so a frame is opened whole and kept for its
 * neighbours, and the workers open the next frames while a program is busy with this one.
 */
export class ChunkCache {
  /** The least recently used comes first. */
  private readonly frames = new Map<string, OpenFrame>()
  private readonly bulk: BulkReader
  private readonly fallback: BlobReader
  private size = 0

  constructor(
    private readonly repo: Repository,
    pool: Pool,
  ) {
    this.bulk = new BulkReader(repo, pool, new Buffers())
    this.fallback = new BlobReader(repo, 'data')
  }

  /** The result is verified, and must not be changed. */
  async read(link: Link): Promise<Uint8Array> {
    if (!this.repo.isWhole('data')) await this.repo.seek('data', [link])

    const [copy] = this.repo.packs.data.locate(link)
    const chunk = copy && (await this.fromFrame(copy))
    // This finds another copy, or the place to which a prune has moved it, or says why there is none.
    return chunk ?? this.fallback.read(link, 'chunk')
  }

  private async fromFrame({ pack, blob }: BlobCopy): Promise<Uint8Array | undefined> {
    const number = pack.footer.frameOf(blob)
    const key = keyOf(pack, number)
    if (!this.frames.has(key)) this.load(pack, [number])

    const frame = this.frames.get(key)!
    this.frames.delete(key)
    this.frames.set(key, frame)
    if (!frame.isUsed && this.followsUsedFrame(pack, number)) this.readAhead(pack, number + 1)
    frame.isUsed = true

    if (!frame.chunks.has(blob)) await frame.loading
    return frame.chunks.get(blob)
  }

  private followsUsedFrame(pack: Pack, number: number): boolean {
    for (let back = 1; back <= NEAR_FRAMES; back++) {
      if (this.frames.get(keyOf(pack, number - back))?.isUsed) return true
    }
    return false
  }

  /** It waits until half of the window is missing, so that requests are few and large. */
  private readAhead(pack: Pack, first: number): void {
    const window = this.repo.store.remote ? REMOTE_AHEAD_BYTES : LOCAL_AHEAD_BYTES
    const missing: number[] = []
    let distance = 0

    for (let number = first; number < pack.footer.frameCount && distance < window; number++) {
      const isMissing = !this.frames.has(keyOf(pack, number))
      if (isMissing && missing.length === 0 && distance > window / 2) return
      if (isMissing) missing.push(number)
      distance += pack.footer.frame(number).rawLength
    }
    if (missing.length > 0) this.load(pack, missing)
  }

  private load(pack: Pack, numbers: number[]): void {
    const planner = new ReadPlanner<{ frame: OpenFrame; plain: Uint8Array }>()
    const frames = new Map<string, OpenFrame>()
    for (const number of numbers) {
      const { firstBlob, endBlob, rawLength } = pack.footer.frame(number)
      const frame = { size: rawLength, chunks: new Map(), loading: Promise.resolve(), isUsed: false }
      const place = { frame, plain: Buffer.allocUnsafeSlow(rawLength) }
      for (let blob = firstBlob; blob < endBlob; blob++) planner.add({ pack, blob }, place)
      frames.set(keyOf(pack, number), frame)
    }

    const reading = this.bulk.read(planner, {
      keep: true,
      take(outcome, { blob, offset, length, wants }) {
        if (!(outcome instanceof Uint8Array)) return
        const { frame, plain } = wants[0]!
        copyBytes(outcome, plain, offset)
        frame.chunks.set(blob, plain.subarray(offset, offset + length))
      },
    })
    // A store that has failed may work when the frames are wanted again.
    const loading = later(
      reading.catch((error) => {
        for (const key of frames.keys()) this.drop(key)
        throw error
      }),
    )

    for (const [key, frame] of frames) {
      frame.loading = loading
      this.keep(key, frame)
    }
  }

  private keep(key: string, frame: OpenFrame): void {
    for (const oldest of this.frames.keys()) {
      if (this.size + frame.size <= CACHE_BYTES) break
      this.drop(oldest)
    }
    this.frames.set(key, frame)
    this.size += frame.size
  }

  private drop(key: string): void {
    this.size -= this.frames.get(key)?.size ?? 0
    this.frames.delete(key)
  }
}

function keyOf(pack: Pack, frame: number): string {
  return `${pack.id}:${frame}`
}
