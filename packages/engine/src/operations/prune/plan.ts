/** Which packs a prune deletes and which it rewrites. No I/O: a dry run prints this plan, and a real run executes it. */
import type { PackKind } from '@larder/core'

export interface PackUsage {
  kind: PackKind
  size: number
  /** Estimates of the stored bytes that this pack is to keep, and that it need not. */
  live: number
  unused: number
  /** Some of what it keeps was stored with compression off. */
  uncompressed: boolean
  /** It has as many blobs as a pack may, so merging would not make it larger. */
  isFull?: boolean
  /** It is in an archive's storage class, where reading costs money or hours, so it is never repacked. */
  cold?: boolean
  /** It would stay billed beside its copy for too long, so it is not repacked yet. */
  isLocked?: boolean
}

export interface PrunePolicy {
  maxUnused: { percent: number } | { bytes: number }
  /** The most live bytes to copy. */
  maxRepack: number
  /** Packs below this size are merged. */
  smallPack: number
  recompress: boolean
}

export interface PrunePlan<P> {
  dead: P[]
  /** Those that free the most for the least copying come first. */
  repack: P[]
  /** What stays unused afterwards. */
  unused: number
}

export function planPrune<P extends PackUsage>(packs: readonly P[], policy: PrunePolicy): PrunePlan<P> {
  const kept = packs.filter((pack) => pack.live > 0).sort((a, b) => b.unused / b.live - a.unused / a.live)
  const live = kept.reduce((sum, pack) => sum + pack.live, 0)
  let unused = kept.reduce((sum, pack) => sum + pack.unused, 0)
  let budget = policy.maxRepack

  const repack = new Set<P>()
  const choose = (pack: P): void => {
    if (repack.has(pack) || !mayRepack(pack) || pack.live > budget) return
    repack.add(pack)
    budget -= pack.live
    unused -= pack.unused
  }

  for (const pack of kept) {
    if (pack.unused > 0 && unused > allowedUnused(policy, live + unused)) choose(pack)
  }

  if (policy.recompress) {
    for (const pack of kept) if (pack.uncompressed) choose(pack)
  }

  for (const kind of ['tree', 'data']) {
    const small = kept.filter(
      (pack) => pack.kind === kind && mayRepack(pack) && isSmall(pack, policy) && !repack.has(pack),
    )
    small.sort((a, b) => a.live - b.live)

    // Rewriting one small pack by itself would gain nothing, and never end.
    const joinsOthers = [...repack].some((pack) => pack.kind === kind)
    const twoFit = small.length > 1 && small[0]!.live + small[1]!.live <= budget
    if (joinsOthers || twoFit) small.forEach(choose)
  }

  return { dead: packs.filter((pack) => pack.live === 0), repack: [...repack], unused }
}

function isSmall({ size, isFull }: PackUsage, { smallPack }: PrunePolicy): boolean {
  return size < smallPack && !isFull
}

function mayRepack({ cold, isLocked }: PackUsage): boolean {
  return !cold && !isLocked
}

function allowedUnused({ maxUnused }: PrunePolicy, totalBytes: number): number {
  return 'bytes' in maxUnused ? maxUnused.bytes : (totalBytes * maxUnused.percent) / 100
}
