/** The seeds whose repository counts as large, so that runs seek packs through lookup tables, hand on pack lists, and shelve footers. */
import { ALWAYS_SEEK } from '../support.ts'
import { Chance } from './chance.ts'

export const FIRST_LARGE_SEED = 1_000_000

export function lookupCostsOf(seed) {
  if (seed < FIRST_LARGE_SEED) return {}

  const chance = new Chance(`lookups ${seed}`)
  return {
    ...ALWAYS_SEEK,
    uncovered: chance.pick([0, 0, 400]),
    request: chance.pick([0, 0, 100]),
    fewPacks: chance.pick([0, 0, 1000]),
    wholeFooters: chance.pick([0, 0, 0, 600]),
  }
}
