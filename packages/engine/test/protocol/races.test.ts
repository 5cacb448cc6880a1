/** Two harmless things at once, which together could cost a snapshot or its data. */
import { LarderError } from '@larder/core'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { check, edit, forget, prune, repair } from '../../src/library.ts'
import { flip, SECOND, victim } from '../damage.ts'
import { setUp } from '../operations/prune/prune-support.ts'
import { assertRestores, backupTree, inspect, keysOf, noise, rejects } from '../support.ts'

const labels = async (repository) => (await inspect(repository)).snapshots.all.map(({ label }) => label)

test('a policy that sees both versions of a snapshot in the middle of an edit takes them for one', async () => {
  const { store, repository, save } = await setUp()
  await save({ a: '1' }, { label: 'first' })
  const old = await save({ a: '2' }, { label: 'second' })
  store.before('delete', `snapshot/${old}`, () => forget(repository, { policy: { last: 2 } }), 1)
  await edit(repository, { snapshots: [old], label: 'edited' })
  assert.equal(await labels(repository), ['edited', 'first'])
})

test('a policy in the middle of a repair does not remove the new version for its gaps', async () => {
  const { store, repository, ids, data } = await victim()
  await forget(repository, { snapshots: [ids[0]] })
  await store.delete(data.key)
  store.before('delete', `snapshot/${ids[1]}`, () => forget(repository, { policy: { daily: 1 } }), 1)
  await repair(repository, { snapshots: true })
  await assertRestores(repository, { docs: {}, other: SECOND.other })
})

test('a snapshot that a policy has counted on is not taken back for a listing that fails', async () => {
  const { store, repository, save } = await setUp()
  await save({ a: '1' })
  const meanwhile = async () => {
    await forget(repository, { policy: { last: 1 } })
    await prune(repository)
    store.before('list', 'retire/', () => Promise.reject(new LarderError('STORE_FAILED', 'No answer.')), 1)
  }
  store.after('put', 'snapshot/', meanwhile, 1)
  await save({ a: '2' }).catch(() => {})
  await assertRestores(repository, { a: '2' })
})

test('a prune that needs room keeps the catalog with the only copy of a footer', async () => {
  const { store, repository, data } = await victim()
  const { snapshot } = await backupTree(repository, { dead: noise(5000, 'dead') })
  await forget(repository, { snapshots: [snapshot] })
  await flip(store, data.key, -30)
  store.before('put', 'retire/', () => Promise.reject(new LarderError('STORE_FULL', 'Full.')), 1)
  const mend = store.fail('put', 'index/', 'STORE_FULL')
  assert.ok((await prune(repository, { maxRepackSize: 0 })).packsDeleted > 0)
  mend()
  await repair(repository)
  await assertRestores(repository, SECOND)
})

for (const [name, run] of [
  ['a backup', (repository) => backupTree(repository, { more: 'more' })],
  ['a prune', prune],
]) {
  test(`${name} that cannot read a catalog spoils nothing for the repair of a footer`, async () => {
    const { store, repository, data, ids } = await victim()
    await flip(store, data.key, -30)
    let mend = store.fail('put', 'pack/')
    await rejects(repair(repository), 'STORE_FAILED')
    mend()
    mend = store.fail('get', 'index/data/', 'UNREADABLE')
    await run(repository)
    mend()
    await repair(repository)
    await assertRestores(repository, SECOND, { snapshot: ids[1] })
  })
}

test('the lease of a backup that could not delete it does not keep what an edit took out', async () => {
  const { store, clock, repository, save } = await setUp()
  const mend = store.fail('delete', '', 'DENIED')
  store.before(
    'put',
    'snapshot/',
    () => {
      clock.days++
    },
    1,
  )
  await save({ a: 'a', secret: noise(5000) })
  mend()
  const packs = await keysOf(store, 'pack/')
  await edit(repository, { all: true, exclude: ['secret'] })
  assert.is((await prune(repository, { maxUnused: { bytes: 0 } })).bytesSpared, 0)
  assert.not((await keysOf(store, 'pack/')).some((key) => packs.includes(key)))
})

test('an edit that may not delete says that both versions exist, and stops', async () => {
  const { store, repository, save } = await setUp()
  await save({ a: '1' })
  await save({ a: '2' })
  store.fail('delete', '', 'DENIED')
  await rejects(edit(repository, { all: true, label: 'new' }), 'DENIED', /both exist.*larder forget/)
  assert.equal((await labels(repository)).sort(), ['new', undefined, undefined])
})

test('a flipped digit in the format number is damage, which repair mends; a newer format is left alone', async () => {
  const { store, open } = await victim()
  const config = Buffer.from(await store.get('config')).toString()
  const newer = Buffer.from(config.replace('"format":1', '"format":3').replace('"min":65536', '"min":32768'))
  await store.put('config', newer)
  await rejects(open({ repairing: true }), 'NEWER_FORMAT')
  await store.put('config', Buffer.from(config.replace('"format":1', '"format":3')))
  await rejects(open(), 'DAMAGED', /larder repair/)
  assert.ok((await repair(await open({ repairing: true }))).configRewritten)
  assert.equal((await check(await open())).errors, [])
})

test.run()
