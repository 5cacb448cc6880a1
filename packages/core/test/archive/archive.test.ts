import { crc32 } from 'node:zlib'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { portableCrc32 } from '../../src/archive/crc32.ts'
import { collect, placeEntries, ZIP_RULES } from '../../src/index.ts'
import { noise } from '../support.ts'

/** Each row is a folder's path, a name and a type. */
async function place(rows, rules = {}) {
  const told = []
  async function* entries() {
    for (const [parent, name, type = 'file'] of rows)
      yield { path: parent ? `${parent}/${name}` : name, meta: { name, type } }
  }
  const tell = (path) => told.push(path)
  const placed = await collect(placeEntries(entries(), rules, { onFault: tell, onRefused: tell, onRenamed: tell }))
  return { places: placed.map((entry) => entry.place), told }
}

test('forged names get no place in an archive', async () => {
  const forged = [
    ['', '..', 'dir'],
    ['..', 'out'],
    ['', '/etc/absolute'],
    ['', 'a/../../b'],
    ['', ''],
    ['link', 'beneath'],
    ['', 'link', 'dir'],
    ['link', 'through'],
  ]
  for (const rules of [{}, ZIP_RULES]) {
    const { places, told } = await place([['', 'link', 'symlink'], ...forged, ['', 'z']], rules)
    assert.equal(places, ['link', 'z'])
    assert.is(told.length, forged.length)
  }
})

test('ZIP escapes names, and never merges two', async () => {
  const names = ['.. ', '..\\up', 'C:x', 'a%5Cb', 'a\\b', 'line\n', 'é😀', '\udcff']
  const { places, told } = await place([...names.map((name) => ['', name, 'dir']), ['\udcff', 'in']], ZIP_RULES)
  assert.equal(places, ['%2E. ', '..%5Cup', 'C%3Ax', 'a%5Cb', 'a%5Cb~2', 'line%0A', 'é😀', '%FF', '%FF/in'])
  assert.equal(told, ['.. ', '..\\up', 'C:x', 'a\\b', 'line\n', '\udcff'])
})

test("the portable checksum is zlib's", () => {
  const bytes = noise(5000, 'crc')
  assert.is(portableCrc32(bytes.subarray(99), portableCrc32(bytes.subarray(0, 99), 0)), crc32(bytes))
})

test.run()
