import { KiB } from '@larder/core'

const ZEROS = Buffer.alloc(64 * KiB)

export function isZeros(bytes: Uint8Array): boolean {
  if (bytes[0] !== 0) return bytes.length === 0
  for (let at = 0; at < bytes.length; at += ZEROS.length) {
    const end = Math.min(bytes.length, at + ZEROS.length)
    if (ZEROS.compare(bytes, at, end, 0, end - at) !== 0) return false
  }
  return true
}
