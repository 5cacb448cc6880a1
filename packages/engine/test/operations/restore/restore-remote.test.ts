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

test('a pack that the walk has passed is read once, though its files fill more than a window', async () => {
  const store = Object.assign(new WatchedStore(), { remote: true })
  const repository = await quickRepo({ store })
  const files = (folder) => Object.fromEntries(Array.from({ length: 3000 }, (_, i) => [`f${i}`, `${folder} ${i}`]))
  const tree = {}
  for (const folder of ['a', 'b', 'c']) {
    tree[folder] = files(folder)
    await backupTree(repository, tree)
  }

  store.calls.length = 0
  const { errors, filesWritten } = await restore(repository, { target: tempDir() })
  assert.equal([errors, filesWritten, store.callsTo('get', 'pack/data/').length], [[], 9000, 3])
})

test('a gap in a pack is downloaded to spare a request only if that adds at most a tenth', async () => {
  const { store, repository } = await bucket()
  const names = Object.keys(TREE).sort()
  const requestsFor = async (kept) => {
    const tree = Object.fromEntries(kept.map((name) => [name, TREE[name]]))
    await backupTree(repository, tree)
    store.calls.length = 0
    await assertRestores(repository, tree)
    return store.callsTo('get', 'pack/data/').length
  }

  // Four files make a frame.
  assert.is(await requestsFor([...names.slice(0, 20), ...names.slice(24)]), 1)
  assert.is(await requestsFor([...names.slice(0, 4), ...names.slice(44)]), 2)
})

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
