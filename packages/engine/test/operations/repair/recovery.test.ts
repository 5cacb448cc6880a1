import { readdirSync } from 'node:fs'
import { KiB, MiB } from '@larder/core'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { backup, listSnapshots, restore } from '../../../src/library.ts'
import {
  allEntries,
  assertRestores,
  assertSameTrees,
  backupTree,
  collectingLog,
  deleteAll,
  file,
  fileBytes,
  keysOf,
  memorySource,
  noise,
  quickRepo,
  rejects,
  restored,
  scanTree,
  tempDir,
  WatchedStore,
  writeTree,
} from '../../support.ts'

const OLD = { a: 'a', folder: { b: noise(100 * KiB) } }
const NEW = { ...OLD, c: file('c', { xattrs: { 'user.large': noise(2000) } }) }
const LARGE = Object.fromEntries(Array.from({ length: 24 }, (_, i) => [`f${i}`, noise(512 * KiB, `${i}`)]))

const SPOILERS = {
  deleted: (store) => deleteAll(store, 'index/'),
  async stale(store, earlier) {
    await deleteAll(store, 'index/')
    for (const [key, bytes] of earlier) await store.put(key, bytes)
  },
  async junk(store) {
    for (const [i, key] of (await keysOf(store, 'index/')).entries()) await store.put(key, noise(i * 100))
    await store.put('index/litter', noise(10))
  },
}

for (const [state, spoil] of Object.entries(SPOILERS)) {
  test(`with the index ${state}, answers are the same, and a backup rebuilds it without storing data`, async () => {
    const store = new WatchedStore()
    const log = collectingLog()
    const repo = await quickRepo({ store, log })
    await backupTree(repo, OLD)
    const earlier = await Promise.all((await keysOf(store, 'index/')).map(async (key) => [key, await store.get(key)]))
    await backupTree(repo, NEW)
    const answers = async () => [
      await listSnapshots(repo),
      await allEntries(repo),
      await fileBytes(repo, 'c'),
      scanTree(await restored(repo)),
    ]
    const expected = await answers()
    await spoil(store, earlier)
    store.calls = []
    assert.equal(await answers(), expected)
    assert.equal(store.callsTo('put'), [])
    assert.ok(store.callsTo('get', 'snapshot/').length > 0, 'the index was of no help')

    await backupTree(repo, NEW, { force: true })
    assert.equal(store.callsTo('put', 'pack/'), [])
    store.calls = []
    log.warnings.length = 0
    await listSnapshots(repo)
    await backupTree(repo, { other: 'x' }, { account: 'other', dryRun: true })
    assert.equal([store.callsTo('get', 'snapshot/'), store.callsTo('get', 'pack/'), log.warnings], [[], [], []])
  })
}

for (const kind of ['data', 'tree']) {
  for (const harm of ['lost', 'cut short']) {
    test(`the next backup heals a ${kind} pack that is ${harm}`, async () => {
      const repo = await quickRepo()
      const { snapshot } = await backupTree(repo, NEW)
      const [key] = await keysOf(repo.store, `pack/${kind}/`)
      if (harm === 'lost') await repo.store.delete(key)
      else await repo.store.put(key, (await repo.store.get(key)).subarray(0, 50))
      const target = tempDir()
      const { errors, filesWritten } = await restore(repo, { target })
      assert.ok(errors.length > 0 && errors.every(({ damage }) => damage))
      assert.is(filesWritten, 0)

      await backupTree(repo, NEW)
      await assertRestores(repo, NEW)
      await assertRestores(repo, NEW, { snapshot })
    })
  }
}

test('one damaged chunk costs one file, and leaves no trace of it', async () => {
  const repo = await quickRepo()
  await backupTree(repo, { good: 'good' })
  const [spared] = await keysOf(repo.store, 'pack/data/')
  await backupTree(repo, { good: 'good', bad: noise(5 * MiB) })
  const key = (await keysOf(repo.store, 'pack/data/')).find((key) => key !== spared)
  repo.store.objects.get(key).bytes[2 * MiB] ^= 1
  const target = tempDir()
  const { errors } = await restore(repo, { target })
  assert.equal(
    errors.map(({ path, damage }) => [path, damage]),
    [['bad', true]],
  )
  assertSameTrees(target, writeTree({ good: 'good' }))
})

test('a restore that the store fails leaves no unfinished file', async () => {
  const store = new WatchedStore()
  const repo = await quickRepo({ store })
  await backupTree(repo, { large: noise(6 * MiB) }, { packSize: MiB })
  store.fail('get', (await keysOf(store, 'pack/data/'))[0])
  const target = tempDir()
  await rejects(restore(repo, { target }), 'STORE_FAILED')
  assert.equal(readdirSync(target), [])
})

for (const threads of [0, 2]) {
  test(`the next backup uses an aborted one's packs and clears its lease, with ${threads} threads`, async () => {
    const store = new WatchedStore()
    const repo = await quickRepo({ store, threads })
    const abort = new AbortController()
    store.after('put', 'pack/data/', () => abort.abort())
    await rejects(backupTree(repo, LARGE, { signal: abort.signal, packSize: MiB }), 'INTERRUPTED')
    const uploaded = store.bytesPut('pack/data/')
    assert.ok(uploaded >= MiB && uploaded < 12 * MiB)
    assert.equal(await keysOf(store, 'snapshot/'), [])
    assert.is((await keysOf(store, 'lease/')).length, 1)

    const { bytesAddedRaw } = await backupTree(repo, LARGE)
    assert.ok(uploaded + bytesAddedRaw < 12.25 * MiB, `${uploaded} and then ${bytesAddedRaw} bytes`)
    assert.equal(await keysOf(store, 'lease/'), [])
    await assertRestores(repo, LARGE)
  })
}

test('an abort gets through while the source has stalled', async () => {
  const repo = await quickRepo()
  const abort = new AbortController()
  const open = () => new Promise(() => setTimeout(() => abort.abort(), 10))
  await rejects(backup(repo, { source: memorySource({ a: file('a', { open }) }), signal: abort.signal }), 'INTERRUPTED')
  assert.equal(await keysOf(repo.store, 'lease/'), [])
})

test('a store that fails at any step gives no snapshot, and harms no earlier one', async () => {
  const steps = [
    'put lease/',
    'list snapshot/',
    'list retire/',
    'list pack/',
    'get pack/tree/',
    'put pack/data/',
    'put pack/tree/',
    'put claim/',
    'list claim/',
    'put snapshot/',
  ]
  for (const step of steps) {
    const store = new WatchedStore()
    const repo = await quickRepo({ store })
    const { snapshot } = await backupTree(repo, OLD)
    const mend = store.fail(...step.split(' '))
    await rejects(backupTree(repo, NEW), 'STORE_FAILED')
    mend()
    assert.equal(await keysOf(store, 'snapshot/'), [`snapshot/${snapshot}`], step)
    await assertRestores(repo, OLD)
  }
})

test('a store that fills up is left with no lease, so that a prune can make room', async () => {
  const store = new WatchedStore()
  const repo = await quickRepo({ store, threads: 2 })
  store.after('put', 'pack/data/', () => store.fail('put', '', 'STORE_FULL'), 1)
  await rejects(backupTree(repo, LARGE, { packSize: MiB }), 'STORE_FULL')
  assert.equal([await keysOf(store, 'snapshot/'), await keysOf(store, 'lease/')], [[], []])
})

test.run()
