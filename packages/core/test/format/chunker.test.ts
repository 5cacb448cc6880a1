import fc from 'fast-check'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { Chunker, concat, DEFAULT_CHUNK_SIZES, KiB, MiB } from '../../src/index.ts'
import { noise, seeded, testKeys } from '../support.ts'

const gear = testKeys().gearTable()
const chunker = new Chunker(gear, DEFAULT_CHUNK_SIZES)
const data = noise(64 * MiB)
const lengths = chunker.split(data, true)
const sum = (numbers) => numbers.reduce((a, b) => a + b, 0)

function inSteps(chunker, bytes, steps) {
  const found = []
  for (let start = 0, end = 0, i = 0; end < bytes.length; i++) {
    end = Math.min(bytes.length, end + steps[i % steps.length])
    const cut = chunker.split(bytes.subarray(start, end), false)
    found.push(...cut)
    start += sum(cut)
  }
  return [...found, ...chunker.split(bytes.subarray(sum(found)), true)]
}

test('cuts do not depend on how the input arrives', () => {
  const small = new Chunker(gear, { min: 64, average: 128, max: 512 })
  const anyRun = fc
    .tuple(fc.nat(1500), fc.nat())
    .map(([n, seed]) => (seed % 3 ? noise(n, `${seed}`) : new Uint8Array(n)))
  const anySteps = fc.array(fc.integer({ min: 1, max: 700 }), { minLength: 1 })
  fc.assert(
    fc.property(fc.array(anyRun).map(concat), anySteps, (bytes, steps) => {
      const whole = small.split(bytes, true)
      assert.is(sum(whole), bytes.length)
      assert.equal(inSteps(small, bytes, steps), whole)
    }),
    { ...seeded(200), examples: [[noise(3000), [1]]] },
  )
  assert.equal(inSteps(chunker, data, [MiB + 1, 3 * MiB, 700 * KiB]), lengths)
})

test('chunks lie within their bounds, and average about 1 MiB', () => {
  assert.is(sum(lengths), data.length)
  assert.ok(lengths.slice(0, -1).every((length) => length > 512 * KiB && length <= 4 * MiB))
  assert.ok(lengths.length >= 55 && lengths.length <= 70, `${lengths.length} chunks in 64 MiB`)
})

test('a small file is one chunk, an empty one is none, and uniform bytes are cut at the maximum', () => {
  assert.equal(chunker.split(data.subarray(0, 512 * KiB), true), [512 * KiB])
  assert.equal(chunker.split(new Uint8Array(0), true), [])
  assert.equal(chunker.split(new Uint8Array(9 * MiB).fill(7), true), [4 * MiB, 4 * MiB, MiB])
})

test('three bytes inserted at the start change one chunk', () => {
  const shifted = chunker.split(concat([Uint8Array.of(1, 2, 3), data]), true)
  assert.equal(shifted, [lengths[0] + 3, ...lengths.slice(1)])
})

test('another repository cuts elsewhere', () => {
  const other = new Chunker(testKeys(undefined, 'other').gearTable(), DEFAULT_CHUNK_SIZES)
  assert.is.not(other.split(data.subarray(0, 4 * MiB), true)[0], lengths[0])
})

test.run()
