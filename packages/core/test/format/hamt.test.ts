import fc from 'fast-check'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { buildHamt, byName, decodeNode, encodeNode, HamtReader, LIMITS, MiB, nameToBytes } from '../../src/index.ts'
import { anyName, blobMap, coded, fifo, rejects, seeded, sha256 } from '../support.ts'

const real = (name) => sha256(nameToBytes(name))
const HASHES = {
  real,
  'a shared prefix': (name) => real(name).fill(0xa5, 0, 20),
  'a difference in the last level alone': (name) => real(name).fill(0, 0, 31),
  'three values in all': (name) => new Uint8Array(32).fill(real(name)[0] % 3),
  'one value': () => new Uint8Array(32),
}

function world(hash = real) {
  const { blobs, put } = blobMap()
  const loads = []
  const load = async (link) => {
    loads.push(link)
    return decodeNode(blobs.get(link))
  }
  const build = (map) => buildHamt([...map].map(([name, uid]) => fifo(name, { uid })).sort(byName), hash, put)
  const branch = (slots) => put(encodeNode({ slots: Array.from({ length: 32 }, (_, slot) => slots[slot]) }))
  return { blobs, put, loads, build, branch, reader: new HamtReader(load, hash) }
}

const numbered = (count) => new Map(Array.from({ length: count }, (_, i) => [`file ${i}`, i]))
const pairs = (entries) => entries.map(({ name, uid }) => [name, uid])
const sorted = (map) => [...map].sort(([a], [b]) => Buffer.compare(nameToBytes(a), nameToBytes(b)))
const unlike = (list, other) => list.filter(([name, uid]) => other.get(name) !== uid)

const anyEdits = fc.array(
  fc.tuple(
    fc.oneof(
      anyName,
      fc.nat(300).map((i) => `file ${i}`),
    ),
    fc.option(fc.nat()),
  ),
  { minLength: 1, maxLength: 8 },
)

for (const [title, hash] of Object.entries(HASHES)) {
  test(`equals a Map, and has one root per set of entries, with hashes of ${title}`, async () => {
    const check = async (size, edits) => {
      const { build, reader } = world(hash)
      const before = numbered(size)
      const after = new Map(before)
      for (const [name, uid] of edits) uid === null ? after.delete(name) : after.set(name, uid)
      const [a, b] = [build(before), build(after)]

      const listed = pairs(await reader.list(b))
      assert.equal(listed, sorted(after))
      for (const [name] of edits) assert.is((await reader.get(b, name))?.uid, after.get(name))

      const [left, right] = (await reader.differing(a, b)).map(pairs)
      assert.equal(unlike(left, after), unlike(sorted(before), after))
      assert.equal(unlike(right, before), unlike(listed, before))
      const unchanged = (list, other) => list.filter(([name, uid]) => other.get(name) === uid)
      assert.equal(unchanged(left, after), unchanged(right, before), 'no unchanged entry shows on one side alone')

      const undone = new Map(listed.reverse())
      for (const [name] of edits) before.has(name) ? undone.set(name, before.get(name)) : undone.delete(name)
      assert.is(world(hash).build(undone), a)
    }
    const examples = [0, 256, 257, 900].map((size) => [
      size,
      [[size === 257 ? 'file 1' : 'new', size === 257 ? null : 1]],
    ])
    await fc.assert(fc.asyncProperty(fc.integer({ min: 250, max: 262 }), anyEdits, check), { ...seeded(8), examples })
  })
}

test('256 entries are one node, and 257 are a branch', () => {
  const { build, blobs } = world()
  assert.is(decodeNode(blobs.get(build(numbered(256)))).entries.length, 256)
  assert.is(decodeNode(blobs.get(build(numbered(257)))).slots.length, 32)
})

test('one change among 12,000 siblings writes three nodes, and a diff reads six', async () => {
  const { build, blobs, loads, reader } = world()
  const map = numbered(12_000)
  const a = build(map)
  const count = blobs.size
  const b = build(map.set('file 7', 0))
  assert.is(blobs.size - count, 3)
  await reader.differing(a, b)
  assert.is(loads.length, 6)
  assert.equal(await reader.differing(a, a), [[], []])
})

test('a diff with nothing gives every entry', async () => {
  const { build, reader } = world()
  const map = numbered(300)
  assert.equal((await reader.differing(undefined, build(map))).map(pairs), [[], sorted(map)])
})

test('large records split a leaf before it outgrows a blob', async () => {
  const { blobs, put, reader } = world()
  const entries = Array.from({ length: 90 }, (_, i) => fifo(`${100 + i}`, { extra: { note: 'x'.repeat(100_000) } }))
  assert.is((await reader.list(buildHamt(entries, real, put))).length, 90)
  assert.ok([...blobs.values()].every((bytes) => bytes.length <= MiB))
  const huge = fifo('huge', { extra: { note: 'x'.repeat(LIMITS.blob) } })
  assert.throws(() => buildHamt([huge], real, put), coded('LIMIT'))
})

test('invalid, repeated and unsorted names are neither written nor read', () => {
  const cases = [[''], ['.'], ['..'], ['a/b'], ['/'], ['a\0'], ['é'.repeat(2049)], ['a', 'a'], ['b', 'a']]
  for (const entries of cases.map((names) => names.map((name) => fifo(name)))) {
    assert.throws(() => buildHamt(entries, real, blobMap().put), coded('USAGE'))
    assert.throws(() => decodeNode(encodeNode({ entries })), coded('DAMAGED'))
  }
})

test('a name in the wrong leaf is refused, and the other leaves can still be listed', async () => {
  const { put, branch, reader } = world()
  const home = real('a')[0] >> 3
  const leaf = (uid) => put(encodeNode({ entries: [fifo('a', { uid })] }))
  const root = branch({ [home]: leaf(1), [home ^ 1]: leaf(2) })
  await rejects(reader.list(root), 'DAMAGED', /belongs elsewhere/)
  await rejects(reader.differing(root, undefined), 'DAMAGED', /belongs elsewhere/)
  const faults = []
  assert.equal(pairs(await reader.list(root, (error) => faults.push(error.code))), [['a', 1]])
  assert.equal(faults, ['DAMAGED'])
  await rejects(reader.list(branch({ 0: put(encodeNode({ entries: [] })) })), 'DAMAGED')
})

test('branches nested beyond the hash are refused', async () => {
  const { put, branch, reader } = world(HASHES['one value'])
  let root = put(encodeNode({ entries: [fifo('a')] }))
  for (let level = 0; level < 51; level++) root = branch({ 0: root })
  assert.is((await reader.get(root, 'a')).name, 'a')
  await rejects(reader.get(branch({ 0: root }), 'a'), 'DAMAGED', /too deeply/)
  await rejects(reader.list(branch({ 0: root })), 'DAMAGED', /too deeply/)
})

test('a node that is linked over and over is read once', async () => {
  const { put, branch, reader, loads } = world()
  let root = put(encodeNode({ entries: [fifo('a')] }))
  for (let level = 0; level < 40; level++) root = branch(new Array(32).fill(root))
  await reader.list(root, () => assert.ok(loads.length <= 41))
  assert.is(loads.length, 41)
})

test.run()
