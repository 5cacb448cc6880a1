/**
 * A lookup table says which packs may hold a blob. It is a hash table in sealed pages of one size, so that a lookup is
 * a ranged read. It is only a hint: what a pack holds is then read from the pack.
 */
import { SEAL_OVERHEAD, type Sealer } from '../crypto/seal.ts'
import { damaged } from '../errors.ts'
import type { PackKind } from '../layout.ts'
import { fromHex, toHex, viewOf } from '../util/bytes.ts'
import { numberedName } from './catalog.ts'
import type { Footer } from './footer.ts'
import { ID_LENGTH } from './links.ts'

/** Tables are numbered as catalogs are. */
export interface TableName {
  kind: PackKind
  first: number
  last: number
}

export interface TableHead {
  /** The highest of its packs. */
  generation: number
  packCount: number
  pageCount: number
  /** How many entries a page has room for. */
  capacity: number
  /** The random parts of the keys of the catalogs whose packs it has. */
  catalogs: string[]
}

export interface PackEntry {
  id: string
  size: number
  footerLength: number
}

export interface Span {
  offset: number
  length: number
}

// Numbers are unsigned and little-endian.
//
//   object       length of the sealed head (4)  head  pages of packs  pages of entries
//   head         generation (4)  pack count (4)  page count (4)  capacity (4)  for each catalog: its random part (16)
//   a pack       id (32)  size (4)  length of its footer (4)
//   a page       entry count (4)  entries  zeros up to the capacity
//   an entry     the first 5 bytes of a blob's id  the pack's number (3)
export const HEAD_AT = 4
const HEAD_FIELDS = 16
const CATALOG_LENGTH = 16
const PACK_LENGTH = ID_LENGTH + 8
const COUNT_LENGTH = 4
const ENTRY_LENGTH = 8

export const PACKS_PER_PAGE = 128
/** On average. Fuller pages waste less on the slack that the fullest needs, and cost more to read. */
const ENTRIES_PER_PAGE = 512
/** Ids are spread evenly, so only a blob with very many copies can fill a page. What does not fit is left out. */
const MOST_CAPACITY = 2 * ENTRIES_PER_PAGE

const KEY = /^index\/lookup\/(data|tree)\/([0-9a-f]{12})-([0-9a-f]{12})-[0-9a-f]{32}$/

export function tableKey(name: TableName, random: Uint8Array): string {
  return `index/lookup/${numberedName(name, random)}`
}

export function parseTableKey(key: string): TableName | undefined {
  const match = KEY.exec(key)
  if (!match) return undefined
  return { kind: match[1] as PackKind, first: Number.parseInt(match[2]!, 16), last: Number.parseInt(match[3]!, 16) }
}

/** How a table names a catalog. */
export function catalogTag(key: string): string {
  return key.slice(-2 * CATALOG_LENGTH)
}

/** Where each part of a table lies. */
export class TableLayout {
  readonly packPages: number
  readonly size: number
  private readonly entriesAt: number

  constructor(
    private readonly head: TableHead,
    private readonly packsAt: number,
  ) {
    this.packPages = Math.ceil(head.packCount / PACKS_PER_PAGE)
    this.entriesAt = packsAt + head.packCount * PACK_LENGTH + this.packPages * SEAL_OVERHEAD
    this.size = this.entryPage(head.pageCount).offset
  }

  packPage(page: number): Span {
    const count = Math.min(PACKS_PER_PAGE, this.head.packCount - page * PACKS_PER_PAGE)
    const offset = this.packsAt + page * (PACKS_PER_PAGE * PACK_LENGTH + SEAL_OVERHEAD)
    return { offset, length: count * PACK_LENGTH + SEAL_OVERHEAD }
  }

  entryPage(page: number): Span {
    const length = COUNT_LENGTH + this.head.capacity * ENTRY_LENGTH + SEAL_OVERHEAD
    return { offset: this.entriesAt + page * length, length }
  }
}

export function decodeTableHead(plain: Uint8Array, what: string): TableHead {
  if (plain.length < HEAD_FIELDS || plain.length % CATALOG_LENGTH !== 0) throw damaged(what, 'its head is invalid')

  const view = viewOf(plain)
  const catalogs: string[] = []
  for (let at = HEAD_FIELDS; at < plain.length; at += CATALOG_LENGTH) {
    catalogs.push(toHex(plain.subarray(at, at + CATALOG_LENGTH)))
  }
  const head = {
    generation: view.getUint32(0, true),
    packCount: view.getUint32(4, true),
    pageCount: view.getUint32(8, true),
    capacity: view.getUint32(12, true),
    catalogs,
  }
  if (head.pageCount === 0 || head.capacity > MOST_CAPACITY) throw damaged(what, 'its head is invalid')
  return head
}

export function decodePackPage(plain: Uint8Array): PackEntry[] {
  const view = viewOf(plain)
  const packs: PackEntry[] = []
  for (let at = 0; at + PACK_LENGTH <= plain.length; at += PACK_LENGTH) {
    packs.push({
      id: toHex(plain.subarray(at, at + ID_LENGTH)),
      size: view.getUint32(at + ID_LENGTH, true),
      footerLength: view.getUint32(at + ID_LENGTH + 4, true),
    })
  }
  return packs
}

/** An entry is two 32-bit words. This is the first, which chooses its page. */
function leadOf(ids: Uint8Array, at: number): number {
  return (ids[at]! | (ids[at + 1]! << 8) | (ids[at + 2]! << 16) | (ids[at + 3]! << 24)) >>> 0
}

export function pageOf(id: Uint8Array, { pageCount }: TableHead): number {
  return leadOf(id, 0) % pageCount
}

/** One opened page of entries. */
export class EntryPage {
  private readonly view: DataView
  private readonly end: number

  constructor(plain: Uint8Array) {
    this.view = viewOf(plain)
    this.end = Math.min(plain.length, COUNT_LENGTH + this.view.getUint32(0, true) * ENTRY_LENGTH)
  }

  /** The numbers of the packs that hold a blob whose id starts as this one does. */
  holdersOf(id: Uint8Array): number[] {
    const { view, end } = this
    const lead = leadOf(id, 0)
    const numbers: number[] = []
    for (let at = COUNT_LENGTH; at < end; at += ENTRY_LENGTH) {
      if (view.getUint32(at, true) !== lead || view.getUint8(at + 4) !== id[4]) continue
      numbers.push(view.getUint32(at + 4, true) >>> 8)
    }
    return numbers
  }

  forEach(visit: (lead: number, rest: number) => void): void {
    for (let at = COUNT_LENGTH; at < this.end; at += ENTRY_LENGTH) {
      visit(this.view.getUint32(at, true), this.view.getUint32(at + 4, true))
    }
  }
}

/** Gathers packs, from their footers or from other tables, and encodes one table of them. */
export class TableBuilder {
  readonly catalogs: string[] = []
  private readonly packs: PackEntry[] = []
  private generation = 0
  /** Two for each entry. */
  private words: Uint32Array
  private length = 0

  /** It starts with room for footers of so many bytes, since growing takes three times as much. */
  constructor(footerBytes = 0) {
    this.words = new Uint32Array(1024 + 2 * Math.ceil(footerBytes / ID_LENGTH))
  }

  addPack(id: string, size: number, footer: Footer): void {
    const number = this.packs.length
    this.packs.push({ id, size, footerLength: footer.bytes.length })
    this.generation = Math.max(this.generation, footer.generation)

    const { bytes, idsAt, blobCount } = footer
    for (let at = idsAt; at < idsAt + blobCount * ID_LENGTH; at += ID_LENGTH) {
      this.addEntry(leadOf(bytes, at), bytes[at + 4]! | (number << 8))
    }
  }

  addTable(head: TableHead, packs: readonly PackEntry[], pages: readonly EntryPage[]): void {
    const firstNumber = this.packs.length
    for (const pack of packs) this.packs.push(pack)
    for (const catalog of head.catalogs) this.catalogs.push(catalog)
    this.generation = Math.max(this.generation, head.generation)

    for (const page of pages) page.forEach((lead, rest) => void this.addEntry(lead, rest + (firstNumber << 8)))
  }

  encode(sealer: Sealer): Uint8Array {
    const head = this.head()
    const sealedHead = sealer.seal(encodeHead(head))
    const layout = new TableLayout(head, HEAD_AT + sealedHead.length)
    const object = new Uint8Array(layout.size)
    viewOf(object).setUint32(0, sealedHead.length, true)
    object.set(sealedHead, HEAD_AT)

    for (let page = 0; page < layout.packPages; page++) {
      const packs = this.packs.slice(page * PACKS_PER_PAGE, (page + 1) * PACKS_PER_PAGE)
      object.set(sealer.seal(encodePackPage(packs)), layout.packPage(page).offset)
    }

    this.fillPages(object, head, layout)
    for (let page = 0; page < head.pageCount; page++) {
      const { offset, length } = layout.entryPage(page)
      const out = object.subarray(offset, offset + length)
      sealer.seal(out.subarray(SEAL_OVERHEAD), { out })
    }
    return object
  }

  private addEntry(lead: number, rest: number): void {
    if (this.length === this.words.length) {
      const larger = new Uint32Array(2 * this.length)
      larger.set(this.words)
      this.words = larger
    }
    this.words[this.length++] = lead
    this.words[this.length++] = rest
  }

  private head(): TableHead {
    const pageCount = Math.max(1, Math.ceil(this.length / 2 / ENTRIES_PER_PAGE))
    const counts = new Uint32Array(pageCount)
    for (let at = 0; at < this.length; at += 2) counts[this.words[at]! % pageCount]!++

    const fullest = counts.reduce((most, count) => Math.max(most, count))
    const { generation, packs, catalogs } = this
    return { generation, packCount: packs.length, pageCount, capacity: Math.min(fullest, MOST_CAPACITY), catalogs }
  }

  /** Each page's plaintext goes where it can be sealed in place. */
  private fillPages(object: Uint8Array, head: TableHead, layout: TableLayout): void {
    const view = viewOf(object)
    for (let word = 0; word < this.length; word += 2) {
      const lead = this.words[word]!
      const pageAt = layout.entryPage(lead % head.pageCount).offset + SEAL_OVERHEAD
      const count = view.getUint32(pageAt, true)
      if (count === head.capacity) continue

      const at = pageAt + COUNT_LENGTH + count * ENTRY_LENGTH
      view.setUint32(at, lead, true)
      view.setUint32(at + 4, this.words[word + 1]!, true)
      view.setUint32(pageAt, count + 1, true)
    }
  }
}

function encodeHead({ generation, packCount, pageCount, capacity, catalogs }: TableHead): Uint8Array {
  const bytes = new Uint8Array(HEAD_FIELDS + catalogs.length * CATALOG_LENGTH)
  const view = viewOf(bytes)
  for (const [i, value] of [generation, packCount, pageCount, capacity].entries()) view.setUint32(4 * i, value, true)
  bytes.set(fromHex(catalogs.join('')), HEAD_FIELDS)
  return bytes
}

function encodePackPage(packs: readonly PackEntry[]): Uint8Array {
  const bytes = new Uint8Array(packs.length * PACK_LENGTH)
  const view = viewOf(bytes)
  for (const [i, { id, size, footerLength }] of packs.entries()) {
    const at = i * PACK_LENGTH
    bytes.set(fromHex(id), at)
    view.setUint32(at + ID_LENGTH, size, true)
    view.setUint32(at + ID_LENGTH + 4, footerLength, true)
  }
  return bytes
}
