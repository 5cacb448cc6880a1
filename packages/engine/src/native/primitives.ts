import * as crypto from 'node:crypto'
import { KiB, type Primitives } from '@larder/core'
import { argon2id } from './argon2.ts'
import { type Cipher, nodeCipher } from './cipher.ts'
import { hmac, sha256 } from './hashes.ts'
import { loadOpenssl } from './openssl.ts'
import { zstd } from './zstd/choose.ts'

/** Below this, a thread does not gain what loading the faster cipher costs it. */
const LONG_MESSAGE = 64 * KiB
const PKCS8_X25519 = Buffer.from('302e020100300506032b656e04220420', 'hex')
const SPKI_X25519 = Buffer.from('302a300506032b656e032100', 'hex')

/** `Buffer.slice` shares memory where `Uint8Array.slice` copies, so no `Buffer` is let out. */
function plain(buffer: Uint8Array): Uint8Array {
  return new Uint8Array(buffer.buffer, buffer.byteOffset, buffer.length)
}

let longCipher: Cipher | undefined

function cipherFor(length: number): Cipher {
  if (length < LONG_MESSAGE) return nodeCipher
  longCipher ??= loadOpenssl() ?? nodeCipher
  return longCipher
}

let primitives: Primitives | undefined

/** Node's own cryptography, and the best zstd that this installation has. */
export function nativePrimitives(): Primitives {
  primitives ??= {
    ...zstd,
    random: (length) => crypto.randomFillSync(new Uint8Array(length)),
    sha256,
    hmac,
    encrypt: (key, associated, parts, out) => cipherFor(out.length).encrypt(key, associated, parts, out),
    decrypt: (key, associated, sealed, out) => cipherFor(sealed.length).decrypt(key, associated, sealed, out),
    x25519(secret, peer) {
      const key = Buffer.concat([PKCS8_X25519, secret])
      const privateKey = crypto.createPrivateKey({ key, format: 'der', type: 'pkcs8' })
      if (!peer) return plain(crypto.createPublicKey(privateKey).export({ format: 'der', type: 'spki' })).slice(-32)
      const publicKey = crypto.createPublicKey({ key: Buffer.concat([SPKI_X25519, peer]), format: 'der', type: 'spki' })
      return plain(crypto.diffieHellman({ privateKey, publicKey }))
    },
    argon2id,
  }
  return primitives
}
