/** Prune on a store that takes no write at all, keeps what is deleted, or has archived some packs. */
import { ArchivedError, LarderError } from '@larder/core'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { forget, prune, repair } from '../../../src/library.ts'
import { assertRestores, collectingLog, deleteAll, inspect, keysOf, rejects } from '../../support.ts'
import { files, NO_WASTE, only, setUp, sizeOf } from './prune-support.ts'

const KEPT = files('kept', 4)
const DEAD = files('dead', 10)

/** As under a provider's cap: no write succeeds, however small, while the store holds more than this. */
function capAt(store, bytes) {
  store.before('put', '', async () => {
    if ((await sizeOf(store.inner)) > bytes) throw new LarderError('STORE_FULL', 'The cap is reached.')
  })
}

test('over a cap, forget works, prune names the way out, and that frees the store', async () => {
  const { store, repository, save, markers } = await setUp()
  await save(DEAD)
  await save(KEPT)
  capAt(store, 450_000)
  await forget(repository, { policy: { last: 1 } })
  const packs = await keysOf(store, 'pack/')
  await rejects(prune(repository), 'STORE_FULL', /prune --exclusive/)
  assert.equal(await keysOf(store, 'pack/'), packs)

  const { bytesFreed, damage } = await prune(repository, { exclusive: true })
  assert.ok(bytesFreed > 500_000)
  assert.equal([damage, await markers()], [[], []])
  await assertRestores(repository, KEPT)
  await save({ more: 'more' })
})

test('an exclusive prune frees the packs of a backup that was killed as it filled the store', async () => {
  const { store, repository, save } = await setUp()
  await save(KEPT)
  const mend = store.fail('put', 'claim/')
  await rejects(save(DEAD), 'STORE_FAILED')
  mend()
  capAt(store, 450_000)
  assert.ok((await prune(repository, { maxRepackSize: 0 })).bytesSpared > 500_000)
  assert.ok((await prune(repository, { exclusive: true })).bytesFreed > 500_000)
  await assertRestores(repository, KEPT)
})

test('over a cap, the packs of a prune that was killed go without any promise', async () => {
  const { store, repository, history, save, forget } = await setUp()
  await history(DEAD, KEPT)
  const mend = store.fail('delete', 'pack/')
  await rejects(prune(repository), 'STORE_FAILED')
  mend()
  await forget(await save(files('later', 1)))
  capAt(store, 450_000)
  assert.ok((await prune(repository)).bytesFreed > 550_000)
  await assertRestores(repository, KEPT)
})

test('an exclusive prune keeps what a claim needs, and uses markers where it can', async () => {
  const { store, repository, history, save, dataPacks } = await setUp()
  await history(files('gone', 10), DEAD, KEPT)
  const mend = store.fail('put', 'snapshot/')
  await rejects(save(DEAD), 'STORE_FAILED')
  mend()
  capAt(store, 1_000_000)
  await prune(repository, { exclusive: true, maxRepackSize: 0 })
  assert.is((await dataPacks()).length, 2)

  await deleteAll(store, 'claim/')
  store.calls = []
  await prune(repository, { exclusive: true, maxRepackSize: 0 })
  assert.equal([(await dataPacks()).length, store.callsTo('put', 'retire/').length], [1, 1])
})

test('over a cap, the claim of a backup that found no room for its snapshot holds its packs for an hour', async () => {
  const { store, clock, repository, save, markers } = await setUp()
  await save(KEPT)
  clock.days = -0.1
  const mend = store.fail('put', 'snapshot/')
  await rejects(save(DEAD), 'STORE_FAILED')
  mend()
  capAt(store, 450_000)
  assert.is((await prune(repository, { maxRepackSize: 0 })).bytesFreed, 0)
  assert.ok((await prune(repository, { exclusive: true })).bytesFreed > 500_000)
  assert.not((await markers()).some((key) => key.startsWith('claim/')))
  await assertRestores(repository, KEPT)
})

test('an exclusive prune reports a backup that lost data by running beside it', async () => {
  const { store, repository, history, save } = await setUp()
  await history(DEAD, KEPT)
  const mend = store.fail('put', '', 'STORE_FULL')
  const backUp = async () => {
    mend()
    await save(DEAD)
  }
  store.before('delete', 'pack/data/', backUp, 1)
  const outcome = await prune(repository, { exclusive: true }).then(({ damage }) => damage.join(), String)
  assert.match(outcome, /despite --exclusive/)
})

test('what the store keeps is announced first, and is not called freed', async () => {
  const log = collectingLog()
  const { store, repository, history } = await setUp({ log })
  await history(DEAD, KEPT)
  store.deletionNotes = async () => ['Old versions stay.']
  store.keepsDeleted = async () => true
  store.before('delete', 'pack/', () => assert.equal(log.warnings, ['Old versions stay.']))
  for (const dryRun of [true, false]) {
    log.warnings.length = 0
    const { bytesFreed, bytesStillBilled } = await prune(repository, { dryRun })
    assert.equal([bytesFreed, bytesStillBilled > 500_000, log.warnings.length], [0, true, 1])
  }
})

test('hidden objects expire or are erased only while nothing is missing', async () => {
  const { store, repository, save } = await setUp()
  await save(KEPT)
  const sweeps = []
  store.sweep = async (hidden) => {
    sweeps.push(hidden)
    return 0
  }
  await prune(repository)
  await prune(repository, { eraseHidden: true, dryRun: true })
  await prune(repository, { eraseHidden: true })
  await deleteAll(store, 'pack/data/')
  await prune(repository)
  await rejects(prune(repository, { eraseHidden: true }), 'REFUSED', /nothing was erased/)
  assert.equal(sweeps, ['expire', 'erase', 'keep'])
})

for (const isListedCold of [true, false]) {
  for (const hasCatalogs of [true, false]) {
    const how = `${isListedCold ? 'listed as such' : 'known only by reading'}, ${hasCatalogs ? 'in a' : 'in no'} catalog`
    test(`archived packs, ${how}, are neither damaged nor repacked, and go once thawed`, async () => {
      const log = collectingLog()
      const { store, repository, history } = await setUp({ log })
      const half = only(KEPT, (i) => i % 2)
      await history(DEAD, KEPT, half)
      if (!hasCatalogs) await deleteAll(store, 'index/')
      const packs = await keysOf(store, 'pack/data/')
      const list = store.list.bind(store)
      store.list = async function* (prefix) {
        for await (const object of list(prefix)) yield { ...object, cold: isListedCold && packs.includes(object.key) }
      }
      const thaw = store.before('get', 'pack/data/', () => Promise.reject(new ArchivedError('It is archived.')))

      assert.equal((await prune(repository, NO_WASTE)).damage, [])
      assert.equal(await keysOf(store, 'pack/data/'), packs)
      assert.match(log.warnings.join(), /archived, so prune left/)
      if (isListedCold) assert.equal(await keysOf(store, 'retire/'), [])

      thaw()
      assert.ok((await prune(repository, NO_WASTE)).bytesFreed > 500_000)
      assert.is(
        (await keysOf(store, 'pack/data/')).some((key) => packs.includes(key)),
        isListedCold,
      )
      await assertRestores(repository, half)
    })
  }
}

/** As on a disk: a write fails if it does not fit. */
function limitTo(store, bytes) {
  const put = store.inner.put.bind(store.inner)
  store.inner.put = async (key, body) => {
    if ((await sizeOf(store.inner)) + body.length > bytes) throw new LarderError('STORE_FULL', 'The disk is full.')
    await put(key, body)
  }
}

test('a repair that found no room to salvage keeps no prune from making it', async () => {
  const { store, repository, save, forget, flip, markers } = await setUp()
  await save(files('hurt', 3, 600_000), { packSize: 4_000_000 })
  const [hurt] = await keysOf(store, 'pack/data/')
  const little = await save(files('little', 2))
  const much = await save(files('much', 5, 600_000))
  flip(hurt, 100)
  limitTo(store, (await sizeOf(store)) + 50_000)
  await rejects(repair(repository), 'STORE_FULL')

  await forget(little)
  const before = await sizeOf(store)
  await rejects(prune(repository), 'STORE_FULL', /Wholly unused packs are deleted/)
  assert.ok((await sizeOf(store)) < before - 90_000)
  assert.ok(await store.get(hurt))

  await forget(much)
  assert.ok((await prune(repository)).bytesFreed > 3_000_000)
  assert.equal([await store.get(hurt), await markers()], [undefined, []])
})

test('a copy that was to survive and fails verification is reported as damage', async () => {
  const { store, repository, save, flip } = await setUp()
  await save(KEPT)
  const [first] = await keysOf(store, 'pack/data/')
  const bytes = await store.get(first)
  await store.delete(first)
  await save(KEPT)
  await store.put(first, bytes)

  let survivor = ''
  const spoilSurvivor = async () => {
    const { retired, packs } = await inspect(repository)
    survivor = packs.data.packs.find(({ id }) => !retired.has(id)).id
    flip(packs.data.get(survivor).key, 100)
  }
  store.after('put', 'retire/', spoilSurvivor, 1)
  const { damage } = await prune(repository, { maxRepackSize: 0 })
  assert.match(damage.join(), survivor.slice(0, 8))
})

test('repair salvages a pack by a catalog that is listed only after the repair began', async () => {
  const { store, repository, save, flip } = await setUp()
  await save(KEPT)
  const [pack] = await keysOf(store, 'pack/data/')
  flip(pack, (await store.get(pack)).length - 30)
  const [catalog] = await keysOf(store, 'index/data/')
  const bytes = await store.get(catalog)
  await store.delete(catalog)
  store.after('put', 'retire/', () => store.put(catalog, bytes), 1)

  const { packsSalvaged, snapshotsDamaged } = await repair(repository)
  assert.equal([packsSalvaged, snapshotsDamaged], [1, []])
  await assertRestores(repository, KEPT)
})

test.run()
