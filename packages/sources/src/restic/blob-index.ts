/** Where restic's blobs lie: by its index files, and for packs that those do not know, by the packs' own headers. */
import { MiB, mapLimit, REQUEST_WIDTH, shortId, toHex, viewOf } from '@larder/core'
import { SEAL_OVERHEAD, unseal } from './crypto.ts'
import { asDamage, isId, ResticDamage } from './damage.ts'
import { LARGEST_DOCUMENT, listFiles, type ResticFile, type ResticRepository, readDocument } from './repository.ts'

export interface Place {
  pack: string
  offset: number
  /** As it is stored. */
  length: number
  /** 0 if it is not compressed. */
  expandedLength: number
}

/** A row has the start of the id, and then a place. Should two ids start alike, the check of what is read tells. */
const ID_WORDS = 3
const ROW_WORDS = ID_WORDS + 4
const LARGEST_HEADER = 17 * MiB
/** An index file takes many times its size while it is parsed. */
const INDEX_FILES_AT_ONCE = 2

export class BlobIndex {
  private readonly packs: string[] = []
  private readonly packNumbers = new Map<string, number>()
  /** A hash table with open addressing, since a `Map` would take ten times the memory. An empty row has no length. */
  private rows = new Uint32Array(1024 * ROW_WORDS)
  private count = 0
  private healing: Promise<void> | undefined

  constructor(private readonly repository: ResticRepository) {}

  async load(): Promise<void> {
    const { repository } = this
    await mapLimit(await listFiles(repository, 'index'), INDEX_FILES_AT_ONCE, async (file) => {
      const what = `restic's index file ${shortId(file.id)}`
      try {
        for (const [id, place] of placesIn(await readDocument(repository, file, what), what)) this.add(id, place)
      } catch (error) {
        repository.log.warn(`The packs' own headers are read instead, since ${asDamage(error).message}.`)
      }
    })
  }

  /** Every copy of the blob. */
  find(id: string): Place[] {
    const { rows } = this
    const [first, second, third] = wordsOf(id)
    const places: Place[] = []
    for (let at = this.home(first); rows[at + 5] !== 0; at = (at + ROW_WORDS) % rows.length) {
      if (rows[at] !== first || rows[at + 1] !== second || rows[at + 2] !== third) continue
      const pack = this.packs[rows[at + 3]!]!
      places.push({ pack, offset: rows[at + 4]!, length: rows[at + 5]!, expandedLength: rows[at + 6]! })
    }
    return places
  }

  /** Adds the packs that no index file has named. Only the first call does any work. */
  heal(): Promise<void> {
    this.healing ??= this.readUnknownPacks()
    return this.healing
  }

  private async readUnknownPacks(): Promise<void> {
    const { repository } = this
    const unknown = (await listFiles(repository, 'data')).filter(({ id }) => !this.packNumbers.has(id))
    if (unknown.length === 0) return

    repository.log.warn(`restic's index lacks ${unknown.length} of its packs, so their headers are read.`)
    await mapLimit(unknown, REQUEST_WIDTH, async (pack) => {
      try {
        for (const [id, place] of await readHeader(repository, pack)) this.add(id, place)
      } catch (error) {
        repository.log.warn(`A pack is passed over: ${asDamage(error).message}.`)
      }
    })
  }

  private add(id: string, { pack, offset, length, expandedLength }: Place): void {
    if (!this.packNumbers.has(pack)) this.packNumbers.set(pack, this.packs.push(pack) - 1)
    if (++this.count * ROW_WORDS > this.rows.length * 0.75) this.grow()
    this.insert([...wordsOf(id), this.packNumbers.get(pack)!, offset, length, expandedLength])
  }

  private insert(row: ArrayLike<number>): void {
    let at = this.home(row[0]!)
    while (this.rows[at + 5] !== 0) at = (at + ROW_WORDS) % this.rows.length
    this.rows.set(row, at)
  }

  private grow(): void {
    const old = this.rows
    this.rows = new Uint32Array(2 * old.length)
    for (let at = 0; at < old.length; at += ROW_WORDS) {
      if (old[at + 5] !== 0) this.insert(old.subarray(at, at + ROW_WORDS))
    }
  }

  private home(word: number): number {
    return (word % (this.rows.length / ROW_WORDS)) * ROW_WORDS
  }
}

function wordsOf(id: string): [number, number, number] {
  const word = (at: number): number => Number.parseInt(id.slice(8 * at, 8 * at + 8), 16)
  return [word(0), word(1), word(2)]
}

function isSound({ offset, length, expandedLength }: Place): boolean {
  const isWords = [offset, length, expandedLength].every((value) => value === value >>> 0)
  return isWords && length >= SEAL_OVERHEAD && Math.max(length, expandedLength) <= LARGEST_DOCUMENT
}

/** All or nothing, so that the packs of a bad file stay unknown. The earliest index files were a bare list. */
function placesIn(document: Record<string, unknown>, what: string): [string, Place][] {
  const invalid = new ResticDamage(`${what} is not in restic's format`)
  const packs = Array.isArray(document) ? document : (document.packs ?? [])
  if (!Array.isArray(packs)) throw invalid

  const places: [string, Place][] = []
  for (const pack of packs) {
    if (!isId(pack?.id) || !Array.isArray(pack.blobs ?? [])) throw invalid
    for (const blob of pack.blobs ?? []) {
      const { id, offset, length, uncompressed_length: expandedLength = 0 } = blob ?? {}
      const place = { pack: pack.id, offset, length, expandedLength }
      if (!isId(id) || !isSound(place)) throw invalid
      places.push([id, place])
    }
  }
  return places
}

/** A pack ends with its sealed header, and that header's length. */
async function readHeader({ store, key }: ResticRepository, pack: ResticFile): Promise<[string, Place][]> {
  const invalid = new ResticDamage(`the header of restic's pack ${shortId(pack.id)} is damaged`)
  const before = async (end: number, length: number): Promise<Uint8Array> => {
    const isWithin = length > 0 && length <= Math.min(end, LARGEST_HEADER)
    const bytes = isWithin ? await store.get(pack.key, { offset: end - length, length }) : undefined
    if (bytes?.length !== length) throw invalid
    return bytes
  }
  const headerLength = viewOf(await before(pack.size, 4)).getUint32(0, true)
  const header = unseal(key, await before(pack.size - 4, headerLength))
  if (!header) throw invalid

  const view = viewOf(header)
  const places: [string, Place][] = []
  let offset = 0
  for (let at = 0; at < header.length; ) {
    // The types 0 and 1 are data and trees; 2 and 3 are the same, compressed.
    const type = header[at]!
    const end = at + (type < 2 ? 37 : 41)
    if (type > 3 || end > header.length) throw invalid

    const length = view.getUint32(at + 1, true)
    const place = { pack: pack.id, offset, length, expandedLength: type < 2 ? 0 : view.getUint32(at + 5, true) }
    if (!isSound(place)) throw invalid
    places.push([toHex(header.subarray(end - 32, end)), place])
    offset += length
    at = end
  }
  return places
}
