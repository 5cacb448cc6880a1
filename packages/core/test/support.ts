import { createCipheriv, createHash } from 'node:crypto'
import fc from 'fast-check'
import * as assert from 'uvu/assert'
import { portablePrimitives } from '../src/crypto/portable.ts'
import { chunkLink, jsonLink, Keys, LarderError, nameFromBytes, newFilemeta } from '../src/index.ts'

export const seeded = (numRuns = 100) => ({ seed: 20261221, numRuns })

export const sha256 = (data) => new Uint8Array(createHash('sha256').update(data).digest())

/** Bytes that look random, and are the same in every run. */
export function noise(length, seed = 'noise') {
  return new Uint8Array(createCipheriv('aes-256-ctr', sha256(seed), new Uint8Array(16)).update(new Uint8Array(length)))
}

export function testKeys(primitives = portablePrimitives, seed = 'keys') {
  const reader = sha256(`${seed} reader`)
  return new Keys(primitives, { writer: sha256(`${seed} writer`), reader, publicKey: primitives.x25519(reader) })
}

export const coded =
  (...codes) =>
  (error) =>
    error instanceof LarderError && codes.includes(error.code)

export async function rejects(promise, code, message = /./) {
  const error = await promise.then(
    () => assert.unreachable(`expected ${code}`),
    (error) => error,
  )
  assert.ok(coded(code)(error), `expected ${code}, got ${error?.stack}`)
  assert.match(error.message, message)
}

export const fifo = (name, more = {}) => ({ ...newFilemeta({ name, type: 'fifo', mtime: 0n }), ...more })

export const folder = (name, tree) => fifo(name, { type: 'dir', tree, files: 0, dirs: 0 })

/** Holds nodes or content objects by their links. */
export function blobMap() {
  const blobs = new Map()
  const put = (bytes) => {
    const link = jsonLink(sha256(bytes))
    blobs.set(link, bytes)
    return link
  }
  return { blobs, put }
}

/** A zstd frame of run-length blocks, which states `size` whatever they add up to. */
export function runFrame(size, runs) {
  const header = Buffer.from([0x28, 0xb5, 0x2f, 0xfd, 0x80, 0x38, 0, 0, 0, 0])
  header.writeUInt32LE(size, 6)
  const blocks = runs.map((length, i) => {
    const block = Buffer.from([0, 0, 0, 0x61])
    block.writeUIntLE(length * 8 + 2 + (i === runs.length - 1 ? 1 : 0), 0, 3)
    return block
  })
  return new Uint8Array(Buffer.concat([header, ...blocks]))
}

export const anyId = fc.uint8Array({ minLength: 32, maxLength: 32 })
export const anyChunkLink = anyId.map((id) => chunkLink(id))
export const anyJsonLink = anyId.map((id) => jsonLink(id))

/** Valid UTF-8 of every width, mixed with stray bytes and the sequences that decoders get wrong. */
export const anyBytes = fc
  .array(
    fc.oneof(
      fc.string({ unit: 'binary', maxLength: 3 }).map((text) => Buffer.from(text)),
      fc.string({ unit: 'binary-ascii', maxLength: 3 }).map((text) => Buffer.from(text)),
      fc.uint8Array({ maxLength: 2 }),
      fc
        .constantFrom('efbbbf', 'efbfbd', 'eda080', 'edb280', 'c080', 'f4908080', 'f09f', 'f0908280', 'e280a8')
        .map((hex) => Buffer.from(hex, 'hex')),
    ),
    { maxLength: 4 },
  )
  .map((parts) => new Uint8Array(Buffer.concat(parts)))

export const anyName = anyBytes
  .map((bytes) => nameFromBytes(bytes.filter((byte) => byte !== 0 && byte !== 0x2f)))
  .filter((name) => !['', '.', '..'].includes(name))
