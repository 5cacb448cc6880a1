import {
  asFault,
  BlobReader,
  chunkLink,
  concat,
  damaged,
  frameSealer,
  KiB,
  LarderError,
  type Link,
  MiB,
  type PlannedRange,
  ReadPlanner,
  type Repository,
  readCosts,
} from '@larder/core'
import { Buffers } from '../jobs/buffers.ts'
import type { Pool } from '../jobs/pool.ts'
import { Tasks } from '../jobs/tasks.ts'
import type { OutputFile } from './output-file.ts'
import { type WriteFailure, writeChunk } from './write-job.ts'

interface Want {
  file: OutputFile
  position: number
}

/** Gathers the chunks that files need, and then fetches, opens and writes them in the order in which they are stored. */
export class ChunkWriter {
  readonly tasks: Tasks
  private readonly planner = new ReadPlanner<Want>()
  private readonly buffers = new Buffers()
  private readonly fallback: BlobReader
  private readonly unplanned: [Link, Want, number][] = []

  constructor(
    private readonly repo: Repository,
    private readonly pool: Pool,
  ) {
    this.fallback = new BlobReader(repo, 'data')
    const ranges = repo.store.remote ? 4 : 2 * Math.max(1, pool.threads) + 1
    this.tasks = new Tasks(ranges * Math.min(16 * MiB, readCosts(repo.store).longest), repo.signal)
  }

  want(link: Link, length: number, file: OutputFile, position: number): void {
    file.expect()
    const [copy] = this.repo.packs.data.locate(link)
    if (copy?.pack.footer.blobLength(copy.blob) === length) this.planner.add(copy, { file, position })
    else this.unplanned.push([link, { file, position }, length])
  }

  /** Resolves once all that is wanted has been started, with the promises of its end. */
  async start(): Promise<Promise<void>[]> {
    const started: Promise<void>[] = []
    const run = (weight: number, task: Promise<void>): void => {
      this.tasks.add(weight, task)
      started.push(task)
    }
    const costs = readCosts(this.repo.store)
    for (const range of this.planner.ranges(costs)) {
      await this.tasks.room()
      run(Math.max(range.length, 2 * MiB), this.writeRange(range))
    }
    for (const [link, want, length] of this.unplanned.splice(0)) await this.writeFromAnyCopy(link, want, length)
    return started
  }

  private async writeRange({ pack, offset, length, frames }: PlannedRange<Want>): Promise<void> {
    const into = this.buffers.take(length)
    const fetched = await this.repo.store.get(pack.key, { offset, length, into }).catch(asFault)
    const bytes = fetched instanceof Uint8Array ? fetched : into.subarray(0, 0)
    if (bytes.buffer !== into.buffer) into.set(bytes)

    const blobs = frames.flatMap((frame) => frame.blobs)
    const input = {
      packId: pack.id,
      key: frameSealer(this.repo.keys, pack.footer).key,
      kind: 'data' as const,
      ids: concat(blobs.map(({ blob }) => pack.footer.blobId(blob))),
      frames: frames.map((frame) => ({
        offset: frame.offset - offset,
        end: Math.min(bytes.length, frame.offset - offset + frame.sealedLength),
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
        const failure = output.failures.get(number++)
        if (failure === 'bad-copy')
          await this.writeFromAnyCopy(chunkLink(pack.footer.blobId(blob.blob)), want, blob.length)
        else want.file.chunkDone(blob.length, failure)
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
