import * as fs from 'node:fs'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { restore } from '../../../src/library.ts'
import { cut, flip } from '../../damage.ts'
import { assertRestores, backupTree, keysOf, noise, quickRepo, tempDir, WatchedStore } from '../../support.ts'

/** One pack of a dozen frames, which a restore from a bucket reads at once and hands out in pieces. */
const TREE = Object.fromEntries(Array.from({ length: 48 }, (_, i) => [`f${i}`, noise(256 << 10, `f${i}`)]))

async function bucket(threads = 0) {
  const store = Object.assign(new WatchedStore(), { remote: true })
  const repository = await quickRepo({ store, threads })
  await backupTree(repository, TREE)
  const [pack, ...others] = await keysOf(store, 'pack/data/')
  assert.equal(others, [])
  return { store, repository, pack }
}

/** Checks that each file is either whole or reported and absent, and counts the second kind. */
async function lostFiles(repository) {
  const target = tempDir()
  const { errors } = await restore(repository, { target })
  const found = fs.readdirSync(target)
  for (const name of found) assert.ok(fs.readFileSync(`${target}/${name}`).equals(Buffer.from(TREE[name])), name)
  assert.equal([...found, ...errors.map(({ path }) => path)].sort(), Object.keys(TREE).sort())
  return errors.length
}

for (const threads of [0, 2]) {
  test(`a pack is restored from one request, with ${threads} workers`, async () => {
    const { store, repository, pack } = await bucket(threads)
    const before = store.callsTo('get', pack).length
    await assertRestores(repository, TREE)
    assert.is(store.callsTo('get', pack).length - before, 1)
  })
}

test('a flipped bit in a long read costs one frame', async () => {
  const { store, repository, pack } = await bucket()
  await flip(store, pack, 6_500_000)
  assert.is(await lostFiles(repository), 4)
})

test('a read that ends early costs only the frames after its end', async () => {
  const { store, repository, pack } = await bucket()
  // After the listing, or the pack would be known for damaged by its size.
  store.before('get', pack, () => cut(store.inner, pack, 5_500_000), 1)
  assert.is(await lostFiles(repository), 28)
})

test.run()
