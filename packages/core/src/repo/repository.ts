import type { Keys } from '../crypto/keys.ts'
import { listFolder, listPacks, PACK_KINDS, type PackKind } from '../layout.ts'
import type { ObjectStore, StoredObject } from '../store.ts'
import { collect, later, settleAll } from '../util/async.ts'
import type { Context, Log } from './context.ts'
import type { Sleeper } from './listed.ts'
import { readMarkers, type StoredMarker } from './markers.ts'
import { PackIndex } from './pack-index.ts'
import { SnapshotIndex } from './snapshot-index.ts'

/** What one run has learned of a repository. It starts cold, and loads each part when that is first asked for. */
export class Repository implements Context {
  readonly store: ObjectStore
  readonly keys: Keys
  readonly log: Log
  readonly signal: AbortSignal | undefined
  readonly clock: Sleeper | undefined
  readonly snapshots: SnapshotIndex
  readonly packs: Record<PackKind, PackIndex>
  /** Every pack that a marker has been seen to name. Retirement is never revoked. */
  readonly retired = new Set<string>()

  private catalogListing: Promise<StoredObject[]> | undefined
  private readonly catalogLoads = new Map<object, Promise<void>>()
  private readonly packLoads = new Map<PackKind, Promise<unknown>>()
  private lastListing: Promise<unknown> = Promise.resolve()
  private relisting: Promise<boolean> | undefined
  private settled = false

  constructor({ store, keys, log, signal, clock }: Context) {
    this.store = store
    this.keys = keys
    this.log = log
    this.signal = signal
    this.clock = clock
    this.snapshots = new SnapshotIndex(this)
    this.packs = { data: new PackIndex(this, 'data', this.retired), tree: new PackIndex(this, 'tree', this.retired) }
  }

  /** Lists the snapshots afresh. */
  async loadSnapshots(): Promise<SnapshotIndex> {
    const [listing] = await settleAll([listFolder(this.store, 'snapshot'), this.loadCatalogs(this.snapshots)])
    await this.snapshots.reconcile(listing)
    this.settled = false
    return this.snapshots
  }

  /** Makes sure that the packs of these kinds have been listed once. */
  async loadPacks(...kinds: PackKind[]): Promise<void> {
    const unlisted = kinds.filter((kind) => !this.packLoads.has(kind))
    if (unlisted.length > 0) this.listPacks(unlisted)
    await settleAll(kinds.map((kind) => this.packLoads.get(kind)))
  }

  /**
   * Reads the retire markers and **then** lists the packs, so that no pack on its way out looks dependable.
   *
   * A prune writes a marker, deletes the packs that it names, and removes the marker last. In the other order, this run
   * could list a pack, the prune could delete both pack and marker, and this run would find no marker and count on the
   * pack. In this order, a marker that is already gone means that its packs are gone from the listing too.
   */
  async takeView(): Promise<StoredMarker<'retire'>[]> {
    for (const kind of PACK_KINDS) later(this.loadCatalogs(this.packs[kind]))
    const markers = await readMarkers(this, 'retire')
    for (const { marker } of markers) for (const id of marker.packs) this.retired.add(id)
    await this.listPacks(PACK_KINDS)
    this.settled = false
    return markers
  }

  /** Lists the packs of these kinds afresh, and resolves with whether anything changed. */
  listPacks(kinds: readonly PackKind[]): Promise<boolean> {
    // One at a time, or an older listing could overwrite what a newer one showed.
    const done = this.lastListing.then(async () => {
      const seen = kinds.map((kind) => this.packs[kind].seen)
      const [listing] = await settleAll([
        listPacks(this.store, kinds.length === 1 ? kinds[0] : undefined),
        settleAll(kinds.map((kind) => this.loadCatalogs(this.packs[kind]))),
      ])
      const changed = await settleAll(kinds.map((kind, i) => this.packs[kind].reconcile(listing[kind], seen[i]!)))
      return changed.includes(true)
    })

    this.lastListing = done.catch(() => {})
    for (const kind of kinds) if (!this.packLoads.has(kind)) this.packLoads.set(kind, done)
    return done
  }

  /**
   * For a reader that cannot find a blob, which a prune may have moved: lists again, and resolves with whether it is
   * worth another look. Once a listing has shown no change, only a pack that `vanished` leads to another.
   */
  async relist(vanished: boolean): Promise<boolean> {
    if (vanished) this.settled = false
    if (this.settled) return false
    this.relisting ??= this.listPacks([...this.packLoads.keys()]).finally(() => {
      this.relisting = undefined
    })
    const changed = await this.relisting
    this.settled = !changed && !vanished
    return changed || vanished
  }

  /** Saves what this run has learned, and resolves with the bytes written. `compact` also drops what is out of date. */
  async saveCatalogs({ compact = false } = {}): Promise<number> {
    const indexes = [this.snapshots, this.packs.tree, this.packs.data].filter(
      (index) => this.catalogLoads.has(index) && !mayNeedUnreadCatalog(index),
    )
    const written = await settleAll(
      indexes.map((index) => {
        const live = index.records()
        return index.catalogs.save(live, compact && !index.catalogs.isCompact(live))
      }),
    )
    return written.reduce((sum, bytes) => sum + bytes, 0)
  }

  private loadCatalogs(index: PackIndex | SnapshotIndex): Promise<void> {
    this.catalogListing ??= collect(this.store.list('index/'))
    const load = this.catalogLoads.get(index) ?? this.catalogListing.then((listing) => index.catalogs.load(listing))
    this.catalogLoads.set(index, load)
    return load
  }
}

/** A catalog that could not be read may be all that can save a damaged object, so it must not be replaced. */
function mayNeedUnreadCatalog(index: PackIndex | SnapshotIndex): boolean {
  const faults = index instanceof PackIndex ? index.unidentified : index.faults
  return index.catalogs.unread.size > 0 && faults.size > 0
}
