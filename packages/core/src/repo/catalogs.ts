import { SEAL_OVERHEAD } from '../crypto/seal.ts'
import { asFault, damaged, isArchived, isFailedChange, isLocalFault, LarderError } from '../errors.ts'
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
import { CATALOG_TARGET, current, groupByWeight, toAbsorb } from './catalog-plan.ts'
import type { Context } from './context.ts'
import { putListed } from './listed.ts'

const LARGEST_OBJECT = LIMITS.catalog + SEAL_OVERHEAD
const READ_AT_ONCE = 8

type Stored = CatalogName & StoredObject

interface Loaded extends CatalogName {
  key: string
  ids: string[]
  weight: number
}

interface Opened<T> {
  values: [string, T][]
  weight: number
}

export interface CatalogSummary {
  key: string
  weight: number
  isRead: boolean
  /** Those of its records, if it was read. */
  ids: readonly string[]
}

/** A record whose body may not be in memory. */
export interface LiveRecord {
  id: string
  body: { length: number }
}

export interface CatalogReading<T> {
  /** Throws DAMAGED for a bad record. */
  parse(record: CatalogRecord): T
  /** What is to be known of a record of a sound catalog. By default, all that `parse` gave. */
  keep?(id: string, value: T): T
  /** Whether memory is so short that catalogs are to be read one at a time. */
  isTight?(): boolean
}

export interface SaveOptions {
  /** None of the old catalogs is kept. */
  rewrite?: boolean
  /** Whether a lookup table covers the catalog with that key. Only a rewrite then replaces it. */
  isCovered?(key: string): boolean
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
  /** Those that count, and that `load` was told to leave unread. */
  private skipped: Stored[] = []
  /** Merged into one that this run has listed and read, or at fault: to delete at the next save. */
  private useless: string[] = []

  constructor(
    private readonly context: Context,
    private readonly kind: CatalogKind,
    private readonly reading: CatalogReading<T>,
  ) {}

  /** Those that count now. */
  get summaries(): CatalogSummary[] {
    const read = this.loaded.map(({ key, weight, ids }) => ({ key, weight, ids, isRead: true }))
    return [...read, ...this.skipped.map(({ key, size }) => ({ key, weight: size, ids: [], isRead: false }))]
  }

  get skippedBytes(): number {
    return this.skipped.reduce((sum, { size }) => sum + size, 0)
  }

  /** The keys of those that count by this listing, if all are sound. */
  currentIn(listing: readonly StoredObject[]): string[] {
    return current(this.storedIn(listing)).map(({ key }) => key)
  }

  /** A later call reads what an earlier one has skipped. */
  async load(listing: readonly StoredObject[], skips = (_key: string): boolean => false): Promise<void> {
    // A catalog that vanishes was merged by another run: one more listing finds its successor.
    if (await this.loadListed(listing, skips)) return
    await this.loadListed(await collect(this.context.store.list(`index/${this.kind}/`)), skips)
  }

  /** What those of this kind weigh by this listing. */
  weightIn(listing: readonly StoredObject[]): number {
    return current(this.storedIn(listing)).reduce((sum, { size }) => sum + size, 0)
  }

  /** What `reread` would have to read, at most. */
  weightOfThoseWith(wanted: ReadonlyMap<string, unknown>): number {
    return this.loaded.reduce((sum, { ids, weight }) => sum + (ids.some((id) => wanted.has(id)) ? weight : 0), 0)
  }

  /** Reads again, one at a time, the catalogs that have a record that is still wanted, and gives all their records. */
  async *reread(
    wanted: ReadonlyMap<string, unknown>,
    onFault: (fault: LarderError) => void,
  ): AsyncGenerator<[string, T]> {
    for (const { key, ids } of [...this.loaded]) {
      if (!ids.some((id) => wanted.has(id))) continue

      const opened = await this.fetch(key).catch(asFault)
      if (opened instanceof LarderError) onFault(opened)
      else if (opened) yield* opened.values
    }
  }

  /**
   * Makes the catalogs cover `live`, and resolves with the bytes written. A store that refuses is no failure, since
   * the next run can learn it all again.
   */
  save(live: ReadonlyMap<string, CatalogRecord>, options?: SaveOptions): Promise<number> {
    return this.saveFrom(live, async (group) => group, options)
  }

  /** As `save`, but `complete` gives the records of one catalog at a time. */
  async saveFrom<R extends LiveRecord>(
    live: ReadonlyMap<string, R>,
    complete: (group: R[]) => Promise<CatalogRecord[]>,
    { rewrite = false, isCovered }: SaveOptions = {},
  ): Promise<number> {
    const covered = new Set(this.loaded.flatMap((catalog) => catalog.ids))
    const learned = [...live.values()].filter((record) => !covered.has(record.id))
    const weight = learned.reduce((sum, record) => sum + recordLength(record), 0)

    let absorbed: Loaded[] = []
    if (rewrite) absorbed = this.loaded
    else if (weight > 0) absorbed = toAbsorb(this.newerThanCovered(isCovered), weight)

    const kept = this.loaded.filter((catalog) => !absorbed.includes(catalog))
    const keptIds = new Set(kept.flatMap((catalog) => catalog.ids))
    const records = this.inStoredOrder(live).filter((record) => !keptIds.has(record.id))

    const last = Math.max(0, ...[...this.loaded, ...this.skipped].map((catalog) => catalog.last)) + 1
    // The new span must not cover a catalog that stays.
    const floor = Math.max(0, ...[...kept, ...this.skipped].map((catalog) => catalog.first + 1))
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
        const { catalog, size } = await this.write(name, await complete(group), { confirm })
        kept.push(catalog)
        written += size
      }
      this.loaded = kept

      const replaced = confirm ? absorbed.map((catalog) => catalog.key) : []
      await this.discard([...replaced, ...this.useless.splice(0).sort()])
    } catch (error) {
      if (!isFailedChange(error)) throw error
      this.context.log.warn(`A catalog could not be saved, which only slows the next run: ${error.message}`)
    }
    return written
  }

  /** Whether the catalogs hold just `live`, once each, in as few objects as they can. */
  isCompact(live: ReadonlyMap<string, LiveRecord>): boolean {
    const ids = this.loaded.flatMap((catalog) => catalog.ids)
    const exact = ids.length === live.size && new Set(ids).size === live.size && ids.every((id) => live.has(id))
    return exact && this.loaded.length <= splitBySize(this.inStoredOrder(live)).length
  }

  /** Deletes every catalog of this kind, to make room or because one is wrong. */
  async drop(): Promise<void> {
    const keys = [...this.useless.splice(0), ...this.loaded.splice(0).map((catalog) => catalog.key)]
    await deleteObjects(this.context.store, keys)
  }

  /** So each new catalog draws on few old ones, and those that one rewrite has made are split in the same places again. */
  private inStoredOrder<R>(live: ReadonlyMap<string, R>): R[] {
    const stored = this.loaded.toSorted((a, b) => a.last - b.last).flatMap(({ ids }) => ids)
    return [...new Set([...stored, ...live.keys()])].flatMap((id) => live.get(id) ?? [])
  }

  private newerThanCovered(isCovered: SaveOptions['isCovered']): Loaded[] {
    const covered = [...this.skipped, ...this.loaded.filter(({ key }) => isCovered?.(key))]
    const newest = Math.max(0, ...covered.map(({ first }) => first))
    return this.loaded.filter(({ first }) => covered.length === 0 || first > newest)
  }

  private storedIn(listing: readonly StoredObject[]): Stored[] {
    return listing.flatMap((object): Stored[] => {
      const name = parseCatalogKey(object.key)
      return name?.kind === this.kind ? [{ ...object, ...name }] : []
    })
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
    const plain = encodeCatalog(this.kind, records, SEAL_OVERHEAD)
    // Footers are mostly ids, which do not compress.
    const level = this.kind === 'snapshot' ? 3 : 0
    const sealed = keys.sealer('catalog').seal(plain, { level, out: new Uint8Array(plain.buffer) })
    if (confirm) await putListed(this.context, key, sealed)
    else await store.put(key, sealed)

    const catalog = { ...name, key, ids: records.map((record) => record.id), weight: plain.length }
    return { catalog, size: sealed.length }
  }

  /** Resolves with false if a listed catalog was gone. */
  private async loadListed(listing: readonly StoredObject[], skips: (key: string) => boolean): Promise<boolean> {
    const stored = this.storedIn(listing)
    const gone = new Set<string>()
    const isLoaded = ({ key }: Stored): boolean => this.loaded.some((catalog) => catalog.key === key)
    for (;;) {
      // When a catalog turns out bad, those that it merged count again.
      const usable = stored.filter(({ key }) => !this.faults.has(key) && !gone.has(key))
      const unread = current(usable).filter((catalog) => !isLoaded(catalog))
      this.skipped = unread.filter(({ key }) => skips(key))
      const wanted = unread.filter(({ key }) => !skips(key))
      if (wanted.length === 0) break
      await mapLimit(wanted, this.reading.isTight?.() ? 1 : READ_AT_ONCE, async (catalog) => {
        const wasThere = await this.read(catalog)
        if (!wasThere) gone.add(catalog.key)
      })
    }

    // What only a skipped catalog has merged stays, since this run has not seen that one to be sound.
    const isSkipped = ({ first, last }: Stored): boolean =>
      this.skipped.some((catalog) => catalog.first <= first && catalog.last >= last)
    const useless = stored.filter((catalog) => !isLoaded(catalog) && !gone.has(catalog.key) && !isSkipped(catalog))
    this.useless = useless.map(({ key }) => key)
    return gone.size === 0
  }

  private async read(catalog: Stored): Promise<boolean> {
    try {
      if (catalog.size > LARGEST_OBJECT) throw damaged(`catalog ${catalog.key}`, 'it is larger than it may be')
      const opened = await this.fetch(catalog.key)
      if (!opened) return false

      for (const [id, value] of opened.values) this.known.set(id, this.reading.keep?.(id, value) ?? value)
      this.loaded.push({ ...catalog, ids: opened.values.map(([id]) => id), weight: opened.weight })
    } catch (error) {
      if (!isLocalFault(error)) throw error
      this.faults.set(catalog.key, error.message)
      if (error.code === 'UNREADABLE') this.unread.add(catalog.key)
      this.hasArchived ||= isArchived(error)
      this.context.log.warn(`${error.message} It is only a cache, which the next backup or prune rebuilds.`)
    }
    return true
  }

  private fetch(key: string): Promise<Opened<T> | undefined> {
    return getVerified(this.context, key, LARGEST_OBJECT, (sealed) => this.open(sealed, `catalog ${key}`))
  }

  private open(sealed: Uint8Array, what: string): Opened<T> {
    const sealer = this.context.keys.sealer('catalog')
    const plain = sealer.open(sealed, { what, limit: LIMITS.catalog, scratch: new Uint8Array(0) })
    const records = decodeCatalog(this.kind, plain, what)
    return { values: records.map((record) => [record.id, this.reading.parse(record)]), weight: plain.length }
  }
}

function splitBySize<R extends LiveRecord>(records: readonly R[]): R[][] {
  const weighed = records.map((record) => ({ record, weight: recordLength(record) }))
  return groupByWeight(weighed, CATALOG_TARGET).map((group) => group.map(({ record }) => record))
}
