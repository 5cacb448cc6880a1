import { PACK_KINDS, type PackKind } from '../layout.ts'
import type { ObjectStore, StoredObject } from '../store.ts'
import { collect } from '../util/async.ts'
import { LOOKUP_COSTS } from './lookup-costs.ts'
import { PackIndex } from './pack-index.ts'
import type { Seeker } from './seeker.ts'
import type { SnapshotIndex } from './snapshot-index.ts'

/** The catalogs and lookup tables under `index/`. One run lists them once, reads each kind once, and saves what it has read. */
export class IndexFolder {
  private listing: Promise<StoredObject[]> | undefined
  private readonly catalogLoads = new Map<object, Promise<void>>()
  private readonly tableLoads = new Map<PackKind, Promise<void>>()
  /** The kinds of pack whose catalogs were read, all or in part. */
  private readonly opened = new Set<PackKind>()

  constructor(
    private readonly store: ObjectStore,
    private readonly snapshots: SnapshotIndex,
    private readonly packs: Record<PackKind, PackIndex>,
  ) {}

  get openedKinds(): PackKind[] {
    return PACK_KINDS.filter((kind) => this.opened.has(kind))
  }

  /** Whether the catalogs that this run has met are worth having lookup tables and pack lists. */
  get isLarge(): boolean {
    const catalogs = PACK_KINDS.flatMap((kind) => this.packs[kind].catalogs.summaries)
    return catalogs.reduce((sum, { weight }) => sum + weight, 0) > LOOKUP_COSTS.largeRepository
  }

  list(): Promise<StoredObject[]> {
    this.listing ??= collect(this.store.list('index/'))
    return this.listing
  }

  loadCatalogs(index: PackIndex | SnapshotIndex): Promise<void> {
    if (index instanceof PackIndex) this.opened.add(index.kind)

    const read = (listing: StoredObject[]): Promise<void> =>
      index instanceof PackIndex ? index.loadCatalogs(listing) : index.catalogs.load(listing)
    const load = this.catalogLoads.get(index) ?? this.list().then(read)
    this.catalogLoads.set(index, load)
    return load
  }

  /** Loads the tables, and the catalogs that they do not cover. Resolves with whether those can stand for all catalogs. */
  async loadForSeeking(kind: PackKind): Promise<boolean> {
    const { tables, catalogs } = this.packs[kind]
    await this.loadTables(kind)
    if (tables.inUse.length === 0) return false

    await catalogs.load(await this.list(), tables.coverage())
    // Only the whole index can rebuild a catalog, or tell whether one that could not be read is still needed.
    if (catalogs.faults.size > 0) return false

    this.opened.add(kind)
    return true
  }

  /** This and the next two resolve with the bytes written. `compact` also drops what is out of date. */
  async saveSnapshotCatalogs(compact: boolean): Promise<number> {
    const { catalogs, faults } = this.snapshots
    if (!this.catalogLoads.has(this.snapshots) || mayBeNeeded(catalogs, faults)) return 0

    const live = this.snapshots.records()
    return catalogs.save(live, { rewrite: compact && !catalogs.isCompact(live) })
  }

  /** `seeker` is set while the index of this kind is partial. */
  async savePackCatalogs(kind: PackKind, compact: boolean, seeker: Seeker | undefined): Promise<number> {
    const index = this.packs[kind]
    await this.loadTables(kind)
    if (mayBeNeeded(index.catalogs, index.unidentified)) return 0

    const isCovered = index.tables.coverage()
    return seeker ? index.catalogs.save(seeker.records(), { isCovered }) : index.saveCatalogs(compact, isCovered)
  }

  /** Makes the lookup tables fit the catalogs as they now are. */
  async saveTables({ compact = false } = {}): Promise<number> {
    let written = 0
    for (const kind of this.openedKinds) {
      const index = this.packs[kind]
      await this.loadTables(kind)
      written += await index.tables.save({
        catalogs: this.isLarge ? index.catalogs.summaries : [],
        packsOf: (catalog) => index.packsOf(catalog),
        compact,
      })
    }
    return written
  }

  private loadTables(kind: PackKind): Promise<void> {
    const { tables, catalogs } = this.packs[kind]
    const read = (listing: StoredObject[]): Promise<void> => tables.load(listing, catalogs.currentIn(listing))
    const load = this.tableLoads.get(kind) ?? this.list().then(read)
    this.tableLoads.set(kind, load)
    return load
  }
}

/** A catalog that could not be read may be all that can save a damaged object, so it must not be replaced. */
function mayBeNeeded({ unread }: { unread: ReadonlySet<string> }, faults: ReadonlyMap<string, unknown>): boolean {
  return unread.size > 0 && faults.size > 0
}
