/** An evacuation needs whole footers: those of the packs that go, and of those that may hold a survivor. */
import { ID_LENGTH, isDependable, type Pack, type Repository } from '@larder/core'
import type { Evacuation } from './evacuation.ts'

/**
 * Runs `work` with those footers off the shelf, and gives it the packs of the evacuation whose footers could be had.
 * Any other pack whose footer cannot be had is no survivor, so its blobs are copied again.
 */
export function withFooters<T>(
  repo: Repository,
  { packs, needed }: Evacuation,
  work: (packs: Pack[]) => Promise<T>,
): Promise<T> {
  const index = repo.packs.data

  return index.shelf.lend(packs, () => {
    const whole = packs.filter(({ footer }) => footer.isWhole)
    const holders = new Set<Pack>()
    const note = (holder: Pack): boolean => {
      if (isDependable(holder)) holders.add(holder)
      return false
    }

    for (const pack of index.shelf.isEmpty ? [] : whole) {
      const { kind, bytes, idsAt } = pack.footer
      if (kind !== index.kind) continue
      for (const [blob, isNeeded] of needed(pack).entries()) {
        if (isNeeded) index.find(bytes, idsAt + blob * ID_LENGTH, note)
      }
    }
    return index.shelf.lend([...holders], () => work(whole))
  })
}
