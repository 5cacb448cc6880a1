/** Reading a pack's footer from the pack itself. */
import { damaged, isLocalFault } from '../errors.ts'
import type { CatalogRecord } from '../format/catalog.ts'
import { Footer } from '../format/footer.ts'
import { openTail, packName, tailLength, tailLengthFor } from '../format/pack.ts'
import { type PackKind, packKey } from '../layout.ts'
import { KiB, LIMITS } from '../limits.ts'
import { readVerified } from '../read/verified.ts'
import type { Context } from './context.ts'

const TAIL_GUESS = 64 * KiB

interface ListedPack {
  kind: PackKind
  id: string
  size: number
  /** If it is known, the first read is no longer than it need be. */
  footerLength?: number
}

export interface Tail {
  footer: Footer
  /** The size that the pack was written with, which is the listed one unless parity healed it. */
  size: number
}

/** What a catalog says of a pack. */
export function tailIn({ id, size, body }: CatalogRecord): Tail {
  return { size, footer: new Footer(body, `a catalog's entry for ${packName(id)}`) }
}

/** The footer as the pack itself has it, or `undefined` if the pack is gone. */
export async function fetchFooter(context: Context, pack: ListedPack): Promise<Footer | undefined> {
  return (await fetchTail(context, pack))?.footer
}

export function fetchTail(context: Context, pack: ListedPack): Promise<Tail | undefined> {
  const key = packKey(pack.kind, pack.id)
  let { size } = pack
  let asked = 0
  const fetchLast = (length: number, fresh: boolean): Promise<Uint8Array | undefined> => {
    const range = { offset: pack.size - length, length, fresh }
    asked = length
    return context.store.get(key, range)
  }

  return readVerified(context, {
    key,
    async fetch(fresh) {
      if (pack.size === 0) return new Uint8Array(0)
      const guess = pack.footerLength === undefined ? TAIL_GUESS : tailLengthFor(pack.footerLength)
      const end = await fetchLast(Math.min(pack.size, guess, LIMITS.footer), fresh)
      if (end?.length !== asked) return end
      const needed = statedTailLength(end, pack)
      return needed > end.length ? fetchLast(needed, fresh) : end
    },
    partOf(object) {
      size = object.length
      asked = size
      return object
    },
    verify(end) {
      if (size === 0) throw damaged(packName(pack.id), 'it is empty')
      if (end.length !== asked) throw damaged(packName(pack.id), 'it is cut short')
      return { footer: openTail(context.keys, end, { ...pack, size }), size }
    },
  })
}

/** 0 if the pack does not end in a possible length, which `openTail` then reports. */
function statedTailLength(end: Uint8Array, pack: { id: string; size: number }): number {
  try {
    return tailLength(end, pack.id, pack.size)
  } catch (error) {
    if (!isLocalFault(error)) throw error
    return 0
  }
}
