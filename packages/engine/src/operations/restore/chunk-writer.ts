import {
  asFault,
  BlobReader,
  chunkLink,
  concat,
  damaged,
  frameSealer,
  joinFrames,
  KiB,
  LarderError,
  type Link,
  MiB,
  type Pack,
  type PlannedRange,
  ReadPlanner,
  type Repository,
  readCosts,
} from '@larder/core'
import { Buffers } from '../../native/buffers.ts'
import type { Pool } from '../../workers/pool.ts'
import { InOrder, Tasks } from '../../workers/tasks.ts'
import { type WriteFailure, writeChunk } from '../../workers/write-files.ts'
import type { OutputFile } from './output-file.ts'

interface Want {
  file: OutputFile
  position: number
}

/** A long read goes to the workers in pieces: whole, its thousands of files would swell their heaps and load them unevenly. */
const PIECE = { gap: 32 * KiB, longest: 2 * MiB }

/** The share that a restore from a remote store may download beyond what it needs, to read a pack in one request. */
const SPARE_SHARE = 0.1
/** Four long reads go at once while the workers wait for them. One that waits for the workers counts for three. */
const LONG_READS = { most: 4, onceArrived: 3 }

/** Gathers the chunks that files need, and then fetches, opens and writes them in the order in which they are stored. */
export class ChunkWriter {
  readonly tasks: Tasks
  private readonly pieces: Tasks
  private readonly longReads: Tasks
  private readonly handOuts = new InOrder()
  private readonly planner = new ReadPlanner<Want>()
  private readonly buffers = new Buffers()
  private readonly fallback: BlobReader
  /** Chunks that the index lacks, or lists with another length. */
  private readonly unplanned: { link: Link; want: Want; length: number }[] = []
  /** The ends of the writes that were started since the last `start`. */
  private readonly started: Promise<void>[] = []
  private spareBytes = 0

  constructor(
    private readonly repo: Repository,
    private readonly pool: Pool,
  ) {
    this.fallback = new BlobReader(repo, 'data')

    const piecesAtOnce = 2 * Math.max(1, pool.threads) + 1
    const rangesAtOnce = repo.store.remote ? 4 : piecesAtOnce
    this.pieces = new Tasks(piecesAtOnce, repo.signal)
    this.longReads = new Tasks(LONG_READS.most, repo.signal)
    this.tasks = new Tasks(rangesAtOnce * Math.min(16 * MiB, readCosts(repo.store).longest), repo.signal)
  }

  want(link: Link, length: number, file: OutputFile, position: number): void {
    file.expectChunk()
    this.plan(link, { file, position }, length)
  }

  /** How many chunks are wanted, and not yet started. */
  get waiting(): number {
    return this.planner.size + this.unplanned.length
  }

  /**
   * Starts the packs that the walk has left behind, so that their files need not stay in memory until the window ends.
   * Resolves with whether there was one.
   */
  async startPassed(): Promise<boolean> {
    const packs = this.planner.passedPacks()
    for (const pack of packs) await this.startPack(pack)
    return packs.length > 0
  }

  /** Resolves once all that is wanted has been started, with the promises of its end. */
  async start(): Promise<Promise<void>[]> {
    if (this.unplanned.length > 0) await this.seekUnplanned()

    for (const pack of this.planner.packs()) await this.startPack(pack)
    for (const { link, want, length } of this.unplanned.splice(0)) await this.writeFromAnyCopy(link, want, length)
    return this.started.splice(0)
  }

  private async startPack(pack: Pack): Promise<void> {
    for (const range of this.rangesOf(pack)) {
      await this.tasks.room()
      if (isLong(range)) await this.longReads.room()

      const task = this.writeRange(range)
      this.tasks.add(Math.max(range.length, 2 * MiB), task)
      this.started.push(task)
    }
  }

  /** Copies of earlier files lie here and there in packs that were read before, and would each cost a request. */
  private rangesOf(pack: Pack): PlannedRange<Want>[] {
    const costs = readCosts(this.repo.store)
    const frames = this.planner.take(pack)
    const exact = [...joinFrames(pack, frames, costs)]
    if (!this.repo.store.remote) return exact

    const joined = [...joinFrames(pack, frames, { ...costs, gap: costs.longest })]
    const waste = lengthOf(joined) - lengthOf(exact)
    this.spareBytes += SPARE_SHARE * lengthOf(exact)
    if (waste > this.spareBytes) return exact

    this.spareBytes -= waste
    return joined
  }

  private plan(link: Link, want: Want, length: number): void {
    const [copy] = this.repo.packs.data.locate(link)
    if (copy?.pack.footer.blobLength(copy.blob) === length) this.planner.add(copy, want)
    else this.unplanned.push({ link, want, length })
  }

  private async seekUnplanned(): Promise<void> {
    const unplanned = this.unplanned.splice(0)
    const links = unplanned.map(({ link }) => link)
    await this.repo.locateAll(links)
    for (const { link, want, length } of unplanned) this.plan(link, want, length)
  }

  private async writeRange(range: PlannedRange<Want>): Promise<void> {
    const { pack, offset, length, frames } = range
    // Long ones are all of one size, so that they share their buffers.
    const into = this.buffers.take(isLong(range) ? Math.max(length, readCosts(this.repo.store).longest) : length)
    const fetching = this.repo.store.get(pack.key, { offset, length, into }).catch(asFault)
    if (isLong(range)) this.longReads.add(1, fetching)
    const fetched = await fetching
    const bytes = fetched instanceof Uint8Array ? fetched : into.subarray(0, 0)

    if (!isLong(range)) {
      if (bytes.buffer !== into.buffer) into.set(bytes)
      return this.writeFrames(range, into, bytes.length)
    }

    const started: Promise<void>[] = []
    // One range after the other, so that the next is fetched while there is still work.
    const handOut = this.handOuts.next(Promise.resolve(), async () => {
      for (const piece of joinFrames(pack, frames, PIECE)) {
        await this.pieces.room()
        const part = bytes.subarray(piece.offset - offset, piece.offset - offset + piece.length)
        const buffer = this.buffers.take(piece.length)
        buffer.set(part)

        const task = this.writeFrames(piece, buffer, part.length)
        this.pieces.add(1, task)
        started.push(task)
      }
      this.buffers.give(into)
    })

    this.longReads.add(LONG_READS.onceArrived, handOut)

    // Even after a failure, the pieces that were handed out must end before this range counts as over.
    await handOut.finally(() => Promise.allSettled(started))
    await Promise.all(started)
  }

  /** Takes `into` over. It starts with the range's bytes, of which only `arrived` may have come. */
  private async writeFrames(
    { pack, offset, frames }: PlannedRange<Want>,
    into: Uint8Array,
    arrived: number,
  ): Promise<void> {
    const blobs = frames.flatMap((frame) => frame.blobs)
    const input = {
      packId: pack.id,
      key: frameSealer(this.repo.keys, pack.footer).key,
      kind: 'data' as const,
      ids: concat(blobs.map(({ blob }) => pack.footer.blobId(blob))),
      frames: frames.map((frame) => ({
        offset: frame.offset - offset,
        end: Math.min(arrived, frame.offset - offset + frame.sealedLength),
        sealedLength: frame.sealedLength,
        rawLength: frame.rawLength,
        blobs: frame.blobs.map((blob) => ({
          offset: blob.offset,
          length: blob.length,
          writes: blob.wants.map(({ file, position }) => file.writeAt(position)),
        })),
      })),
    }

    const work = blobs.reduce((sum, blob) => sum + blob.wants.length * (blob.length + 16 * KiB), 0)
    const { buffer, output } = await this.pool.run('writeChunks', into, input, { bytes: work })
    this.buffers.give(buffer)

    const wants = blobs.flatMap((blob) => blob.wants)
    for (const [number, what] of output.shortfalls) wants[number]!.file.shortfall(what)

    let number = 0
    for (const blob of blobs) {
      for (const want of blob.wants) {
        const failure = output.failures.get(number)
        number++

        if (failure === 'bad-copy') {
          await this.writeFromAnyCopy(chunkLink(pack.footer.blobId(blob.blob)), want, blob.length)
        } else {
          want.file.chunkDone(blob.length, failure)
        }
      }
    }
  }

  /** The slow way, for a chunk whose first copy is bad or gone. */
  private async writeFromAnyCopy(link: Link, { file, position }: Want, length: number): Promise<void> {
    const bytes = await this.fallback.read(link, 'chunk').catch(asFault)

    let failure: LarderError | WriteFailure | undefined
    if (bytes instanceof LarderError) failure = bytes
    else if (bytes.length !== length) failure = damaged('a file', 'a part has the wrong length')
    else failure = writeChunk(file.writeAt(position), bytes, (what) => file.shortfall(what))

    file.chunkDone(length, failure)
  }
}

function isLong({ frames, length }: PlannedRange<Want>): boolean {
  return frames.length > 1 && length > PIECE.longest
}

function lengthOf(ranges: readonly PlannedRange<Want>[]): number {
  return ranges.reduce((sum, { length }) => sum + length, 0)
}
