import { type Listed, listedPack, type PackKind, packKey } from '../layout.ts'
import { type ObjectStore, REQUEST_WIDTH } from '../store.ts'
import { mapLimit } from '../util/async.ts'
import { LOOKUP_COSTS } from './lookup-costs.ts'

/** A long listing is made in this many parts at once, each of about ten requests or fewer, which bounds its memory. */
const PARTS = 256
const MOST_PACKS_IN_ONE_PART = 20_000
const PARTS_AT_ONCE = 4

/** Asks the store's listing about some packs of one kind, by whichever way costs less. */
export class PackLister {
  /** The last listing of all, if they are few. */
  private all: Map<string, Listed> | undefined

  /** `estimate` is about how many packs there are. */
  constructor(
    private readonly store: ObjectStore,
    private readonly kind: PackKind,
    private readonly estimate: number,
  ) {}

  get areFew(): boolean {
    return this.estimate <= LOOKUP_COSTS.fewPacks
  }

  /** What a listing of all costs, in bytes. */
  get cost(): number {
    return this.estimate * LOOKUP_COSTS.listingEntry
  }

  /** From here on, no answer comes from an earlier listing. */
  async startOver(): Promise<void> {
    if (!this.areFew) return
    const all = new Map<string, Listed>()
    await this.list('', (pack) => all.set(pack.id, pack))
    this.all = all
  }

  async visitAll(visit: (pack: Listed) => void): Promise<void> {
    if (this.all) for (const pack of this.all.values()) visit(pack)
    else if (this.estimate <= MOST_PACKS_IN_ONE_PART) await this.list('', visit)
    else {
      const prefixes = Array.from({ length: PARTS }, (_, part) => part.toString(16).padStart(2, '0'))
      await mapLimit(prefixes, PARTS_AT_ONCE, (prefix) => this.list(prefix, visit))
    }
  }

  /** Visits the listed packs whose ids start with any of `count` prefixes, and maybe others. */
  async visitSome(count: number, prefixAt: (index: number) => string, visit: (pack: Listed) => void): Promise<void> {
    if (this.all || count * LOOKUP_COSTS.request >= this.cost) return this.visitAll(visit)

    const prefixes = Array.from({ length: count }, (_, index) => prefixAt(index))
    const toList = this.store.listsWholeFolders ? oneForEachFolder(prefixes) : prefixes
    await mapLimit(toList, REQUEST_WIDTH, (prefix) => this.list(prefix, visit))
  }

  /** Those of these packs that are listed. */
  async find(ids: readonly string[]): Promise<Listed[]> {
    const wanted = new Set(ids)
    const found: Listed[] = []
    const visit = (pack: Listed): void => {
      if (wanted.has(pack.id)) found.push(pack)
    }
    await this.visitSome(ids.length, (index) => ids[index]!, visit)
    return found
  }

  private async list(idPrefix: string, visit: (pack: Listed) => void): Promise<void> {
    for await (const object of this.store.list(idPrefix ? packKey(this.kind, idPrefix) : `pack/${this.kind}/`)) {
      const pack = listedPack(object)
      if (pack) visit(pack)
    }
  }
}

/** A prefix that is alone in its folder stays as it is, since a local store then need not look at the other files. */
function oneForEachFolder(prefixes: readonly string[]): string[] {
  const byFolder = new Map<string, string>()
  for (const prefix of prefixes) {
    const folder = prefix.slice(0, 2)
    byFolder.set(folder, byFolder.has(folder) ? folder : prefix)
  }
  return [...byFolder.values()]
}
