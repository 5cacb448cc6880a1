/** A sealed thing is: salt, then ChaCha20-Poly1305 of a method byte and the payload, under a key of its own. */
import { hkdf as deriveKey } from '@noble/hashes/hkdf.js'
import { sha256 } from '@noble/hashes/sha2.js'
import { damaged } from '../errors.ts'
import { utf8 } from '../util/bytes.ts'
import { type Primitives, TAG_LENGTH } from './primitives.ts'
import { inspectZstd } from './zstd-frame.ts'

export type SealKind =
  | 'data'
  | 'tree'
  | 'footer'
  | 'catalog'
  | 'lookup'
  | 'needs'
  | 'snapshot'
  | 'checkpoint'
  | 'lease'
  | 'claim'
  | 'retire'
  | 'locks'
  | 'report'
  | 'slot'

const SALT_LENGTH = 32
const RAW = 0
const ZSTD = 1
const FIRST_BLOCK = Uint8Array.of(1)

/** The most that sealing adds to a payload. */
export const SEAL_OVERHEAD = SALT_LENGTH + 1 + TAG_LENGTH

/** HKDF-SHA-256 (RFC 5869). */
export function hkdf(secret: Uint8Array, salt: Uint8Array, info: string, length = 32): Uint8Array {
  return deriveKey(sha256, secret, salt, utf8(info), length)
}

export interface SealOptions {
  /** A zstd level, or 0 (the default) for none. */
  level?: number
  /** Where to write. It may overlap the payload if it starts at least `SEAL_OVERHEAD` bytes before it. */
  out?: Uint8Array
}

export interface OpenOptions {
  /** Names the object in errors. */
  what: string
  /** The most bytes that the payload may have. */
  limit: number
  /** Where to decompress. With it, `sealed` is decrypted in place, and the result is a view of one or the other. */
  scratch?: Uint8Array
}

/** Seals and opens one kind of thing under one key. */
export class Sealer {
  private readonly label: string

  constructor(
    private readonly primitives: Primitives,
    readonly key: Uint8Array,
    kind: SealKind,
  ) {
    this.label = `larder/1 seal ${kind}`
  }

  seal(plain: Uint8Array, { level = 0, out }: SealOptions = {}): Uint8Array {
    const compressed = level > 0 ? this.primitives.compress?.(plain, level) : undefined
    const payload = compressed && compressed.length < plain.length ? compressed : plain
    const length = payload.length + SEAL_OVERHEAD
    const sealed = out ? out.subarray(0, length) : new Uint8Array(length)
    const salt = this.primitives.random(SALT_LENGTH)
    sealed.set(salt)
    const parts = [Uint8Array.of(payload === plain ? RAW : ZSTD), payload]
    this.primitives.encrypt(this.keyFor(salt), utf8(this.label), parts, sealed.subarray(SALT_LENGTH))
    return sealed
  }

  /** Throws DAMAGED for anything but what `seal` wrote with this key and kind. */
  open(sealed: Uint8Array, { what, limit, scratch }: OpenOptions): Uint8Array {
    if (sealed.length < SEAL_OVERHEAD) throw damaged(what, 'it is cut short')
    if (sealed.length > limit + SEAL_OVERHEAD) throw damaged(what, 'it is larger than it may be')
    const body = sealed.subarray(SALT_LENGTH)
    const inner = scratch ? body.subarray(0, -TAG_LENGTH) : new Uint8Array(body.length - TAG_LENGTH)
    if (!this.primitives.decrypt(this.keyFor(sealed.subarray(0, SALT_LENGTH)), utf8(this.label), body, inner)) {
      throw damaged(what, 'it fails authentication')
    }

    const payload = inner.subarray(1)
    if (inner[0] === RAW) return payload
    if (inner[0] !== ZSTD) throw damaged(what, 'its compression method is unknown')

    const length = inspectZstd(payload)
    if (length === undefined || length > limit) throw damaged(what, 'its compressed form is invalid or too large')
    const plain = scratch && scratch.length >= length ? scratch.subarray(0, length) : new Uint8Array(length)
    try {
      if (this.primitives.decompress(payload, plain) === length) return plain
    } catch (error) {
      // Running out of memory says nothing about the bytes. All else is reported below, like a wrong length.
      if (error instanceof RangeError && /allocation failed/i.test(error.message)) throw error
    }
    throw damaged(what, 'it does not decompress')
  }

  private keyFor(salt: Uint8Array): Uint8Array {
    // HKDF of one block is two HMACs, and the primitives do those far faster. This runs for every frame.
    const { hmac } = this.primitives
    return hmac(hmac(salt, this.key), utf8(this.label), FIRST_BLOCK)
  }
}
