/** Reading files' bytes in order, for streams: in windows, each of which is planned. */
import { asFault, damaged, LarderError, throwIfAborted } from '../errors.ts'
import type { Part } from '../format/content.ts'
import type { Filemeta } from '../format/filemeta.ts'
import type { Link } from '../format/links.ts'
import { frameSealer, openFrame } from '../format/pack.ts'
import { MiB } from '../limits.ts'
import type { Repository } from '../repo/repository.ts'
import { later, mapLimit } from '../util/async.ts'
import { equalBytes } from '../util/bytes.ts'
import { BlobReader } from './blob-reader.ts'
import { type PlannedRange, ReadPlanner, readCosts } from './plan.ts'
import type { TreeReader } from './tree.ts'

const WINDOW_BYTES = 16 * MiB
const WINDOW_ITEMS = 8192

/** A chunk's verified bytes, or why there are none. */
export type ChunkResult = Uint8Array | LarderError

/**
 * Pairs each item with the bytes of the chunk that `partOf` names, if it names one. Damage is a value, so that the
 * caller can go on; a failing store rejects. The next window is fetched while this one is used.
 */
export async function* withChunks<T>(
  repo: Repository,
  items: AsyncIterable<T>,
  partOf: (item: T) => Part | undefined,
): AsyncGenerator<[T, ChunkResult | undefined]> {
  const fallback = new BlobReader(repo, 'data')
  async function* deliver(window: T[], loading: Promise<Map<Link, ChunkResult>>) {
    const chunks = await loading
    for (const item of window) {
      const part = partOf(item)
      let chunk = part?.link ? chunks.get(part.link) : undefined
      if (chunk instanceof Uint8Array && chunk.length !== part!.length)
        chunk = damaged('a file', 'a part has the wrong length')
      yield [item, chunk] as [T, ChunkResult | undefined]
    }
  }

  let previous: AsyncGenerator<[T, ChunkResult | undefined]> | undefined
  for await (const window of windows(items, partOf)) {
    const links = new Set(window.flatMap((item) => partOf(item)?.link ?? []))
    const loading = later(loadChunks(repo, links, fallback))
    if (previous) yield* previous
    previous = deliver(window, loading)
  }
  if (previous) yield* previous
}

/** The bytes of a file from `start` up to `end`. Nothing is yielded before it is verified. */
export async function* readFile(
  repo: Repository,
  tree: TreeReader,
  file: Filemeta,
  start = 0,
  end = file.size,
): AsyncGenerator<Uint8Array> {
  if (start >= end) return
  for await (const [part, chunk] of withChunks(repo, tree.parts(file.content!, start, end), (part) => part)) {
    if (chunk instanceof LarderError) throw chunk
    const from = Math.max(0, start - part.offset)
    const to = Math.min(part.length, end - part.offset)
    if (chunk) yield chunk.subarray(from, to)
    else yield* zeros(to - from)
  }
}

export function* zeros(length: number): Generator<Uint8Array> {
  const block = new Uint8Array(Math.min(length, MiB))
  for (let left = length; left > 0; left -= block.length) yield block.subarray(0, Math.min(left, block.length))
}

async function* windows<T>(items: AsyncIterable<T>, partOf: (item: T) => Part | undefined): AsyncGenerator<T[]> {
  let window: T[] = []
  let bytes = 0
  for await (const item of items) {
    const part = partOf(item)
    if (part?.link) bytes += part.length
    window.push(item)
    if (window.length < WINDOW_ITEMS && bytes < WINDOW_BYTES) continue

    yield window
    window = []
    bytes = 0
  }
  if (window.length > 0) yield window
}

async function loadChunks(repo: Repository, links: Set<Link>, fallback: BlobReader): Promise<Map<Link, ChunkResult>> {
  const chunks = new Map<Link, ChunkResult>()
  if (links.size === 0) return chunks

  await repo.locateAll([...links])
  const planner = new ReadPlanner<Link>()
  for (const link of links) {
    const [copy] = repo.packs.data.locate(link)
    if (copy) planner.add(copy, link)
  }

  await mapLimit([...planner.ranges(readCosts(repo.store))], 4, (range) => loadRange(repo, range, chunks))
  for (const link of links) {
    if (!chunks.has(link)) chunks.set(link, await fallback.read(link, 'chunk').catch(asFault))
  }
  return chunks
}

/** Whatever goes wrong with this copy is left for the fallback, which finds another or says why not. */
async function loadRange(repo: Repository, range: PlannedRange<Link>, chunks: Map<Link, ChunkResult>): Promise<void> {
  throwIfAborted(repo.signal)
  const { pack, offset, length } = range
  const bytes = await repo.store.get(pack.key, { offset, length }).catch(asFault)
  if (!(bytes instanceof Uint8Array)) return

  for (const frame of range.frames) {
    try {
      const sealer = frameSealer(repo.keys, pack.footer)
      const at = frame.offset - offset
      const plain = openFrame(sealer, bytes.subarray(at, at + frame.sealedLength), frame, pack.id)
      // A view would keep the whole frame alive for the sake of a few small blobs.
      const few = frame.blobs.length * 2 < frame.endBlob - frame.firstBlob
      for (const blob of frame.blobs) {
        const chunk = plain.subarray(blob.offset, blob.offset + blob.length)
        if (!equalBytes(repo.keys.id('chunk', chunk), pack.footer.blobId(blob.blob))) continue
        chunks.set(blob.wants[0]!, few ? new Uint8Array(chunk) : chunk)
      }
    } catch (error) {
      asFault(error)
    }
  }
}
