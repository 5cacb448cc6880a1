import { SEAL_OVERHEAD } from '../crypto/seal.ts'
import { damaged, LarderError } from '../errors.ts'
import {
  decodePackPage,
  decodeTableHead,
  EntryPage,
  HEAD_AT,
  PACKS_PER_PAGE,
  type PackEntry,
  pageOf,
  type Span,
  type TableBuilder,
  type TableHead,
  TableLayout,
  type TableName,
} from '../format/lookup-table.ts'
import { LIMITS } from '../limits.ts'
import { REQUEST_WIDTH, type StoredObject } from '../store.ts'
import { mapLimit } from '../util/async.ts'
import { viewOf } from '../util/bytes.ts'
import type { Context } from './context.ts'
import { LOOKUP_COSTS } from './lookup-costs.ts'

export type StoredTable = TableName & StoredObject

/** Reads one lookup table a page at a time, and whole once that is cheaper. Its calls reject with DAMAGED or UNREADABLE. */
export class TableReader {
  private readonly entryPages = new Map<number, Promise<EntryPage>>()
  private readonly packPages = new Map<number, Promise<PackEntry[]>>()
  private whole: Promise<Uint8Array> | undefined

  private constructor(
    private readonly context: Context,
    readonly object: StoredTable,
    readonly head: TableHead,
    private readonly layout: TableLayout,
    private readonly start: Uint8Array,
  ) {}

  static async open(context: Context, object: StoredTable): Promise<TableReader> {
    const what = nameOf(object)
    if (object.size < HEAD_AT + SEAL_OVERHEAD || object.size > LIMITS.table) throw damaged(what, 'its size is invalid')

    const isSmall = object.size <= LOOKUP_COSTS.tableStart + 2 * LOOKUP_COSTS.request
    let start = await fetchSpan(context, object, { offset: 0, length: isSmall ? object.size : LOOKUP_COSTS.tableStart })
    const headEnd = HEAD_AT + viewOf(start).getUint32(0, true)
    if (headEnd > object.size) throw damaged(what, 'it is cut short')
    if (headEnd > start.length) start = await fetchSpan(context, object, { offset: 0, length: headEnd })

    const plain = context.keys.sealer('lookup').open(start.subarray(HEAD_AT, headEnd), { what, limit: headEnd })
    const head = decodeTableHead(plain, what)
    const layout = new TableLayout(head, headEnd)
    if (layout.size !== object.size) throw damaged(what, 'its head does not fit it')
    return new TableReader(context, object, head, layout, start)
  }

  /** The packs that may hold any of these blobs. */
  async holdersOf(ids: readonly Uint8Array[]): Promise<PackEntry[]> {
    const wanted = [...new Set(ids.map((id) => pageOf(id, this.head)))]
    this.expect(wanted.filter((page) => !this.entryPages.has(page)).length)
    const pages = new Map(await mapLimit(wanted, REQUEST_WIDTH, async (page) => [page, await this.entryPage(page)]))

    const numbers = new Set(ids.flatMap((id) => pages.get(pageOf(id, this.head))!.holdersOf(id)))
    return mapLimit([...numbers], REQUEST_WIDTH, async (number) => {
      if (number >= this.head.packCount) throw damaged(nameOf(this.object), 'an entry names no pack')
      const packs = await this.packPage(Math.floor(number / PACKS_PER_PAGE))
      return packs[number % PACKS_PER_PAGE]!
    })
  }

  /** In one read, and not kept. */
  async allPacks(): Promise<PackEntry[]> {
    const { offset } = this.layout.packPage(0)
    const bytes = await this.read({ offset, length: this.layout.entryPage(0).offset - offset })
    return Array.from({ length: this.layout.packPages }).flatMap((_, page) => {
      const span = this.layout.packPage(page)
      return decodePackPage(this.openPage(bytes.subarray(span.offset - offset, span.offset - offset + span.length)))
    })
  }

  async addTo(builder: TableBuilder): Promise<void> {
    this.expect(Number.POSITIVE_INFINITY)
    const numbers = Array.from({ length: this.head.pageCount }, (_, page) => page)
    const pages = await mapLimit(numbers, 1, (page) => this.entryPage(page))
    builder.addTable(this.head, await this.allPacks(), pages)
  }

  /** So many more pages are about to be read. No run pays more than twice what the better choice would have cost. */
  private expect(pages: number): void {
    const requests = this.entryPages.size + this.packPages.size + pages
    if (this.start.length === this.object.size || requests * LOOKUP_COSTS.request < this.object.size) return
    this.whole ??= fetchSpan(this.context, this.object, { offset: 0, length: this.object.size })
  }

  private entryPage(page: number): Promise<EntryPage> {
    // In place, or a table that is read whole would be held twice.
    const load = async () =>
      new EntryPage(this.openPage(await this.read(this.layout.entryPage(page)), new Uint8Array(0)))
    return once(this.entryPages, page, load)
  }

  private packPage(page: number): Promise<PackEntry[]> {
    const load = async () => decodePackPage(this.openPage(await this.read(this.layout.packPage(page))))
    return once(this.packPages, page, load)
  }

  private async read(span: Span): Promise<Uint8Array> {
    const end = span.offset + span.length
    const atHand = end <= this.start.length ? this.start : await this.whole
    return atHand?.subarray(span.offset, end) ?? fetchSpan(this.context, this.object, span)
  }

  private openPage(sealed: Uint8Array, scratch?: Uint8Array): Uint8Array {
    const what = nameOf(this.object)
    const length = sealed.length - SEAL_OVERHEAD
    const plain = this.context.keys.sealer('lookup').open(sealed, { what, limit: length, scratch })
    if (plain.length !== length) throw damaged(what, 'a page has the wrong length')
    return plain
  }
}

function nameOf({ key }: StoredTable): string {
  return `lookup table ${key}`
}

async function fetchSpan({ store }: Context, object: StoredTable, span: Span): Promise<Uint8Array> {
  const bytes = await store.get(object.key, span)
  if (!bytes) throw new LarderError('UNREADABLE', `The ${nameOf(object)} is gone.`)
  if (bytes.length !== span.length) throw damaged(nameOf(object), 'it is cut short')
  return bytes
}

function once<T>(cache: Map<number, Promise<T>>, page: number, load: () => Promise<T>): Promise<T> {
  const loading = cache.get(page) ?? load()
  cache.set(page, loading)
  return loading
}
