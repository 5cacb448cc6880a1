/** ChaCha20-Poly1305 through `node:crypto`. */
import { createCipheriv, createDecipheriv } from 'node:crypto'
import { KiB, type Primitives, TAG_LENGTH } from '@larder/core'
import { copyBytes } from './buffers.ts'

export type Cipher = Pick<Primitives, 'encrypt' | 'decrypt'>

export const NONCE = new Uint8Array(12)
const NAME = 'chacha20-poly1305'
/** Node returns a fresh buffer for each step. Small ones come from warm memory: over four times as fast as 1 MiB. */
const STEP = 64 * KiB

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

export const nodeCipher: Cipher = {
  encrypt(key, associated, parts, out) {
    const cipher = createCipheriv(NAME, key, NONCE, { authTagLength: TAG_LENGTH })
    cipher.setAAD(associated, { plaintextLength: out.length - TAG_LENGTH })
    const length = pump(cipher, parts, out)
    cipher.final()
    out.set(cipher.getAuthTag(), length)
  },
  decrypt(key, associated, sealed, out) {
    if (sealed.length < TAG_LENGTH) return false
    const cipher = createDecipheriv(NAME, key, NONCE, { authTagLength: TAG_LENGTH })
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
}
