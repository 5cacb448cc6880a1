/** What prune frees, and what it leaves. */
import { MiB, TreeReader, toHex } from '@larder/core'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { withB2 } from '../../../../stores/test/b2/b2-server.ts'
import { prune } from '../../../src/library.ts'
import { Marks } from '../../../src/protocol/marking.ts'
import { assertRestores, backupTree, deleteAll, inspect, keysOf, quickRepo, rejects } from '../../support.ts'
import { files, NO_WASTE, only, SMALL_PACKS, setUp, sizeOf } from './prune-support.ts'

const idsIn = ({ footer }) => Array.from({ length: footer.blobCount }, (_, blob) => toHex(footer.blobId(blob)))
const writes = (store) => store.calls.filter(({ op }) => op === 'put' || op === 'delete')

test('a subtree that snapshots share is visited once', async () => {
  const { repository, save } = await setUp()
  const shared = Object.fromEntries(Array.from({ length: 30 }, (_, i) => [`folder${i}`, { note: `${i}` }]))
  for (const night of ['1', '2', '3']) await save({ shared, night })
  const repo = await inspect(repository)
  const tree = new TreeReader(repo, 'all')
  const marks = new Marks(repo, tree)
  const node = tree.node.bind(tree)
  const visits = []
  tree.node = (link) => {
    visits.push(link)
    return node(link)
  }
  for (const snapshot of repo.snapshots.all) await marks.mark(snapshot, snapshot.id, assert.unreachable)
  assert.equal([visits.length, new Set(visits).size], [34, 34])
})

test('dead packs are deleted with nothing copied, and the bytes are counted', async () => {
  const { store, repository, history, markers } = await setUp()
  const kept = files('new', 10)
  await history(files('old', 50), kept)
  const before = await keysOf(store, 'pack/')
  const size = await sizeOf(store, 'pack/')
  const result = await prune(repository)
  const after = await keysOf(store, 'pack/')
  assert.equal(
    [result.packsDeleted, result.packsRewritten, result.bytesWritten, result.bytesFreed],
    [before.length - after.length, 0, 0, size - (await sizeOf(store, 'pack/'))],
  )
  assert.ok(result.bytesFreed > 2_500_000)
  assert.equal([await markers(), result.damage], [[], []])
  await assertRestores(repository, kept)
})

/** Three packs of 800 kB, of which 75%, 25% and none is unused. */
async function sparse() {
  const context = await setUp()
  const [a, b, c] = ['a', 'b', 'c'].map((name) => files(name, 16))
  const kept = { ...only(a, (i) => i % 4 === 0), ...only(b, (i) => i % 4 > 0), ...c }
  await context.history(a, b, c, kept)
  return { ...context, kept }
}

for (const [name, options, unused] of [
  ['by default', {}, 0],
  ['with maxUnused 50%', { maxUnused: { percent: 50 } }, 800_000],
  ['with maxUnused 20%', { maxUnused: { percent: 20 } }, 200_000],
  ['with maxUnused 300 kB', { maxUnused: { bytes: 300_000 } }, 200_000],
  ['with maxRepackSize 300 kB', { ...NO_WASTE, maxRepackSize: 300_000 }, 200_000],
  ['with maxRepackSize 0', { ...NO_WASTE, maxRepackSize: 0 }, 800_000],
]) {
  test(`the sparsest packs are repacked first: ${name}, ${unused} bytes stay unused`, async () => {
    const { store, repository, kept } = await sparse()
    const result = await prune(repository, { ...SMALL_PACKS, ...options })
    const waste = (await sizeOf(store, 'pack/data/')) - 32 * 50_000
    assert.ok(Math.abs(waste - unused) < 10_000, `${waste} is left`)
    assert.ok(Math.abs(result.bytesUnused - unused) < 10_000, `${result.bytesUnused} is reported`)
    assert.ok(result.bytesWritten <= (options.maxRepackSize ?? 2 * MiB))
    await assertRestores(repository, kept)
  })
}

test('a second prune does nothing', async () => {
  for (const options of [{}, NO_WASTE, SMALL_PACKS, { recompress: true }]) {
    const { store, repository } = await sparse()
    await prune(repository, options)
    store.calls.length = 0
    const { bytesFreed, packsDeleted, packsRewritten } = await prune(repository, options)
    assert.equal([bytesFreed, packsDeleted, packsRewritten, writes(store)], [0, 0, 0, []], JSON.stringify(options))
  }
})

test('small packs are merged, and catalogs compacted', async () => {
  const { store, repository, save, forget } = await setUp()
  const nights = []
  for (let night = 0; night < 9; night++) {
    const tree = files(`night${night}-`, night === 0 ? 400 : 2, 500)
    nights.push({ tree, snapshot: await save(tree) })
  }
  await forget(nights.pop().snapshot)
  assert.ok((await keysOf(store, 'index/')).length > 3)
  await prune(repository)
  const repo = await inspect(repository)
  for (const index of [repo.packs.data, repo.packs.tree]) {
    assert.is(index.packs.length, 1)
    assert.equal([...index.catalogs.known.keys()], [index.packs[0].id])
  }
  assert.equal([(await keysOf(store, 'index/')).length, repo.snapshots.catalogs.known.size], [3, 8])
  for (const { tree, snapshot } of nights) await assertRestores(repository, tree, { snapshot })
})

test('what two backups stored at the same time is kept once', async () => {
  const { store, repository, save, dataPacks } = await setUp()
  const trees = ['x', 'y'].map((name) => ({ ...files('both', 10), ...files(name, 4) }))
  let second = ''
  store.before('put', 'pack/data/', async () => (second = await save(trees[1], { account: 'other' })), 1)
  const first = await save(trees[0])
  assert.is((await dataPacks()).flatMap(idsIn).length, 28)
  await prune(repository, { ...SMALL_PACKS, ...NO_WASTE })
  assert.is((await dataPacks()).flatMap(idsIn).length, 18)
  for (const [i, snapshot] of [first, second].entries()) await assertRestores(repository, trees[i], { snapshot })
})

test('neighbours stay together, in the order of the backup', async () => {
  const { repository, history, dataPacks } = await setUp()
  const tree = files('f', 200, 20_000)
  await history(
    tree,
    only(tree, (i) => i % 2),
  )
  const before = (await dataPacks()).map(idsIn)
  await prune(repository, NO_WASTE)
  const after = (await dataPacks()).map(idsIn)
  assert.equal([before.length > 2, after.length, after[0].length], [true, 1, 100])
  for (const old of before) {
    const survivors = old.filter((id) => after[0].includes(id))
    const at = after[0].indexOf(survivors[0])
    assert.equal(after[0].slice(at, at + survivors.length), survivors)
  }
})

test('only recompress compresses what was stored with compression off', async () => {
  const { store, repository, save } = await setUp()
  const tree = { text: Array.from({ length: 30_000 }, (_, i) => `line ${i}\n`).join(''), ...files('raw', 1) }
  await save(tree, { compression: 'off' })
  await save({ ...tree, more: 'more '.repeat(2000) }, { compression: 'off' })
  const size = await sizeOf(store, 'pack/data/')
  assert.ok((await prune(repository)).packsRewritten > 0)
  assert.ok((await sizeOf(store, 'pack/data/')) > size * 0.95)
  await prune(repository, { recompress: true })
  assert.ok((await sizeOf(store, 'pack/data/')) < size / 3)
  assert.is((await prune(repository, { recompress: true })).packsRewritten, 0)
  await assertRestores(repository, { ...tree, more: 'more '.repeat(2000) })
})

for (const [left, prefix] of [
  ['lease', 'claim/'],
  ['claim', 'snapshot/'],
]) {
  for (const skew of [-30, 30]) {
    test(`an interrupted backup's ${left} holds for 7 days by a store's clock that is ${skew} days off`, async () => {
      const { clock, store, repository, save, markers } = await setUp()
      clock.days = skew
      await save({ note: 'kept' })
      const undo = store.fail('put', prefix)
      await rejects(save(files('lost', 10), { account: 'other' }), 'STORE_FAILED')
      undo()
      if (left === 'claim') await deleteAll(store, 'lease/')
      clock.days += 6.9
      const { bytesSpared } = await prune(repository)
      assert.ok((await sizeOf(store, 'pack/')) > 500_000)
      assert.is(bytesSpared >= 500_000, left === 'lease')
      assert.is((await markers()).length, 1)
      clock.days += 0.2
      assert.ok((await prune(repository)).bytesFreed > 500_000)
      assert.equal(await markers(), [])
      await assertRestores(repository, { note: 'kept' })
    })
  }
}

test('the claim and lease of a backup that finished but could not delete them go at once', async () => {
  const { store, repository, save, markers } = await setUp()
  const undo = store.fail('delete', '', 'DENIED')
  store.before('put', 'snapshot/', () => new Promise((resolve) => setTimeout(resolve, 3)))
  await save(files('f', 2))
  undo()
  assert.is((await markers()).length, 2)
  await prune(repository)
  assert.equal(await markers(), [])
})

test('whichever write a prune stops at, nothing is lost and the next one finishes its work', async () => {
  const { store, repository, history, markers } = await setUp()
  const tree = files('f', 6, 10_000)
  const kept = only(tree, (i) => i % 2)
  await history(files('dead', 2), tree, kept)
  const start = new Map(store.inner.objects)
  store.calls.length = 0
  await prune(repository, NO_WASTE)
  const count = writes(store).length
  const size = await sizeOf(store, 'pack/')
  assert.ok(count > 10)
  for (let stop = 0; stop < count; stop++) {
    store.inner.objects.clear()
    for (const [key, object] of start) store.inner.objects.set(key, object)
    store.calls.length = 0
    const crash = () => assert.ok(writes(store).length <= stop, 'crash')
    const hooks = ['put', 'delete'].map((op) => store.before(op, '', crash))
    await prune(repository, NO_WASTE).then(assert.unreachable, (error) => assert.is(error.message, 'crash'))
    for (const undo of hooks) undo()
    await assertRestores(repository, kept)
    await prune(repository, NO_WASTE)
    assert.equal(await markers(), [])
    assert.ok((await sizeOf(store, 'pack/')) < size * 1.05, `stopped at write ${stop}`)
    await assertRestores(repository, kept)
  }
})

test('a dry run writes nothing, and foretells the real one', async () => {
  const { store, repository, save, forget } = await setUp()
  const tree = files('f', 16)
  const old = [await save(files('dead', 10)), await save(tree)]
  await save(only(tree, (i) => i % 2))
  const undo = store.fail('put', 'snapshot/')
  await rejects(save({ left: 'a claim and a lease' }, { account: 'other' }), 'STORE_FAILED')
  undo()
  store.calls.length = 0
  assert.is((await prune(repository, { dryRun: true })).packsDeleted, 0)
  const foretold = await prune(repository, { dryRun: true, withoutSnapshots: old })
  await rejects(prune(repository, { withoutSnapshots: old }), 'USAGE', /dry run/)
  assert.equal(writes(store), [])
  for (const id of old) await forget(id)
  const real = await prune(repository)
  assert.equal([foretold.packsDeleted, foretold.packsRewritten], [real.packsDeleted, real.packsRewritten])
  assert.ok(Math.abs(foretold.bytesFreed / real.bytesFreed - 1) < 0.02)
})

test(
  'with one snapshot left the repository is within 10% of a fresh one, and B2 bills for nothing else',
  withB2(async (b2) => {
    const repository = await quickRepo({ store: await b2.open() })
    let tree = files('f', 300, 10_000)
    const ids = []
    for (let night = 0; night < 8; night++) {
      tree = { ...only(tree, (i) => i % 10 !== night), ...files(`night${night}-`, 30, 10_000) }
      ids.push((await backupTree(repository, tree, SMALL_PACKS)).snapshot)
    }
    for (const id of ids.slice(0, -1)) await repository.store.delete(`snapshot/${id}`)
    // An upload that is repeated leaves two versions.
    for (const key of await keysOf(repository.store, 'pack/')) {
      await repository.store.put(key, await repository.store.get(key))
    }
    const fresh = await quickRepo()
    await backupTree(fresh, tree)
    const freshSize = await sizeOf(fresh.store)
    assert.ok((await sizeOf(repository.store)) > 1.5 * freshSize)

    await prune(repository)
    assert.ok(b2.billedBytes < 1.1 * freshSize, `${b2.billedBytes} against ${freshSize}`)
    assert.equal(b2.versions.map(({ fileName }) => fileName.slice(5)).sort(), await keysOf(repository.store))
    await assertRestores(repository, tree)
  }),
)

test.run()
