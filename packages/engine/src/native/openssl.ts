/**
 * The same cipher, from the OpenSSL that Node exports to addons. Called directly it writes into our own buffers, which
 * is three times as fast: `node:crypto` allocates, clears and copies a buffer for every step.
 */
import { equalBytes, KiB, TAG_LENGTH, utf8 } from '@larder/core'
import { bind } from '@larder/os'
import { copyBytes } from './buffers.ts'
import { type Cipher, NONCE, nodeCipher } from './cipher.ts'

const SIGNATURES = {
  algorithm: 'void *EVP_chacha20_poly1305()',
  create: 'void *EVP_CIPHER_CTX_new()',
  free: 'void EVP_CIPHER_CTX_free(void *)',
  init: 'int EVP_CipherInit_ex(void *, void *, void *, void *, void *, int)',
  update: 'int EVP_CipherUpdate(void *, void *, void *, void *, int)',
  final: 'int EVP_CipherFinal_ex(void *, void *, void *)',
  control: 'int EVP_CIPHER_CTX_ctrl(void *, int, int, void *)',
}
type Calls = Record<keyof typeof SIGNATURES, (...args: unknown[]) => unknown>

const DECRYPT = 0
const ENCRYPT = 1
const GET_TAG = 0x10
const SET_TAG = 0x11
const KEY_LENGTH = 32

/** `undefined` without `koffi`, where Node exports no such calls, and unless they agree with `node:crypto`. */
export function loadOpenssl(): Cipher | undefined {
  const calls = Object.entries(SIGNATURES).map(([name, linux]) => [name, bind({ linux })()])
  if (!calls.every(([, call]) => call)) return undefined
  const cipher = cipherOf(Object.fromEntries(calls))
  try {
    return agreesWithNode(cipher) ? cipher : undefined
  } catch {
    return undefined
  }
}

function cipherOf({ algorithm, create, free, init, update, final, control }: Calls): Cipher {
  const written = new Int32Array(1)
  const scratch = new Uint8Array(64 * KiB)

  function start(context: unknown, direction: number, key: Uint8Array, associated: Uint8Array): void {
    must(context && key.length === KEY_LENGTH && init(context, algorithm(), null, key, NONCE, direction) === 1)
    if (associated.length > 0) must(update(context, null, written, associated, associated.length) === 1)
  }

  function step(context: unknown, from: Uint8Array, to: Uint8Array): void {
    must(to.length >= from.length && update(context, to, written, from, from.length) === 1)
    must(written[0] === from.length)
  }

  /** In steps, so that the second of the two algorithms finds the bytes in the cache. */
  function transform(context: unknown, from: Uint8Array, to: Uint8Array): void {
    // OpenSSL works in place or between separate buffers, and nothing in between.
    const mayOverlap = from.buffer === to.buffer && from.byteOffset !== to.byteOffset
    for (let at = 0; at < from.length; at += scratch.length) {
      const piece = from.subarray(at, at + scratch.length)
      step(context, piece, mayOverlap ? scratch : to.subarray(at))
      if (mayOverlap) copyBytes(scratch.subarray(0, piece.length), to, at)
    }
  }

  return {
    encrypt(key, associated, parts, out) {
      const context = create()
      try {
        start(context, ENCRYPT, key, associated)
        let at = 0
        for (const part of parts) {
          transform(context, part, out.subarray(at))
          at += part.length
        }
        const tag = new Uint8Array(TAG_LENGTH)
        must(final(context, scratch, written) === 1 && control(context, GET_TAG, TAG_LENGTH, tag) === 1)
        out.set(tag, at)
      } finally {
        free(context)
      }
    },
    decrypt(key, associated, sealed, out) {
      if (sealed.length < TAG_LENGTH) return false
      const context = create()
      try {
        start(context, DECRYPT, key, associated)
        must(control(context, SET_TAG, TAG_LENGTH, sealed.subarray(-TAG_LENGTH)) === 1)
        transform(context, sealed.subarray(0, -TAG_LENGTH), out)
        return final(context, scratch, written) === 1
      } finally {
        free(context)
      }
    },
  }
}

function must(succeeded: unknown): void {
  if (!succeeded) throw new Error("OpenSSL's cipher failed.")
}

function agreesWithNode(cipher: Cipher): boolean {
  const plain = Uint8Array.from({ length: 1000 }, (_, i) => i)
  const key = plain.subarray(1, 1 + KEY_LENGTH)
  const label = utf8('trial')
  const [ours, theirs] = [cipher, nodeCipher].map(({ encrypt }) => {
    const sealed = new Uint8Array(plain.length + TAG_LENGTH)
    encrypt(key, label, [plain.subarray(0, 1), plain.subarray(1)], sealed)
    return sealed
  }) as [Uint8Array, Uint8Array]
  const opened = new Uint8Array(plain.length)
  return (
    equalBytes(ours, theirs) &&
    !cipher.decrypt(key, label.subarray(1), theirs, opened) &&
    cipher.decrypt(key, label, theirs, opened) &&
    equalBytes(opened, plain)
  )
}
