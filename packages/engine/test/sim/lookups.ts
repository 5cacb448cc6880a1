/** The seeds whose repository counts as large, so that runs seek packs through lookup tables, hand on pack lists, and shelve footers. */
import { ALWAYS_SEEK } from '../support.ts'
import { Chance } from './chance.ts'

export const FIRST_LARGE_SEED = 1_000_000

/** A backup counts on its parent's pack list, and that snapshot is forgotten and pruned just before the claim. */
const PRUNE_UNDER_LIST = {
  history: ['backup'],
  clients: [['backup'], ['forget', 'forget', 'prune']],
  plot: ['A: put claim', 'B: end', 'B: end', 'B: end', 'A: end'],
}

/** The seeds at which the mutations of a large repository lose data. */
export const LARGE_MUTATION_SEEDS = { 'sought-packs-believed': 1_000_192, 'pack-list-believed': 1_001_040 }

/** For some of the even seeds, which have no ordinary scenario. */
export function largeScenarioOf(seed) {
  return seed >= FIRST_LARGE_SEED && seed % 8 === 0 ? PRUNE_UNDER_LIST : undefined
}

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
