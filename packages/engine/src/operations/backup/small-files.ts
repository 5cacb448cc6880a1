import { type Content, chunkLink, EMPTY_CONTENT, ID_LENGTH, KiB, type Link, viewOf, type Xattr } from '@larder/core'
import { STAT_LENGTH } from '@larder/os'
import type { LocalFile } from '@larder/sources'
import { HEADROOM } from '../../native/buffers.ts'
import { FRAME_TARGET, LARGE_BLOB } from '../../pipeline/blob-writer.ts'
import type { Pipeline } from '../../pipeline/pipeline.ts'
import { HASHED, type Hashed, NOT_READ } from '../../workers/read-files.ts'
import { InOrder } from '../../workers/tasks.ts'
import { seekHashed } from './seek-hashed.ts'

const BATCH_FILES = 1024
/** About what opening a file costs, in bytes read. */
const FILE_WEIGHT = 2 * KiB

/** Gets no content if the file was not as listed. */
type Done = (content: Content | undefined, xattrs: Xattr[]) => void

/** A chunk that the repository lacks, by its place in a batch. */
interface Fresh {
  index: number
  offset: number
  length: number
  link: Link
}

/** Reads local files that are too small to be cut. Workers get them in batches: a message each would cost more than the read. */
export class SmallFiles {
  private files: LocalFile[] = []
  private callbacks: Done[] = []
  private bytes = 0
  private readonly order = new InOrder()

  constructor(private readonly pipeline: Pipeline) {}

  /** Whether it is time to `send` the batch. */
  get isFull(): boolean {
    return this.files.length >= BATCH_FILES || this.bytes >= FRAME_TARGET
  }

  add(file: LocalFile, done: Done): void {
    this.files.push(file)
    this.callbacks.push(done)
    this.bytes += file.stat.size
  }

  send(): void {
    const { files, callbacks, bytes } = this
    if (files.length === 0) return
    this.files = []
    this.callbacks = []
    this.bytes = 0
    const { pool, buffers, tasks, writers } = this.pipeline
    const batch = {
      paths: files.map(({ path }) => path).join('\0'),
      stamps: new Uint8Array(files.length * STAT_LENGTH),
    }
    const view = viewOf(batch.stamps)
    for (const [i, { stat }] of files.entries()) stat.copyStamp(view, i * STAT_LENGTH)
    const weight = bytes + files.length * FILE_WEIGHT
    const reading = pool.run('readFiles', buffers.take(Math.max(FRAME_TARGET + LARGE_BLOB, bytes + 1)), batch, {
      bytes: weight,
    })
    // In order, so that neighbours in the tree are neighbours in a frame.
    const stored = this.order.next(seekHashed(this.pipeline, reading), ({ buffer, output }) => {
      const fresh: Fresh[] = []
      let offset = HEADROOM
      for (const [index, { stat }] of files.entries()) {
        const state = output.states[index]
        const length = stat.size
        const link = state === HASHED ? chunkLink(output.ids, index * ID_LENGTH) : null
        if (link && !writers.data.countOn(link, output.ids, index * ID_LENGTH)) {
          writers.data.expect(link)
          fresh.push({ index, offset, length, link })
        }
        const content = length > 0 ? { depth: 0, parts: [{ link, length }] } : EMPTY_CONTENT
        callbacks[index]!(state === NOT_READ ? undefined : content, output.xattrs.get(index) ?? [])
        offset += length
      }
      this.store(buffer, output, fresh)
    })
    // By the buffer and not its contents, which is what memory goes by.
    tasks.add(Math.max(weight, 2 * FRAME_TARGET), stored)
  }

  /** A batch that is mostly new, as in a first backup, becomes a frame where it lies, with no copy on this thread. */
  private store(buffer: Uint8Array, { ids }: Hashed, fresh: Fresh[]): void {
    const { writers, buffers } = this.pipeline
    if (fresh.reduce((sum, { length }) => sum + length, 0) < FRAME_TARGET * 0.75) {
      for (const { index, offset, length, link } of fresh) {
        writers.data.add(
          ids.subarray(index * ID_LENGTH, (index + 1) * ID_LENGTH),
          buffer.subarray(offset, offset + length),
          { link },
        )
      }
      buffers.give(buffer)
      return
    }
    let end = HEADROOM
    for (const [i, { index, offset, length }] of fresh.entries()) {
      if (offset !== end) buffer.copyWithin(end, offset, offset + length)
      if (index !== i) ids.copyWithin(i * ID_LENGTH, index * ID_LENGTH, (index + 1) * ID_LENGTH)
      end += length
    }
    const frame = {
      offset: HEADROOM,
      ids: ids.slice(0, fresh.length * ID_LENGTH),
      lengths: fresh.map(({ length }) => length),
    }
    writers.data.seal(buffer, [frame])
  }
}
