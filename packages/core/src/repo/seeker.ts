/**
 * In a large repository, a run that needs few packs learns just those. The lookup tables, and the few catalogs that they
 * do not cover, say which packs to ask about. The listing then says whether each is stored, and its footer what it holds.
 * So a wrong table costs time or a second copy of a blob, and nothing else.
 *
 * At any fault, and once it has cost as much, the run loads the whole index after all.
 */
import { isLocalFault } from '../errors.ts'
import type { CatalogRecord } from '../format/catalog.ts'
import { idOf, type Link } from '../format/links.ts'
import type { PackEntry } from '../format/lookup-table.ts'
import { packName } from '../format/pack.ts'
import type { Listed } from '../layout.ts'
import { healerOf } from '../parity/healer.ts'
import { REQUEST_WIDTH } from '../store.ts'
import { mapLimit, settleAll } from '../util/async.ts'
import { BlobTable } from './blob-table.ts'
import type { Context } from './context.ts'
import { LOOKUP_COSTS } from './lookup-costs.ts'
import { isDependable, type PackIndex } from './pack-index.ts'
import { PackLister } from './pack-lister.ts'
import { fetchTail, type Tail } from './tails.ts'

/** To learn a pack takes about this many: a page of entries, a page of packs, a listing and the footer. */
const REQUESTS_PER_PACK = 4
/** Each round of a search looks up this many times as many blobs as the last. */
const WIDENING = 4

/** The seeker can go no further. */
export class SeekingFailed extends Error {}

/** Fills a `PackIndex` with the packs that a run asks for. Its calls may reject with `SeekingFailed`. */
export class Seeker {
  readonly lister: PackLister
  /** The packs of the catalogs that were read. */
  private readonly recent = new BlobTable<Tail & { id: string }>()
  private readonly admissions = new Map<string, Promise<void>>()
  /** The ids of packs that a table named, so that a catalog has them already. */
  private readonly fromTables = new Set<string>()
  private fetchedFooters = 0

  /** The index has its tables loaded, and the catalogs that they do not cover. */
  constructor(
    private readonly context: Context,
    private readonly index: PackIndex,
  ) {
    const heads = index.tables.inUse.map(({ head }) => head)
    for (const [id, tail] of index.catalogs.known) this.recent.add({ id, ...tail })
    for (const { generation } of [...heads, ...this.recent.packs.map(({ footer }) => footer)]) {
      index.generation = Math.max(index.generation, generation)
    }

    const estimate = heads.reduce((sum, { packCount }) => sum + packCount, this.recent.packs.length)
    this.lister = new PackLister(context.store, index.kind, estimate)
  }

  /** Whether learning so many more packs one by one would cost less than the whole index. */
  canAfford(packs: number): boolean {
    const cost = (this.fetchedFooters + packs) * REQUESTS_PER_PACK * LOOKUP_COSTS.request
    return cost <= this.index.catalogs.skippedBytes + this.lister.cost
  }

  /** Lists the packs that the index has afresh. */
  async refresh(): Promise<void> {
    const { index, lister } = this
    const { seen, ids } = index
    await lister.startOver()
    await index.reconcile(await lister.find(ids), seen)
    if (lister.areFew) await this.adoptStrays()
  }

  /** Learns the listed packs that no table has, such as those of a run that was killed. It lists all. */
  async adoptStrays(): Promise<void> {
    const inTables = new Set<string>()
    for (const packs of await this.askTables((table) => table.allPacks())) {
      for (const { id } of packs) inTables.add(id)
    }

    const strays: Listed[] = []
    await this.lister.visitAll((pack) => {
      if (!inTables.has(pack.id) && this.isNew(pack.id)) strays.push(pack)
    })
    await this.admit(
      strays.map(({ id }) => id),
      async () => strays,
    )
  }

  /** Learns a dependable pack for each of these blobs, if the catalogs know of one. */
  async seek(links: readonly Link[]): Promise<void> {
    let wanted = links.map((link) => idOf(link)).filter((id) => this.lacks(id))
    const recent = wanted.flatMap((id) => this.recent.copies(id).map(({ pack }) => pack.id))
    await this.admit(recent)

    // Neighbours share a pack, so a few blobs from here and there usually bring the rest.
    for (let count = 1; ; count *= WIDENING) {
      wanted = wanted.filter((id) => this.lacks(id))
      if (wanted.length === 0) return

      const stride = Math.ceil(wanted.length / count)
      await this.lookUp(wanted.filter((_, i) => i % stride === 0))
      wanted = wanted.filter((_, i) => i % stride !== 0)
    }
  }

  /** What the catalogs that no table covers should say. Only a listing of all could show which of their packs are gone. */
  records(): Map<string, CatalogRecord> {
    const learned = this.index.packs.filter(({ id }) => !this.fromTables.has(id))
    const packs = [...this.recent.packs, ...learned]
    return new Map(packs.map(({ id, size, footer }) => [id, { id, size, body: footer.bytes }]))
  }

  private lacks(id: Uint8Array): boolean {
    return !this.index.find(id, 0, isDependable)
  }

  private isNew(id: string): boolean {
    return !this.admissions.has(id) && !this.index.get(id)
  }

  private async lookUp(ids: readonly Uint8Array[]): Promise<void> {
    const holders = (await this.askTables((table) => table.holdersOf(ids))).flat()
    const entries = new Map(holders.map((entry) => [entry.id, entry]))
    for (const id of entries.keys()) if (this.isNew(id)) this.fromTables.add(id)
    await this.admit([...entries.keys()], undefined, entries)
  }

  private askTables<T>(ask: (table: PackIndex['tables']['inUse'][number]) => Promise<T>): Promise<T[]> {
    const { tables } = this.index
    const answers = tables.inUse.map((table) =>
      ask(table).catch((error) => {
        tables.giveUp(table.object, error)
        throw new SeekingFailed('a lookup table failed')
      }),
    )
    return settleAll(answers)
  }

  /** Adds those of these packs that are listed to the index. Each is asked about once, however many callers want it. */
  private async admit(
    ids: readonly string[],
    list = (fresh: string[]): Promise<Listed[]> => this.lister.find(fresh),
    entries?: ReadonlyMap<string, PackEntry>,
  ): Promise<void> {
    const fresh = [...new Set(ids)].filter((id) => this.isNew(id))
    if (fresh.length > 0) {
      const unknown = fresh.filter((id) => !this.index.catalogs.known.has(id)).length
      if (unknown > 0 && !this.canAfford(unknown)) throw new SeekingFailed('the whole index costs less')
      this.fetchedFooters += unknown

      const admission = list(fresh).then(async (listed) => {
        await mapLimit(listed, REQUEST_WIDTH, (pack) => this.add(pack, entries?.get(pack.id)))
      })
      for (const id of fresh) this.admissions.set(id, admission)
    }
    await settleAll([...new Set(ids.map((id) => this.admissions.get(id)))])
  }

  private async add(listed: Listed, entry: PackEntry | undefined): Promise<void> {
    const { index, context } = this
    try {
      const pack = { ...listed, kind: index.kind, footerLength: entry?.footerLength }
      const tail = index.catalogs.known.get(listed.id) ?? (await fetchTail(context, pack))
      if (!tail || index.get(listed.id)) return

      const added = index.add(listed.id, tail.footer, tail.size, listed)
      if (healerOf(context.store).healed.has(added.key)) added.healed = true
    } catch (error) {
      if (!isLocalFault(error)) throw error
      throw new SeekingFailed(`only a catalog can say what ${packName(listed.id)} holds`)
    }
  }
}
