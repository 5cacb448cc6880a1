/** SHA-256 and its HMAC. */
import { createHmac, hash } from 'node:crypto'

const DIGEST_LENGTH = 32

export function sha256(data: Uint8Array): Uint8Array {
  return bytesOf(hash('sha256', data, 'binary'))
}

export function hmac(key: Uint8Array, ...parts: Uint8Array[]): Uint8Array {
  const state = createHmac('sha256', key)
  for (const part of parts) state.update(part)
  return bytesOf(state.digest('binary'))
}

/** Digests are taken as text: most inputs are short, and a `Buffer` from Node then costs more than the hashing. */
function bytesOf(digest: string): Uint8Array {
  const bytes = new Uint8Array(DIGEST_LENGTH)
  for (let i = 0; i < DIGEST_LENGTH; i++) bytes[i] = digest.charCodeAt(i)
  return bytes
}
