import { KiB, MiB } from '@larder/core'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { backup, check, copy, edit, listSnapshots, prune, repair } from '../../../src/library.ts'
import { cut, flip, LARGE, victim } from '../../damage.ts'
import {
  assertRestores,
  backupTree,
  deleteAll,
  file,
  fileBytes,
  keysOf,
  memorySource,
  noise,
  quickRepo,
  rejects,
  WatchedStore,
} from '../../support.ts'

const TREE = { docs: { a: 'aaaa', b: 'bbbb' }, photo: noise(100_000, 'photo'), empty: '' }
const watched = () => quickRepo({ store: new WatchedStore() })

async function twoRepositories(tree = TREE) {
  const [from, to] = [await watched(), await watched()]
  await backupTree(from, tree)
  return { from, to }
}

test('a copy restores, a second run reads no data, and the next reads only what is new', async () => {
  const { from, to } = await twoRepositories()
  assert.is((await copy(from, { to })).copied.length, 1)
  await assertRestores(to, TREE)
  from.store.calls.length = to.store.calls.length = 0
  assert.equal((await copy(from, { to })).copied, [])
  assert.equal([...from.store.callsTo('get', 'pack/'), ...to.store.callsTo('put')], [])
  assert.equal(to.store.callsTo('get', 'pack/data/'), [])

  const next = { moved: TREE, fresh: 'fresh' }
  await backupTree(from, next)
  assert.is((await copy(from, { to })).bytesRead, 'fresh'.length)
  await assertRestores(to, next)
})

test('long lists of parts and large attributes are rebuilt', async () => {
  const [{ repository }, to] = [await victim(LARGE), await quickRepo()]
  const bytes = noise(3 * MiB, 'long')
  await backupTree(repository, { long: file(bytes, { xattrs: { 'user.big': noise(5000, 'x') } }) })
  assert.is((await copy(repository, { to })).copied.length, 3)
  assert.equal((await check(to, { readDataPercent: 100 })).errors, [])
  assert.ok((await fileBytes(to, 'long')).equals(bytes))
})

test('an interrupted copy uploads no data again, even after a prune', async () => {
  const { from, to } = await twoRepositories()
  const heal = to.store.fail('put', 'claim/')
  await rejects(copy(from, { to }), 'STORE_FAILED')
  heal()
  await prune(to, { maxUnused: { bytes: 0 }, deleteEverything: true })
  assert.is((await copy(from, { to })).bytesAddedStored, 0)
  assert.equal(await keysOf(to.store, 'lease/'), [])
  await assertRestores(to, TREE)
})

test('edits on either side neither bring a snapshot back nor leak into the next copy', async () => {
  const { from, to } = await twoRepositories()
  await copy(from, { to })
  await edit(to, { all: true, exclude: ['a'] })
  assert.equal(
    (await copy(from, { to })).skipped.map(({ differs }) => differs),
    [true],
  )
  // Both folders now have the same totals, and other entries.
  await edit(from, { all: true, exclude: ['b'] })
  const next = { ...TREE, docs: { a: 'aaaa' } }
  await backupTree(from, next)
  assert.is((await copy(from, { to })).copied.length, 1)
  await assertRestores(to, next)
})

test('copies of copies and copying back add nothing, and copying to itself is refused', async () => {
  const [{ from, to }, third] = [await twoRepositories(), await quickRepo()]
  await copy(from, { to })
  assert.is((await copy(to, { to: third })).copied.length, 1)
  assert.equal((await copy(from, { to: third })).copied, [])
  assert.equal((await copy(third, { to: from })).copied, [])
  await rejects(copy(from, { to: from }), 'USAGE')
})

test('damage in some snapshots does not stop the others', async () => {
  const [{ repository, store, data, ids }, to] = [await victim(), await quickRepo()]
  await backupTree(repository, { sound: 'sound' })
  await flip(store, data.key, 100)
  const { errors } = await copy(repository, { to })
  assert.equal(
    errors.map(({ snapshot, damage }) => [snapshot, damage]),
    ids.map((id) => [id, true]),
  )
  await assertRestores(to, { sound: 'sound' })
})

const LOSSES = {
  'a data pack is gone': ['data', (store, key) => store.delete(key)],
  'a data pack is cut short': ['data', cut],
  'a tree pack is gone': ['tree', (store, key) => store.delete(key)],
  'a tree pack is damaged': ['tree', (store, key) => flip(store, key, 60)],
}

for (const [loss, [kind, harm]] of Object.entries(LOSSES)) {
  for (const isRepaired of [false, true]) {
    test(`copies are mended if ${loss}, ${isRepaired ? 'after' : 'without'} a repair`, async () => {
      const { from, to } = await twoRepositories()
      await copy(from, { to })
      const [key] = await keysOf(to.store, `pack/${kind}/`)
      const next = { ...TREE, fresh: 'fresh' }
      await backupTree(from, next)
      await copy(from, { to })
      await edit(to, { all: true, label: 'offsite' })
      await harm(to.store, key)
      if (isRepaired) await repair(to)

      assert.ok((await copy(from, { to, dryRun: true })).copied.length > 0)
      const { copied, skipped, errors } = await copy(from, { to })
      assert.equal([copied.length + skipped.length, errors], [2, []])
      await assertRestores(to, next)
      assert.equal((await copy(from, { to })).copied, [])

      await repair(to)
      await prune(to, { maxUnused: { bytes: 0 } })
      assert.equal((await check(to, { readDataPercent: 100 })).errors, [])
      const { snapshots } = await listSnapshots(to)
      assert.equal(
        snapshots.map(({ label }) => label),
        ['offsite', 'offsite'],
      )
    })
  }
}

test('a damaged copy that files were taken out of is an error, and they do not come back', async () => {
  const { from, to } = await twoRepositories()
  await copy(from, { to })
  await edit(to, { all: true, exclude: ['a'] })
  await deleteAll(to.store, 'pack/data/')

  const { skipped, errors } = await copy(from, { to })
  assert.equal([skipped, errors.map(({ damage }) => damage)], [[], [true]])
  assert.equal(await keysOf(to.store, 'pack/data/'), [])
})

test('a copy that cannot be checked is an error, and stays as it is', async () => {
  const { from, to } = await twoRepositories()
  await copy(from, { to })
  const before = await keysOf(to.store, 'snapshot/')
  to.store.fail('get', 'pack/tree/', 'UNREADABLE')

  const { skipped, errors } = await copy(from, { to })
  assert.equal([skipped, errors.map(({ damage }) => damage)], [[], [false]])
  assert.equal(await keysOf(to.store, 'snapshot/'), before)
})

test('"latest" is refused while a snapshot cannot be read', async () => {
  const { from, to } = await twoRepositories()
  const { snapshot } = await backupTree(from, { fresh: 'fresh' })
  await deleteAll(from.store, 'index/')
  from.store.fail('get', `snapshot/${snapshot}`, 'UNREADABLE')

  await rejects(copy(from, { to, snapshots: ['latest'] }), 'UNREADABLE')
  assert.equal(await keysOf(to.store, 'snapshot/'), [])
})

test('a direct backup takes the copy as its parent; of files that it reads, only the small deduplicate', async () => {
  const [small, large] = [noise(511 * KiB, 'small'), noise(6 * MiB, 'large')]
  const { from, to } = await twoRepositories({ small, large })
  const { copied } = await copy(from, { to })
  const source = memorySource({ small, large })
  assert.is((await backup(to, { source })).parent, copied[0].to)
  assert.equal(source.opened, [])
  assert.ok((await backupTree(to, { renamed: small })).bytesAddedRaw < 2 * KiB)
  assert.ok((await backupTree(to, { renamed: large })).bytesAddedRaw > 3 * MiB)
})

test.run()
