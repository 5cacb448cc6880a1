import {
  type ChunkSizes,
  type Content,
  ContentBuilder,
  chunkLink,
  ID_LENGTH,
  KiB,
  type Link,
  MiB,
  throwIfAborted,
} from '@larder/core'
import type { FileReader } from '@larder/sources'
import { copyBytes, HEADROOM } from '../../native/buffers.ts'
import { LARGE_BLOB } from '../../pipeline/blob-writer.ts'
import type { Pipeline } from '../../pipeline/pipeline.ts'
import { HASHED, type Hashed } from '../../workers/read-files.ts'
import { InOrder } from '../../workers/tasks.ts'
import { PACE } from './pace.ts'
import type { Resumable } from './partial-files.ts'
import { seekHashed } from './seek-hashed.ts'

/** Twice the largest chunk, so that a full buffer always gives at least half of itself in chunks. */
const SEGMENT = 8 * MiB
/** Hashing so little costs less than a message to a worker. */
const TINY = 64 * KiB

export interface StreamOptions {
  sizes: ChunkSizes
  expectedSize: number | undefined
  onBytes(count: number): void
  /** Ends the reading after the segment that is being filled. */
  signal: AbortSignal | undefined
  /** The reader starts at its `offset`. */
  resumable: Resumable | undefined
  /** Chunks that the run counts on already. */
  inherited: ReadonlySet<Link>
}

interface Filled {
  /** Where the bytes in the buffer end. */
  end: number
  /** The file ends there, or a hole begins. */
  final: boolean
  failure?: { error: unknown }
}

/**
 * Stores what a reader gives, a segment at a time. Only reading and cutting must go in order; hashing and sealing
 * of earlier segments run beside them, so that one large file keeps every thread busy.
 */
export async function storeStream(pipeline: Pipeline, reader: FileReader, options: StreamOptions): Promise<Content> {
  const { pool, buffers, tasks, writers } = pipeline
  const { resumable, inherited } = options
  const builder = new ContentBuilder((bytes) => writers.tree.put('content', bytes))
  for (const part of resumable?.prefix ?? []) builder.add(part)
  let position = resumable?.offset ?? 0
  const order = new InOrder()
  let buffer = buffers.take(firstBufferSize(options.expectedSize ?? 0))
  let end = HEADROOM

  for (;;) {
    await tasks.room()
    throwIfAborted(options.signal)
    const filled = await fill(pipeline, reader, buffer, end, options)
    const { final, failure } = filled
    end = filled.end

    let lengths: number[] = []
    if (final && end - HEADROOM <= options.sizes.min) lengths = end > HEADROOM ? [end - HEADROOM] : []
    else if (final || resumable || buffer.length >= SEGMENT) {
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

    const hashing = pool.run('hashChunks', buffer, lengths, { bytes, tiny: bytes <= TINY })
    const stored = order.next(seekHashed(pipeline, hashing, inherited), (hashed) => {
      storeChunks(pipeline, builder, hashed, lengths, inherited)
      builder.add({ link: null, length: hole })
      position += bytes + hole
      if (!isWhole && bytes + hole > 0) resumable?.onStored(position, () => builder.soFar())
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

/** Reads into the buffer from `start`. Of a file that can be resumed, what has arrived is worth storing in any case. */
async function fill(
  { tasks, clock }: Pipeline,
  reader: FileReader,
  buffer: Uint8Array,
  start: number,
  { resumable, onBytes }: StreamOptions,
): Promise<Filled> {
  const due = resumable ? +clock.now() + PACE.slowSegment : undefined
  let end = start
  try {
    while (end < buffer.length) {
      const count = await reader.read(buffer.subarray(end))
      end += count
      onBytes(count)
      tasks.check()
      if (count === 0) return { end, final: true }
      if (due !== undefined && +clock.now() >= due) break
    }
    return { end, final: false }
  } catch (error) {
    tasks.check()
    if (!resumable) throw error
    return { end, final: false, failure: { error } }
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
  { buffer, output: { ids, states } }: { buffer: Uint8Array; output: Hashed },
  lengths: number[],
  inherited: ReadonlySet<Link>,
): void {
  const { data } = pipeline.writers
  const frames = []
  let offset = HEADROOM
  for (const [i, length] of lengths.entries()) {
    const id = ids.slice(i * ID_LENGTH, (i + 1) * ID_LENGTH)
    const link = states[i] === HASHED ? chunkLink(id) : null
    builder.add({ link, length })
    if (link && !inherited.has(link) && !data.countOn(link, id)) {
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
