import { catalogTag, encodeFooter, Footer, TableBuilder } from '@larder/core'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { forget, prune, repair } from '../../src/library.ts'
import { assertRestores, deleteAll, fileBytes, inspect, keysOf, noise, rejects, withLookupCosts } from '../support.ts'
import { assertSound, largeTest, loadedWholeIndex, MINE, setUp, someFiles } from './support.ts'

test('a small repository has neither tables nor pack lists', async () => {
  const { store, repository } = await setUp()
  await prune(repository)
  assert.equal([...(await keysOf(store, 'index/lookup/')), ...(await keysOf(store, 'index/needs/'))], [])
})

largeTest('reading touches no catalog of packs, and no pack of another source', async () => {
  const { store, log, repository, first, myPacks } = await setUp()
  assert.equal(
    await fileBytes(repository, 'deep/file-3', { snapshot: first.snapshot }),
    Buffer.from(MINE.deep['file-3']),
  )
  await assertRestores(repository, MINE, { snapshot: first.snapshot })

  assert.not(loadedWholeIndex(store))
  assert.equal([...new Set(store.callsTo('get', 'pack/data/').map(({ key }) => key))], myPacks)
  assert.equal(log.warnings, [])
})

largeTest('a backup finds what another source has stored', async () => {
  const { store, repository, save } = await setUp()
  const tree = { a: someFiles('other 0', 30), b: someFiles('other 5', 30) }
  await save(tree, { account: 'third' })

  assert.equal([store.bytesPut('pack/data/'), loadedWholeIndex(store)], [0, false])
  await assertRestores(repository, tree)
})

largeTest('tables are merged as backups add them, and a prune deletes those that were', async () => {
  const { store, repository, save } = await setUp()
  for (let night = 0; night < 30; night++) await save(someFiles(`more ${night}`, 30), { account: 'other' })

  store.calls.length = 0
  await assertRestores(repository, someFiles('more 29', 30))
  assert.ok(new Set(store.callsTo('get', 'index/lookup/data/').map(({ key }) => key)).size <= 3)

  await prune(repository)
  assert.is((await keysOf(store, 'index/lookup/data/')).length, 1)
})

largeTest('a repository without tables gains them at its next backup, or prune', async () => {
  for (const gain of [({ save }) => save(MINE), ({ repository }) => prune(repository)]) {
    const world = await setUp()
    await deleteAll(world.store, 'index/lookup/')
    await deleteAll(world.store, 'index/needs/')
    await gain(world)

    world.store.calls.length = 0
    await world.save({ ...MINE, added: 'added' })
    assert.equal([loadedWholeIndex(world.store), world.store.callsTo('get', 'pack/data/')], [false, []])
  }
})

largeTest('the packs of a backup that was killed are found, and not stored again', async () => {
  const { store, repository, save } = await setUp()
  const tree = { ...MINE, added: someFiles('added') }
  const undo = [store.fail('put', 'claim/'), store.fail('put', 'index/')]
  await rejects(save(tree), 'STORE_FAILED')
  for (const each of undo) each()

  store.calls.length = 0
  await save(tree)
  assert.is(store.bytesPut('pack/data/'), 0)

  store.calls.length = 0
  await assertRestores(repository, tree)
  assert.not(loadedWholeIndex(store), 'they are in a catalog now')
})

largeTest('a snapshot whose packs are in no catalog restores', async () => {
  const { store, repository, save } = await setUp()
  store.fail('put', 'index/')
  await save(someFiles('uncatalogued'))
  await assertRestores(repository, someFiles('uncatalogued'))
})

largeTest('a catalog still serves for a pack whose footer is damaged', async () => {
  const { store, repository, first, myPacks } = await setUp()
  const bytes = await store.get(myPacks[0])
  bytes[bytes.length - 10] ^= 1
  await store.put(myPacks[0], bytes)
  await assertRestores(repository, MINE, { snapshot: first.snapshot })
})

largeTest('a catalog that could not be read is kept while it alone knows a damaged footer', async () => {
  const { store, repository, save } = await setUp()
  const tree = someFiles('recent')
  const made = await withLookupCosts({ uncovered: Number.POSITIVE_INFINITY }, () => save(tree, { account: 'third' }))
  const [{ key: pack }] = store.callsTo('put', 'pack/data/')
  const [{ key: catalog }] = store.callsTo('put', 'index/data/')
  const bytes = await store.get(pack)
  bytes[bytes.length - 10] ^= 1
  await store.put(pack, bytes)

  const mend = store.fail('get', catalog, 'UNREADABLE')
  await save({ ...MINE, added: 'added' })
  mend()
  await assertRestores(repository, tree, { snapshot: made.snapshot })
})

largeTest('a damaged catalog that no table covers is rebuilt by the next backup', async () => {
  const { store, repository, save } = await setUp()
  await withLookupCosts({ uncovered: Number.POSITIVE_INFINITY }, () => save(someFiles('recent'), { account: 'third' }))
  const [{ key: catalog }] = store.callsTo('put', 'index/data/')
  await store.put(catalog, (await store.get(catalog)).fill(7, 50))
  await save(MINE)

  store.calls.length = 0
  await save(someFiles('recent'), { account: 'fourth' })
  assert.equal([store.bytesPut('pack/data/'), loadedWholeIndex(store)], [0, false])
  await assertSound(repository)
})

for (const [where, spoil] of Object.entries({
  head: (bytes) => bytes.fill(7, 10, 20),
  length: (bytes) => bytes.fill(255, 0, 4),
  pages: (bytes) => bytes.fill(7, 300),
  end: (bytes) => bytes.subarray(0, -1),
})) {
  largeTest(`a table with a damaged ${where} costs nothing but time, and is replaced`, async () => {
    const { store, log, repository, save, first } = await setUp()
    for (const key of await keysOf(store, 'index/lookup/')) await store.put(key, spoil(await store.get(key)))

    await assertRestores(repository, MINE, { snapshot: first.snapshot })
    await save({ ...MINE, moved: someFiles('other 2', 30), added: 'added' })
    await assertSound(repository)

    store.calls.length = 0
    await assertRestores(repository, MINE, { snapshot: first.snapshot })
    assert.equal([loadedWholeIndex(store), log.warnings], [false, []])
  })
}

largeTest(
  'a forged table makes no backup count on a chunk that is not there, and hides none from a restore',
  async () => {
    const { store, repository, save, first } = await setUp()
    const { keys, packs } = await inspect(repository)
    const wanted = noise(300, 'wanted')
    const [victim] = packs.data.packs

    const frames = [{ sealedLength: 300, level: 0, ids: keys.id('chunk', wanted), lengths: [300] }]
    const builder = new TableBuilder()
    builder.addPack(victim.id, victim.size, new Footer(encodeFooter(victim.footer, frames), 'a lie'))
    builder.catalogs.push(...(await keysOf(store, 'index/data/')).map(catalogTag))
    const forged = `index/lookup/data/000000000000-0000000000ff-${'0'.repeat(32)}`
    await store.put(forged, builder.encode(keys.sealer('lookup')))

    await save({ wanted }, { account: 'third' })
    assert.ok(store.callsTo('get', victim.key).length > 0, 'the table was asked')
    await assertRestores(repository, { wanted })
    await assertRestores(repository, MINE, { snapshot: first.snapshot })
    await assertSound(repository)

    await repair(repository)
    assert.not.ok((await keysOf(store, 'index/lookup/')).includes(forged))
  },
)

largeTest('a table that outlives a pack makes no backup count on that', async () => {
  const { store, repository, save, first } = await setUp()
  const index = await Promise.all((await keysOf(store, 'index/')).map(async (key) => [key, await store.get(key)]))
  await forget(repository, { snapshots: [first.snapshot] })
  await prune(repository)
  await deleteAll(store, 'index/')
  for (const [key, bytes] of index) await store.put(key, bytes)

  await save(MINE)
  await assertSound(repository)
})

largeTest(
  'a run that needs many packs loads the whole index after all',
  async () => {
    const { store, repository, save } = await setUp()
    const tree = Object.fromEntries([0, 1, 2, 3, 4, 5].map((night) => [night, someFiles(`other ${night}`, 30)]))
    await save(tree, { account: 'third' })
    assert.equal([store.bytesPut('pack/data/'), loadedWholeIndex(store)], [0, true])
    await assertRestores(repository, tree)
  },
  { request: 2000 },
)

test.run()
