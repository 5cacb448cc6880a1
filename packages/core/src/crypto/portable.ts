import { chacha20poly1305 } from '@noble/ciphers/chacha.js'
import { x25519 } from '@noble/curves/ed25519.js'
import { hmac } from '@noble/hashes/hmac.js'
import { sha256 } from '@noble/hashes/sha2.js'
import { randomBytes } from '@noble/hashes/utils.js'
import { concat } from '../util/bytes.ts'
import { argon2idPortably } from './portable-argon2.ts'
import { decompressPortably } from './portable-zstd.ts'
import type { Primitives } from './primitives.ts'

const NONCE = new Uint8Array(12)

/** Pure JavaScript, for any runtime. These read everything, and write without compression. */
export const portablePrimitives: Primitives = {
  random: (length) => randomBytes(length),
  sha256: (data) => sha256(data),
  hmac(key, ...parts) {
    const state = hmac.create(sha256, key)
    for (const part of parts) state.update(part)
    return state.digest()
  },
  encrypt(key, associated, parts, out) {
    out.set(chacha20poly1305(key, NONCE, associated).encrypt(concat(parts)))
  },
  decrypt(key, associated, sealed, out) {
    try {
      out.set(chacha20poly1305(key, NONCE, associated).decrypt(sealed))
      return true
    } catch {
      return false
    }
  },
  x25519: (secret, publicKey) => (publicKey ? x25519.getSharedSecret(secret, publicKey) : x25519.getPublicKey(secret)),
  argon2id: argon2idPortably,
  decompress: decompressPortably,
}
