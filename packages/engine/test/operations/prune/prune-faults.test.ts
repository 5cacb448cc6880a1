/** Prune on a store that is full, refuses, lies or is damaged. */
import { LarderError, sealSnapshot } from '@larder/core'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { prune } from '../../../src/library.ts'
import { assertRestores, deleteAll, inspect, keysOf, rejects } from '../../support.ts'
import { files, NO_WASTE, only, SMALL_PACKS, setUp, sizeOf } from './prune-support.ts'

function limitTo(store, capacity) {
  const { inner } = store
  const put = inner.put.bind(inner)
  inner.put = async (key, bytes) => {
    const used = [...inner.objects.values()].reduce((sum, object) => sum + object.bytes.length, 0)
    if (used + bytes.length > capacity) throw new LarderError('STORE_FULL', 'The store is full.')
    await put(key, bytes)
  }
}

/** Two snapshots with nothing in common, and dead packs that a prune would like to delete. */
async function twoSnapshots() {
  const context = await setUp()
  const first = await context.history(files('dead', 2), files('a', 2))
  await context.save(files('b', 2))
  const assertStops = async (code, message) => {
    const packs = await keysOf(context.store, 'pack/')
    await rejects(prune(context.repository), code, message)
    assert.equal(await keysOf(context.store, 'pack/'), packs)
  }
  return { ...context, first, assertStops }
}

test('on a store without a byte to spare, dead packs make the room to repack the rest bit by bit', async () => {
  const { store, repository, history, markers } = await setUp()
  const tree = files('f', 100)
  const kept = only(tree, (i) => i % 2)
  await history(files('dead', 14), tree, kept)
  limitTo(store, await sizeOf(store))
  const before = await sizeOf(store, 'pack/')
  const { bytesFreed } = await prune(repository, { ...SMALL_PACKS, ...NO_WASTE })
  assert.ok((await sizeOf(store)) < 2_600_000)
  assert.is(bytesFreed, before - (await sizeOf(store, 'pack/')))
  assert.equal([await markers(), (await keysOf(store, 'index/')).length], [[], 3])
  await assertRestores(repository, kept)
})

test('a backup that fills the store makes no snapshot, and prune frees its packs at once', async () => {
  const { store, repository, save } = await setUp()
  await save(files('old', 10))
  const size = await sizeOf(store)
  limitTo(store, size + 2_500_000)
  await rejects(save(files('new', 100)), 'STORE_FULL')
  assert.ok((await sizeOf(store)) > size + 1_000_000)
  limitTo(store, await sizeOf(store))
  await prune(repository)
  assert.ok((await sizeOf(store)) < size * 1.01)
  await assertRestores(repository, files('old', 10))
})

test('with no room to repack even one pack, prune says what to do and loses nothing', async () => {
  const { store, repository, history } = await setUp()
  const kept = only(files('f', 16), (i) => i % 2)
  await history(files('f', 16), kept)
  limitTo(store, await sizeOf(store))
  await rejects(prune(repository), 'STORE_FULL', /forget/)
  await assertRestores(repository, kept)
})

test('a pack that the store will not delete is reported, is not counted, and goes next time', async () => {
  const { store, repository, history, markers, dataPacks } = await setUp()
  await history(files('old', 10), { note: 'kept' })
  const locked = (await dataPacks()).find(({ size }) => size > 500_000).key
  const undo = store.fail('delete', locked, 'DENIED')
  const size = await sizeOf(store, 'pack/')
  const result = await prune(repository)
  assert.equal(
    [result.refused.map(({ key }) => key), result.packsDeleted, result.bytesFreed],
    [[locked], 1, size - (await sizeOf(store, 'pack/'))],
  )
  undo()
  assert.ok((await prune(repository)).bytesFreed > 500_000)
  assert.equal(await markers(), [])
})

test('a store that deletes nothing is not filled with ever more repacked copies', async () => {
  const { store, repository, history } = await setUp()
  const kept = only(files('f', 16), (i) => i % 2)
  await history(files('f', 16), kept)
  store.fail('delete', '', 'DENIED')
  assert.is((await prune(repository)).bytesFreed, 0)
  const packs = await keysOf(store, 'pack/')
  const { bytesFreed, refused } = await prune(repository)
  assert.equal([bytesFreed, refused.length > 0, await keysOf(store, 'pack/')], [0, true, packs])
  assert.is(new Set(refused.map(({ key }) => key)).size, refused.length)
  await assertRestores(repository, kept)
})

test('a snapshot listing that fails stops prune', async () => {
  const { store, assertStops } = await twoSnapshots()
  store.fail('list', 'snapshot/')
  await assertStops('STORE_FAILED', /would not list/)
})

for (const when of ['from the start', 'once packs are retired']) {
  for (const kind of ['cut short', 'empty']) {
    test(`a snapshot listing that is ${kind} ${when} stops prune`, async () => {
      const { store, first, assertStops } = await twoSnapshots()
      const list = store.list.bind(store)
      const hidden = kind === 'empty' ? 'snapshot/' : `snapshot/${first}`
      store.list = async function* (prefix) {
        const lies = when === 'from the start' || store.callsTo('put', 'retire/').length > 0
        for await (const object of list(prefix)) if (!lies || !object.key.startsWith(hidden)) yield object
      }
      await assertStops('STORE_FAILED', /leaves out snapshot/)
    })
  }
}

test('a snapshot that is damaged or cannot be read stops prune, though a catalog has a copy', async () => {
  const { store, first, flip, assertStops } = await twoSnapshots()
  const undo = store.fail('get', `snapshot/${first}`, 'UNREADABLE')
  await assertStops('UNREADABLE', /Prune stopped/)
  undo()
  flip(`snapshot/${first}`, 60)
  await assertStops('DAMAGED', /larder repair/)
})

test('a snapshot whose folders are missing stops prune', async () => {
  const { store, assertStops } = await twoSnapshots()
  await deleteAll(store, 'pack/tree/')
  await assertStops('DAMAGED', /larder check/)
})

test('a snapshot that requires an unknown feature stops prune', async () => {
  const { store, repository, assertStops } = await twoSnapshots()
  const repo = await inspect(repository)
  const { id, sealed } = sealSnapshot(repo, { ...repo.snapshots.all[0], requires: ['holograms'] })
  await store.put(`snapshot/${id}`, sealed)
  await assertStops('NEWER_FORMAT', /holograms/)
})

test('data with no snapshot at all needs deleteEverything', async () => {
  const { store, repository, assertStops } = await twoSnapshots()
  await deleteAll(store, 'snapshot/')
  await assertStops('REFUSED', /--delete-everything/)
  await prune(repository, { deleteEverything: true })
  assert.equal(await keysOf(store, 'pack/'), [])
  assert.is((await prune(repository)).bytesFreed, 0)
})

for (const victim of [0, 1]) {
  for (const [part, at] of [
    ['frame', () => 1000],
    ['footer', (size) => size - 100],
  ]) {
    test(`of two copies the good one stays when copy ${victim} has a damaged ${part}`, async () => {
      const { store, repository, save, dataPacks, flip } = await setUp()
      const tree = files('f', 10)
      store.before('put', 'pack/data/', () => save(tree, { account: 'other' }), 1)
      await save(tree)
      const packs = await dataPacks()
      assert.is(packs.length, 2)
      flip(packs[victim].key, at(packs[victim].size))
      await prune(repository, NO_WASTE)
      await deleteAll(store, 'index/')
      await assertRestores(repository, tree)
    })
  }
}

test('a sparse pack whose needed data is damaged stays, and is reported', async () => {
  const { store, repository, history, dataPacks, flip } = await setUp()
  await history(
    files('f', 10),
    only(files('f', 10), (i) => i < 5),
  )
  const [{ key }] = await dataPacks()
  flip(key, 1000)
  assert.is((await prune(repository, NO_WASTE)).damage.length, 1)
  assert.ok(await store.get(key))
})

test('a new pack that the store spoils is not trusted with the only copy', async () => {
  const { store, repository, history, flip } = await setUp()
  const kept = only(files('f', 10), (i) => i < 5)
  await history(files('f', 10), kept)
  store.after('put', 'pack/data/', ({ key }) => flip(key, 1000), 1)
  await prune(repository, NO_WASTE)
  await assertRestores(repository, kept)
})

test.run()
