/** Which packs the snapshots need, in a repository that has every pack of which a right version is left. */
import {
  asFault,
  type BlobKind,
  type Context,
  hexOf,
  LarderError,
  type Link,
  PACK_KINDS,
  Repository,
  reach,
  type Snapshot,
  shortId,
  TreeReader,
  unknownFeatures,
} from '@larder/core'
import { type OldPack, type OldPacks, teachFooters } from './packs.ts'
import { isInPlace, type Past } from './past.ts'

export class Needs {
  /** Those that are not in place, and hold something that no pack in place does. */
  readonly missing = new Set<OldPack>()
  /** Nodes and content objects beneath which nothing is lacking. */
  private readonly whole = new Set<Link>()
  private readonly byId: Map<string, OldPack>
  private readonly tree: TreeReader

  private constructor(
    private readonly repo: Repository,
    private readonly old: OldPacks,
  ) {
    this.byId = new Map(old.packs.map((pack) => [pack.id, pack]))
    this.tree = new TreeReader(repo, 'all')
  }

  /** No catalog is in sight, since whoever held a key may have forged one. */
  static async create(past: Past, old: OldPacks, { keys, signal }: Pick<Context, 'keys' | 'signal'>): Promise<Needs> {
    const repo = new Repository({ ...past.showing(old.packs.map(({ version }) => version)), keys, signal })
    teachFooters(repo, old.packs)
    await repo.loadPacks(...PACK_KINDS)
    return new Needs(repo, old)
  }

  /**
   * Adds to `missing` what the snapshot needs, and resolves with `undefined` if that makes it whole. Otherwise it
   * resolves with the first fault, and adds what there is only with `inPart`.
   */
  async add(snapshot: Snapshot, { inPart }: { inPart: boolean }): Promise<LarderError | undefined> {
    const unknown = unknownFeatures(snapshot)
    if (unknown.length > 0) {
      return new LarderError('NEWER_FORMAT', `It needs features that this Larder lacks (${unknown.join(', ')}).`)
    }

    const seen = new Set<Link>()
    const packs = new Set<OldPack>()
    const faults: LarderError[] = []
    await reach(this.tree, snapshot, {
      visit: (link, kind) => {
        if (this.whole.has(link) || seen.has(link)) return false
        if (kind !== 'chunk') seen.add(link)

        const holder = this.holderOf(link, kind, packs)
        if (holder) packs.add(holder)
        else faults[0] ??= this.lackOf(link, kind)
        return holder !== undefined
      },
      onFault(error) {
        const fault = asFault(error)
        faults[0] ??= fault
      },
    })

    const [fault] = faults
    if (!fault) for (const link of seen) this.whole.add(link)
    if (fault && !inPart) return fault
    for (const pack of packs) if (!isInPlace(pack)) this.missing.add(pack)
    return fault
  }

  /** For choice, one that costs nothing more. */
  private holderOf(link: Link, kind: BlobKind, chosen: ReadonlySet<OldPack>): OldPack | undefined {
    const copies = this.repo.packs[kind === 'chunk' ? 'data' : 'tree'].locate(link)
    const holders = copies.map(({ pack }) => this.byId.get(pack.id)!)
    return holders.find((pack) => isInPlace(pack) || this.missing.has(pack) || chosen.has(pack)) ?? holders[0]
  }

  private lackOf(link: Link, kind: BlobKind): LarderError {
    const what = `${kind === 'chunk' ? 'a chunk' : 'metadata'} (${shortId(hexOf(link))})`
    return this.old.hasUnknown
      ? new LarderError('UNREADABLE', `Only an archived pack may hold ${what}: thaw the old versions, and try again.`)
      : new LarderError('DAMAGED', `No sound version is left of the pack that held ${what}.`)
  }
}
