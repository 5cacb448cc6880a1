import { isFailedChange, isLocalFault } from '../errors.ts'
import type { Footer } from '../format/footer.ts'
import { catalogTag, parseTableKey, TableBuilder, tableKey } from '../format/lookup-table.ts'
import type { PackKind } from '../layout.ts'
import { deleteObjects, REQUEST_WIDTH, type StoredObject } from '../store.ts'
import { mapLimit } from '../util/async.ts'
import { current, groupByWeight, toAbsorb } from './catalog-plan.ts'
import type { CatalogSummary } from './catalogs.ts'
import type { Context } from './context.ts'
import { LOOKUP_COSTS } from './lookup-costs.ts'
import { type StoredTable, TableReader } from './table-reader.ts'

/** About how many times smaller a table is than its catalogs. */
const SHRINKAGE = 4

export interface TableUpdate {
  /** Those that count now. None if the repository is too small to have tables. */
  catalogs: readonly CatalogSummary[]
  /** The packs of a catalog that no table covers. */
  packsOf(catalog: CatalogSummary): AsyncIterable<{ id: string; size: number; footer: Footer }>
  /** Also deletes the tables that were merged. A backup leaves them, since another may be reading one. */
  compact: boolean
}

/** The lookup tables of one kind of pack. Each covers some catalogs, which a run then need not read. */
export class LookupTables {
  /** Those that open, and cover a catalog that no larger one does. */
  inUse: TableReader[] = []
  private stored: StoredTable[] = []
  private readonly faulty = new Set<string>()

  constructor(
    private readonly context: Context,
    private readonly kind: PackKind,
  ) {}

  /** `catalogs` are the keys of those that count. */
  async load(listing: readonly StoredObject[], catalogs: readonly string[]): Promise<void> {
    this.stored = listing.flatMap((object): StoredTable[] => {
      const name = parseTableKey(object.key)
      return name?.kind === this.kind ? [{ ...object, ...name }] : []
    })
    const opened = await mapLimit(current(this.stored), REQUEST_WIDTH, (object) => this.open(object))
    this.inUse = useful(opened.flat(), catalogs)
  }

  /** Whether a table covers the catalog with that key. */
  coverage(): (key: string) => boolean {
    const tags = new Set(this.inUse.flatMap(({ head }) => head.catalogs))
    return (key) => tags.has(catalogTag(key))
  }

  /** For a table that failed. The next save replaces it. */
  giveUp(object: StoredTable, error: unknown): void {
    if (!isLocalFault(error)) throw error
    this.context.log.debug(`${error.message} The catalogs serve in its place.`)
    this.faulty.add(object.key)
    this.inUse = this.inUse.filter((table) => table.object !== object)
  }

  /** Resolves with the bytes written. A store that refuses is no failure, since the catalogs serve as well. */
  async save({ catalogs, packsOf, compact }: TableUpdate): Promise<number> {
    this.inUse = useful(
      this.inUse,
      catalogs.map(({ key }) => key),
    )
    const isCovered = this.coverage()
    const uncovered = catalogs.filter(({ key, isRead }) => isRead && !isCovered(key))
    const isDue = weightOf(uncovered) > LOOKUP_COSTS.uncovered

    let written = 0
    try {
      for (const group of isDue ? groupByWeight(uncovered, LOOKUP_COSTS.catalogsPerTable) : []) {
        written += await this.write(group, packsOf)
      }
      await this.discard(compact ? this.unused() : this.stored.filter(({ key }) => this.faulty.has(key)))
    } catch (error) {
      if (!isFailedChange(error)) throw error
      this.context.log.warn(`A lookup table could not be saved, which only slows the next run: ${error.message}`)
    }
    return written
  }

  private async open(object: StoredTable): Promise<TableReader[]> {
    try {
      return [await TableReader.open(this.context, object)]
    } catch (error) {
      this.giveUp(object, error)
      return []
    }
  }

  private async write(catalogs: readonly CatalogSummary[], packsOf: TableUpdate['packsOf']): Promise<number> {
    const { store, keys } = this.context
    const builder = new TableBuilder(weightOf(catalogs))
    for (const catalog of catalogs) {
      builder.catalogs.push(catalogTag(catalog.key))
      for await (const { id, size, footer } of packsOf(catalog)) builder.addPack(id, size, footer)
    }

    const candidates = this.inUse.map((table) => ({ ...table.object, weight: table.object.size, table }))
    const absorbed = toAbsorb(candidates, weightOf(catalogs) / SHRINKAGE).map(({ table }) => table)
    for (const table of absorbed) await table.addTo(builder).catch((error) => this.giveUp(table.object, error))

    // Its span hides all that is newer than the tables that stay.
    const kept = this.inUse.filter((table) => !absorbed.includes(table))
    const first = Math.max(0, ...kept.map(({ object }) => object.first + 1))
    const last = Math.max(0, ...this.stored.map((object) => object.last)) + 1
    const name = { kind: this.kind, first, last }
    const key = tableKey(name, keys.primitives.random(16))
    const bytes = builder.encode(keys.sealer('lookup'))
    await store.put(key, bytes)

    const object = { ...name, key, size: bytes.length, modified: new Date(0) }
    this.stored.push(object)
    const opened = await this.open(object)
    if (opened.length > 0) this.inUse = [...kept, ...opened]
    return bytes.length
  }

  private unused(): StoredTable[] {
    return this.stored.filter((object) => !this.inUse.some((table) => table.object === object))
  }

  private async discard(tables: readonly StoredTable[]): Promise<void> {
    this.stored = this.stored.filter((object) => !tables.includes(object))
    await deleteObjects(
      this.context.store,
      tables.map(({ key }) => key),
    )
  }
}

function weightOf(catalogs: readonly CatalogSummary[]): number {
  return catalogs.reduce((sum, { weight }) => sum + weight, 0)
}

/** Two runs may have covered the same catalogs at once, and a prune by the first release replaces catalogs alone. */
function useful(tables: readonly TableReader[], catalogs: readonly string[]): TableReader[] {
  const uncovered = new Set(catalogs.map(catalogTag))
  const largestFirst = tables.toSorted(({ object: a }, { object: b }) => b.size - a.size || (a.key < b.key ? -1 : 1))
  return largestFirst.filter(({ head }) => head.catalogs.filter((tag) => uncovered.delete(tag)).length > 0)
}
