/** Which catalogs to read, and which to merge. */
import type { CatalogName } from '../format/catalog.ts'
import { KiB, MiB } from '../limits.ts'

/** A catalog, or a lookup table. */
type Numbered = Pick<CatalogName, 'first' | 'last'>

/** No catalog is merged beyond this, so that reading or writing one takes bounded memory. */
export const CATALOG_TARGET = 32 * MiB
/** Each catalog is over this many times the size of the next newer one, which keeps their number logarithmic. */
const RATIO = 4
const SMALLEST = 1 * KiB

/**
 * Those whose numbers no later catalog spans. The others were merged, and remain until the next run, or for good
 * if its key may not delete; skipping them keeps the cost of opening flat even then.
 */
export function current<T extends Numbered>(catalogs: readonly T[]): T[] {
  const newestFirst = catalogs.toSorted((a, b) => b.last - a.last || b.first - a.first)
  let spannedFrom = Number.POSITIVE_INFINITY
  let lowest = spannedFrom
  return newestFirst.filter((catalog, i) => {
    if (catalog.last !== newestFirst[i - 1]?.last) spannedFrom = lowest
    lowest = Math.min(lowest, catalog.first)
    return catalog.first < spannedFrom
  })
}

/** The newest of `catalogs` that a new one of `size` bytes should take in. */
export function toAbsorb<T extends Numbered & { weight: number }>(catalogs: readonly T[], size: number): T[] {
  const absorbed: T[] = []
  for (const catalog of catalogs.toSorted((a, b) => b.last - a.last || a.weight - b.weight)) {
    if (catalog.weight > RATIO * Math.max(size, SMALLEST) || size + catalog.weight > CATALOG_TARGET) break
    absorbed.push(catalog)
    size += catalog.weight
  }
  return absorbed
}

/** In order, and each of at most `most`, unless one item alone is heavier. */
export function groupByWeight<T extends { weight: number }>(items: readonly T[], most: number): T[][] {
  const groups: T[][] = []
  let room = Number.NEGATIVE_INFINITY
  for (const item of items) {
    if (item.weight > room) {
      groups.push([])
      room = most
    }
    groups.at(-1)!.push(item)
    room -= item.weight
  }
  return groups
}
