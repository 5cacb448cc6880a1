import { encodePackList, MiB, PackList, REQUEST_WIDTH } from '@larder/core'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { addKey, forget, openRepository, prune, repair } from '../../src/library.ts'
import { withEntries } from '../../src/pipeline/folders.ts'
import { Pipeline } from '../../src/pipeline/pipeline.ts'
import { DEFAULT_SETTINGS } from '../../src/pipeline/settings.ts'
import { commit } from '../../src/protocol/commit.ts'
import { begin } from '../../src/session/open.ts'
import { assertRestores, deleteAll, inspect, keysOf, noise } from '../support.ts'
import { assertSound, largeTest, loadedWholeIndex, MINE, setUp, someFiles } from './support.ts'

const listsOf = (store, { snapshot }) => keysOf(store, `index/needs/${snapshot}`)
const readAnyFooter = (store) => store.callsTo('get', 'pack/data/').length > 0

largeTest("a backup looks up none of its parent's chunks, and hands the list on", async () => {
  const { store, repository, save, first } = await setUp()
  const tree = { ...MINE, 'file-1': 'changed' }
  const second = await save(tree)
  const third = await save(tree)

  assert.equal([second.opened, third.opened], [['file-1'], []])
  assert.equal([readAnyFooter(store), loadedWholeIndex(store)], [false, false])
  assert.equal([await listsOf(store, first), await listsOf(store, second)], [[], []])
  assert.is((await listsOf(store, third)).length, 1)
  await assertRestores(repository, tree)
})

largeTest('nor those that a changed file had before', async () => {
  const { store, repository, save } = await setUp()
  const image = noise(6 * MiB, 'image')
  await save({ image })

  const changed = new Uint8Array(image).fill(1, 0, 10)
  store.calls.length = 0
  await save({ image: changed })
  assert.not(readAnyFooter(store))
  assert.ok(store.bytesPut('pack/data/') < 5 * MiB)
  await assertRestores(repository, { image: changed })
})

for (const [fate, harm] of Object.entries({
  lost: (store, key) => store.delete(key),
  'cut short': async (store, key) => store.put(key, (await store.get(key)).subarray(0, 100)),
})) {
  largeTest(`a backup stores again what was in a pack that is ${fate}`, async () => {
    const { store, repository, save, myPacks } = await setUp()
    await save({ ...MINE, added: 'added' })
    await harm(store, myPacks[0])

    assert.is((await save(MINE, { skipUnchanged: true })).opened.length, 40)
    await assertRestores(repository, MINE)
  })
}

largeTest("the view after the claim notices a prune that took the parent's packs", async () => {
  const { store, repository, save, first } = await setUp()
  const takeParent = async () => {
    await forget(repository, { snapshots: [first.snapshot] })
    await prune(repository)
  }
  // With other metadata all through, nothing but the list leads to the parent's packs.
  const tree = { ...MINE, added: 'added', deep: { ...MINE.deep, added: 'added' } }
  store.before('put', 'claim/', takeParent, 1)

  await save(tree)
  await assertRestores(repository, tree)
  await assertSound(repository)
})

largeTest('a prune that moves data leaves a sound list for each source, and no other', async () => {
  const { store, repository, save, first } = await setUp()
  const last = await save({ deep: MINE.deep })
  await forget(repository, { snapshots: [first.snapshot] })
  assert.ok((await prune(repository, { maxUnused: { percent: 0 } })).packsRewritten > 0)
  assert.equal([(await keysOf(store, 'index/needs/')).length, (await listsOf(store, last)).length], [2, 1])

  store.calls.length = 0
  await save({ deep: MINE.deep })
  assert.equal([readAnyFooter(store), loadedWholeIndex(store)], [false, false])
})

largeTest('a list is made afresh before it has gathered many packs that are not needed', async () => {
  const { store, save } = await setUp()
  let most = 0
  for (let night = 0; night < 40; night++) {
    store.calls.length = 0
    await save({ ...MINE, log: `night ${night}` })
    most = Math.max(most, new Set(store.callsTo('list', 'pack/data/').map(({ key }) => key)).size)
  }
  assert.ok(most <= 14, `a backup listed ${most} packs`)
})

largeTest('a backup that is skipped leaves a list for its parent', async () => {
  const { store, save, first } = await setUp()
  await deleteAll(store, 'index/needs/')
  assert.ok((await save(MINE, { skipUnchanged: true })).skipped)
  const lists = await listsOf(store, first)

  assert.ok((await save(MINE, { skipUnchanged: true })).skipped)
  assert.equal([lists.length, await listsOf(store, first)], [1, lists])
})

largeTest("a full key takes no backup-only key's list, nor that of another snapshot", async () => {
  const { store, repository, save, first, myPacks } = await setUp()
  await addKey(repository, { password: 'limited', backupOnly: true })
  const limited = await inspect(await openRepository({ store, password: 'limited', threads: 0 }))
  assert.not(limited.keys.full)
  const forgeries = [
    (snapshot) => limited.keys.sealer('needs').seal(encodePackList(snapshot, PackList.of([]), limited.keys)),
    async () => store.get((await keysOf(store, 'index/needs/'))[0]),
  ]

  let [parent, [pack]] = [first, myPacks]
  for (const forge of forgeries) {
    const [key] = await listsOf(store, parent)
    await store.delete(key)
    await store.put(key, await forge(parent.snapshot))
    await store.delete(pack)

    store.calls.length = 0
    parent = await save(MINE)
    pack = store.callsTo('put', 'pack/data/')[0].key
    await assertRestores(repository, MINE)
  }
})

largeTest('a key that may not delete does not try ever more lists', async () => {
  const { store, save } = await setUp()
  store.fail('delete', 'index/needs/', 'DENIED')
  for (let night = 0; night < REQUEST_WIDTH + 2; night++) {
    store.calls.length = 0
    await save(MINE)
  }
  assert.is(store.callsTo('delete', 'index/needs/').length, REQUEST_WIDTH)
})

largeTest('a prune makes the list of a vast tree by reading each folder once', async () => {
  const { store, repository, first } = await setUp()
  const { session, repo } = begin(repository, {})
  await repo.takeView()
  const parent = (await repo.loadSnapshots()).all.find(({ id }) => id === first.snapshot)
  const pipeline = new Pipeline(session, repo, DEFAULT_SETTINGS)

  let { root } = parent
  for (let depth = 0; depth < 40; depth++) {
    const twins = ['a', 'b'].map((name) => ({ ...root, name }))
    root = withEntries(pipeline, root, twins)
  }
  await pipeline.flush()
  const { stored } = await commit(pipeline, { ...parent, root, sequence: parent.sequence + 1 })
  await pipeline.close()

  await prune(repository)
  assert.is((await listsOf(store, { snapshot: stored.id })).length, 1)
})

largeTest('a repair, and a prune that finds damage, leave no list', async () => {
  const { store, repository, save, myPacks } = await setUp()
  await repair(repository)
  assert.equal(await keysOf(store, 'index/needs/'), [])

  await save(someFiles('third'), { account: 'third' })
  assert.is((await keysOf(store, 'index/needs/')).length, 1)
  await store.delete(myPacks[0])
  assert.not.equal((await prune(repository)).damage, [])
  assert.equal(await keysOf(store, 'index/needs/'), [])
})

test.run()
