import fc from 'fast-check'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { ContentBuilder, chunkLink, contentLength, decodeContent, MiB } from '../../src/index.ts'
import { blobMap, noise, seeded } from '../support.ts'

const ids = noise(32 * 20_001)
const chunk = (i) => ({ link: chunkLink(ids, 32 * i), length: MiB + i })
const chunks = (count) => Array.from({ length: count }, (_, i) => chunk(i))
const zeros = (length) => ({ link: null, length })

function build(parts, { put }) {
  const builder = new ContentBuilder(put)
  for (const part of parts) builder.add(part)
  return builder.finish()
}

function flatten({ depth, parts }, store) {
  if (depth === 0) return parts
  return parts.flatMap(({ link, length }) => {
    const inner = decodeContent(store.blobs.get(link))
    assert.equal([inner.depth, contentLength(inner)], [depth - 1, length])
    return flatten(inner, store)
  })
}

test('16 parts stay inline, and 17 spill', () => {
  const store = blobMap()
  assert.equal(build([], store), { depth: 0, parts: [] })
  assert.equal(build(chunks(16), store), { depth: 0, parts: chunks(16) })
  assert.is(store.blobs.size, 0)
  assert.is(build(chunks(17), store).depth, 1)
})

test('runs of zeros merge, and empty parts vanish', () => {
  const parts = [zeros(1), zeros(2 ** 40), chunk(0), zeros(0), chunk(1), zeros(3), { ...chunk(2), length: 0 }, zeros(4)]
  assert.equal(build(parts, blobMap()).parts, [zeros(2 ** 40 + 1), chunk(0), chunk(1), zeros(7)])
})

test('any list comes back whole, also one that repeats a chunk', () => {
  fc.assert(
    fc.property(fc.nat(1500), fc.constantFrom(1, 2, 50, 20_000), fc.integer({ min: 2, max: 99 }), (n, kinds, every) => {
      const parts = Array.from({ length: n }, (_, i) => (i % every === 1 ? zeros(i) : chunk((n + i) % kinds)))
      const store = blobMap()
      const content = build(parts, store)
      assert.ok(content.parts.length <= 16)
      assert.equal(flatten(content, store), parts)
    }),
    seeded(30),
  )
})

test('one edit among 20,000 parts rewrites a few objects', () => {
  const parts = chunks(20_000)
  const store = blobMap()
  assert.is(build(parts, store).depth, 2)
  const other = chunk(20_000)
  for (const edited of [parts.toSpliced(0, 0, other), parts.toSpliced(7000, 1), parts.with(15_000, other)]) {
    const before = store.blobs.size
    build(edited, store)
    const added = store.blobs.size - before
    assert.ok(added >= 2 && added <= 5, `${added} new objects beside ${before}`)
  }
})

test.run()
