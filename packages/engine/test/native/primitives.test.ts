import * as crypto from 'node:crypto'
import { concat, hkdf, KiB, MiB, SEAL_OVERHEAD, Sealer, utf8 } from '@larder/core'
import { portablePrimitives as portable } from '@larder/core/portable'
import fc from 'fast-check'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { anyId, coded, noise, runFrame, seeded, testKeys } from '../../../core/test/support.ts'
import { computeVectors, documentedVectors } from '../../../core/test/vectors.ts'
import { argon2idByAddon, argon2idByNode, argon2idByWasm } from '../../src/native/argon2.ts'
import { nativePrimitives } from '../../src/native/primitives.ts'
import { assertRefusesDamage } from './damaged-frames.ts'

const native = nativePrimitives()
const both = [portable, native]
const key = noise(32)
const sealer = (primitives, kind = 'data') => new Sealer(primitives, key, kind)
const same = (a, b) => assert.is(Buffer.compare(a, b), 0)
const prose = (length) => noise(length).map((byte) => 0x61 + (byte % 7))

/** Seals `frame` as the compressed form of something, whatever it holds. */
const sealFrame = (frame) =>
  sealer({ ...native, compress: () => frame }).seal(new Uint8Array(frame.length + 1), { level: 1 })

test('the native primitives give the vectors in docs/internals/format.md', async () => {
  const vectors = documentedVectors()
  assert.equal(await computeVectors(native, vectors), vectors)
})

test('what one seals the other opens, into fresh memory or in place', () => {
  for (const length of [0, 1, 63, 64, 64 * KiB - 1, 64 * KiB, 64 * KiB + 1, 300_000]) {
    for (const [plain, level] of [[noise(length), 3], ...[0, 3].map((level) => [prose(length), level])]) {
      for (const [writer, reader] of [both, both.toReversed(), [native, native]]) {
        const buffer = concat([new Uint8Array(SEAL_OVERHEAD), plain])
        const inPlace = sealer(writer).seal(buffer.subarray(SEAL_OVERHEAD), { level, out: buffer })
        assert.is(inPlace.buffer, buffer.buffer)
        const options = { what: 'it', limit: length }
        same(sealer(reader).open(inPlace, options), plain)
        const scratch = new Uint8Array(length).fill(0xee)
        same(sealer(reader).open(sealer(writer).seal(plain, { level }), { ...options, scratch }), plain)
      }
    }
  }
})

test('every level of zstd shrinks text, and the portable decoder reads it', () => {
  for (const level of [1, 3, 9, 19]) {
    const plain = prose(level < 9 ? 3 * MiB : 140 * KiB)
    const sealed = sealer(native).seal(plain, { level })
    assert.ok(sealed.length < plain.length / 2)
    same(sealer(portable).open(sealed, { what: 'it', limit: plain.length }), plain)
  }
  assert.is(sealer(native).seal(noise(5000), { level: 3 }).length, 5000 + SEAL_OVERHEAD)
})

test('both refuse a changed byte, another kind and another key, and never seal alike twice', () => {
  const options = { what: 'it', limit: 10 }
  for (const primitives of both) {
    const sealed = sealer(primitives).seal(noise(10))
    assert.not.equal(sealer(primitives).seal(noise(10)), sealed)
    for (const [at, byte] of sealed.entries()) {
      assert.throws(() => sealer(primitives).open(sealed.with(at, byte ^ 1), options), coded('DAMAGED'))
    }
    assert.throws(() => sealer(primitives, 'tree').open(sealed, options), coded('DAMAGED'))
    assert.throws(() => new Sealer(primitives, noise(32, 'other'), 'data').open(sealed, options), coded('DAMAGED'))
  }
})

test('zstd bombs and malformed frames are refused before any decoder sees them', () => {
  const good = runFrame(300, [100, 200])
  const runs = new Array(8192).fill(128 * KiB)
  const bad = [
    runFrame(2 ** 30, runs),
    runFrame(300, runs),
    runFrame(0, runs),
    runFrame(300, [100]),
    runFrame(MiB, [MiB]),
    concat([good, good]),
    concat([good, Uint8Array.of(0)]),
    concat([good.subarray(0, 6).with(4, 0), good.subarray(10)]),
    ...Array.from(good, (_, length) => good.subarray(0, length)),
  ]
  const options = { what: 'it', limit: MiB }
  for (const primitives of both) same(sealer(primitives).open(sealFrame(good), options), utf8('a'.repeat(300)))
  let decoded = 0
  const watched = sealer({ ...native, decompress: () => decoded++ })
  for (const frame of bad) assert.throws(() => watched.open(sealFrame(frame), options), coded('DAMAGED'))
  assert.is(decoded, 0)
})

test('a cut zstd frame is refused, and a changed one is refused or has its stated size', () => {
  const frame = new Uint8Array(native.compress(concat([prose(300), prose(300)]), 3))
  for (const primitives of both) {
    const open = (bytes) => sealer(primitives).open(sealFrame(bytes), { what: 'it', limit: 1000 })
    assertRefusesDamage(frame, open)
  }
})

test('SHA-256 and HMAC agree, and HKDF equals that of node:crypto', () => {
  const bytes = fc.uint8Array({ minLength: 1, maxLength: 200, size: 'max' })
  fc.assert(
    fc.property(bytes, bytes, fc.string(), fc.integer({ min: 1, max: 1024 }), (a, b, info, length) => {
      assert.equal(native.sha256(a), portable.sha256(a))
      assert.equal(native.hmac(a, b, a), portable.hmac(a, concat([b, a])))
      const expected = new Uint8Array(crypto.hkdfSync('sha256', a, b, info, length))
      same(hkdf(a, b, info, length), expected)
    }),
    seeded(50),
  )
})

test('HMAC agrees on both sides of the lengths at which its method changes', () => {
  for (const keyLength of [0, 32, 64, 65]) {
    for (const length of [0, 63, 64, 65_535, 65_536, 65_537]) {
      const [key, data] = [keyLength, length].map((size) => Uint8Array.from({ length: size }, (_, i) => i * 7 + 1))
      assert.equal(native.hmac(key, data), portable.hmac(key, data))
    }
  }
})

test('X25519 agrees, and both refuse a key of low order', () => {
  fc.assert(
    fc.property(anyId, anyId, (a, b) => {
      assert.equal(native.x25519(a), portable.x25519(a))
      assert.equal(native.x25519(a, portable.x25519(b)), portable.x25519(b, native.x25519(a)))
    }),
    seeded(10),
  )
  for (const primitives of both) {
    assert.throws(() => testKeys(primitives).dataSealer(new Uint8Array(32)), coded('DAMAGED'))
  }
})

test('Argon2id agrees, from the addon, from Node, in WebAssembly and in JavaScript', async () => {
  const costs = [
    { memory: 8, passes: 1, lanes: 1 },
    { memory: 259, passes: 3, lanes: 4 },
    { memory: 128, passes: 16, lanes: 16 },
  ]
  for (const cost of costs) {
    const inputs = [noise(9), noise(16), cost]
    const expected = await portable.argon2id(...inputs)
    assert.equal(await argon2idByAddon(...inputs), expected)
    assert.equal(await argon2idByNode(...inputs), crypto.argon2 && expected)
    assert.equal(await argon2idByWasm(...inputs), expected)
  }
})

test.run()
