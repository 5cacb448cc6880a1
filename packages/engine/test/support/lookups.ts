import { LOOKUP_COSTS } from '@larder/core'

/** Any repository is large, every catalog gets a table, and every pack is sought and listed by itself. */
export const ALWAYS_SEEK = { largeRepository: 0, uncovered: 0, request: 0, fewPacks: 0, tableStart: 64 }

/** Lets a small repository be treated as a large one while `work` runs. */
export async function withLookupCosts(costs, work) {
  const before = { ...LOOKUP_COSTS }
  Object.assign(LOOKUP_COSTS, costs)
  try {
    return await work()
  } finally {
    Object.assign(LOOKUP_COSTS, before)
  }
}
