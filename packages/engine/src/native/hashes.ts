/** SHA-256 and its HMAC. Most inputs are short, and Node's objects and buffers then cost more than the hashing. */
import { createHmac, hash } from 'node:crypto'
import { KiB } from '@larder/core'
import { copyBytes } from './buffers.ts'

const BLOCK = 64
const DIGEST = 32
/** From here on, joining the input to the key costs more than an HMAC object does. */
const SHORT = 64 * KiB

const inner = Buffer.alloc(BLOCK + SHORT)
const outer = Buffer.alloc(BLOCK + DIGEST)

function bytesOf(digest: string, into: Uint8Array = new Uint8Array(DIGEST), at = 0): Uint8Array {
  for (let i = 0; i < DIGEST; i++) into[at + i] = digest.charCodeAt(i)
  return into
}

export function sha256(data: Uint8Array): Uint8Array {
  return bytesOf(hash('sha256', data, 'binary'))
}

export function hmac(key: Uint8Array, ...parts: Uint8Array[]): Uint8Array {
  let end = BLOCK
  for (const part of parts) end += part.length
  if (end > inner.length || key.length > BLOCK) {
    const state = createHmac('sha256', key)
    for (const part of parts) state.update(part)
    return bytesOf(state.digest('binary'))
  }
  // RFC 2104, as two calls that make no object.
  for (let i = 0; i < BLOCK; i++) {
    const byte = i < key.length ? key[i]! : 0
    inner[i] = byte ^ 0x36
    outer[i] = byte ^ 0x5c
  }
  let at = BLOCK
  for (const part of parts) {
    if (part.length < BLOCK) inner.set(part, at)
    else copyBytes(part, inner, at)
    at += part.length
  }
  return sha256(bytesOf(hash('sha256', inner.subarray(0, end), 'binary'), outer, BLOCK))
}
