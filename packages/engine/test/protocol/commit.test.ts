/** The backup's side of the protocol with prune. The tests play the prune, at chosen moments. */
import { LarderError, NoRoomError, readMarkers, toHex, writeMarker } from '@larder/core'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { backup } from '../../src/library.ts'
import {
  assertRestores,
  backupTree,
  clockAhead,
  deleteAll,
  file,
  inspect,
  keysOf,
  memorySource,
  noise,
  quickRepo,
  rejects,
  WatchedStore,
} from '../support.ts'

const OLD = { folder: { old: file(noise(5000), { xattrs: { 'user.large': noise(2000) } }) } }
const NEW = { ...OLD, added: 'added' }

async function setUp() {
  const store = new WatchedStore()
  const repo = await quickRepo({ store, clock: clockAhead() })
  await backupTree(repo, OLD)
  const core = await inspect(repo)
  const retire = async (keys) => {
    const packs = keys.map((key) => key.slice(-64))
    await writeMarker(core, 'retire', toHex(noise(32, keys.join())), { packs, damaged: [] })
  }
  store.calls = []
  return { store, repo, core, retire, source: memorySource(NEW), snapshots: await keysOf(store, 'snapshot/') }
}

for (const prefix of ['pack/data/', 'pack/tree/', 'pack/']) {
  test(`what is retired under ${prefix} between the views, the run's own packs too, is copied out`, async () => {
    const { store, repo, retire, source } = await setUp()
    const retired = []
    const prune = async () => {
      retired.push(...(await keysOf(store, prefix)))
      await retire(retired)
    }
    store.before('put', 'claim/', prune, 1)
    await backup(repo, { source })
    assert.equal(source.opened, ['added'])
    for (const key of retired) await store.delete(key)
    await assertRestores(repo, NEW)
  })

  test(`what is deleted under ${prefix} between the views is stored again from the source`, async () => {
    const { store, repo, source } = await setUp()
    store.before('put', 'claim/', () => deleteAll(store, prefix), 1)
    await backup(repo, { source })
    await assertRestores(repo, NEW)
    assert.equal(await keysOf(store, 'claim/'), [])
  })
}

test('a pack that is retired before the backup counts as holding nothing', async () => {
  const { store, repo, retire, source } = await setUp()
  const retired = await keysOf(store, 'pack/')
  await retire(retired)
  await backup(repo, { source })
  for (const key of retired) await store.delete(key)
  await assertRestores(repo, NEW)
})

test('if the data keeps vanishing, there is no snapshot and no claim', async () => {
  const { store, repo, source, snapshots } = await setUp()
  store.before('put', 'claim/', () => deleteAll(store, 'pack/data/'))
  await rejects(backup(repo, { source }), 'STORE_FAILED', /No snapshot was made/)
  assert.equal([await keysOf(store, 'snapshot/'), await keysOf(store, 'claim/')], [snapshots, []])
})

test('packs come first, then the claim, the view, the snapshot, and the end of the claim, each once it is listed', async () => {
  const { store, repo, core, source } = await setUp()
  const claims = []
  store.before('put', 'snapshot/', async () =>
    claims.push(...(await readMarkers({ ...core, store: store.inner }, 'claim'))),
  )
  const { snapshot } = await backup(repo, { source })
  const steps = store.calls.map(({ op, key }) => `${op} ${key.split('/')[0]}`)
  assert.equal(
    steps.slice(steps.lastIndexOf('put pack')).filter((step) => !/index|lease/.test(step)),
    [
      'put pack',
      'put claim',
      'list claim',
      'list pack',
      'list retire',
      'list pack',
      'put snapshot',
      'list snapshot',
      'get claim',
      'delete claim',
    ],
  )
  assert.equal(
    claims.map(({ marker }) => marker.snapshot),
    [snapshot],
  )
})

test("the claim stays while the outcome of the snapshot's write is unknown", async () => {
  for (const when of ['before', 'after']) {
    const { store, repo, source } = await setUp()
    store[when]('put', 'snapshot/', () => Promise.reject(new LarderError('STORE_FAILED', 'No answer.')))
    await rejects(backup(repo, { source }), 'STORE_FAILED')
    assert.is((await keysOf(store, 'claim/')).length, 1)
  }
})

test('the claim goes when a local disk plainly had no room for the snapshot', async () => {
  const { store, repo, source } = await setUp()
  store.fail('put', 'snapshot/', 'STORE_FULL')
  await rejects(backup(repo, { source }), 'STORE_FULL')
  assert.equal(await keysOf(store, 'claim/'), [])
})

test('on a full remote store, the claim goes only if no attempt at the snapshot can still land', async () => {
  for (const error of [new NoRoomError('Full.'), new LarderError('STORE_FULL', 'Full.')]) {
    const { store, repo, source } = await setUp()
    store.remote = true
    store.before('put', 'snapshot/', () => Promise.reject(error))
    await rejects(backup(repo, { source }), 'STORE_FULL')
    assert.is((await keysOf(store, 'claim/')).length, error instanceof NoRoomError ? 0 : 1)
  }
})

test('a snapshot whose claim and data went while the run stood still is taken back and made again', async () => {
  const { store, repo, source, snapshots } = await setUp()
  store.before('put', 'snapshot/', () => Promise.all([deleteAll(store, 'claim/'), deleteAll(store, 'pack/data/')]), 1)
  const { snapshot } = await backup(repo, { source })
  assert.is(store.callsTo('put', 'snapshot/').length, 2)
  assert.equal(await keysOf(store, 'snapshot/'), [...snapshots, `snapshot/${snapshot}`].sort())
  await assertRestores(repo, NEW)
})

test('a key that may not delete still makes snapshots', async () => {
  const { store, repo, source } = await setUp()
  store.fail('delete', '', 'DENIED')
  await backup(repo, { source })
  await assertRestores(repo, NEW)
})

test.run()
