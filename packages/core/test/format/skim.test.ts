import fc from 'fast-check'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { byName, decodeNode, encodeNode, everyChunkLink, fromUtf8, isLeafText, otherRecords } from '../../src/index.ts'
import { anyJsonLink, seeded } from '../support.ts'
import { anyFilemeta } from './records.ts'

/** Text that looks like the marks which the skimmer goes by. */
const anyDecoy = fc
  .array(fc.constantFrom('},{', '"', '\\', 'a', '{', 'type":"dir', 'depth":', 'xattrs":{', '"/":"bafk', 'type', ']}'), {
    maxLength: 5,
  })
  .map((pieces) => pieces.join(''))

const withDecoys = fc.tuple(anyFilemeta, anyDecoy, anyDecoy).map(([meta, a, b]) => ({
  ...meta,
  name: a.replaceAll('/', '') || meta.name,
  user: b,
  group: a,
  extra: { [a]: b },
  ...(meta.type === 'symlink' && { target: b }),
  ...(Array.isArray(meta.xattrs) && { xattrs: [{ name: b, value: Uint8Array.of(1) }] }),
}))
const anyLeaf = fc
  .uniqueArray(fc.oneof(anyFilemeta, withDecoys), { selector: ({ name }) => name, maxLength: 8 })
  .map((entries) => encodeNode({ entries: entries.sort(byName) }))

const isPlain = ({ type, content, xattrs }) => type === 'file' && content.depth === 0 && typeof xattrs !== 'string'

test('skimming a leaf finds the chunks and the other records that decoding it does', () => {
  fc.assert(
    fc.property(anyLeaf, (bytes) => {
      const [text, { entries }] = [fromUtf8(bytes), decodeNode(bytes)]
      assert.ok(isLeafText(text))
      assert.equal(
        otherRecords(text),
        entries.filter((entry) => !isPlain(entry)),
      )
      const parts = entries.flatMap(({ content }) => (content?.depth === 0 ? content.parts : []))
      const chunks = parts.flatMap(({ link }) => link ?? [])
      const seen = []
      assert.ok(everyChunkLink(text, (link) => seen.push(link)))
      assert.equal(seen, chunks)
      for (const lost of chunks) assert.not.ok(everyChunkLink(text, (link) => link !== lost))
    }),
    seeded(1000),
  )
})

test('a branch is no leaf', () => {
  const slots = fc.sample(anyJsonLink, seeded(32))
  assert.not.ok(isLeafText(fromUtf8(encodeNode({ slots }))))
})

test.run()
