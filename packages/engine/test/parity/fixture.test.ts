import { createHash } from 'node:crypto'
import { cpSync } from 'node:fs'
import { crc32 } from 'node:zlib'
import { encodeParity, PARITY_ROW } from '@larder/core'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { openRepository } from '../../src/library.ts'
import { PARITY_TREE } from '../fixture-trees.ts'
import { assertRestores, noise, tempDir } from '../support.ts'
import { objectsOf, RottingStore, RUN } from './support.ts'

const FIXTURE = 'fixtures/format-1-parity'

/** From the words of docs/internals/format.md, with none of Larder's code. */
function parityByThePage(key, object) {
  const u32 = (value) => Buffer.from([value, value >> 8, value >> 16, value >> 24])
  const fields = [Buffer.from(`larder/1 parity ${key}`), u32(object.length)]
  for (let at = 0; at < object.length; at += 16_384) fields.push(u32(crc32(object.subarray(at, at + 16_384))))

  const row = Buffer.alloc(Math.min(object.length, 131_072))
  for (let i = 0; i < object.length; i++) row[i % 131_072] ^= object[i]
  return Buffer.concat([...fields, row])
}

test("the fixture's parity is what the format's page says", async () => {
  const store = new RottingStore(FIXTURE)
  const keys = await objectsOf(store)
  assert.is(keys.length, 8)
  for (const key of keys) {
    const stored = store.bytesOf(`parity/${key.replace('keys/', 'slots/')}`)
    assert.ok(stored.equals(parityByThePage(key, store.bytesOf(key))), key)
  }
})

test('so is that of any length, at any place in memory', () => {
  const bytes = noise(6 * PARITY_ROW, 'lengths')
  const hash = (data) => createHash('sha256').update(data).digest('hex')
  for (const length of [1, 16_384, PARITY_ROW, PARITY_ROW + 1, 4 * PARITY_ROW, 5 * PARITY_ROW + 7]) {
    for (const offset of [0, 3]) {
      const object = bytes.subarray(offset, offset + length)
      assert.is(hash(encodeParity('config', object)), hash(parityByThePage('config', object)), `${length} at ${offset}`)
    }
  }
})

test('the fixture restores with the start of every object zeroed', async () => {
  const store = new RottingStore(tempDir())
  cpSync(FIXTURE, store.path, { recursive: true })
  for (const key of await objectsOf(store)) store.rot(key, (bytes) => bytes.fill(0, 0, Math.min(RUN, bytes.length)))
  await assertRestores(await openRepository({ store, threads: 0 }), PARITY_TREE)
})

test.run()
