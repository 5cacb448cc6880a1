import { isUtf8 } from 'node:buffer'
import * as dagJson from '@ipld/dag-json'
import fc from 'fast-check'
import { CID } from 'multiformats/cid'
import * as Digest from 'multiformats/hashes/digest'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import * as core from '../../src/index.ts'
import { anyId, anyJsonLink, coded, fifo, noise, seeded } from '../support.ts'
import { anyCommon, anyContent, anyFilemeta, anyXattrs, BILLION } from './records.ts'

const text = (bytes) => Buffer.from(bytes).toString('latin1')
const sameBytes = (actual, value) => assert.is(text(actual), text(dagJson.encode(value)))

// What docs/internals/format.md asks for, as values for the reference encoder.
function byteString(name) {
  const bytes = core.nameToBytes(name)
  return isUtf8(bytes) ? Buffer.from(bytes).toString() : bytes
}
const partValues = (parts) => parts.map(({ link, length }) => [link && CID.parse(link), length])
const xattrValues = (xattrs) => xattrs.map(({ name, value }) => [byteString(name), value])

function filemetaValue({ name, mtime, sourceId, content, tree, target, xattrs, extra, ...plain }) {
  const seconds = mtime / BILLION - (mtime % BILLION < 0n ? 1n : 0n)
  const fits = seconds < 2n ** 53n && seconds > -(2n ** 53n)
  const value = {
    ...plain,
    name: byteString(name),
    mtime: [fits ? Number(seconds) : String(seconds), Number(mtime - seconds * BILLION)],
    id: sourceId,
    depth: content?.depth || undefined,
    parts: content && partValues(content.parts),
    tree: tree && CID.parse(tree),
    target: target && byteString(target),
    xattrs: typeof xattrs === 'string' ? CID.parse(xattrs) : xattrs && xattrValues(xattrs),
    extra: extra && Object.entries(extra).sort(([a], [b]) => Buffer.compare(Buffer.from(a), Buffer.from(b))),
  }
  return Object.fromEntries(Object.entries(value).filter(([, field]) => field !== undefined))
}

test('links equal those of multiformats, and give their ids back', () => {
  const kinds = [
    [0x55, core.chunkLink, core.isChunkLink, core.isJsonLink],
    [dagJson.code, core.jsonLink, core.isJsonLink, core.isChunkLink],
  ]
  fc.assert(
    fc.property(anyId, fc.nat(40), (id, at) => {
      for (const [codec, linkTo, isOwn, isOther] of kinds) {
        const link = linkTo(core.concat([noise(at), id, noise(3)]), at)
        assert.is(link, CID.createV1(codec, Digest.create(0x300001, id)).toString())
        assert.equal(core.idOf(link), id)
        assert.ok(isOwn(link))
        assert.not.ok(isOther(link) || isOwn(`${link}a`) || isOwn(link.slice(0, -1)) || isOwn(`${link}\n`))
        assert.not.ok(isOwn(CID.createV1(codec, Digest.create(0x12, id)).toString()))
      }
    }),
    { ...seeded(200), examples: [0, 255].map((byte) => [new Uint8Array(32).fill(byte), 0]) },
  )
})

test('a leaf equals @ipld/dag-json byte for byte, and reads back', () => {
  fc.assert(
    fc.property(fc.uniqueArray(anyFilemeta, { selector: (meta) => meta.name, maxLength: 4 }), (unsorted) => {
      const entries = unsorted.toSorted(core.byName)
      const bytes = core.encodeNode({ entries })
      sameBytes(bytes, { entries: entries.map(filemetaValue) })
      assert.equal(core.decodeNode(bytes), { entries })
    }),
    seeded(300),
  )
})

test('a branch equals @ipld/dag-json byte for byte, and reads back', () => {
  const anySlots = fc.array(fc.option(anyJsonLink, { nil: undefined, freq: 2 }), { minLength: 32, maxLength: 32 })
  fc.assert(
    fc.property(anySlots, (slots) => {
      const bitmap = Number.parseInt(
        slots
          .map((link) => (link ? 1 : 0))
          .reverse()
          .join(''),
        2,
      )
      const bytes = core.encodeNode({ slots })
      sameBytes(bytes, { bitmap, children: slots.filter(Boolean).map((link) => CID.parse(link)) })
      assert.equal(core.decodeNode(bytes), { slots })
    }),
    seeded(30),
  )
})

test('a content object equals @ipld/dag-json byte for byte, and reads back', () => {
  fc.assert(
    fc.property(anyContent, (content) => {
      const bytes = core.encodeContent(content)
      sameBytes(bytes, { depth: content.depth, parts: partValues(content.parts) })
      assert.equal(core.decodeContent(bytes), content)
    }),
    seeded(),
  )
})

test('attributes spill beyond 1 KiB, equal @ipld/dag-json, and stay within a blob', () => {
  fc.assert(
    fc.property(anyXattrs, fc.integer({ min: 600, max: 800 }), (small, length) => {
      const xattrs = [...small, { name: 'user.big', value: noise(length) }]
      const bytes = core.spillXattrs(xattrs)
      assert.is(bytes !== undefined, dagJson.encode(xattrValues(xattrs)).length > 1024)
      if (!bytes) return
      sameBytes(bytes, { xattrs: xattrValues(xattrs) })
      assert.equal(core.decodeXattrs(bytes), xattrs)
    }),
    seeded(),
  )
  const huge = Array.from({ length: 2100 }, () => ({ name: 'x'.repeat(4000), value: new Uint8Array(1) }))
  assert.throws(() => core.spillXattrs(huge), coded('LIMIT'))
})

test("any folder's record survives as the root of a claim", () => {
  fc.assert(
    fc.property(anyCommon, anyJsonLink, (common, tree) => {
      const root = fifo('', { ...common, name: '', type: 'dir', tree, files: 1, dirs: 2 })
      const claim = { root, gaps: tree, requires: [], snapshot: 'ab'.repeat(32) }
      const bytes = core.encodeMarker('claim', claim)
      sameBytes(bytes, { ...claim, root: filemetaValue(root), gaps: CID.parse(tree) })
      assert.equal(core.decodeMarker('claim', bytes, 'a claim'), claim)
    }),
    seeded(),
  )
})

test('text with stray surrogates is written in a form that readers take', () => {
  const gaps = [{ path: '\udcc3\udca9', message: `cut \ud83d${'.'.repeat(3000)}` }]
  assert.equal(core.decodeGaps(core.spillGaps(gaps)), [{ path: 'é', message: `cut \ufffd${'.'.repeat(3000)}` }])
  const bytes = core.encodeNode({ entries: [fifo('a', { type: 'symlink', target: '\ud800' })] })
  assert.is(core.decodeNode(bytes).entries[0].target, '\ufffd')
})

test('a short list of gaps stays inline, and an endless one is cut to fit a blob', () => {
  assert.is(core.spillGaps([{ path: 'a', message: 'denied' }]), undefined)
  const gaps = Array.from({ length: 10 }, (_, i) => ({ path: `${i}`, message: 'x'.repeat(core.MiB), sourceId: 'id' }))
  assert.equal(core.decodeGaps(core.spillGaps(gaps)), gaps.slice(0, 5))
})

test.run()
