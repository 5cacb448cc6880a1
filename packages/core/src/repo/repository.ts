import type { Keys } from '../crypto/keys.ts'
import type { Link } from '../format/links.ts'
import type { PackList } from '../format/pack-list.ts'
import { listFolder, listPacks, PACK_KINDS, type PackKind } from '../layout.ts'
import type { ObjectStore } from '../store.ts'
import { later, settleAll } from '../util/async.ts'
import type { Context, Log } from './context.ts'
import { IndexFolder } from './index-folder.ts'
import type { Sleeper } from './listed.ts'
import { LOOKUP_COSTS } from './lookup-costs.ts'
import { readMarkers, type StoredMarker } from './markers.ts'
import { isDependable, PackIndex } from './pack-index.ts'
import { Seeker, SeekingFailed } from './seeker.ts'
import { SnapshotIndex } from './snapshot-index.ts'

export interface RepositoryOptions {
  /**
   * For a run that may need few packs. Where there are lookup tables, `openPacks` and `takeView` then leave the index
   * partial: it has just the packs that `seek` was asked for, until `loadPacks` or `listPacks` makes it whole.
   */
  seeks?: boolean
  /** For a run that needs every pack and few footers, and does not seek. See `FooterShelf`. */
  shelves?: boolean
}

/** What one run has learned of a repository. It starts cold, and loads each part when that is first asked for. */
export class Repository implements Context {
  readonly store: ObjectStore
  readonly keys: Keys
  readonly log: Log
  readonly signal: AbortSignal | undefined
  readonly clock: Sleeper | undefined
  readonly snapshots: SnapshotIndex
  readonly packs: Record<PackKind, PackIndex>
  readonly indexFolder: IndexFolder
  /** Every pack that a marker has been seen to name. Retirement is never revoked. */
  readonly retired = new Set<string>()

  private readonly seekers = new Map<PackKind, Promise<Seeker | undefined>>()
  private readonly firstRefreshes = new Map<PackKind, Promise<void>>()
  private readonly packLoads = new Map<PackKind, Promise<unknown>>()
  private readonly wholeKinds = new Set<PackKind>()
  private lastListing: Promise<unknown> = Promise.resolve()
  private relisting: Promise<boolean> | undefined
  private settled = false

  constructor(
    { store, keys, log, signal, clock }: Context,
    readonly options: RepositoryOptions = {},
  ) {
    this.store = store
    this.keys = keys
    this.log = log
    this.signal = signal
    this.clock = clock
    this.snapshots = new SnapshotIndex(this)
    const room = options.shelves ? LOOKUP_COSTS.wholeFooters : undefined
    this.packs = {
      data: new PackIndex(this, 'data', this.retired, room),
      tree: new PackIndex(this, 'tree', this.retired),
    }
    this.indexFolder = new IndexFolder(store, this.snapshots, this.packs)
  }

  /** Whether the index has every listed pack of this kind, so that `seek` has nothing to do. */
  isWhole(kind: PackKind): boolean {
    return this.wholeKinds.has(kind)
  }

  /** Lists the snapshots afresh. */
  async loadSnapshots(): Promise<SnapshotIndex> {
    const [listing] = await settleAll([
      listFolder(this.store, 'snapshot'),
      this.indexFolder.loadCatalogs(this.snapshots),
    ])
    await this.snapshots.reconcile(listing)
    this.settled = false
    return this.snapshots
  }

  /** Makes sure that all packs of these kinds have been listed once. */
  async loadPacks(...kinds: PackKind[]): Promise<void> {
    const unlisted = kinds.filter((kind) => !this.packLoads.has(kind))
    if (unlisted.length > 0) this.listPacks(unlisted)
    await settleAll(kinds.map((kind) => this.packLoads.get(kind)))
  }

  /** Gets ready to `seek` blobs of these kinds. */
  async openPacks(...kinds: PackKind[]): Promise<void> {
    await this.seekOrLoad(kinds, (_, kind) => this.refreshOnce(kind))
  }

  /** Lets the index learn where these blobs are. One that it then lacks may still be in a pack that no catalog has. */
  async seek(kind: PackKind, links: readonly Link[]): Promise<void> {
    if (this.isWhole(kind)) return
    await this.seekOrLoad([kind], async (seeker) => {
      await this.refreshOnce(kind)
      await seeker.seek(links)
    })
  }

  /** For a reader, which knows that these chunks were stored: loads the whole index if seeking does not find them all. */
  async locateAll(links: readonly Link[]): Promise<void> {
    await this.seek('data', links)
    if (this.isWhole('data')) return
    if (links.some((link) => this.packs.data.locate(link).length === 0)) await this.loadPacks('data')
  }

  /** Lets the index learn the packs that no catalog has. */
  async seekStrays(): Promise<void> {
    await this.seekOrLoad(PACK_KINDS, (seeker) => seeker.adoptStrays())
  }

  /** For a run that is about to seek so many packs one after the other: loads the whole index, if that costs less. */
  async expectPacks(kind: PackKind, count: number): Promise<void> {
    const seeker = await this.seekerOf(kind)
    if (!seeker?.canAfford(count)) await this.loadPacks(kind)
  }

  /**
   * Reads the retire markers and **then** lists the packs, so that no pack on its way out looks dependable.
   *
   * A prune writes a marker, deletes the packs that it names, and removes the marker last. In the other order, this run
   * could list a pack, the prune could delete both pack and marker, and this run would find no marker and count on the
   * pack. In this order, a marker that is already gone means that its packs are gone from the listing too.
   *
   * A partial index lists the packs that it has. One that it learns later is listed then, and so also after the markers.
   */
  async takeView(): Promise<StoredMarker<'retire'>[]> {
    for (const kind of PACK_KINDS) later(this.loadWhatViewNeeds(kind))
    const markers = await readMarkers(this, 'retire')
    for (const { marker } of markers) for (const id of marker.packs) this.retired.add(id)

    const refresh = (_: Seeker, kind: PackKind): Promise<void> => this.refresh(kind)
    await this.seekOrLoad(PACK_KINDS, refresh, (kinds) => this.listPacks(kinds))
    this.settled = false
    return markers
  }

  /** Straight after `takeView`: whether that view has every pack of the list as dependable. */
  async showsAll(list: PackList): Promise<boolean> {
    const isShown = new Uint8Array(list.count)
    const note = ({ id, size }: { id: string; size: number }): void => {
      const at = list.indexOf(id)
      const known = this.packs.data.get(id)
      const isSound = known ? isDependable(known) : !this.retired.has(id)
      if (at >= 0 && isSound && size === list.sizeAt(at)) isShown[at] = 1
    }

    const fromIndex = async (): Promise<void> => {
      await this.loadPacks('data')
      this.packs.data.packs.forEach(note)
    }
    await this.seekOrLoad(
      ['data'],
      ({ lister }) => lister.visitSome(list.count, (at) => list.prefixAt(at), note),
      fromIndex,
    )
    return !isShown.includes(0)
  }

  /** Lists all packs of these kinds afresh, and resolves with whether anything changed. */
  listPacks(kinds: readonly PackKind[]): Promise<boolean> {
    const done = this.inTurn(async () => {
      const seen = kinds.map((kind) => this.packs[kind].seen)
      const [listing] = await settleAll([
        listPacks(this.store, kinds.length === 1 ? kinds[0] : undefined),
        settleAll(kinds.map((kind) => this.loadAllCatalogs(kind))),
      ])
      const changed = await settleAll(kinds.map((kind, i) => this.packs[kind].reconcile(listing[kind], seen[i]!)))
      for (const kind of kinds) this.wholeKinds.add(kind)
      return changed.includes(true)
    })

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
    const { indexFolder } = this
    const saveOfPacks = async (kind: PackKind): Promise<number> => {
      if (compact) await this.loadPacks(kind)
      const seeker = await this.seekerOf(kind)
      await this.packLoads.get(kind)
      return indexFolder.savePackCatalogs(kind, compact, seeker)
    }

    const written = await settleAll([
      indexFolder.saveSnapshotCatalogs(compact),
      ...indexFolder.openedKinds.map(saveOfPacks),
    ])
    return written.reduce((sum, bytes) => sum + bytes, await indexFolder.saveTables({ compact }))
  }

  /** Gives each kind to its seeker. `orElse` gets the kinds that have none, or whose seeker fails. */
  private async seekOrLoad(
    kinds: readonly PackKind[],
    work: (seeker: Seeker, kind: PackKind) => Promise<void>,
    orElse = (others: PackKind[]): Promise<unknown> => this.loadPacks(...others),
  ): Promise<void> {
    const attempt = async (kind: PackKind): Promise<PackKind[]> => {
      const seeker = await this.seekerOf(kind)
      if (!seeker) return [kind]
      try {
        await work(seeker, kind)
        // The whole index may be on its way, and may have made what the seeker found out of date.
        return this.packLoads.has(kind) ? [kind] : []
      } catch (error) {
        if (!(error instanceof SeekingFailed)) throw error
        this.log.debug(`${kind} packs: loading the whole index, since ${error.message}`)
        return [kind]
      }
    }

    const others = (await settleAll(kinds.map(attempt))).flat()
    if (others.length > 0) await orElse(others)
  }

  /** `undefined` if the index of this kind is whole, or is to be. */
  private async seekerOf(kind: PackKind): Promise<Seeker | undefined> {
    if (!this.options.seeks || this.packLoads.has(kind)) return undefined

    const opening = this.seekers.get(kind) ?? this.openSeeker(kind)
    this.seekers.set(kind, opening)
    const seeker = await opening
    return this.packLoads.has(kind) ? undefined : seeker
  }

  private async openSeeker(kind: PackKind): Promise<Seeker | undefined> {
    const canSeek = await this.indexFolder.loadForSeeking(kind)
    return canSeek ? new Seeker(this, this.packs[kind]) : undefined
  }

  private refresh(kind: PackKind): Promise<void> {
    const done = this.inTurn(async () => (await this.seekerOf(kind))?.refresh())
    if (!this.firstRefreshes.has(kind)) this.firstRefreshes.set(kind, done)
    return done
  }

  private refreshOnce(kind: PackKind): Promise<void> {
    return this.firstRefreshes.get(kind) ?? this.refresh(kind)
  }

  /** One listing at a time, or an older one could overwrite what a newer one showed. */
  private inTurn<T>(listing: () => Promise<T>): Promise<T> {
    const done = this.lastListing.then(listing)
    this.lastListing = done.catch(() => {})
    return done
  }

  private async loadWhatViewNeeds(kind: PackKind): Promise<void> {
    if (!(await this.seekerOf(kind))) await this.loadAllCatalogs(kind)
  }

  /** After any load by a seeker, which skips most of them. */
  private async loadAllCatalogs(kind: PackKind): Promise<void> {
    await this.seekers.get(kind)
    await this.indexFolder.loadCatalogs(this.packs[kind])
  }
}
