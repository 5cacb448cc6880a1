/** What a prune has done, or would do, in numbers. No I/O. */
import type { PruneResult } from './options.ts'
import type { PrunePlan } from './plan.ts'
import type { Usage } from './usage.ts'

export interface Tally {
  packsDeleted: number
  packsRewritten: number
  bytesDeleted: number
  bytesWritten: number
}

export function sizeOf(packs: readonly { size: number }[]): number {
  return packs.reduce((sum, { size }) => sum + size, 0)
}

/** For a dry run. `retired` has the packs that other runs' markers name, which a real run would delete too. */
export function estimate({ dead, repack }: PrunePlan<Usage>, retired: readonly { size: number }[]): Tally {
  let bytesWritten = 0
  for (const { size, live, unused } of repack) bytesWritten += Math.round((size * live) / (live + unused))

  return {
    packsDeleted: dead.length + retired.length,
    packsRewritten: repack.length,
    bytesDeleted: sizeOf(dead) + sizeOf(retired) + sizeOf(repack),
    bytesWritten,
  }
}

/** `bytesSwept` is what the store erased of its old versions. If it `keepsDeleted`, deleting a pack frees nothing yet. */
export function totals(
  { packsDeleted, packsRewritten, bytesDeleted, bytesWritten }: Tally,
  { bytesSwept, keepsDeleted }: { bytesSwept: number; keepsDeleted: boolean },
): Pick<PruneResult, 'bytesFreed' | 'bytesStillBilled' | 'packsDeleted' | 'packsRewritten' | 'bytesWritten'> {
  const bytesStillBilled = keepsDeleted ? bytesDeleted : 0
  const bytesFreed = Math.max(0, bytesSwept + bytesDeleted - bytesStillBilled - bytesWritten)
  return { bytesFreed, bytesStillBilled, packsDeleted, packsRewritten, bytesWritten }
}
