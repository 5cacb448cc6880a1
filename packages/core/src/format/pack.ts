/** A pack is sealed frames, padding, a sealed footer, and the footer's sealed length. */
import type { Keys } from '../crypto/keys.ts'
import { SEAL_OVERHEAD, type Sealer } from '../crypto/seal.ts'
import { damaged, LarderError } from '../errors.ts'
import { type PackKind, shortId } from '../layout.ts'
import { KiB, LIMITS } from '../limits.ts'
import { viewOf } from '../util/bytes.ts'
import { Footer, type Frame } from './footer.ts'

const LENGTH_FIELD = 4
/** The most that a browser's generator gives at once. */
const RANDOM_STEP = 64 * KiB

export function packName(id: string): string {
  return `pack ${shortId(id)}`
}

/** Padmé: rounds a length up so that it shows only O(log log n) bits, at a cost of at most 12%, and 3% above 64 KiB. */
function padme(length: number): number {
  const exponent = Math.floor(Math.log2(length))
  const step = 2 ** (exponent - Math.floor(Math.log2(exponent)) - 1)
  return Math.ceil(length / step) * step
}

/** Without the padding. */
export function tailLengthFor(footerLength: number): number {
  return footerLength + SEAL_OVERHEAD + LENGTH_FIELD
}

/**
 * What follows the frames. The padding is random and comes first: the footer's length is in the clear, so padding
 * inside its seal would give away exactly where the frames end.
 */
export function sealTail(keys: Keys, footer: Uint8Array, framesEnd: number, pad: boolean): Uint8Array {
  const length = tailLengthFor(footer.length)
  if (length > LIMITS.footer || framesEnd > LIMITS.pack) {
    throw new LarderError('LIMIT', 'A pack would be larger than the format allows. Choose a smaller pack size.')
  }

  const tail = new Uint8Array(pad ? padme(framesEnd + length) - framesEnd : length)
  const padding = tail.length - length
  for (let at = 0; at < padding; at += RANDOM_STEP) {
    tail.set(keys.primitives.random(Math.min(RANDOM_STEP, padding - at)), at)
  }
  const sealed = keys.sealer('footer').seal(footer, { out: tail.subarray(padding) })
  viewOf(tail).setUint32(tail.length - LENGTH_FIELD, sealed.length, true)
  return tail
}

/** How many of a pack's last bytes `openTail` needs, given at least its last four. */
export function tailLength(end: Uint8Array, id: string, packSize: number): number {
  if (end.length < LENGTH_FIELD) throw damaged(packName(id), 'it is cut short')
  const length = viewOf(end).getUint32(end.length - LENGTH_FIELD, true) + LENGTH_FIELD
  if (length > packSize || length > LIMITS.footer) throw damaged(packName(id), 'it does not end in a footer')
  return length
}

/** Opens the footer in `end`, the last bytes of a pack. */
export function openTail(keys: Keys, end: Uint8Array, pack: { kind: PackKind; id: string; size: number }): Footer {
  const what = packName(pack.id)
  const length = tailLength(end, pack.id, Math.min(pack.size, end.length))
  const sealed = end.subarray(end.length - length, end.length - LENGTH_FIELD)
  const footer = new Footer(keys.sealer('footer').open(sealed, { what, limit: LIMITS.footer }), what)
  const bare = footer.framesEnd + length
  if (footer.kind === pack.kind && (pack.size === bare || pack.size === padme(bare))) return footer
  throw damaged(what, 'its footer does not fit it')
}

export function frameSealer(keys: Keys, footer: Footer): Sealer {
  return footer.kind === 'data' ? keys.dataSealer(footer.ephemeral) : keys.sealer('tree')
}

/** A frame's blobs, joined. Each must still be checked against its id. See `OpenOptions` for `scratch`. */
export function openFrame(
  sealer: Sealer,
  sealed: Uint8Array,
  frame: Pick<Frame, 'sealedLength' | 'rawLength'>,
  packId: string,
  scratch?: Uint8Array,
): Uint8Array {
  const what = packName(packId)
  if (sealed.length !== frame.sealedLength) throw damaged(what, 'it is cut short')
  const plain = sealer.open(sealed, { what, limit: frame.rawLength, scratch })
  if (plain.length !== frame.rawLength) throw damaged(what, 'a frame has the wrong length')
  return plain
}
