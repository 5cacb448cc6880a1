import { SEAL_OVERHEAD } from '../crypto/seal.ts'
import { damaged, hasCode, isArchived, isLocalFault } from '../errors.ts'
import {
  type CatalogKind,
  type CatalogName,
  type CatalogRecord,
  catalogKey,
  decodeCatalog,
  encodeCatalog,
  parseCatalogKey,
  recordLength,
} from '../format/catalog.ts'
import { LIMITS } from '../limits.ts'
import { getVerified } from '../read/verified.ts'
import { deleteObjects, REQUEST_WIDTH, type StoredObject } from '../store.ts'
import { collect, mapLimit } from '../util/async.ts'
import { CATALOG_TARGET, current, toAbsorb } from './catalog-plan.ts'
import type { Context } from './context.ts'
import { putListed } from './listed.ts'

const LARGEST_OBJECT = LIMITS.catalog + SEAL_OVERHEAD

type Stored = CatalogName & StoredObject

interface Loaded extends CatalogName {
  key: string
  ids: string[]
  weight: number
}

/**
 * The catalogs of one kind. They are a cache, but one may hold the only sound copy of a footer or a snapshot, and no
 * run can tell. So none is deleted until a listing has shown its successor.
 */
export class Catalogs<T> {
  /** What the catalogs say, whether or not it is still true. */
  readonly known = new Map<string, T>()
  /** Why each catalog that could not be used was not, by key. */
  readonly faults = new Map<string, string>()
  /** The keys of those among them that the store could not deliver, which may be sound. */
  readonly unread = new Set<string>()
  /** Whether one of those is archived. */
  hasArchived = false
  private loaded: Loaded[] = []
  /** Merged into one that this run has listed and read, or at fault: to delete at the next save. */
  private useless: string[] = []

  /** `parse` throws DAMAGED for a bad record. */
  constructor(
    private readonly context: Context,
    private readonly kind: CatalogKind,
    private readonly parse: (record: CatalogRecord) => T,
  ) {}

  async load(listing: readonly StoredObject[]): Promise<void> {
    // A catalog that vanishes was merged by another run: one more listing finds its successor.
    if (await this.loadListed(listing)) return
    await this.loadListed(await collect(this.context.store.list(`index/${this.kind}/`)))
  }

  /**
   * Makes the catalogs cover `live`, and resolves with the bytes written. With `rewrite`, none of the old ones is
   * kept. A store that refuses is no failure, since the next run can learn it all again.
   */
  async save(live: ReadonlyMap<string, CatalogRecord>, rewrite = false): Promise<number> {
    const covered = new Set(this.loaded.flatMap((catalog) => catalog.ids))
    const learned = [...live.values()].filter((record) => !covered.has(record.id))
    const weight = learned.reduce((sum, record) => sum + recordLength(record), 0)

    let absorbed: Loaded[] = []
    if (rewrite) absorbed = this.loaded
    else if (weight > 0) absorbed = toAbsorb(this.loaded, weight)

    const kept = this.loaded.filter((catalog) => !absorbed.includes(catalog))
    const keptIds = new Set(kept.flatMap((catalog) => catalog.ids))
    const records = [...live.values()].filter((record) => !keptIds.has(record.id))

    const last = Math.max(0, ...this.loaded.map((catalog) => catalog.last)) + 1
    // The new span must not cover a catalog that stays.
    const floor = Math.max(0, ...kept.map((catalog) => catalog.first + 1))
    const first = Math.max(floor, Math.min(last, ...absorbed.map((catalog) => catalog.first)))
    const groups = splitBySize(records)

    // A backup spares itself a listing, and leaves what it merged to the next run, which will have read the successor.
    // That would never rid it of a catalog that cannot be read.
    const confirm = rewrite || this.unread.size > 0
    let written = 0
    try {
      // The first group's span hides the old catalogs, so it is written once all the others are there.
      for (const [i, group] of [...groups.entries()].reverse()) {
        const name = { kind: this.kind, first: i === 0 ? first : last + i, last: last + i }
        const { catalog, size } = await this.write(name, group, { confirm })
        kept.push(catalog)
        written += size
      }
      this.loaded = kept

      const replaced = confirm ? absorbed.map((catalog) => catalog.key) : []
      await this.discard([...replaced, ...this.useless.splice(0).sort()])
    } catch (error) {
      if (!hasCode(error, 'DENIED', 'STORE_FULL', 'STORE_FAILED')) throw error
      this.context.log.warn(`A catalog could not be saved, which only slows the next run: ${error.message}`)
    }
    return written
  }

  /** Whether the catalogs hold just `live`, once each, in as few objects as they can. */
  isCompact(live: ReadonlyMap<string, CatalogRecord>): boolean {
    const ids = this.loaded.flatMap((catalog) => catalog.ids)
    const exact = ids.length === live.size && new Set(ids).size === live.size && ids.every((id) => live.has(id))
    return exact && this.loaded.length <= splitBySize([...live.values()]).length
  }

  /** Deletes every catalog of this kind, to make room or because one is wrong. */
  async drop(): Promise<void> {
    const keys = [...this.useless.splice(0), ...this.loaded.splice(0).map((catalog) => catalog.key)]
    await deleteObjects(this.context.store, keys)
  }

  /** Gives up at a batch that is refused whole, or a key that may not delete would try ever more of them in each run. */
  private async discard(keys: readonly string[]): Promise<void> {
    for (let at = 0; at < keys.length; at += REQUEST_WIDTH) {
      const batch = keys.slice(at, at + REQUEST_WIDTH)
      const refused = await deleteObjects(this.context.store, batch)
      if (refused.length === batch.length) return
    }
  }

  private async write(
    name: CatalogName,
    records: CatalogRecord[],
    { confirm }: { confirm: boolean },
  ): Promise<{ catalog: Loaded; size: number }> {
    const { store, keys } = this.context
    const key = catalogKey(name, keys.primitives.random(16))
    const plain = encodeCatalog(this.kind, records)
    // Footers are mostly ids, which do not compress.
    const sealed = keys.sealer('catalog').seal(plain, { level: this.kind === 'snapshot' ? 3 : 0 })
    if (confirm) await putListed(this.context, key, sealed)
    else await store.put(key, sealed)

    const catalog = { ...name, key, ids: records.map((record) => record.id), weight: plain.length }
    return { catalog, size: sealed.length }
  }

  /** Resolves with false if a listed catalog was gone. */
  private async loadListed(listing: readonly StoredObject[]): Promise<boolean> {
    const stored = listing.flatMap((object): Stored[] => {
      const name = parseCatalogKey(object.key)
      return name?.kind === this.kind ? [{ ...object, ...name }] : []
    })

    const gone = new Set<string>()
    const isLoaded = ({ key }: Stored): boolean => this.loaded.some((catalog) => catalog.key === key)
    for (;;) {
      // When a catalog turns out bad, those that it merged count again.
      const usable = stored.filter(({ key }) => !this.faults.has(key) && !gone.has(key))
      const wanted = current(usable).filter((catalog) => !isLoaded(catalog))
      if (wanted.length === 0) break
      await mapLimit(wanted, 8, async (catalog) => {
        const wasThere = await this.read(catalog)
        if (!wasThere) gone.add(catalog.key)
      })
    }
    this.useless = stored.filter((catalog) => !isLoaded(catalog) && !gone.has(catalog.key)).map(({ key }) => key)
    return gone.size === 0
  }

  private async read(catalog: Stored): Promise<boolean> {
    const what = `catalog ${catalog.key}`
    try {
      if (catalog.size > LARGEST_OBJECT) throw damaged(what, 'it is larger than it may be')
      const opened = await getVerified(this.context, catalog.key, LARGEST_OBJECT, (sealed) => this.open(sealed, what))
      if (!opened) return false

      for (const [id, value] of opened.values) this.known.set(id, value)
      this.loaded.push({ ...catalog, ids: opened.values.map(([id]) => id), weight: opened.weight })
    } catch (error) {
      if (!isLocalFault(error)) throw error
      this.faults.set(catalog.key, error.message)
      if (error.code === 'UNREADABLE') this.unread.add(catalog.key)
      this.hasArchived ||= isArchived(error)
      this.context.log.warn(`${error.message} It is only a cache, which the next backup rebuilds.`)
    }
    return true
  }

  private open(sealed: Uint8Array, what: string): { values: [string, T][]; weight: number } {
    const sealer = this.context.keys.sealer('catalog')
    const plain = sealer.open(sealed, { what, limit: LIMITS.catalog, scratch: new Uint8Array(0) })
    const records = decodeCatalog(this.kind, plain, what)
    return { values: records.map((record) => [record.id, this.parse(record)]), weight: plain.length }
  }
}

function splitBySize(records: readonly CatalogRecord[]): CatalogRecord[][] {
  const groups: CatalogRecord[][] = []
  let room = 0
  for (const record of records) {
    if (recordLength(record) > room) {
      groups.push([])
      room = CATALOG_TARGET
    }
    groups.at(-1)!.push(record)
    room -= recordLength(record)
  }
  return groups
}
