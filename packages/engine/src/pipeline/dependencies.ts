import { isDependable, type Pack } from '@larder/core'

/**
 * The packs that hold what a run counts on, its own included. The writers add to them. The commit's safety rests on
 * their being complete, so it alone starts them over, and then asks for every blob again.
 */
export class Dependencies {
  private readonly packs = new Set<Pack>()

  get all(): Iterable<Pack> {
    return this.packs
  }

  add(pack: Pack): void {
    this.packs.add(pack)
  }

  /** Whether, by the last view, none of them is retired, gone or known to be damaged. */
  areDependable(): boolean {
    return [...this.packs].every(isDependable)
  }

  startOver(): void {
    this.packs.clear()
  }
}
