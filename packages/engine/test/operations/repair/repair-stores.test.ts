/** Check, repair and key changes on stores that drop writes, list them late, or archive objects. */
import { ArchivedError, CONFIG_KEY, collect, DEFAULT_CHUNK_SIZES, decodeConfig, encodeConfig } from '@larder/core'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { addKey, changePassword, check, repair } from '../../../src/library.ts'
import { begin } from '../../../src/session/open.ts'
import { cut, flip, SECOND, victim, watching } from '../../damage.ts'
import { assertRestores, backupTree, clockAhead, deleteAll, keysOf, rejects } from '../../support.ts'

function dropWrites({ inner }, prefix, times = Number.POSITIVE_INFINITY) {
  const put = inner.put.bind(inner)
  let dropped = 0
  inner.put = async (key, bytes) => {
    if (key.startsWith(prefix) && dropped < times) dropped++
    else await put(key, bytes)
  }
}

function archive(store, prefix) {
  return store.before('get', prefix, ({ key }) => {
    throw new ArchivedError(`${key} is archived.`)
  })
}

async function impatient() {
  const v = await victim()
  return { ...v, repository: await v.open({ clock: clockAhead(0) }) }
}

test('the old key stays while no listing shows the new one, though it can be read', async () => {
  const { repository, store } = await impatient()
  await addKey(repository, { recovery: true })
  const old = await keysOf(store, 'keys/')
  const list = store.inner.list.bind(store.inner)
  store.inner.list = async function* (prefix) {
    yield* (await collect(list(prefix))).filter(({ key }) => !key.startsWith('keys/') || old.includes(key))
  }

  await rejects(changePassword(repository, { password: 'new' }), 'STORE_FAILED')
  assert.equal(await keysOf(store, 'keys/'), old)
})

test('a new key that the store drops once is written again', async () => {
  const { repository, store, open } = await impatient()
  dropWrites(store, 'keys/', 1)
  const { phrase } = await addKey(repository, { recovery: true })
  assert.is((await open({ recoveryPhrase: phrase })).id, repository.id)
})

for (const kind of ['data', 'tree']) {
  test(`no snapshot is cut down while the catalog with a ${kind} pack's only footer cannot be read`, async () => {
    const v = await victim()
    await flip(v.store, v[kind].key, -30)
    const heal = v.store.fail('get', `index/${kind}/`, 'UNREADABLE')

    const { snapshotsRewritten, pathsHit, errors } = await repair(v.repository, { snapshots: true })
    assert.equal([snapshotsRewritten, pathsHit], [[], []])
    assert.ok(errors.some(({ damage }) => !damage))

    heal()
    await repair(v.repository)
    await assertRestores(v.repository, SECOND)
  })
}

test('repair keeps the old catalogs if the store drops the new ones', async () => {
  const { repository, store, log } = await impatient()
  const old = await keysOf(store, 'index/')
  dropWrites(store, 'index/')

  await repair(repository)
  assert.equal(await keysOf(store, 'index/'), old)
  assert.match(log.warnings.join(), /A catalog could not be saved/)
})

test("a backup keeps the catalog with a cut pack's footer if the store drops its successor", async () => {
  const { repository, store, data } = await impatient()
  await cut(store, data.key, data.footer.framesEnd)
  const newest = (await keysOf(store, 'index/data/')).at(-1)
  dropWrites(store, 'index/data/')

  await backupTree(repository, { more: 'more' })
  assert.equal(await keysOf(store, 'index/data/'), [newest])
})

for (const [prefix, harm] of Object.entries({
  'pack/': ({ store, data }) => flip(store, data.key, -30),
  'snapshot/': ({ store, ids }) => flip(store, `snapshot/${ids[0]}`),
})) {
  test(`repair deletes nothing for a write under ${prefix} that the store drops`, async () => {
    const v = await impatient()
    await harm(v)
    const old = await keysOf(v.store, prefix)
    dropWrites(v.store, prefix)

    await rejects(repair(v.repository), 'STORE_FAILED')
    assert.equal(await keysOf(v.store, prefix), old)
  })
}

test('repair does not report a config that the store dropped', async () => {
  const { store, open } = await victim()
  // Once repaired, the config has the size that the next one will have, so a listing shows no difference.
  await flip(store, CONFIG_KEY)
  await repair(await open({ repairing: true }))
  await flip(store, CONFIG_KEY)
  dropWrites(store, CONFIG_KEY)
  await rejects(repair(await open({ repairing: true })), 'DAMAGED')
})

test('a pack that is listed and cannot be found is not passed as sound, nor given up', async () => {
  const { repository, store, data } = await victim()
  const get = store.inner.get.bind(store.inner)
  store.inner.get = async (key, range) => (key === data.key ? undefined : get(key, range))

  for (const readDataPercent of [0, 100]) {
    const { errors } = await check(repository, { readDataPercent })
    assert.ok(errors.length > 0 && errors.every(({ path, damage }) => path !== null && !damage))
  }
  const { errors, snapshotsRewritten } = await repair(repository, { snapshots: true })
  assert.equal(snapshotsRewritten, [])
  assert.match(errors[0].problem, /lists .* does not exist/)
})

test('a config with tiny chunks is refused, though it is authentic, and repair puts it right', async () => {
  const { repository, store, open } = await victim()
  const { config, keys } = begin(repository, {}).session
  for (const chunker of [
    { min: 64, average: 64, max: 64 },
    { ...DEFAULT_CHUNK_SIZES, min: 65_535 },
  ]) {
    await store.put(CONFIG_KEY, encodeConfig({ ...config, chunker }, keys))
    const error = await open().catch((error) => error)
    assert.is(error.code, 'DAMAGED')
    assert.match(error.message, /chunks of \d+ bytes.*"larder repair"/)

    assert.ok((await repair(await open({ repairing: true }))).configRewritten)
    assert.equal(decodeConfig(await store.get(CONFIG_KEY)).chunker, DEFAULT_CHUNK_SIZES)
    await assertRestores(await open(), SECOND)
  }
})

test('archived data is a warning to a plain check, and one failure to a check that reads data', async () => {
  const { repository, store, log } = await victim()
  archive(store, 'pack/data/')

  const { errors, snapshotsChecked } = await check(repository, { maxErrors: 1 })
  assert.equal([errors, snapshotsChecked, log.warnings.length], [[], 2, 1])
  assert.match(log.warnings[0], /^2 packs are archived/)
  assert.equal((await check(repository, { readDataPercent: 100 })).errors, [
    { snapshot: null, path: null, problem: log.warnings[0], damage: false },
  ])
})

test('damage is still found beside archived packs', async () => {
  const { repository, store, data } = await victim()
  const other = (await keysOf(store, 'pack/data/')).find((key) => key !== data.key)
  await store.delete(other)
  archive(store, data.key)

  const { errors } = await check(repository)
  assert.equal(
    errors.map(({ path, damage }) => [path, damage]),
    [['other', true]],
  )
})

for (const prefixes of [['pack/data/'], ['pack/tree/'], ['snapshot/'], ['pack/', 'index/', 'snapshot/']]) {
  for (const withIndex of [true, false]) {
    test(`nothing is given up for archived ${prefixes}, ${withIndex ? 'with' : 'without'} catalogs`, async () => {
      const { repository, store } = await victim()
      if (!withIndex) await deleteAll(store, 'index/')
      const thaws = prefixes.map((prefix) => archive(store, prefix))

      const found = await check(repository, { readDataPercent: 100 })
      const { result, changes } = await watching(store, () => repair(repository, { snapshots: true }))
      for (const { errors } of [found, result]) {
        assert.equal([errors.length, errors[0].damage], [1, false])
        assert.match(errors[0].problem, /are archived/)
      }
      assert.equal([result.snapshotsDamaged, result.pathsHit], [[], []])
      const mayChange = (key) => key.startsWith('index/') && !prefixes.includes('index/')
      assert.equal(
        changes.filter(({ key }) => !mayChange(key)),
        [],
      )

      for (const thaw of thaws) thaw()
      await assertRestores(repository, SECOND)
    })
  }
}

test.run()
