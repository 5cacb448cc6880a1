/** Whichever zstd a machine ends up with, it must write the same format and refuse the same frames. */
import * as zlib from 'node:zlib'
import { concat, decompressPortably, inspectZstd, KiB, MiB, Sealer } from '@larder/core'
import { findZstdLibrary } from '@larder/os'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { coded, noise, runFrame } from '../../../core/test/support.ts'
import { nativePrimitives } from '../../src/native/primitives.ts'
import { loadLibraryZstd, zstdOf } from '../../src/native/zstd/library.ts'
import { loadNodeZstd } from '../../src/native/zstd/node.ts'
import { loadWasmZstd } from '../../src/native/zstd/wasm.ts'
import { assertRefusesDamage } from './damaged-frames.ts'

const backends = { library: loadLibraryZstd(), node: loadNodeZstd(), wasm: loadWasmZstd() }
const decoders = [...Object.values(backends).flatMap((zstd) => zstd?.decompress ?? []), decompressPortably]
const onLinux = process.platform === 'linux' ? test : test.skip

const random = noise(3 * MiB)
const text = random.map((byte) => 0x61 + (byte % 7))
const same = (a, b) => assert.is(Buffer.compare(a, b), 0)
const sealer = (zstd) => new Sealer({ ...nativePrimitives(), ...zstd }, noise(32), 'data')

/** A view in the middle of shared memory, as a worker has. */
function shared(bytes) {
  const view = new Uint8Array(new SharedArrayBuffer(bytes.length + 14), 7, bytes.length)
  view.set(bytes)
  return view
}

function assertHolds(frame, plain) {
  assert.is(inspectZstd(frame), plain.length)
  for (const decompress of decoders) {
    const into = shared(new Uint8Array(plain.length))
    assert.is(decompress(shared(frame), into), plain.length)
    same(into, plain)
  }
}

test('each is there where it should be', () => {
  assert.ok(backends.wasm)
  assert.is(Boolean(backends.node), 'zstdCompressSync' in zlib)
  if (process.platform === 'linux') assert.ok(backends.library, 'install libzstd')
})

for (const [name, zstd] of Object.entries(backends)) {
  const testIfHere = zstd ? test : test.skip

  testIfHere(`${name}: frames state their size, and every decoder reads them`, () => {
    for (const length of [1, 255, 256, 65_792, 128 * KiB + 1, 3 * MiB, 1000]) {
      for (const plain of [text.subarray(0, length), random.subarray(0, length)]) {
        assertHolds(zstd.compress(shared(plain), 3).slice(), plain)
      }
    }
  })

  testIfHere(`${name}: levels count, and nothing is stored larger than it was`, () => {
    const plain = text.subarray(0, 140 * KiB)
    const [fast, slow] = [1, 19].map((level) => new Uint8Array(zstd.compress(plain, level)))
    assert.ok(slow.length < fast.length && fast.length < plain.length / 2)
    assertHolds(slow, plain)

    for (const plain of [new Uint8Array(), random.subarray(0, 5000)]) {
      const sealed = sealer(zstd).seal(plain, { level: 3 })
      assert.is(sealed.length, sealer(zstd).seal(plain).length)
      same(sealer(zstd).open(sealed, { what: 'it', limit: 5000 }), plain)
    }
  })

  testIfHere(`${name}: nothing is written beyond the room given`, () => {
    const memory = new Uint8Array(2000)
    for (const frame of [new Uint8Array(zstd.compress(text.subarray(0, 1001), 3)), runFrame(1000, [600, 600])]) {
      assert.throws(() => zstd.decompress(frame, memory.subarray(0, 1000)))
      same(memory.subarray(1000), new Uint8Array(1000))
    }
  })

  testIfHere(`${name}: a cut or changed frame is damage, or has its stated size, and does no lasting harm`, () => {
    const plain = concat([text.subarray(0, 300), text.subarray(0, 300)])
    const frame = new Uint8Array(zstd.compress(plain, 3))
    const open = (bytes) => {
      const sealed = sealer({ compress: () => bytes }).seal(plain, { level: 1 })
      return sealer(zstd).open(sealed, { what: 'it', limit: 1000 })
    }

    // The header of this frame gives its size, less 256, in the two bytes from 5.
    for (const change of [-1, 1]) assert.throws(() => open(frame.with(5, frame[5] + change)), coded('DAMAGED'))
    assertRefusesDamage(frame, open)
    same(open(frame), plain)
  })
}

/** The real library, with `change` applied to the result of each call. */
function faultyLibrary(change) {
  const { library } = findZstdLibrary(0)
  const func = (signature) => {
    const call = library.func(signature)
    return (...args) => change(call(...args), args)
  }
  return { func }
}

onLinux('a wrong frame from the slow levels of an old library is not stored', () => {
  const library = faultyLibrary((length, [out, , , , level]) => {
    if (level === 19) out[length - 9] ^= 1
    return length
  })
  const plain = text.subarray(0, 10_000)
  assertHolds(zstdOf(library, 1_05_04).compress(plain, 19), plain)
})

onLinux('a library that runs out of memory does not report damage', () => {
  const sealed = sealer(backends.library).seal(text.subarray(0, 1000), { level: 3 })
  const starved = zstdOf(
    faultyLibrary(() => -64),
    1_05_07,
  )
  assert.throws(
    () => sealer(starved).open(sealed, { what: 'it', limit: 1000 }),
    (error) => error instanceof RangeError,
  )
})

test.run()
