/** Parity comes and goes with its object, and a repair that heals brings nothing back. */
import { linkSync, readFileSync, rmSync, statSync, symlinkSync, writeFileSync } from 'node:fs'
import { LarderError } from '@larder/core'
import { LocalStore, MemoryStore } from '@larder/stores'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { addKey, changePassword, check, forget, prune, removeKey, repair, stats } from '../../src/library.ts'
import { retire } from '../../src/protocol/retirement.ts'
import { begin } from '../../src/session/open.ts'
import { assertRestores, backupTree, deleteAll, keysOf, quickRepo, tempDir, WatchedStore } from '../support.ts'
import { coveredIn, MONDAY, objectsOf, rotting, TUESDAY } from './support.ts'

const readAll = { readDataPercent: 100 }

async function assertInStep(store) {
  assert.equal(await coveredIn(store), await objectsOf(store))
}

/** Runs `action` once, between the moment at which a repair has decided to patch and the patch. */
function beforePatch(store, action) {
  store.patch = async (key, patch) => {
    delete store.patch
    await action()
    return store.patch(key, patch)
  }
}

test('a folder has parity unless told otherwise, and any other store only if told so', async () => {
  const hasParity = async (store, parity?) => (await check(await quickRepo({ store, parity }))).parity.on
  const folder = () => new LocalStore(tempDir())
  assert.equal([await hasParity(folder()), await hasParity(folder(), false)], [true, false])
  assert.equal([await hasParity(new MemoryStore()), await hasParity(new MemoryStore(), true)], [false, true])
  assert.is(await hasParity(folder(), 'off').catch(({ code }) => code), 'USAGE')
})

test('backup, forget, prune and changes of keys leave each object with parity, and no other parity', async () => {
  const { store, open, ids, log } = await rotting()
  const repository = await open()
  await assertInStep(store)
  await removeKey(repository, { key: (await addKey(repository, { recovery: true })).id })
  await changePassword(repository, { password: 'new' })
  log.warnings.length = 0
  await forget(repository, { snapshots: [ids[0]] })
  await assertInStep(store)
  await prune(repository, { maxUnused: { bytes: 0 } })
  await assertInStep(store)

  const sizes = (await keysOf(store)).map((key) => store.bytesOf(key).length)
  assert.is(
    (await stats(repository)).repository.bytesStored,
    sizes.reduce((sum, size) => sum + size),
  )
  assert.equal(log.warnings, [])
})

test('a key is not removed while its copy cannot be', async () => {
  const { store, open } = await rotting()
  const watched = new WatchedStore(store)
  const repository = await open({ store: watched })
  const { id } = await addKey(repository, { recovery: true })
  watched.fail('delete', 'parity/', 'DENIED')
  assert.is(await removeKey(repository, { key: id }).catch(({ code }) => code), 'DENIED')
  assert.ok(await store.get(`keys/${id}`))
})

test('a slot that is removed while a prune writes its parity leaves no copy', async () => {
  const { store, open } = await rotting()
  const { id } = await addKey(await open(), { recovery: true })
  await store.delete(`parity/slots/${id}`)
  const watched = new WatchedStore(store)
  watched.before('put', 'parity/slots/', async () => removeKey(await open(), { key: id }))
  await prune(await open({ store: watched }))
  await assertInStep(store)
})

test('check warns of what an older program left, and prune sweeps and catches up', async () => {
  const { store, open, log, ids, big } = await rotting()
  const repository = await open()
  const { id } = await addKey(repository, { recovery: true })
  const parity = store.bytesOf(`parity/${big}`)
  for (const key of [`keys/${id}`, `snapshot/${ids[0]}`, `parity/${big}`, 'parity/config']) await store.delete(key)
  await store.put('parity/notes.txt', new Uint8Array(1))
  log.warnings.length = 0

  const found = await check(repository)
  assert.equal([found.errors, found.parity], [[], { on: true, missing: 2, damaged: 0 }])
  assert.match(log.warnings.splice(0).join('\n'), /^Parity is missing for 2 objects.*\nKey .* is a copy of it[^\n]*$/)

  await prune(repository, { maxRepackSize: 0 })
  assert.equal(await coveredIn(store), [...(await objectsOf(store)), 'notes.txt'].sort())
  assert.ok(store.bytesOf(`parity/${big}`).equals(parity))
  assert.equal(log.warnings, [])
})

test('prune keeps the parity of an object that listings do not show yet', async () => {
  const { store, open } = await rotting()
  const { id } = await addKey(await open(), { recovery: true })
  const list = store.list.bind(store)
  store.list = async function* (prefix) {
    for await (const object of list(prefix)) if (object.key !== `keys/${id}`) yield object
  }
  await prune(await open())
  assert.ok(await store.get(`parity/slots/${id}`))
})

test('prune leaves a pack that is cut short, and its parity, for repair', async () => {
  const { store, open, big, log } = await rotting()
  store.rot(big, (bytes) => bytes.subarray(0, -5000))
  const repository = await open()
  assert.equal([(await prune(repository)).damage, log.warnings.length], [[], 1])
  assert.equal((await repair(repository)).objectsHealed, [big])
})

test('addParity covers all that verifies and nothing else, and later backups keep it up', async () => {
  const { store, open, ids } = await rotting({ parity: false })
  const repository = await open()
  const planned = await repair(repository, { addParity: true, dryRun: true })
  assert.equal([planned.parityWritten > 0, (await repair(repository)).parityWritten], [true, 0])
  assert.equal(await coveredIn(store), [])

  const lost = `snapshot/${ids[0]}`
  store.flip(lost)
  await deleteAll(store, 'index/')
  await repair(repository, { addParity: true })
  await backupTree(repository, { more: 'more' })
  assert.equal(
    await coveredIn(store),
    (await objectsOf(store)).filter((key) => key !== lost),
  )
})

for (const code of ['STORE_FULL', 'DENIED', 'STORE_FAILED']) {
  test(`parity that cannot be written (${code}) fails no backup, prune or repair`, async () => {
    const { store, open, log, ids } = await rotting()
    const watched = new WatchedStore(store)
    const repository = await open({ store: watched })
    const allow = watched.fail('put', 'parity/', code)

    await backupTree(repository, { more: 'more' })
    assert.match(log.warnings.splice(0).join('\n'), /^\S+ is stored without parity[^\n]*$/)
    await forget(repository, { snapshots: ids })
    assert.ok((await prune(repository)).bytesFreed > MONDAY.big.length)
    assert.equal((await repair(repository)).errors, [])
    assert.is((await repair(repository, { addParity: true })).errors.length, 1)

    allow()
    await prune(repository)
    await assertInStep(store)
    await assertRestores(repository, { more: 'more' })
  })
}

test('a damaged retire marker stops no backup, and repair heals it where it would delete it', async () => {
  const { store, open, big } = await rotting()
  const repository = await open()
  const [{ key }] = await retire(begin(repository, {}).repo, [big.slice(-64)])
  store.flip(key)
  await backupTree(repository, TUESDAY)
  const { objectsHealed, objectsDeleted } = await repair(repository)
  assert.equal([objectsHealed, objectsDeleted], [[key], []])
})

for (const folder of ['pack/data/', 'snapshot/']) {
  test(`what is deleted from ${folder} while repair heals it stays deleted`, async () => {
    const { store, open, ids } = await rotting()
    const keys = await keysOf(store, folder)
    store.flip(keys[0])
    const repository = await open()
    beforePatch(store, async () => {
      await forget(repository, { snapshots: ids })
      await prune(repository, { deleteEverything: true })
    })

    const { objectsHealed, errors } = await repair(repository)
    assert.equal([objectsHealed, errors, await keysOf(store, folder)], [[], [], []])
  })
}

test('a patch that is cut short makes nothing worse, and one that ends keeps the date', async () => {
  const { store, open, big } = await rotting()
  store.flip(big, 16_383, 16_384)
  const repository = await open()
  store.patch = async (key, { bytes, ranges }) => {
    delete store.patch
    await store.patch(key, { bytes, ranges: ranges.slice(1) })
    throw new LarderError('INTERRUPTED', 'Interrupted.')
  }
  assert.is(await repair(repository).catch(({ code }) => code), 'INTERRUPTED')
  await assertRestores(repository, TUESDAY)

  const dateOf = () => Math.round(statSync(`${store.path}/${big}`).mtimeMs / 10)
  const before = dateOf()
  assert.equal((await repair(repository)).objectsHealed, [big])
  assert.ok(Math.abs(dateOf() - before) <= 1)
})

for (const [name, link] of Object.entries({ hard: linkSync, symbolic: symlinkSync })) {
  test(`repair writes through no ${name} link`, async () => {
    const { store, open } = await rotting()
    const other = `${tempDir()}/other`
    writeFileSync(other, 'not ours')
    rmSync(`${store.path}/config`)
    link(other, `${store.path}/config`)
    assert.equal((await repair(await open())).objectsHealed, ['config'])
    assert.is(readFileSync(other, 'utf8'), 'not ours')
  })
}

test('where a store cannot patch, packs and snapshots get new keys, and nothing is lost', async () => {
  const { store, open, log } = await rotting()
  const before = await objectsOf(store)
  for (const key of before) store.flip(key, 60)
  const repository = await open({ store: new WatchedStore(store) })

  const result = await repair(repository)
  assert.equal(result.objectsHealed, ['config', ...(await keysOf(store, 'keys/'))])
  assert.equal([result.packsSalvaged, result.snapshotsRewritten.length, result.errors, result.pathsHit], [4, 2, [], []])
  assert.equal(
    (await objectsOf(store)).filter((key) => before.includes(key)),
    result.objectsHealed,
  )

  log.warnings.length = 0
  assert.equal([(await check(await open(), readAll)).errors, log.warnings], [[], []])
  await assertInStep(store)
  await assertRestores(repository, TUESDAY)
})

test('where a store cannot patch, a slot that is removed while repair heals it stays removed', async () => {
  const { store, open } = await rotting()
  const { id } = await addKey(await open(), { recovery: true })
  store.flip(`keys/${id}`)
  const watched = new WatchedStore(store)
  watched.before('put', `keys/${id}`, async () => removeKey(await open(), { key: id }))

  assert.equal((await repair(await open({ store: watched }))).objectsHealed, [])
  assert.is(await store.get(`keys/${id}`), undefined)
  await assertInStep(store)
})

test.run()
