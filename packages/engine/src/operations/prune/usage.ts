import {
  byPreference,
  type Footer,
  ID_LENGTH,
  isDependable,
  mapLimit,
  PACK_KINDS,
  type Pack,
  type PackIndex,
  type Repository,
  type StoredObject,
} from '@larder/core'
import { FULL_PACK_BLOBS } from '../../pipeline/settings.ts'
import type { Marks } from '../../protocol/marking.ts'
import type { PackUsage } from './plan.ts'

export interface Usage extends PackUsage {
  pack: Pack
}

/** How much of each dependable pack is needed. Of a blob's copies one counts as live, and the others as unused. */
export async function measureUsage(repo: Repository, marks: Marks): Promise<Usage[]> {
  const usages = await mapLimit(PACK_KINDS, 1, (kind) => measureKind(repo.packs[kind], marks))
  return usages.flat()
}

async function measureKind(index: PackIndex, marks: Marks): Promise<Usage[]> {
  const packs = index.packs.filter(isDependable)
  const usages = new Map(packs.map((pack) => [pack, whollyLive(pack)]))
  const measured = new Set<Pack>()
  const sharing: Pack[] = []
  for await (const [pack, footer] of index.shelf.read(packs)) {
    const needed = marks.neededIn({ footer })
    usages.set(pack, usageOf(pack, footer, needed))
    measured.add(pack)
    if (dropThoseHeld(index, footer, needed, (other) => other !== pack && usages.has(other))) sharing.push(pack)
  }

  // Metadata stays where backups look for it, in the newest pack. Data stays where it spares the most repacking.
  // A copy that is archived could not be verified, so it never displaces one that can be read.
  const shareOf = (pack: Pack): number => usages.get(pack)!.live / pack.footer.framesEnd
  packs.sort((a, b) => {
    if (isCold(a) !== isCold(b)) return isCold(a) ? 1 : -1
    const byShare = index.kind === 'data' ? shareOf(b) - shareOf(a) : 0
    return byShare || byPreference(a, b)
  })

  const ranks = new Map(packs.map((pack, rank) => [pack, rank]))
  for await (const [pack, footer] of index.shelf.read(sharing)) {
    const needed = marks.neededIn({ footer })
    dropThoseHeld(index, footer, needed, (other) => measured.has(other) && ranks.get(other)! < ranks.get(pack)!)
    usages.set(pack, usageOf(pack, footer, needed))
  }
  return packs.map((pack) => usages.get(pack)!)
}

/** Takes the blobs out of `needed` that a pack holds which `counts`, and returns whether there were any. */
function dropThoseHeld(
  index: PackIndex,
  { bytes, idsAt }: Footer,
  needed: Uint8Array,
  counts: (pack: Pack) => boolean,
): boolean {
  let hasDropped = false
  for (let blob = 0; blob < needed.length; blob++) {
    if (!needed[blob] || !index.find(bytes, idsAt + blob * ID_LENGTH, counts)) continue
    needed[blob] = 0
    hasDropped = true
  }
  return hasDropped
}

/** For a pack whose shelved footer cannot be had again. No plan touches it. */
function whollyLive(pack: Pack): Usage {
  const { kind, framesEnd } = pack.footer
  return { pack, kind, size: pack.size, live: framesEnd, unused: 0, uncompressed: false, isFull: true }
}

function isCold(pack: Pack): boolean {
  const listed: Partial<StoredObject> | undefined = pack.stored
  return listed?.cold === true
}

/** Blobs are compressed together, so each is given its share of its frame. */
function usageOf(pack: Pack, footer: Footer, needed: Uint8Array): Usage {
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
