/** Writes a ZIP file as a stream. Only the central directory grows with the number of entries. */
import type { TreeEntry, TreeReader } from '../read/tree.ts'
import type { Repository } from '../repo/repository.ts'
import { collect } from '../util/async.ts'
import { concat, utf8 } from '../util/bytes.ts'
import { nameToBytes } from '../util/names.ts'
import { portableCrc32 } from './crc32.ts'
import { type Member, type MemberEvents, readMembers } from './members.ts'
import { type ArchiveRules, type Placed, type PlaceEvents, placeEntries } from './places.ts'
import { centralHeader, dataDescriptor, endRecords, localHeader, type ZipItem } from './zip-records.ts'

export interface ZipCodec {
  /** One raw deflate stream, as `CompressionStream('deflate-raw')` makes. Without it, files are stored as they are. */
  deflate?(pieces: Iterable<Uint8Array> | AsyncIterable<Uint8Array>): AsyncIterable<Uint8Array>
  crc32?(bytes: Uint8Array, before: number): number
}

export interface ZipOptions extends ZipCodec, PlaceEvents, MemberEvents {
  /** Called after the last entry. A file that it returns is added, for readers who get no other report. */
  closingNote?(): { name: string; text: string; mtime: bigint } | undefined
}

const MOST_PATH_BYTES = 65_534
const LEAST_TO_DEFLATE = 64
const SAMPLE_BYTES = 32 * 1024
const HEADERS_PER_BLOCK = 1024

/** Bytes that are not UTF-8; what some extractors take for a separator, or drop; what Windows takes for `..`. */
const UNSAFE = /[\udc80-\udcff\\]|(?=\p{ASCII})\p{Cc}|^\.(?=\.+ [. ]*$)/gu

export const ZIP_RULES: ArchiveRules = {
  spell(name, isTopLevel) {
    const safe = name.replace(UNSAFE, (c) => `%${(c.charCodeAt(0) & 0xff).toString(16).toUpperCase().padStart(2, '0')}`)
    return isTopLevel ? safe.replace(/^([a-z]):/i, '$1%3A') : safe
  },
  whyNot({ meta: { type }, place }) {
    if (type !== 'file' && type !== 'dir' && type !== 'symlink')
      return 'ZIP cannot hold a FIFO or a device, but tar can'
    return utf8(place).length > MOST_PATH_BYTES ? 'its path is too long for ZIP, but not for tar' : undefined
  },
}

/** See `placeEntries` for the order of `entries`. */
export async function* zipArchive(
  repo: Repository,
  tree: TreeReader,
  entries: AsyncIterable<TreeEntry>,
  options: ZipOptions,
): AsyncGenerator<Uint8Array> {
  const blocks: Uint8Array[] = []
  const headers: Uint8Array[] = []
  let offset = 0
  let count = 0
  for await (const member of membersOf(repo, tree, entries, options)) {
    const { entry, rest } = member
    const item = { entry, offset, isDeflated: false, isStreamed: rest !== undefined, crc: 0, size: 0, packedSize: 0 }
    const pieces = rest ? streamedItem(item, member, options) : wholeItem(item, member, options)
    for await (const piece of pieces) {
      offset += piece.length
      yield piece
    }

    // What the central directory does not name is not extracted.
    if (member.isBroken) continue
    count++
    headers.push(centralHeader(item))
    if (headers.length === HEADERS_PER_BLOCK) blocks.push(concat(headers.splice(0)))
  }

  blocks.push(concat(headers))
  yield* blocks
  yield endRecords(count, offset, offset + lengthOf(blocks))
}

async function* membersOf(
  repo: Repository,
  tree: TreeReader,
  entries: AsyncIterable<TreeEntry>,
  options: ZipOptions,
): AsyncGenerator<Member<Placed>> {
  yield* readMembers(repo, tree, placeEntries(entries, ZIP_RULES, options), options)
  const closing = options.closingNote?.()
  if (!closing) return
  const { name, mtime } = closing
  const bytes = utf8(closing.text)
  const entry: Placed = { path: name, place: name, meta: { name, type: 'file', size: bytes.length, mtime } }
  yield { entry, head: [bytes], isBroken: false }
}

async function* wholeItem(item: ZipItem, { head }: Member<Placed>, codec: ZipCodec): AsyncGenerator<Uint8Array> {
  const { target } = item.entry.meta
  const plain = target === undefined ? head : [nameToBytes(target)]
  for (const piece of plain) note(item, piece, codec)
  const isWorthTrying =
    target === undefined &&
    item.size >= LEAST_TO_DEFLATE &&
    (item.size <= 4 * SAMPLE_BYTES || (await shrinks(head, codec)))
  const packed = isWorthTrying && codec.deflate ? await collect(codec.deflate(plain)) : plain
  item.isDeflated = lengthOf(packed) < item.size
  item.packedSize = Math.min(lengthOf(packed), item.size)
  yield localHeader(item)
  yield* item.isDeflated ? packed : plain
}

async function* streamedItem(item: ZipItem, member: Member<Placed>, codec: ZipCodec): AsyncGenerator<Uint8Array> {
  async function* plain(): AsyncGenerator<Uint8Array> {
    for (const piece of member.head) yield note(item, piece, codec)
    for await (const piece of member.rest!) yield note(item, piece, codec)
  }
  item.isDeflated = await shrinks(member.head, codec)
  yield localHeader(item)
  for await (const piece of item.isDeflated ? codec.deflate!(plain()) : plain()) {
    item.packedSize += piece.length
    yield piece
  }

  // An extractor that reads from a pipe never sees the central directory, so it must find the checksum wrong.
  if (member.isBroken) item.crc = ~item.crc >>> 0
  yield dataDescriptor(item)
}

function note(item: ZipItem, piece: Uint8Array, { crc32 = portableCrc32 }: ZipCodec): Uint8Array {
  item.crc = crc32(piece, item.crc)
  item.size += piece.length
  return piece
}

/** Judged by two samples, so that photos and videos cost little time. */
async function shrinks(head: Uint8Array[], { deflate }: ZipCodec): Promise<boolean> {
  if (!deflate) return false
  const samples = [head[0]!.subarray(0, SAMPLE_BYTES), head.at(-1)!.subarray(-SAMPLE_BYTES)]
  return lengthOf(await collect(deflate(samples))) < 0.97 * lengthOf(samples)
}

function lengthOf(pieces: Uint8Array[]): number {
  return pieces.reduce((sum, piece) => sum + piece.length, 0)
}
