/** Rewriting packs in batches, which shrink while the store is short of room. */
import { hasCode, LarderError, MiB, type Repository } from '@larder/core'
import { dropCatalogs } from '../../protocol/catalogs.ts'
import type { Progress } from '../../session/environment.ts'
import type { Remover } from './remover.ts'
import type { Usage } from './usage.ts'

/** Repacking frees space after each batch of at most this much, so it never needs much more room than that. */
const BATCH = { bytes: 2048 * MiB, blobs: 200_000 }

export async function repack(
  repo: Repository,
  remover: Remover,
  packs: readonly Usage[],
  progress: Progress,
): Promise<void> {
  progress.totalBytes = liveBytes(packs)
  let left = packs
  let mostBytes = BATCH.bytes
  let hasDroppedCatalogs = false

  while (left.length > 0) {
    const batch = firstBatch(left, mostBytes)
    try {
      await remover.rewrite(batch.map(({ pack }) => pack))
      left = left.slice(batch.length)
      progress.bytes += liveBytes(batch)
      mostBytes = Math.min(BATCH.bytes, 2 * mostBytes)
    } catch (error) {
      if (!hasCode(error, 'STORE_FULL')) throw error

      mostBytes = liveBytes(batch) / 4
      if (batch.length > 1) continue

      if (hasDroppedCatalogs) {
        await repo.saveCatalogs({ compact: true })
        throw new LarderError(
          'STORE_FULL',
          `${error.message} Wholly unused packs are deleted, but repacking the others needs room for one pack. ` +
            'Make some, or forget more snapshots, and prune again.',
        )
      }
      await dropCatalogs(repo)
      hasDroppedCatalogs = true
    }
  }
}

/** At least one pack. */
function firstBatch(packs: readonly Usage[], mostBytes: number): Usage[] {
  const batch: Usage[] = []
  let bytes = 0
  let blobs = 0

  for (const usage of packs) {
    bytes += usage.live
    blobs += usage.pack.footer.blobCount
    if (batch.length > 0 && (bytes > mostBytes || blobs > BATCH.blobs)) break
    batch.push(usage)
  }
  return batch
}

function liveBytes(packs: readonly Usage[]): number {
  return packs.reduce((sum, { live }) => sum + live, 0)
}
