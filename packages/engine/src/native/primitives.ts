import * as crypto from 'node:crypto'
import { KiB, type Primitives, TAG_LENGTH } from '@larder/core'
import { copyBytes } from '../jobs/buffers.ts'
import { hmac, sha256 } from './hashes.ts'
import { loadZstd } from './zstd.ts'

const NONCE = new Uint8Array(12)
const CIPHER = 'chacha20-poly1305'
/** Node returns a fresh buffer for each step. Small ones come from warm memory: over four times as fast as 1 MiB. */
const STEP = 64 * KiB
const PKCS8_X25519 = Buffer.from('302e020100300506032b656e04220420', 'hex')
const SPKI_X25519 = Buffer.from('302a300506032b656e032100', 'hex')

/** `Buffer.slice` shares memory where `Uint8Array.slice` copies, so no `Buffer` is let out. */
function plain(buffer: Uint8Array): Uint8Array {
  return new Uint8Array(buffer.buffer, buffer.byteOffset, buffer.length)
}

/**
 * The cipher's buffers are freed by a minor collection, which V8 puts off until it has 30 MB of them or its own small
 * heap is full. Filling that as we go saves 60 MB on two workers.
 */
const ballast: unknown[] = []

function pump(cipher: { update(data: Uint8Array): Buffer }, parts: Uint8Array[], out: Uint8Array): number {
  let length = 0
  for (const part of parts) {
    for (let at = 0; at < part.length; at += STEP) {
      const done = cipher.update(part.subarray(at, at + STEP))
      copyBytes(done, out, length)
      length += done.length
      ballast[0] = new Array(done.length >> 5)
    }
  }
  return length
}

let primitives: Primitives | undefined

/** Node's own cryptography, and the best zstd that this installation has. */
export function nativePrimitives(): Primitives {
  primitives ??= {
    ...loadZstd(),
    random: (length) => crypto.randomFillSync(new Uint8Array(length)),
    sha256,
    hmac,
    encrypt(key, associated, parts, out) {
      const cipher = crypto.createCipheriv(CIPHER, key, NONCE, { authTagLength: TAG_LENGTH })
      cipher.setAAD(associated, { plaintextLength: out.length - TAG_LENGTH })
      const length = pump(cipher, parts, out)
      cipher.final()
      out.set(cipher.getAuthTag(), length)
    },
    decrypt(key, associated, sealed, out) {
      if (sealed.length < TAG_LENGTH) return false
      const cipher = crypto.createDecipheriv(CIPHER, key, NONCE, { authTagLength: TAG_LENGTH })
      cipher.setAAD(associated, { plaintextLength: sealed.length - TAG_LENGTH })
      cipher.setAuthTag(sealed.subarray(-TAG_LENGTH))
      pump(cipher, [sealed.subarray(0, -TAG_LENGTH)], out)
      try {
        cipher.final()
        return true
      } catch {
        return false
      }
    },
    x25519(secret, peer) {
      const key = Buffer.concat([PKCS8_X25519, secret])
      const privateKey = crypto.createPrivateKey({ key, format: 'der', type: 'pkcs8' })
      if (!peer) return plain(crypto.createPublicKey(privateKey).export({ format: 'der', type: 'spki' })).slice(-32)
      const publicKey = crypto.createPublicKey({ key: Buffer.concat([SPKI_X25519, peer]), format: 'der', type: 'spki' })
      return plain(crypto.diffieHellman({ privateKey, publicKey }))
    },
    async argon2id(password, salt, { memory, passes, lanes }) {
      const { hashRaw } = await import('@node-rs/argon2')
      const cost = { memoryCost: memory, timeCost: passes, parallelism: lanes }
      // The library's defaults are Argon2id, version 0x13; the format's test vectors hold it to them.
      return plain(await hashRaw(password, { ...cost, salt, outputLen: 32 }))
    },
  }
  return primitives
}
