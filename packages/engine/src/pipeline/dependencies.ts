import { isDependable, type Pack, PackList, type Repository } from '@larder/core'

/**
 * The packs that hold what a run counts on, its own included. The writers add to them. The commit's safety rests on
 * their being complete, so it alone starts them over, and then asks for every blob again.
 */
export class Dependencies {
  private readonly packs = new Set<Pack>()
  /** The packs of the parent snapshot's chunks, and whether the last view showed them all as dependable. */
  private inherited: { list: PackList; isSound: boolean } | undefined

  /** `undefined` while some are known only by a pack list. */
  get all(): Iterable<Pack> | undefined {
    return this.inherited ? undefined : this.packs
  }

  /** Whether the run counts on every chunk of its parent snapshot, with no need to ask for each. */
  get inherits(): boolean {
    return this.inherited !== undefined
  }

  add(pack: Pack): void {
    this.packs.add(pack)
  }

  /** The last view must have shown the list as sound. */
  inherit(list: PackList): void {
    this.inherited = { list, isSound: true }
  }

  /** Straight after each later view. */
  async review(repo: Repository): Promise<void> {
    const { inherited } = this
    if (inherited) inherited.isSound = await repo.showsAll(inherited.list)
  }

  /** Whether, by the last view, none of them is retired, gone or known to be damaged. */
  areDependable(): boolean {
    return [...this.packs].every(isDependable) && (this.inherited?.isSound ?? true)
  }

  packList(): PackList {
    const dataPacks = [...this.packs].filter(({ footer }) => footer.kind === 'data')
    return this.inherited?.list.with(dataPacks) ?? PackList.of(dataPacks)
  }

  startOver(): void {
    this.packs.clear()
    this.inherited = undefined
  }
}
