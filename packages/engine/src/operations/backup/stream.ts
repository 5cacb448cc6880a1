import { type ChunkSizes, type Content, ContentBuilder, chunkLink, ID_LENGTH, MiB, throwIfAborted } from '@larder/core'
import type { FileReader } from '@larder/sources'
import { copyBytes, HEADROOM } from '../../native/buffers.ts'
import { LARGE_BLOB } from '../../pipeline/blob-writer.ts'
import type { Pipeline } from '../../pipeline/pipeline.ts'
import { HASHED, type Hashed } from '../../workers/read-files.ts'
import { InOrder } from '../../workers/tasks.ts'
import type { Resumable } from './partial-files.ts'

/** Twice the largest chunk, so that a full buffer always gives at least half of itself in chunks. */
const SEGMENT = 8 * MiB

export interface StreamOptions {
  sizes: ChunkSizes
  expectedSize: number | undefined
  onBytes(count: number): void
  /** Ends the reading after the segment that is being filled. */
  signal: AbortSignal | undefined
  /** The reader starts at its `offset`. */
  resumable: Resumable | undefined
}

/**
 * Stores what a reader gives, a segment at a time. Only reading and cutting must go in order; hashing and sealing
 * of earlier segments run beside them, so that one large file keeps every thread busy.
 */
export async function storeStream(pipeline: Pipeline, reader: FileReader, options: StreamOptions): Promise<Content> {
  const { pool, buffers, tasks, writers } = pipeline
  const { resumable } = options
  const builder = new ContentBuilder((bytes) => writers.tree.put('content', bytes))
  for (const part of resumable?.prefix ?? []) builder.add(part)
  let position = resumable?.offset ?? 0
  const order = new InOrder()
  let buffer = buffers.take(firstBufferSize(options.expectedSize ?? 0))
  let end = HEADROOM

  for (;;) {
    await tasks.room()
    throwIfAborted(options.signal)
    let count = 1
    let failure: { error: unknown } | undefined
    try {
      while (end < buffer.length && count > 0) {
        count = await reader.read(buffer.subarray(end))
        end += count
        options.onBytes(count)
        tasks.check()
      }
    } catch (error) {
      tasks.check()
      if (!resumable) throw error
      // The whole chunks that arrived before it are stored all the same, for the next run.
      failure = { error }
    }

    const final = count === 0
    let lengths: number[] = []
    if (final && end - HEADROOM <= options.sizes.min) lengths = end > HEADROOM ? [end - HEADROOM] : []
    else if (final || failure || buffer.length >= SEGMENT) {
      const input = { start: HEADROOM, end, final }
      const cutting = pool.run('cut', buffer, input, { bytes: end, urgent: true })
      // As a task, its failure ends the backup, and is not taken for an unreadable file.
      tasks.add(0, cutting)
      const cut = await cutting
      buffer = cut.buffer
      lengths = cut.output
    }

    const bytes = lengths.reduce((sum, length) => sum + length, 0)
    const hole = final ? (reader.skipHole?.() ?? 0) : 0
    const isWhole = final && hole === 0
    const next = isWhole || failure ? undefined : buffers.take(SEGMENT)
    if (next) copyBytes(buffer.subarray(HEADROOM + bytes, end), next, HEADROOM)
    end -= bytes
    options.onBytes(hole)

    const stored = order.next(pool.run('hashChunks', buffer, lengths, { bytes }), (hashed) => {
      storeChunks(pipeline, builder, hashed.buffer, lengths, hashed.output)
      builder.add({ link: null, length: hole })
      position += bytes + hole
      if (!isWhole) resumable?.onStored(position, () => builder.soFar())
    })
    // By the buffer and not its contents, or many short runs between holes would each hold one.
    tasks.add(Math.max(bytes, next ? SEGMENT / 2 : 0), stored)
    if (next) {
      buffer = next
      continue
    }

    await stored
    if (failure) throw failure.error
    return builder.finish()
  }
}

/** One byte more than the file shows its end. Each size of buffer has a pool, so a large file takes one of two in use anyway. */
function firstBufferSize(fileSize: number): number {
  if (fileSize < LARGE_BLOB) return fileSize + 1
  return fileSize < 2 * MiB ? 2 * MiB : SEGMENT
}

function storeChunks(
  pipeline: Pipeline,
  builder: ContentBuilder,
  buffer: Uint8Array,
  lengths: number[],
  { ids, states }: Hashed,
): void {
  const { data } = pipeline.writers
  const frames = []
  let offset = HEADROOM
  for (const [i, length] of lengths.entries()) {
    const id = ids.slice(i * ID_LENGTH, (i + 1) * ID_LENGTH)
    const link = states[i] === HASHED ? chunkLink(id) : null
    builder.add({ link, length })
    if (link && !data.countOn(link, id)) {
      if (length < LARGE_BLOB) data.add(id, buffer.subarray(offset, offset + length), { link })
      else {
        data.expect(link)
        frames.push({ offset, ids: id, lengths: [length] })
      }
    }
    offset += length
  }
  if (frames.length > 0) data.seal(buffer, frames)
  else pipeline.buffers.give(buffer)
}
