import { LarderError, type Refusal } from '@larder/core'
import { checkPackSize, DEFAULT_SETTINGS } from '../../pipeline/settings.ts'
import type { OperationOptions } from '../../session/environment.ts'
import type { PrunePolicy } from './plan.ts'

export interface PruneOptions extends OperationOptions {
  /** How much unused data may stay in packs that also hold needed data. By default 5% of the repository. */
  maxUnused?: { percent: number } | { bytes: number }
  /** The most bytes to copy into new packs. By default there is no limit. */
  maxRepackSize?: number
  /** The size of new packs. Packs under a quarter of it are merged. */
  packSize?: number
  /** Compresses what was stored with compression off. */
  recompress?: boolean
  /** Goes on when the repository has data and no snapshot at all. */
  deleteEverything?: boolean
  /**
   * Promises that nothing else is using the repository. Unfinished backups are then given up, and a store too
   * full for any write has its wholly unused packs deleted all the same. A backup that runs meanwhile may lose data.
   */
  exclusive?: boolean
  /** On B2, erases hidden snapshots and data now, and keeps no way back for 30 days. */
  eraseHidden?: boolean
  /** Estimates the result, and changes nothing. */
  dryRun?: boolean
  /** With `dryRun`, plans as if the snapshots and checkpoints with these full ids had been forgotten. */
  withoutSnapshots?: readonly string[]
}

export interface PruneResult {
  /** The size of what was deleted, less that of the packs written in its place. */
  bytesFreed: number
  /** The size of deleted packs that the store keeps and bills as old versions. It is not counted as freed. */
  bytesStillBilled: number
  /** The part of that which is known to be under Object Lock. */
  bytesLocked: number
  /** When the last of those locks ends. */
  lockedUntil: Date | null
  /** Packs that were deleted with nothing to copy from them. */
  packsDeleted: number
  /** Packs that were deleted once their needed data was in new ones. */
  packsRewritten: number
  bytesWritten: number
  /** An estimate of the unused data that stays. */
  bytesUnused: number
  /** The part of that in locked packs, which a later prune may repack. */
  bytesPutOff: number
  /** Data that stays only for backups that are under way or unfinished. */
  bytesSpared: number
  /** What the store would not delete. It is not counted as freed. */
  refused: Refusal[]
  /** Damage that was met. Nothing that it concerns was deleted. */
  damage: string[]
}

/** Refuses bad options. */
export function policyOf(options: PruneOptions): PrunePolicy {
  const { maxUnused = { percent: 5 }, maxRepackSize = Number.POSITIVE_INFINITY, packSize, recompress = false } = options
  checkPackSize(packSize)
  if (options.withoutSnapshots && !options.dryRun) {
    throw new LarderError('USAGE', 'Only a dry run can leave snapshots out. Forget them, and then prune.')
  }

  const isInRange = 'bytes' in maxUnused ? maxUnused.bytes >= 0 : maxUnused.percent >= 0 && maxUnused.percent <= 100
  if (!isInRange) {
    throw new LarderError('USAGE', 'The most unused data must be a percentage from 0 to 100, or a size.')
  }
  if (!(maxRepackSize >= 0)) throw new LarderError('USAGE', 'The most data to repack must be a size.')

  return { maxUnused, maxRepack: maxRepackSize, smallPack: (packSize ?? DEFAULT_SETTINGS.packSize) / 4, recompress }
}
