import { equalBytes } from '@larder/core'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { addKey, copy, edit, forget, openToRepair, prune, removeKey, repair } from '../../../src/library.ts'
import { flip, watching } from '../../damage.ts'
import { assertRestores, backupTree, deleteAll, file, fileBytes, keysOf, noise, rejects } from '../../support.ts'
import { assertSound, CHUNK, lose, manyFiles, mirrorOf, smallChunks, treeOf, withHistory } from './losing.ts'

const LONG = noise(20 * CHUNK, 'long')
const FIRST = {
  docs: { note: 'a note', inner: { deep: 'deep' } },
  many: manyFiles(),
  long: LONG,
  sparse: new Uint8Array(9),
}
const SECOND = { ...FIRST, docs: { ...FIRST.docs, added: noise(3000, 'added') } }
const PATHS = { 'docs/note': 'a note', 'docs/inner/deep': 'deep', 'many/file299': 'text 299', long: LONG }

const original = withHistory([FIRST, SECOND])
const copied = original.then(async ({ repository }) => {
  const made = await smallChunks()
  const ids = (await copy(repository, { to: made.repository })).copied.map(({ to }) => to)
  return { ...made, ids }
})

/** Each gives the repository to damage, and the second one. */
const PAIRS = {
  'a mirror': () => [original, original],
  'its copy': () => [original, copied],
  'its original': () => [copied, original],
}

async function pair(name) {
  const [here, there] = await Promise.all(PAIRS[name]().map(async (made) => mirrorOf(await made)))
  there.store.location = 'elsewhere'
  return { here, there, from: there.repository }
}

async function assertWhole(here) {
  await assertSound(here)
  assert.equal(await keysOf(here.store, 'snapshot/'), here.ids.map((id) => `snapshot/${id}`).sort())
  for (const snapshot of here.ids) {
    for (const [path, bytes] of Object.entries(PATHS)) {
      assert.ok((await fileBytes(here.repository, path, { snapshot })).equals(Buffer.from(bytes)), path)
    }
  }
}

const loseAt = (choose) => async (here) => {
  const { at, tree } = await treeOf(here, here.ids[0])
  await lose(here, await choose(at, tree))
}

/** With whether any data is among what is lost. */
const LOSSES = {
  'every pack': [true, ({ store }) => deleteAll(store, 'pack/')],
  'a rotten frame': [true, async ({ store }) => flip(store, (await keysOf(store, 'pack/data/'))[0], 60)],
  'all metadata': [false, ({ store }) => deleteAll(store, 'pack/tree/')],
  'one leaf of a large folder': [
    false,
    loseAt(async (at, tree) => (await tree.node((await at('many')).tree)).slots.find(Boolean)),
  ],
  'a content object': [false, loseAt(async (at) => (await at('long')).content.parts.at(-1).link)],
}

for (const name of Object.keys(PAIRS)) {
  for (const [what, [isData, harm]] of Object.entries(LOSSES)) {
    test(`${what} is healed from ${name}, as a dry run foretells`, async () => {
      const { here, there, from } = await pair(name)
      await harm(here)
      const dry = await watching(here.store, () => repair(here.repository, { from, dryRun: true }))
      assert.equal(dry.changes, [])

      const result = await repair(here.repository, { from, snapshots: true })
      assert.equal(result, dry.result)
      assert.equal([result.errors, result.snapshotsDamaged, result.snapshotsRewritten], [[], [], []])
      assert.ok(result.snapshotsHealed.length > 0)
      await assertWhole(here)
      assert.equal([...there.store.callsTo('put'), ...there.store.callsTo('delete')], [])
      assert.is(there.store.callsTo('get', 'pack/data/').length > 0, isData, 'it fetches only what is lost')
    })
  }

  test(`one lost chunk costs ${name} one read of data`, async () => {
    const { here, there, from } = await pair(name)
    const { at, tree } = await treeOf(here, here.ids[0])
    await lose(here, (await tree.parts((await at('long')).content).next()).value.link)
    const { blobsHealed, bytesHealed } = await repair(here.repository, { from })
    assert.equal([blobsHealed, bytesHealed, there.store.callsTo('get', 'pack/data/').length], [1, CHUNK, 1])
  })

  test(`${name} that is newer and pruned heals what it still has, and the rest is named`, async () => {
    const { here, there, from } = await pair(name)
    await backupTree(from, { ...FIRST, newer: 'newer' })
    await forget(from, { snapshots: there.ids })
    await prune(from, { maxUnused: { bytes: 0 } })
    await deleteAll(here.store, 'pack/data/')

    const result = await repair(here.repository, { from })
    assert.equal([result.snapshotsHealed, result.snapshotsDamaged], [[here.ids[0]], [here.ids[1]]])
    assert.equal([result.pathsHit, result.snapshotsOnlyInSecond.length], [['docs/added'], 1])
    assert.is((await keysOf(here.store, 'snapshot/')).length, 2)
  })

  test(`${name} that is damaged itself gives what it can`, async () => {
    const { here, there, from } = await pair(name)
    const { at } = await treeOf(there, there.ids[1])
    await lose(there, (await at('docs/added')).content.parts[0].link)
    await deleteAll(here.store, 'pack/data/')
    assert.equal((await repair(here.repository, { from })).pathsHit, ['docs/added'])
  })

  test(`nothing is given up while reads of ${name} fail`, async () => {
    const { here, there, from } = await pair(name)
    await deleteAll(here.store, 'pack/data/')
    const mend = there.store.fail('get', 'pack/data/', 'UNREADABLE')
    const { snapshotsRewritten, snapshotsDamaged, errors } = await repair(here.repository, { from, snapshots: true })
    assert.equal([snapshotsRewritten, snapshotsDamaged.length], [[], 2])
    assert.match(errors[0].problem, /second repository could not be read/)
    mend()
    await repair(here.repository, { from })
    await assertWhole(here)
  })

  test(`a snapshot that was given up is named, and can be copied back from ${name}`, async () => {
    const { here, there, from } = await pair(name)
    const { at } = await treeOf(here, here.ids[1])
    await lose(here, (await at('docs/added')).content.parts[0].link)
    const [{ to }] = (await repair(here.repository, { snapshots: true })).snapshotsRewritten
    assert.equal((await repair(here.repository, { from })).snapshotsToCopyBack, [{ snapshot: to, twin: there.ids[1] }])

    await forget(here.repository, { snapshots: [to] })
    const [back] = (await copy(from, { to: here.repository, snapshots: [there.ids[1]] })).copied
    await assertRestores(here.repository, SECOND, { snapshot: back.to })
  })
}

test('a repository with backups of its own, cut elsewhere, heals chunks', async () => {
  const here = await mirrorOf(await original)
  const there = await smallChunks(4 * CHUNK)
  await backupTree(there.repository, SECOND)
  await deleteAll(here.store, 'pack/data/')
  await repair(here.repository, { from: there.repository })
  await assertWhole(here)
})

test('long attributes are healed from a copy', async () => {
  const here = await withHistory([{ a: file('a', { xattrs: { 'user.long': noise(2000, 'xattr') } }) }])
  const there = await smallChunks()
  await copy(here.repository, { to: there.repository })
  await lose(here, (await (await treeOf(here, here.ids[0])).at('a')).xattrs)
  assert.equal((await repair(here.repository, { from: there.repository })).snapshotsHealed, here.ids)
})

test('other bytes at the same paths are never stored, nor is a file that an edit has erased', async () => {
  const here = await withHistory([{ a: 'one', secret: 'secret' }])
  const liar = await withHistory([{ a: 'two', secret: 'SECRET' }])
  const there = await smallChunks()
  await copy(here.repository, { to: there.repository })
  await edit(here.repository, { snapshots: here.ids, exclude: ['secret'] })

  for (const [prefix, { repository: from }] of [
    ['pack/data/', liar],
    ['pack/', liar],
    ['pack/', there],
  ]) {
    await deleteAll(here.store, prefix)
    const { result, changes } = await watching(here.store, () => repair(here.repository, { from }))
    assert.equal([result.blobsHealed, result.snapshotsDamaged.length], [0, 1])
    assert.equal(
      changes.filter(({ key }) => !key.startsWith('index/')),
      [],
    )
  }
})

test('an unrelated repository is said to be so, and the repository itself is refused', async () => {
  const here = await withHistory([{ a: 'one' }])
  await repair(here.repository, { from: (await smallChunks()).repository })
  assert.match(here.log.warnings.join(), /can heal nothing/)
  await rejects(repair(here.repository, { from: here.repository }), 'USAGE')
})

test('a pack that cannot be read gets a second copy, and stays', async () => {
  const { here, from } = await pair('a mirror')
  const packs = await keysOf(here.store, 'pack/')
  for (const key of packs) here.store.fail('get', key, 'UNREADABLE')
  const { snapshotsHealed, errors } = await repair(here.repository, { from })
  assert.equal([snapshotsHealed.length, errors.length, here.store.callsTo('delete', 'pack/')], [2, packs.length, []])
  for (const key of packs) await here.store.delete(key)
  await assertWhole(here)
})

test('nothing is given up if the store drops what was healed', async () => {
  const { here, from } = await pair('a mirror')
  await deleteAll(here.store, 'pack/data/')
  here.store.after('put', 'pack/data/', ({ key }) => here.store.inner.delete(key))
  const { repository } = await mirrorOf(here, {
    store: here.store,
    clock: { now: () => new Date(), sleep: async () => {} },
  })
  const { snapshotsRewritten, snapshotsHealed, errors } = await repair(repository, { from, snapshots: true })
  assert.equal([snapshotsRewritten, snapshotsHealed], [[], []])
  assert.match(errors[0].problem, /did not keep/)
})

for (const prefix of ['pack/data/', 'pack/tree/']) {
  test(`a prune straight after a write under ${prefix} takes nothing that was healed`, async () => {
    const { here, from } = await pair('its copy')
    await deleteAll(here.store, 'pack/')
    let pruned = null
    here.store.after(
      'put',
      prefix,
      async () => {
        pruned = await prune(here.repository, { maxUnused: { bytes: 0 } }).catch((error) => error)
      },
      1,
    )
    assert.equal((await repair(here.repository, { from })).snapshotsDamaged, [])
    assert.ok(pruned)
    await assertWhole(here)
  })
}

test('a mirror gives back a damaged snapshot and config as they were, and no forgotten snapshot', async () => {
  const { here, there, from } = await pair('a mirror')
  await forget(here.repository, { snapshots: [here.ids[1]] })
  await flip(here.store, `snapshot/${here.ids[0]}`)
  await flip(here.store, 'config')
  await deleteAll(here.store, 'index/')
  await deleteAll(here.store, 'pack/tree/')

  const repository = await openToRepair({ store: here.store, from, threads: 0 })
  const result = await repair(repository, { from, snapshots: true })
  assert.equal([result.objectsRestored, result.snapshotsOnlyInSecond], [[`snapshot/${here.ids[0]}`], [here.ids[1]]])
  assert.ok(equalBytes(await here.store.get('config'), await there.store.get('config')))
  assert.equal(await keysOf(here.store, 'claim/'), [])
  await assertWhole({ ...here, ids: [here.ids[0]] })
})

test('a damaged snapshot that is forgotten during the repair stays forgotten', async () => {
  const { here, from } = await pair('a mirror')
  const key = `snapshot/${here.ids[0]}`
  await flip(here.store, key)
  await deleteAll(here.store, 'index/')
  here.store.before('put', 'claim/', () => here.store.delete(key), 1)
  assert.equal((await repair(here.repository, { from })).objectsRestored, [])
  assert.equal(await keysOf(here.store, key), [])
})

const SLOT_LOSSES = {
  damaged: (store, key) => flip(store, key),
  gone: (store, key) => store.delete(key),
  'gone with the config': (store, key) => Promise.all([store.delete(key), store.delete('config')]),
}

for (const [what, harm] of Object.entries(SLOT_LOSSES)) {
  test(`a mirror gives back the only key slot if it is ${what}, and not one that was removed`, async () => {
    const here = await withHistory([{ a: 'one' }])
    const [key] = await keysOf(here.store, 'keys/')
    const added = await addKey(here.repository, { recovery: true })
    const { repository: from } = await mirrorOf(here)
    await removeKey(here.repository, { key: added.id })
    await harm(here.store, key)

    const options = { store: here.store, threads: 0 }
    assert.ok(await openToRepair(options).then(() => false, Boolean))
    const repository = await openToRepair({ ...options, from })
    assert.equal((await repair(repository, { from })).objectsRestored, [key])
    assert.equal(await keysOf(here.store, 'keys/'), [key])
    await assertRestores((await mirrorOf(here)).repository, { a: 'one' })
  })
}

test('a mirror gives its key neither to another repository nor to an empty place', async () => {
  const { from } = await pair('a mirror')
  const other = await withHistory([{ a: 'one' }])
  await deleteAll(other.store, 'keys/')
  const opened = await openToRepair({ store: other.store, from, threads: 0 })
  const { changes } = await watching(other.store, () => rejects(repair(opened, { from }), 'WRONG_PASSWORD'))
  assert.equal(changes, [])

  await deleteAll(other.store, '')
  await rejects(openToRepair({ store: other.store, from }), 'NO_REPOSITORY')
})

test.run()
