/** Stores whose listings lag behind their changes, or which acknowledge a write and drop it. */
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { check, edit, listSnapshots, openRepository, prune } from '../../src/library.ts'
import { begin } from '../../src/session/open.ts'
import { LaggingStore } from '../lagging-store.ts'
import { files, NO_WASTE, only } from '../operations/prune/prune-support.ts'
import {
  assertRestores,
  backupTree,
  collectingLog,
  deleteAll,
  keysOf,
  quickRepo,
  rejects,
  WatchedStore,
} from '../support.ts'

const TREE = files('f', 6, 2000)
const HALF = only(TREE, (i) => i % 2)
const FOREVER = Number.POSITIVE_INFINITY

const lagUnder =
  (prefix, lag = 20_000) =>
  (key) =>
    key.startsWith(prefix) ? lag : 0

/** A repository with one snapshot, in which the data of `TREE` is stored, and dead. */
async function setUp() {
  const inner = new LaggingStore()
  const store = new WatchedStore(inner)
  const log = collectingLog()
  const repository = await quickRepo({ store, clock: inner.clock, log })
  await backupTree(repository, { other: 'other' }, { account: 'other' })
  const { snapshot } = await backupTree(repository, TREE)
  await store.delete(`snapshot/${snapshot}`)
  store.calls = []
  return { inner, store, log, repository }
}

for (const prefix of ['', 'claim/', 'snapshot/', 'pack/tree/', 'pack/data/']) {
  test(`a backup is listed whole when it returns, and uploads nothing twice, if "${prefix}" lags`, async () => {
    const { inner, store, log, repository } = await setUp()
    inner.lag = lagUnder(prefix)
    const tree = { ...TREE, added: 'added' }
    await backupTree(repository, tree)
    assert.equal([store.callsTo('put', 'pack/').length, store.callsTo('put', 'snapshot/').length], [2, 1])
    await assertRestores(repository, tree)
    assert.equal(log.warnings, [])
  })
}

test('a prune that runs as a claim goes sees the snapshot instead', async () => {
  const { inner, store, repository } = await setUp()
  inner.lag = lagUnder('snapshot/')
  store.after('delete', 'claim/', () => prune(repository), 1)
  await backupTree(repository, TREE)
  await assertRestores(repository, TREE)
})

test('a prune whose marker a backup has just missed can find the nodes under its claim', async () => {
  const { inner, store, repository } = await setUp()
  inner.lag = lagUnder('pack/tree/')
  const { promise: committed, resolve: release } = deferred()
  let pruning = null
  const pruneUpToItsDeletions = () => {
    const { promise: isAboutToDelete, resolve } = deferred()
    store.before('delete', 'pack/', () => {
      resolve()
      return committed
    })
    pruning = prune(repository)
    return Promise.race([isAboutToDelete, pruning])
  }
  store.after('put', 'claim/', () => store.after('list', 'retire/', pruneUpToItsDeletions, 1), 1)
  await backupTree(repository, { moved: TREE })
  release()
  await pruning
  await assertRestores(repository, { moved: TREE })
})

function deferred() {
  const result = {}
  result.promise = new Promise((resolve) => Object.assign(result, { resolve }))
  return result
}

for (const prefix of ['claim/', 'snapshot/', 'pack/tree/', 'pack/data/']) {
  for (const [fate, keep] of [
    ['drops', 0],
    ['cuts short', 20],
  ]) {
    test(`a backup writes again what the store ${fate} under ${prefix}`, async () => {
      const { inner, store, repository } = await setUp()
      inner.drop(prefix, 1, keep)
      const { snapshot } = await backupTree(repository, { added: 'added' })
      await assertRestores(repository, { added: 'added' }, { snapshot })
      assert.is((await keysOf(store, 'snapshot/')).length, 2)
      await prune(repository)
      await assertRestores(repository, { added: 'added' }, { snapshot })
    })
  }

  test(`a backup fails if the store drops every write under ${prefix}`, async () => {
    const { inner, store, repository } = await setUp()
    inner.drop(prefix, FOREVER)
    await rejects(backupTree(repository, { added: 'added' }), 'STORE_FAILED', /store (dropped|accepted)/)
    assert.is((await keysOf(store, 'snapshot/')).length, 1)
  })
}

test('a snapshot that no listing shows fails the backup, and keeps its claim until one does', async () => {
  const { inner, repository } = await setUp()
  inner.lag = lagUnder('snapshot/', 3_600_000)
  await rejects(backupTree(repository, TREE), 'STORE_FAILED', /listing does not show snapshot\//)
  await prune(repository, { exclusive: true })
  await inner.clock.sleep(3_600_000)
  await assertRestores(repository, TREE)
})

test('an edit keeps the old snapshot if the store drops the new one', async () => {
  const { inner, repository } = await setUp()
  const before = await listSnapshots(repository)
  inner.drop('snapshot/', FOREVER)
  await rejects(edit(repository, { all: true, label: 'new' }), 'STORE_FAILED', /kept it none/)
  assert.equal(await listSnapshots(repository), before)
})

test('a prune deletes a pack only once listings show the copies, and its marker only once they lose the pack', async () => {
  const { inner, store, repository } = await setUp()
  await backupTree(repository, HALF)
  inner.lag = lagUnder('pack/')
  const old = await keysOf(store, 'pack/data/')
  const seen = []
  const look = async () => seen.push(await keysOf(inner, 'pack/data/'))
  store.before('delete', 'pack/data/', look, 1)
  const { packsRewritten, bytesFreed } = await prune(repository, NO_WASTE)
  assert.ok(seen[0].some((key) => !old.includes(key)))
  assert.ok(packsRewritten > 0 && bytesFreed > 0)
  assert.equal(
    [await keysOf(store, 'retire/'), await keysOf(store, 'pack/data/')],
    [[], await keysOf(inner, 'pack/data/')],
  )
  assert.not((await keysOf(store, 'pack/data/')).some((key) => old.includes(key)))
  await assertRestores(repository, HALF)
})

for (const prefix of ['retire/', 'pack/data/', 'pack/tree/']) {
  test(`a prune writes again what the store drops under ${prefix}, or stops`, async () => {
    for (const times of [2, FOREVER]) {
      const { inner, repository } = await setUp()
      await backupTree(repository, HALF)
      inner.drop(prefix, times)
      const pruning = prune(repository, NO_WASTE)
      if (times === FOREVER) await rejects(pruning, 'STORE_FAILED')
      else assert.ok((await pruning).packsRewritten > 0)
      await assertRestores(repository, HALF)
      assert.equal((await check(repository, { readDataPercent: 100 })).errors, [])
    }
  })
}

for (const prefix of ['keys/', 'config']) {
  test(`a new repository opens at once, though the store drops ${prefix} and lists late`, async () => {
    const store = new LaggingStore()
    store.lag = lagUnder('')
    store.drop(prefix)
    const { id } = await quickRepo({ store, clock: store.clock })
    assert.is((await openRepository({ store, threads: 0 })).id, id)
  })

  test(`init fails if the store keeps dropping ${prefix}`, async () => {
    const store = new LaggingStore()
    store.drop(prefix, FOREVER)
    await rejects(quickRepo({ store, clock: store.clock }), 'STORE_FAILED', /kept it none/)
  })
}

test('of two inits at once on a store that lists late, at most one succeeds', async () => {
  const store = new LaggingStore()
  store.lag = lagUnder('')
  const outcomes = await Promise.allSettled([1, 2].map(() => quickRepo({ store, clock: store.clock })))
  assert.ok(outcomes.some(({ reason }) => reason?.code === 'NOT_EMPTY'))
})

for (const prefix of ['snapshot/', 'pack/data/']) {
  test(`one read that wrongly finds nothing under ${prefix} costs a prune no data`, async () => {
    for (let wrong = 1; wrong <= 6; wrong++) {
      const { inner, store, repository } = await setUp()
      await backupTree(repository, HALF)
      let reads = 0
      store.get = async (key, range) =>
        key.startsWith(prefix) && ++reads === wrong ? undefined : inner.get(key, range)
      await prune(repository, NO_WASTE)
      reads = wrong
      await assertRestores(repository, HALF)
    }
  })
}

test('a listed pack that is gone is news once, so a check that lists until nothing changes comes to an end', async () => {
  const { inner, store, repository } = await setUp()
  await backupTree(repository, TREE)
  await deleteAll(store, 'index/')
  const packs = await keysOf(store, 'pack/data/')
  store.get = async (key, range) => (packs.includes(key) ? undefined : inner.get(key, range))
  let listings = 0
  store.before('list', 'pack/', () => assert.ok(++listings < 50, 'it lists for ever'))
  assert.ok((await check(repository)).errors.length > 0)

  const { repo } = begin(repository, {})
  assert.equal([await repo.listPacks(['data']), await repo.listPacks(['data'])], [true, false])
  // It is news again if it turns out to be there after all.
  packs.length = 0
  assert.equal([await repo.listPacks(['data']), await repo.listPacks(['data'])], [true, false])
  assert.equal((await check(repository)).errors, [])
})

test.run()
