/** What readers make of parity, sound or not. */
import { collect, encodeJson, encodeParity, PARITY_BLOCK, PARITY_ROW, toValue, utf8, viewOf } from '@larder/core'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { backup, check, copy, prune, repair, restore } from '../../src/library.ts'
import { begin } from '../../src/session/open.ts'
import {
  assertRestores,
  backupTree,
  deleteAll,
  fileBytes,
  keysOf,
  memorySource,
  noise,
  quickRepo,
  tempDir,
  WatchedStore,
} from '../support.ts'
import { objectsOf, rotting, TUESDAY } from './support.ts'

const codeOf = (promise) => promise.then(() => 'none').catch(({ code }) => code)
const readAll = { readDataPercent: 100 }

test('sound reads ask for no parity, and a backup without parity asks once whether there is any', async () => {
  const { store, open } = await rotting()
  const watched = new WatchedStore(store)
  await assertRestores(await open({ store: watched }), TUESDAY)
  const parityCalls = ({ calls }) => calls.filter(({ key }) => key.startsWith('parity/'))
  assert.equal(parityCalls(watched), [])

  const plain = new WatchedStore()
  await backupTree(await quickRepo({ store: plain }), { a: 'a' })
  assert.equal(parityCalls(plain), [{ op: 'list', key: 'parity/' }])
})

test('a pack that is hit in several frames is rebuilt once, and warned of once', async () => {
  const { store, open, log, big } = await rotting()
  store.flip(big, 100, 8 * PARITY_ROW + PARITY_BLOCK, 15 * PARITY_ROW + 2 * PARITY_BLOCK)
  const watched = new WatchedStore(store)
  assert.ok((await fileBytes(await open({ store: watched }), 'big')).equals(TUESDAY.big))
  assert.equal([log.warnings.length, watched.callsTo('get', 'parity/').length], [1, 1])
})

for (const harm of ['wrong', 'unreadable']) {
  const hit = (store, key) => (harm === 'wrong' ? store.flip(key, 60) : store.unreadable.set(key, [60, 61]))

  test(`${harm} bytes: copy and a repacking prune read through parity`, async () => {
    const { store, open, big } = await rotting()
    for (const key of await keysOf(store, 'pack/')) hit(store, key)
    const repository = await open()
    const to = await quickRepo()
    assert.equal((await copy(repository, { to })).errors, [])
    await assertRestores(to, TUESDAY)

    const { damage, packsRewritten } = await prune(repository, { maxUnused: { bytes: 0 } })
    assert.equal([damage, packsRewritten, await store.get(big)], [[], 2, undefined])
    await assertRestores(repository, TUESDAY)
  })

  test(`${harm} bytes: a backup uses a healed parent, and its snapshot does not rest on parity`, async () => {
    const { store, open } = await rotting()
    for (const key of await keysOf(store, 'pack/tree/')) hit(store, key)
    const repository = await open()
    const { snapshot, filesNew } = await backup(repository, { source: memorySource(TUESDAY) })
    assert.is(filesNew, 0)

    await deleteAll(store, 'parity/')
    await assertRestores(repository, TUESDAY, { snapshot })
  })
}

test('plain check sees all but the frames of data, which --read-data sees too', async () => {
  const { store, open, big } = await rotting()
  const repository = await open()
  store.flip(big)
  assert.equal((await check(repository)).errors, [])
  assert.is((await check(repository, readAll)).errors.length, 1)

  store.flip(big)
  store.flip(big, -10)
  for (const key of await objectsOf(store)) if (/^(config|keys|snapshot|pack\/tree)/.test(key)) store.flip(key, 60)
  const { errors } = await check(repository)
  assert.equal(
    errors.map(({ healable }) => healable),
    Array(7).fill(true),
  )
})

const BAD_PARITY = {
  'has a wrong row': (bytes) => bytes.fill(7, bytes.length - PARITY_ROW),
  'has wrong checksums': (bytes) => bytes.fill(7, 110, 600),
  'is cut short': (bytes) => bytes.subarray(0, -1),
  'is empty': () => new Uint8Array(),
  'is far too long': (bytes) => Buffer.concat([bytes, new Uint8Array(1 << 20)]),
  'claims 4 GiB': (bytes, key) => viewOf(bytes).setUint32(utf8(`larder/1 parity ${key}`).length, 2 ** 32 - 1),
  'is that of other bytes': (_, key, size) => encodeParity(key, noise(size, 'other')),
}

for (const [name, change] of Object.entries(BAD_PARITY)) {
  test(`parity that ${name} harms nothing, and is written again from sound bytes only`, async () => {
    const { store, open, log, big } = await rotting()
    const [pack, parity] = [store.bytesOf(big), store.bytesOf(`parity/${big}`)]
    store.rot(`parity/${big}`, (bytes) => change(bytes, big, pack.length))
    const repository = await open()

    store.flip(big)
    const { errors } = await restore(repository, { target: tempDir() })
    assert.equal(
      errors.map(({ path }) => path),
      ['big'],
    )
    const { objectsHealed, packsSalvaged, parityWritten } = await repair(repository, { dryRun: true })
    assert.equal([objectsHealed, packsSalvaged, parityWritten], [[], 1, 0])

    store.flip(big)
    log.warnings.length = 0
    const found = await check(repository, readAll)
    assert.equal([found.errors, found.parity.damaged, log.warnings.length], [[], 1, 1])
    assert.is((await repair(repository)).parityWritten, 1)
    assert.ok(store.bytesOf(big).equals(pack) && store.bytesOf(`parity/${big}`).equals(parity))
  })
}

test('while its parity cannot be read, a damaged pack is not given up', async () => {
  const { store, open, big } = await rotting()
  store.flip(big)
  store.unreadable.set(`parity/${big}`, [0, 1])
  const repository = await open()
  const { packsSalvaged, snapshotsRewritten, errors } = await repair(repository, { snapshots: true })
  assert.equal([packsSalvaged, snapshotsRewritten], [0, []])
  assert.match(errors[0].problem, /may heal it, and could not be read/)

  store.unreadable.clear()
  assert.equal((await repair(repository)).objectsHealed, [big])
})

test('one bad read of parity does not pass for bad parity', async () => {
  const { store, open, big } = await rotting()
  store.flip(big, 100)
  const watched = new WatchedStore(store)
  const inRow = -PARITY_ROW + 100
  watched.before('get', `parity/${big}`, () => store.flip(`parity/${big}`, inRow), 2)
  await assertRestores(await open({ store: watched }), TUESDAY)
})

test('two runs in one column cost their own frames, and what parity can still heal is saved', async () => {
  const { store, open, big } = await rotting()
  store.flip(big, -10, 100, PARITY_ROW + 100)
  await deleteAll(store, 'index/')
  // The footer must lie in another column.
  if ((store.bytesOf(big).length - 10) % PARITY_ROW < PARITY_BLOCK) {
    store.flip(big, 100, PARITY_ROW + 100, 100 + PARITY_BLOCK, PARITY_ROW + 100 + PARITY_BLOCK)
  }

  const repository = await open()
  const { pathsHit, packsSalvaged, objectsHealed } = await repair(repository)
  assert.equal([pathsHit, packsSalvaged, objectsHealed], [['big'], 1, []])
  assert.ok((await fileBytes(repository, 'notes/note3')).equals(TUESDAY.notes.note3))
})

test("another object's parity does not turn a catalog into that object", async () => {
  const { store, open, log } = await rotting()
  const [older, newer] = await keysOf(store, 'index/tree/')
  store.rot(`parity/${newer}`, () => store.bytesOf(`parity/${older}`))
  store.flip(newer)
  await assertRestores(await open(), TUESDAY)
  assert.match(log.warnings.join(), /^Catalog .* only a cache/)
})

test('parity revives nothing that is absent', async () => {
  const { store, open, ids } = await rotting()
  await store.delete(`snapshot/${ids[1]}`)
  const repository = await open()
  assert.is(await codeOf(restore(repository, { snapshot: ids[1], target: tempDir() })), 'NOT_FOUND')
  assert.equal((await repair(repository)).objectsHealed, [])

  await deleteAll(store, 'keys/')
  assert.is(await codeOf(open()), 'DAMAGED')
  assert.equal(await collect(store.list('keys/')), [])
})

test("a flipped format number heals, and stale parity does not hide a newer format's config", async () => {
  const { store, open } = await rotting()
  const { keys } = begin(await open(), {}).session
  const { mac: _, ...fields } = { ...toValue(store.bytesOf('config')), format: 3 }

  store.rot('config', (bytes) => utf8(String(bytes).replace('"format":1', '"format":3')))
  assert.is(await codeOf(open()), 'none')
  store.rot('config', () => encodeJson({ ...fields, mac: keys.mac('config', encodeJson(fields)) }))
  assert.is(await codeOf(open()), 'NEWER_FORMAT')
})

test.run()
