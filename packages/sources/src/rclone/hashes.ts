/** The hashes that a download can be checked against, under rclone's names and in its spelling. */
import { createHash } from 'node:crypto'
import { MiB } from '@larder/core'

export interface Hasher {
  update(bytes: Uint8Array): unknown
  digest(encoding: 'hex'): string
}

/** The first that a file has is used. */
const HASHERS: Record<string, () => Hasher> = {
  md5: () => createHash('md5'),
  sha1: () => createHash('sha1'),
  sha256: () => createHash('sha256'),
  dropbox: dropboxHasher,
  quickxor: quickXorHasher,
}

export function hashKindsAmong(kinds: readonly string[]): string[] {
  return Object.keys(HASHERS).filter((kind) => kinds.includes(kind))
}

export function hasherFor(kind: string): Hasher {
  return HASHERS[kind]!()
}

const DROPBOX_BLOCK = 4 * MiB

/** SHA-256 of the SHA-256 of each block. */
function dropboxHasher(): Hasher {
  const outer = createHash('sha256')
  let block = createHash('sha256')
  let filled = 0
  return {
    update(bytes) {
      for (let at = 0; at < bytes.length; ) {
        const part = bytes.subarray(at, at + DROPBOX_BLOCK - filled)
        block.update(part)
        at += part.length
        filled += part.length
        if (filled < DROPBOX_BLOCK) continue
        outer.update(block.digest())
        block = createHash('sha256')
        filled = 0
      }
    },
    digest: () => (filled > 0 ? outer.update(block.digest()) : outer).digest('hex'),
  }
}

const RING_BITS = 160
const STEP_BITS = 11

/** OneDrive's: each byte is XORed into a ring of bits, 11 further on than the last, and the length into its end. */
function quickXorHasher(): Hasher {
  // Bytes that lie 160 apart land on the same bits.
  const columns = new Uint8Array(RING_BITS)
  let length = 0
  return {
    update(bytes) {
      let column = length % RING_BITS
      for (let at = 0; at < bytes.length; at++) {
        columns[column]! ^= bytes[at]!
        column = column === RING_BITS - 1 ? 0 : column + 1
      }
      length += bytes.length
    },
    digest() {
      const ring = Buffer.alloc(RING_BITS / 8)
      for (const [column, byte] of columns.entries()) {
        const bit = (column * STEP_BITS) % RING_BITS
        const shifted = byte << (bit % 8)
        ring[bit >> 3]! ^= shifted & 0xff
        ring[((bit >> 3) + 1) % ring.length]! ^= shifted >> 8
      }
      const end = ring.length - 8
      ring.writeBigUInt64LE(ring.readBigUInt64LE(end) ^ BigInt(length), end)
      return ring.toString('hex')
    },
  }
}
