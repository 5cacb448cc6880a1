/**
 * Each backup leaves a small metadata pack, and the live tree would come to be spread over hundreds of them, each a
 * request for every cold run. So a backup copies forward what it still needs from small and sparse packs.
 */
import { asFault, KiB, LarderError, type TreeReader } from '@larder/core'
import type { Pipeline } from '../../pipeline/pipeline.ts'

export interface PackUse {
  /** The bytes of metadata that the new tree needs from the pack, and that it holds in all, before compression. */
  live: number
  total: number
}

/** So many packs are cheap enough to leave alone. */
const FEW_PACKS = 4
const SMALL = 64 * KiB
const RATIO = 2
/** About a full pack, whose request is paid for by what it brings. */
const LARGE = 8192 * KiB

/** Which packs to copy from. The number that stay in use is logarithmic in the tree's size, and flat over time. */
export function planAgeing<T extends PackUse>(packs: readonly T[]): T[] {
  const chosen = packs.filter(({ live, total }) => total - live > 4 * SMALL && live * 4 < total)
  const rest = packs.filter((pack) => !chosen.includes(pack) && pack.live < LARGE).sort((a, b) => a.live - b.live)
  if (rest.length <= FEW_PACKS) return chosen

  // Up to the largest that is not much larger than all smaller ones together, so a byte is copied but few times.
  let count = 0
  let below = 0
  for (const [i, { live }] of rest.entries()) {
    if (live <= Math.max(SMALL, RATIO * below)) count = i + 1
    below += live
  }
  return [...chosen, ...rest.slice(0, count)]
}

export async function copyForward({ writers, tasks }: Pipeline, tree: TreeReader): Promise<void> {
  // A backup that changes nothing stores nothing.
  if (!writers.tree.hasWritten) return
  const uses = Array.from(writers.tree.reused, ([pack, blobs]) => {
    let live = 0
    for (const blob of blobs) live += pack.footer.blobLength(blob)
    return { pack, blobs, live, total: pack.footer.span(0, pack.footer.blobCount) }
  })
  for (const { pack, blobs } of planAgeing(uses)) {
    for (const blob of Uint32Array.from(blobs).sort()) {
      const bytes = await tree.blobs.readCopy({ pack, blob }).catch(asFault)
      if (bytes && !(bytes instanceof LarderError)) writers.tree.add(pack.footer.blobId(blob), bytes)
      await tasks.room()
    }
  }
  writers.tree.reused.clear()
}
