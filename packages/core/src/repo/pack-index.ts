import { isArchived, isLocalFault, LarderError } from '../errors.ts'
import type { CatalogRecord } from '../format/catalog.ts'
import type { Footer } from '../format/footer.ts'
import { idOf, type Link } from '../format/links.ts'
import { packName } from '../format/pack.ts'
import { type Listed, type PackKind, packKey } from '../layout.ts'
import { healerOf } from '../parity/healer.ts'
import { REQUEST_WIDTH, type StoredObject } from '../store.ts'
import { mapLimit } from '../util/async.ts'
import { equalBytes } from '../util/bytes.ts'
import { BlobTable, type Copy, copiesIn } from './blob-table.ts'
import { Catalogs, type SaveOptions } from './catalogs.ts'
import type { Context } from './context.ts'
import { type Described, FooterShelf } from './footer-shelf.ts'
import { LookupTables } from './lookup-tables.ts'
import { fetchTail, type Tail, tailIn } from './tails.ts'

export interface Pack {
  id: string
  key: string
  /** In a `Repository` that shelves, that of a data pack may not be whole. */
  footer: Footer
  /** The size that it was written with. */
  size: number
  /** As last listed; `undefined` once it is gone. */
  stored: { size: number; modified: Date } | undefined
  retired: boolean
  /** Set once a frame of it has failed in this run, whether it is damaged or did not arrive. */
  fault?: LarderError
  /** Set once a part of it has been read only thanks to parity. */
  healed?: boolean
  /** The indexes of the metadata frames that this run has opened. */
  soundFrames?: Set<number>
}

export type BlobCopy = Copy<Pack>

/** A listed pack whose footer neither it nor a catalog can give. */
export interface UnidentifiedPack extends Listed {
  fault: LarderError
}

const scratchId = new Uint8Array(32)

/**
 * Whether a writer may count on what the pack holds. One frame that failed rules out the whole pack, since damage
 * seldom keeps to a frame, and the others may not have been read. So does one that parity healed, which has no
 * protection left, and is lost to the first release. A reader may try any pack that is stored.
 */
export function isDependable(pack: Pack): boolean {
  return pack.stored?.size === pack.size && !pack.retired && !pack.fault && !pack.healed
}

/** For a pack that a listing showed and a read did not find. Most often a prune has just deleted it, and nothing needs it. */
export function absentPack(key: string): LarderError {
  return new LarderError(
    'UNREADABLE',
    `The store lists ${key}, but says that it does not exist. If that lasts, delete it there, and back up again.`,
  )
}

/**
 * Which blob is where, for the packs of one kind: the listing, reconciled with the catalogs. In a `Repository` that
 * seeks, it may have only the packs that were asked for.
 */
export class PackIndex {
  readonly catalogs: Catalogs<Tail>
  readonly tables: LookupTables
  readonly shelf: FooterShelf<Pack>
  readonly unidentified = new Map<string, UnidentifiedPack>()
  /** The highest generation of any pack. */
  generation = 0
  /** Has the packs whose footers are not shelved. */
  private readonly table = new BlobTable<Pack>()
  private readonly byId = new Map<string, Pack>()
  /** The ids of listed packs whose footers could not be had. */
  private readonly vanished = new Set<string>()

  /** `retired` is shared, and only ever grows. Footers are shelved beyond `room` bytes. */
  constructor(
    private readonly context: Context,
    readonly kind: PackKind,
    private readonly retired: ReadonlySet<string>,
    room = Number.POSITIVE_INFINITY,
  ) {
    this.catalogs = new Catalogs(context, kind, {
      parse: tailIn,
      keep: (id, tail) => this.learn(id, tail),
      isTight: () => !this.shelf.hasRoom,
    })
    this.tables = new LookupTables(context, kind)
    this.shelf = new FooterShelf(context, this.catalogs, room)
  }

  /** How many packs were ever added, gone ones included. */
  get seen(): number {
    return this.byId.size
  }

  /** Of those. */
  get ids(): string[] {
    return [...this.byId.keys()]
  }

  /** The packs that are stored, as far as is known. */
  get packs(): Pack[] {
    return [...this.byId.values()].filter((pack) => pack.stored)
  }

  get(id: string): Pack | undefined {
    return this.byId.get(id)
  }

  /** Reads all the catalogs of this listing. */
  loadCatalogs(listing: readonly StoredObject[]): Promise<void> {
    this.shelf.expect(this.catalogs.weightIn(listing))
    return this.catalogs.load(listing)
  }

  /**
   * Brings the index in line with a listing, and resolves with whether anything changed.
   *
   * A listing takes time, and this run may upload a pack meanwhile. The listing need not show that pack, which would
   * then pass for deleted. So `seenBefore` is `seen` from before the listing began, and only older packs can go missing.
   */
  async reconcile(listing: readonly Listed[], seenBefore: number): Promise<boolean> {
    const listed = new Map(listing.map((object) => [object.id, object]))
    let changed = false
    for (const [i, pack] of [...this.byId.values()].entries()) {
      const stored = listed.get(pack.id) ?? (i < seenBefore ? undefined : pack.stored)
      changed ||= stored?.size !== pack.stored?.size
      pack.stored = stored
      pack.retired = this.retired.has(pack.id)
    }
    for (const id of this.unidentified.keys()) if (!listed.has(id)) this.unidentified.delete(id)

    const fresh = listing.filter(({ id }) => !this.byId.has(id) && !this.unidentified.has(id))
    const unknown = fresh.filter(({ id }) => !this.catalogs.known.has(id)).length
    this.context.log.debug(`${this.kind} packs: ${listing.length} listed, ${unknown} in no catalog`)
    const found = await mapLimit(fresh, REQUEST_WIDTH, (object) => this.identify(object))
    for (const [i, object] of fresh.entries()) {
      const tail = found[i]
      if (!tail || this.byId.has(object.id)) continue

      const pack = this.insert(object.id, tail.footer, tail.size, object)
      if (healerOf(this.context.store).healed.has(pack.key)) pack.healed = true
    }

    const archived = fresh.filter(({ id }) => isArchived(this.unidentified.get(id)?.fault)).length
    if (archived > 0) {
      this.context.log.warn(
        `No catalog lists ${archived} of the archived ${this.kind} packs, so nothing in those can be found until they are thawed.`,
      )
    }

    // A listing can go on showing a deleted pack. That is news once, or whoever lists until nothing changes never ends.
    const isNews = fresh.some(({ id }) => !this.vanished.has(id) || this.byId.has(id))
    for (const [i, { id }] of fresh.entries()) if (!found[i]) this.vanished.add(id)
    return changed || isNews
  }

  add(id: string, footer: Footer, size: number, stored: Pack['stored']): Pack {
    const known = this.byId.get(id)
    if (known) {
      known.stored = stored
      return known
    }

    this.shelf.admit(footer)
    return this.insert(id, footer, size, stored)
  }

  /** For a pack that this run has deleted. */
  remove(id: string): void {
    const pack = this.byId.get(id)
    if (pack) pack.stored = undefined
    this.unidentified.delete(id)
  }

  /**
   * The first pack that `accept` takes among those that hold the blob whose id is at `ids[at]`. A pack whose footer is
   * shelved may only hold one whose id starts alike.
   */
  find(ids: Uint8Array, at: number, accept: (pack: Pack, blob: number) => boolean): Pack | undefined {
    return this.table.find(ids, at, accept) ?? this.shelf.find(ids, at, accept)
  }

  /** All that `find` comes across, in gone packs too. */
  copies(id: Uint8Array): BlobCopy[] {
    return copiesIn<Pack>(this, id)
  }

  /** The stored copies of a blob, best first: dependable before others, and new before old. Each whose footer is whole is certain. */
  locate(blob: Link | Uint8Array): BlobCopy[] {
    const id = typeof blob === 'string' ? idOf(blob, scratchId) : blob
    const copies = this.shelf.isEmpty ? this.table.copies(id) : this.copies(id).filter((copy) => mayBe(copy, id))
    if (copies.length === 1 && copies[0]!.pack.stored) return copies
    return copies.filter(({ pack }) => pack.stored).sort((a, b) => byPreference(a.pack, b.pack))
  }

  /** The failed read, if any, that may hide a copy of any blob. While there is one, no blob is proved lost. */
  doubt(): LarderError | undefined {
    const unidentified = [...this.unidentified.values()]
    const unread = unidentified.find(({ fault }) => fault.code === 'UNREADABLE')
    if (unread) return unread.fault

    const damaged = unidentified.find(({ size }) => size > 0)
    const [catalog] = this.catalogs.unread
    if (!damaged || !catalog) return undefined
    return new LarderError(
      'UNREADABLE',
      `Only ${catalog} may know what the damaged ${packName(damaged.id)} holds, and it could not be read. ` +
        'Try again, or delete that catalog if it is lost for good.',
    )
  }

  /** What the catalogs should say. A pack of the wrong size stays in them, since repair needs its footer. */
  records(): Map<string, CatalogRecord> {
    return new Map(this.packs.map(({ id, size, footer }) => [id, { id, size, body: footer.bytes }]))
  }

  /** Makes the catalogs say that, with few footers off the shelf at a time. `compact` also drops what is out of date. */
  saveCatalogs(compact: boolean, isCovered: SaveOptions['isCovered']): Promise<number> {
    const live = new Map(this.packs.map((pack) => [pack.id, { id: pack.id, body: pack.footer, pack }]))
    const complete = async (group: { pack: Pack }[]): Promise<CatalogRecord[]> => {
      const bodies = new Map<Described, Uint8Array>()
      const packs = group.map(({ pack }) => pack)
      for await (const [pack, footer] of this.shelf.read(packs)) bodies.set(pack, footer.bytes)
      return packs.filter((pack) => bodies.has(pack)).map((pack) => ({ ...pack, body: bodies.get(pack)! }))
    }
    return this.catalogs.saveFrom(live, complete, { rewrite: compact && !this.catalogs.isCompact(live), isCovered })
  }

  /** The footers of a catalog's packs, for a lookup table. */
  async *packsOf({ ids }: { ids: readonly string[] }): AsyncGenerator<Described> {
    const packs = ids.map((id) => this.get(id) ?? { id, ...this.catalogs.known.get(id)! })
    for await (const [{ id, size }, footer] of this.shelf.read(packs)) yield { id, size, footer }
  }

  /** The shelf has admitted `footer`. */
  private insert(id: string, footer: Footer, size: number, stored: Pack['stored']): Pack {
    const pack = { id, key: packKey(this.kind, id), footer, size, stored, retired: this.retired.has(id) }
    this.byId.set(id, pack)
    if (!this.shelf.place(pack)) this.table.add(pack)
    this.generation = Math.max(this.generation, footer.generation)
    return pack
  }

  /** Several catalogs may have the same record, which is to take up room once. */
  private learn(id: string, tail: Tail): Tail {
    const known = this.catalogs.known.get(id)
    if (known?.size === tail.size && this.shelf.isSame(known.footer, tail.footer)) return known

    this.shelf.admit(tail.footer)
    return tail
  }

  private async identify(object: Listed): Promise<Tail | undefined> {
    const known = this.catalogs.known.get(object.id)
    if (known) return known
    try {
      const tail = await fetchTail(this.context, { ...object, kind: this.kind })
      if (tail) this.shelf.admit(tail.footer)
      return tail
    } catch (error) {
      if (!isLocalFault(error)) throw error
      this.unidentified.set(object.id, { ...object, fault: error })
      if (!isArchived(error)) this.context.log.warn(`${error.message} Run "larder check" to see what that affects.`)
      return undefined
    }
  }
}

function mayBe({ pack: { footer }, blob }: BlobCopy, id: Uint8Array): boolean {
  return !footer.isWhole || equalBytes(footer.blobId(blob), id)
}

export function byPreference(a: Pack, b: Pack): number {
  if (isDependable(a) !== isDependable(b)) return isDependable(a) ? -1 : 1
  if (a.footer.generation !== b.footer.generation) return b.footer.generation - a.footer.generation
  return a.id < b.id ? -1 : 1
}
