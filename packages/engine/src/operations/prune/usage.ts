import { byPreference, ID_LENGTH, isDependable, type Pack, type PackIndex, type StoredObject } from '@larder/core'
import { FULL_PACK_BLOBS } from '../../pipeline/settings.ts'
import type { Marks } from '../../protocol/marking.ts'
import type { PackUsage } from './plan.ts'

export interface Usage extends PackUsage {
  pack: Pack
}

/** How much of each dependable pack is needed. Of a blob's copies one counts as live, and the others as unused. */
export function measureUsage(index: PackIndex, marks: Marks): Usage[] {
  const packs = index.packs.filter(isDependable).map((pack) => {
    const needed = marks.neededIn(pack)
    return { pack, needed, share: usageOf(pack, needed).live / pack.footer.framesEnd }
  })

  // Metadata stays where backups look for it, in the newest pack. Data stays where it spares the most repacking.
  // A copy that is archived could not be verified, so it never displaces one that can be read.
  packs.sort((a, b) => {
    if (isCold(a.pack) !== isCold(b.pack)) return isCold(a.pack) ? 1 : -1
    const byShare = index.kind === 'data' ? b.share - a.share : 0
    return byShare || byPreference(a.pack, b.pack)
  })

  const earlier = new Set<Pack>()
  const isEarlier = (pack: Pack): boolean => earlier.has(pack)
  return packs.map(({ pack, needed }) => {
    const { bytes, idsAt } = pack.footer
    for (let blob = 0; blob < needed.length; blob++) {
      if (needed[blob] && index.find(bytes, idsAt + blob * ID_LENGTH, isEarlier)) needed[blob] = 0
    }
    earlier.add(pack)
    return usageOf(pack, needed)
  })
}

function isCold(pack: Pack): boolean {
  const listed: Partial<StoredObject> | undefined = pack.stored
  return listed?.cold === true
}

/** Blobs are compressed together, so each is given its share of its frame. */
function usageOf(pack: Pack, needed: Uint8Array): Usage {
  const { footer } = pack
  const usage = {
    pack,
    kind: footer.kind,
    size: pack.size,
    live: 0,
    unused: 0,
    uncompressed: false,
    isFull: footer.blobCount >= FULL_PACK_BLOBS,
    cold: isCold(pack),
  }

  for (let i = 0; i < footer.frameCount; i++) {
    const { firstBlob, endBlob, rawLength, sealedLength, level } = footer.frame(i)
    let live = 0
    for (let blob = firstBlob; blob < endBlob; blob++) if (needed[blob]) live += footer.blobLength(blob)

    usage.live += Math.ceil((sealedLength * live) / rawLength)
    usage.unused += Math.ceil((sealedLength * (rawLength - live)) / rawLength)
    usage.uncompressed ||= live > 0 && level === 0
  }
  return usage
}
