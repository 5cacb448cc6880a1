import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { PackList, toHex } from '../../src/index.ts'
import { noise } from '../support.ts'

const somePacks = (count, seed) =>
  Array.from({ length: count }, (_, i) => ({ id: toHex(noise(32, `${seed} ${i}`)), size: 1000 + i }))

test('a pack list finds each of its packs, however they were added, and no other', () => {
  const [first, second, others] = [somePacks(200, 'a'), somePacks(50, 'b'), somePacks(50, 'c')]
  const list = PackList.of(first).with([...second, ...first.slice(0, 20)])

  assert.equal([list.count, list.exactCount], [250, 200])
  for (const { id, size } of [...first, ...second]) {
    const at = list.indexOf(id)
    assert.equal([list.prefixAt(at), list.sizeAt(at)], [id.slice(0, 16), size])
  }
  for (const { id } of others) assert.is(list.indexOf(id), -1)
  assert.equal(list.entries, PackList.of([...second, ...first]).entries)
})

test.run()
