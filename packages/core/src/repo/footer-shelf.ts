/**
 * A prune or check must know of every pack, and in a very large repository their footers do not fit in memory. Those
 * beyond a budget are shelved: the index keeps the start of each id and a hash of the footer, and lets the rest go.
 *
 * So a lookup finds every copy that it would have found, and very rarely a blob whose id only starts alike. Whoever
 * needs more reads the footer again, from a catalog or from the pack. Only the very same bytes are taken for it.
 */
import { asFault, LarderError } from '../errors.ts'
import type { Footer } from '../format/footer.ts'
import { ID_LENGTH } from '../format/links.ts'
import { REQUEST_WIDTH } from '../store.ts'
import { mapLimit } from '../util/async.ts'
import { equalBytes, toHex } from '../util/bytes.ts'
import { lastAtMost } from './blob-table.ts'
import type { Catalogs } from './catalogs.ts'
import type { Context } from './context.ts'
import { FingerprintTable } from './fingerprint-table.ts'
import { LOOKUP_COSTS } from './lookup-costs.ts'
import { fetchFooter, type Tail } from './tails.ts'

/** A pack, or a catalog's record of one. */
export type Described = Tail & { id: string }

interface Shelved<P> {
  hash: string
  /** Unset while no listing has shown it. */
  pack?: P
}

export class FooterShelf<P extends Described> {
  private readonly shelved = new Map<Footer, Shelved<P>>()
  /** The same in the order of their blobs' numbers, and the first number of each. */
  private readonly inOrder: Shelved<P>[] = []
  private readonly firstNumbers: number[] = []
  private table: FingerprintTable | undefined
  /** The shelved footers that are whole until `lend` ends. */
  private lent: Footer[] | undefined

  /** `room` is how many bytes of footers may stay whole. */
  constructor(
    private readonly context: Context,
    private readonly catalogs: Catalogs<Tail>,
    private room: number,
  ) {}

  get isEmpty(): boolean {
    return this.shelved.size === 0
  }

  /** So many bytes of footers are coming. If they will not all fit, keeping some would gain little. */
  expect(bytes: number): void {
    if (bytes > this.room) this.room = 0
  }

  get hasRoom(): boolean {
    return this.room > 0
  }

  /** Takes each footer that the index learns, once, and shelves it if there is no room. */
  admit(footer: Footer): void {
    this.room -= footer.length
    if (this.room >= 0) return

    const entry = { hash: this.hashOf(footer.bytes) }
    this.table ??= new FingerprintTable()
    this.shelved.set(footer, entry)
    this.inOrder.push(entry)
    this.firstNumbers.push(this.table.count)

    const { bytes, idsAt, blobCount } = footer
    for (let blob = 0; blob < blobCount; blob++) this.table.add(bytes, idsAt + blob * ID_LENGTH)
    if (this.lent) this.lent.push(footer)
    else footer.shed()
  }

  /** Lets `find` give this pack. False if its footer is not shelved. */
  place(pack: P): boolean {
    const entry = this.shelved.get(pack.footer)
    if (entry) entry.pack = pack
    return entry !== undefined
  }

  /** Like `BlobTable.find`, but by the start of the id. Its answers do not depend on which footers are lent. */
  find(ids: Uint8Array, at: number, accept: (pack: P, blob: number) => boolean): P | undefined {
    let pack: P | undefined
    const isFound = this.table?.some(ids, at, (number) => {
      const index = lastAtMost(this.firstNumbers, number)
      pack = this.inOrder[index]!.pack
      return pack !== undefined && accept(pack, number - this.firstNumbers[index]!)
    })
    return isFound ? pack : undefined
  }

  /** Whether a footer, which may be shelved, has the same bytes as a whole one. */
  isSame(known: Footer, whole: Footer): boolean {
    if (known.isWhole) return equalBytes(known.bytes, whole.bytes)
    return this.shelved.get(known)?.hash === this.hashOf(whole.bytes)
  }

  /**
   * Gives each with its whole footer, in any order. A footer that is kept may keep a catalog in memory. It leaves out
   * those that neither their packs nor the catalogs have any more, but rejects if a catalog could not be read.
   */
  async *read<T extends Described>(packs: readonly T[]): AsyncGenerator<[T, Footer]> {
    const wanted = new Map<string, T>()
    for (const pack of packs) {
      if (pack.footer.isWhole) yield [pack, pack.footer]
      else wanted.set(pack.id, pack)
    }
    if (wanted.size === 0) return

    const costOfPacks = [...wanted.values()].reduce((sum, { footer }) => sum + footer.length + LOOKUP_COSTS.request, 0)
    const arePacksCheaper = costOfPacks < this.catalogs.weightOfThoseWith(wanted)
    const faults: LarderError[] = []
    if (arePacksCheaper) yield* this.fromPacks(wanted)
    yield* this.fromCatalogs(wanted, faults)
    if (!arePacksCheaper) yield* this.fromPacks(wanted)
    if (wanted.size > 0 && faults[0]) throw faults[0]
  }

  /** As `read`, for one. */
  async readOne(pack: Described): Promise<Footer | undefined> {
    for await (const [, footer] of this.read([pack])) return footer
    return undefined
  }

  /** While `work` runs, those of these footers that `read` gives are whole, and so are all that are admitted. */
  async lend<T>(packs: readonly Described[], work: () => Promise<T>): Promise<T> {
    const outer = this.lent
    const lent: Footer[] = []
    this.lent = lent
    try {
      for await (const [{ footer }, whole] of this.read(packs.filter((pack) => !pack.footer.isWhole))) {
        footer.refill(whole)
        lent.push(footer)
      }
      return await work()
    } finally {
      for (const footer of lent) footer.shed()
      this.lent = outer
    }
  }

  /** Takes what it gives out of `wanted`. */
  private async *fromPacks<T extends Described>(wanted: Map<string, T>): AsyncGenerator<[T, Footer]> {
    const fetch = ({ id, size, footer }: T) =>
      fetchFooter(this.context, { kind: footer.kind, id, size, footerLength: footer.length }).catch(asFault)

    const packs = [...wanted.values()]
    for (let at = 0; at < packs.length; at += REQUEST_WIDTH) {
      const batch = packs.slice(at, at + REQUEST_WIDTH)
      const footers = await mapLimit(batch, REQUEST_WIDTH, fetch)
      for (const [i, pack] of batch.entries()) {
        const own = footers[i]
        if (!own || own instanceof LarderError || !this.isSame(pack.footer, own)) continue
        wanted.delete(pack.id)
        yield [pack, own]
      }
    }
  }

  /** Likewise. */
  private async *fromCatalogs<T extends Described>(
    wanted: Map<string, T>,
    faults: LarderError[],
  ): AsyncGenerator<[T, Footer]> {
    for await (const [id, { footer }] of this.catalogs.reread(wanted, (fault) => faults.push(fault))) {
      const pack = wanted.get(id)
      if (!pack || !this.isSame(pack.footer, footer)) continue
      wanted.delete(id)
      yield [pack, footer]
    }
  }

  private hashOf(bytes: Uint8Array): string {
    return toHex(this.context.keys.primitives.sha256(bytes))
  }
}
