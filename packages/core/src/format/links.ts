/**
 * A link is a CIDv1 in base32, kept as text because that is how nodes hold it: a walk then needs no conversion but
 * the one for its index lookup. This is a fast path; `multiformats` defines the bytes, and tests hold the two equal.
 */
import { toHex } from '../util/bytes.ts'

export type Link = string
export const ID_LENGTH = 32
export const CHUNK_LINK_LENGTH = 64

const ALPHABET = 'abcdefghijklmnopqrstuvwxyz234567'
const CODES = Uint8Array.from(ALPHABET, (letter) => letter.charCodeAt(0))
const VALUES = new Uint8Array(128)
for (const [value, code] of CODES.entries()) VALUES[code] = value

/** Version 1, the codec, the private-use multihash code 0x300001, and the digest's length. */
const RAW_PREFIX = Uint8Array.of(0x01, 0x55, 0x81, 0x80, 0xc0, 0x01, ID_LENGTH)
const JSON_PREFIX = Uint8Array.of(0x01, 0xa9, 0x02, 0x81, 0x80, 0xc0, 0x01, ID_LENGTH)
const RAW_LINK = /^bafkydagaaeq[a-p][a-z2-7]{50}[aiqy]$/
const JSON_LINK = /^baguqfamayaas[ab][a-z2-7]{51}$/

function encoder(prefix: Uint8Array): (ids: Uint8Array, at?: number) => Link {
  const length = prefix.length + ID_LENGTH
  const codes = new Array<number>(1 + Math.ceil((length * 8) / 5)).fill('b'.charCodeAt(0))
  return (ids, at = 0) => {
    let bits = 0
    let held = 0
    let out = 1
    for (let i = 0; i < length; i++) {
      bits = (bits << 8) | (i < prefix.length ? prefix[i]! : ids[at + i - prefix.length]!)
      held += 8
      while (held >= 5) {
        held -= 5
        codes[out++] = CODES[(bits >> held) & 31]!
      }
    }
    if (held > 0) codes[out] = CODES[(bits << (5 - held)) & 31]!
    return String.fromCharCode.apply(null, codes)
  }
}

/** The link to a chunk, from the id at offset `at`. */
export const chunkLink = encoder(RAW_PREFIX)
/** The link to a node, content object or attachment, from the id at offset `at`. */
export const jsonLink = encoder(JSON_PREFIX)

export function isChunkLink(text: string): boolean {
  return RAW_LINK.test(text)
}

export function isJsonLink(text: string): boolean {
  return JSON_LINK.test(text)
}

/** The id in a valid link. */
export function idOf(link: Link, out: Uint8Array = new Uint8Array(ID_LENGTH)): Uint8Array {
  // The id starts 1 bit into the 12th digit of a chunk's link, and 4 bits into the 13th of any other.
  const isChunk = link.length === CHUNK_LINK_LENGTH
  let at = isChunk ? 12 : 13
  let held = isChunk ? 4 : 1
  let bits = VALUES[link.charCodeAt(at++)]!
  for (let i = 0; i < ID_LENGTH; i++) {
    while (held < 8) {
      bits = (bits << 5) | VALUES[link.charCodeAt(at++)]!
      held += 5
    }
    held -= 8
    out[i] = bits >> held
  }
  return out
}

export function hexOf(link: Link): string {
  return toHex(idOf(link))
}
