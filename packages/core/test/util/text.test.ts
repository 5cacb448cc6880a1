import { isUtf8 } from 'node:buffer'
import fc from 'fast-check'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import * as core from '../../src/index.ts'
import { anyBytes, coded, seeded } from '../support.ts'

test('any bytes survive as a name, and valid UTF-8 is itself', () => {
  fc.assert(
    fc.property(anyBytes, (bytes) => {
      const name = core.nameFromBytes(bytes)
      assert.equal(core.nameToBytes(name), bytes)
      assert.is(core.isCleanText(name), isUtf8(bytes))
      assert.is(core.canonicalName(name), name)
      if (isUtf8(bytes)) assert.is(name, Buffer.from(bytes).toString())
    }),
    seeded(1000),
  )
})

test('names compare as their bytes do', () => {
  fc.assert(
    fc.property(anyBytes, anyBytes, anyBytes, (shared, x, y) => {
      const [a, b] = [core.concat([shared, x]), core.concat([shared, y])]
      assert.is(Math.sign(core.compareNames(core.nameFromBytes(a), core.nameFromBytes(b))), Buffer.compare(a, b))
    }),
    seeded(1000),
  )
})

test('the limit on a name counts bytes', () => {
  assert.ok(['x'.repeat(4096), '\udcff'.repeat(4096), '€'.repeat(1365), '...', '\\'].every(core.isValidName))
  assert.not.ok(['x'.repeat(4097), '€'.repeat(1366)].some(core.isValidName))
})

test('paths ignore stray slashes and dots', () => {
  assert.equal(core.splitPath('/a//./b/'), ['a', 'b'])
  assert.equal([core.joinPath('', 'a'), core.joinPath('a', 'b')], ['a', 'a/b'])
})

test('printable spells out whatever could steer a terminal', () => {
  assert.is(core.printable('é\x1b[2J\n\x9b\u202e\udcff𐂀'), 'é\\x1b[2J\\x0a\\u009b\\u202e\\xff𐂀')
})

test('text reads the same in every encoding that editors save', () => {
  const text = 'pässword 🔑\r\nsecond line'
  const utf16 = (string) => Buffer.from(string, 'utf16le')
  const utf32 = (string) => Buffer.from(Uint32Array.from(string, (letter) => letter.codePointAt(0)).buffer)
  const marked = `\ufeff${text}`
  const files = [text, marked].flatMap((string) => [Buffer.from(string), utf16(string), utf16(string).swap16()])
  for (const bytes of [...files, utf32(marked), utf32(marked).swap32()]) {
    assert.is(core.decodeText(new Uint8Array(bytes), 'The file'), text)
  }
  assert.is(core.decodeText(new Uint8Array(0), 'The file'), '')
})

test('text in an older encoding keeps its bytes', () => {
  const bytes = new Uint8Array(Buffer.from('café', 'latin1'))
  assert.equal(core.nameToBytes(core.decodeText(bytes, 'The file')), bytes)
})

test('text that breaks its own encoding is refused', () => {
  for (const hex of ['fffe61', 'fffe00d86100', 'fffe00006100', '0000feff7fffffff']) {
    assert.throws(() => core.decodeText(core.fromHex(hex), 'The file'), coded('USAGE'), hex)
  }
})

test('lines end in any way', () => {
  assert.equal(core.splitLines('a\nb\r\nc\rd\r\r\n\ufeffe\r\rf\n'), ['a', 'b', 'c', 'd', 'e', '', 'f', ''])
  assert.is(core.splitLines('\r'.repeat(500_000)).length, 500_001)
})

test.run()
