import { catalogKey, encodeCatalog, LarderError, listPacks, NoCopyError, toHex, writeMarker } from '@larder/core'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { rejects } from '../../../../core/test/support.ts'
import { edit, forget, listSnapshots, prune, repair } from '../../../src/library.ts'
import { fileBytes, inspect, keysOf } from '../../support.ts'
import { idsOf, noise, save, stocked } from './undelete-support.ts'

const EVERYTHING = { maxUnused: { bytes: 0 }, deleteEverything: true }

/** Another object of the same folder, which is valid in itself. */
async function neighbours(place) {
  const keys = await keysOf(place.store)
  const contents = new Map(await Promise.all(keys.map(async (key) => [key, await place.store.get(key)])))
  const folderOf = (key) => key.replace(/(\/..)?\/[^/]*$/, '')
  return (key) => {
    const others = keys.filter((other) => other !== key && folderOf(other) === folderOf(key))
    return contents.get(
      others.find((other) => contents.get(other).length === contents.get(key).length) ?? others[0] ?? keys.at(-1),
    )
  }
}

const LOSSES = {
  deleted: (place) => place.alter(),
  'deleted many times': async (place) => {
    const keys = await keysOf(place.store)
    for (const [i, key] of keys.entries()) for (let n = 0; n < (i % 2 ? 3 : 30); n++) await place.store.delete(key)
  },
  'overwritten with junk': (place) => place.alter((key) => noise(key, 100)),
  emptied: (place) => place.alter(() => new Uint8Array()),
  'overwritten with junk of the same size': (place) => place.alter((key, bytes) => noise(key, bytes.length)),
  'overwritten but for its end': (place) => place.alter((_, bytes) => bytes.fill(7, 10, 20)),
  'overwritten with another valid object': async (place) => place.alter(await neighbours(place)),
  'overwritten and deleted in turns': async (place) => {
    const keys = await keysOf(place.store)
    for (let n = 0; n < 6; n++) for (const key of keys) place.store.add(key, n % 2 ? undefined : noise(n + key))
  },
}

for (const [name, lose] of Object.entries(LOSSES)) {
  test(`all comes back after everything was ${name}, and a second run changes nothing`, async () => {
    const place = await stocked()
    await lose(place)
    const contents = [...place.store.histories.values()].flat().filter(({ isDeletion }) => !isDeletion)

    const lost = place.state()
    const planned = await place.undelete({ dryRun: true })
    assert.equal(place.state(), lost)
    const result = await place.undelete()
    assert.equal({ ...result, objectsCopied: 0 }, planned)
    assert.equal([idsOf(result.snapshotsRestored), result.errors], [idsOf(place.snapshots), []])
    await place.assertHas(place.snapshots)
    assert.ok(contents.every((version) => place.store.find(version)))

    const healed = place.state()
    assert.equal((await place.undelete()).snapshotsRestored, [])
    assert.equal(place.state(), healed)

    const fourth = await save(await place.open(), 4)
    await prune(await place.open(), EVERYTHING)
    await place.assertHas([...place.snapshots, fourth])
    assert.equal([place.log.warnings, await keysOf(place.store, 'claim/')], [[], []])
  })
}

test('a healthy repository is left as it is', async () => {
  const place = await stocked()
  await prune(place.repository, EVERYTHING)
  const before = place.state()
  const { packsRestored, errors } = await place.undelete()
  assert.equal([packsRestored, errors, place.state(), place.log.warnings], [0, [], before, []])
})

test('it takes the cheapest way that the store allows, and reads no pack whole for junk', async () => {
  const ways = {
    markers: () => {},
    copies: (store) => store.denied.add('removeDeletion'),
    uploads: (store) => {
      store.denied.add('removeDeletion')
      store.versions.copy = () => Promise.reject(new NoCopyError('a key', 'no such call'))
    },
  }
  for (const [way, restrict] of Object.entries(ways)) {
    const place = await stocked()
    const { store } = place
    place.snapshots.push(await save(place.repository, 4, { large: noise('large', 1_000_000) }))
    if (way === 'copies') await place.alter((key, bytes) => noise(key, bytes.length))
    await place.alter()
    restrict(store)

    let moved = 0
    const { get } = store.versions
    store.versions.get = async (...args) => {
      const bytes = await get(...args)
      moved += bytes.length
      return bytes
    }
    const { objectsCopied } = await place.undelete()
    assert.equal([objectsCopied > 0, moved > 1_000_000], [way !== 'markers', way === 'uploads'], way)
    await place.assertHas(place.snapshots)
  }
})

test('a forget and a prune are taken back, and no marker returns', async () => {
  const place = await stocked()
  await forget(place.repository, { snapshots: idsOf(place.snapshots.slice(0, 2)) })
  await prune(place.repository, EVERYTHING)

  assert.equal(idsOf((await place.undelete()).snapshotsRestored), idsOf(place.snapshots.slice(0, 2)))
  for (const folder of ['retire/', 'lease/', 'claim/']) assert.equal(await keysOf(place.store, folder), [])
  await prune(await place.open(), EVERYTHING)
  await place.assertHas(place.snapshots)
})

test('as of a time, only what existed then comes back, and nothing newer goes', async () => {
  const place = await stocked()
  const [early, ...rest] = place.snapshots
  await forget(place.repository, { snapshots: [early.id] })
  const asOf = place.now()
  const [late, kept] = [await save(place.repository, 4), await save(place.repository, 5)]
  await forget(place.repository, { snapshots: idsOf([...rest, late]) })
  await prune(place.repository, EVERYTHING)
  place.store.add(`snapshot/${early.id}`, noise('junk'))

  const { snapshotsLeft } = await place.undelete({ asOf })
  assert.equal(idsOf(snapshotsLeft), idsOf([early, late]))
  await place.assertHas([...rest, kept])
})

test('what an edit replaced stays away, unless a time asks for it', async () => {
  const place = await stocked()
  const leaked = await save(place.repository, 4, { secret: noise('secret') })
  const asOf = place.now()
  const change = async (id, options) => (await edit(place.repository, { snapshots: [id], ...options })).edited[0].to
  const labelled = await change(leaked.id, { label: 'once' })
  const clean = { ...leaked, id: await change(labelled, { exclude: ['secret'] }) }
  await place.alter()

  assert.equal(idsOf((await place.undelete()).snapshotsLeft), idsOf([leaked, labelled]))
  await place.assertHas([...place.snapshots, clean])
  await place.undelete({ asOf })
  await place.assertHas([...place.snapshots, clean, leaked])
})

test('what a repair gave up comes back if it can be whole, and is no failure if not', async () => {
  for (const isErased of [false, true]) {
    const place = await stocked()
    const newest = (await listPacks(place.store)).data.at(-1)
    if (isErased) place.store.histories.delete(newest.key)
    else await place.store.delete(newest.key)
    const [{ from }] = (await repair(place.repository, { snapshots: true })).snapshotsRewritten

    const { snapshotsRestored, snapshotsLeft, errors } = await place.undelete()
    assert.equal([snapshotsRestored, idsOf(snapshotsLeft), errors], isErased ? [[], [from], []] : [[from], [], []])
  }
})

test('a rotten pack that a repair gave up does not come back, though its footer is sound', async () => {
  const place = await stocked()
  const { key } = (await listPacks(place.store)).data.at(-1)
  place.store.histories.get(key)[0].bytes[100] ^= 1
  const [{ from }] = (await repair(place.repository, { snapshots: true })).snapshotsRewritten

  const { snapshotsRestored, snapshotsLeft, packsRestored } = await place.undelete()
  assert.equal([snapshotsRestored, idsOf(snapshotsLeft), packsRestored], [[], [from], 0])
})

test('rot that parity heals costs nothing, in place or in an old version', async () => {
  for (const isWiped of [false, true]) {
    const place = await stocked({ parity: true })
    for (const [key, [{ bytes }]] of place.store.histories) {
      if (/^(config|keys|snapshot|pack)/.test(key)) bytes.fill(7, -40)
    }
    if (isWiped) await place.alter()

    const { errors, objectsHidden } = await place.undelete()
    assert.equal([errors, objectsHidden], [[], 0])
    const repository = await place.open()
    for (const { id, seed } of place.snapshots) {
      assert.equal(new Uint8Array(await fileBytes(repository, 'own', { snapshot: id })), noise(seed))
    }
  }
})

test('a version that is erased just before its copy is missed, though junk of its size is listed', async () => {
  const place = await stocked()
  const { store } = place
  const { key } = (await listPacks(store)).data.at(-1)
  await place.alter((_, bytes) => noise(key, bytes.length), key)
  const { copy } = store.versions
  store.versions.copy = (version, to) => {
    store.erase(version)
    return copy(version, to)
  }
  const { errors } = await place.undelete()
  assert.equal(idsOf(errors.map(({ snapshot }) => snapshot)), [place.snapshots[2].id])
})

test('a snapshot that cannot be made whole is named, and stays deleted', async () => {
  const place = await stocked()
  const [first, second, third] = place.snapshots
  const newest = (await listPacks(place.store)).data.at(-1)
  await place.alter((key, bytes) => (key.endsWith(second.id) ? noise(key, bytes.length) : bytes))
  await place.alter()
  for (const version of place.store.histories.get(newest.key)) if (!version.isDeletion) place.store.erase(version)
  place.store.erase(place.store.histories.get(`snapshot/${second.id}`).at(-1))

  const { errors, snapshotsRestored } = await place.undelete()
  assert.equal(idsOf(errors.map(({ snapshot }) => snapshot)), idsOf([second, third]))
  assert.equal([errors.map(({ damage }) => damage), snapshotsRestored], [[true, true], [first.id]])
  await place.assertHas([first])
})

test('forged markers and catalogs cost nothing', async () => {
  const place = await stocked()
  const repo = await inspect(place.repository)
  const packs = [...repo.packs.data.packs, ...repo.packs.tree.packs].map(({ id }) => id)
  const [one, other] = repo.packs.data.packs
  await place.alter()

  await writeMarker(repo, 'retire', toHex(noise('marker', 32)), { packs, damaged: packs })
  const lie = encodeCatalog('data', [{ id: one.id, size: one.size, body: other.footer.bytes }])
  await place.store.put(
    catalogKey({ kind: 'data', first: 1, last: 999 }, noise(1, 16)),
    repo.keys.sealer('catalog').seal(lie),
  )
  await place.store.put(catalogKey({ kind: 'tree', first: 1, last: 999 }, noise(2, 16)), noise('junk'))
  for (const kind of ['retire', 'claim', 'lease'])
    await place.store.put(`${kind}/${toHex(noise(kind, 32))}`, noise(kind))

  assert.is((await place.undelete()).objectsHidden, 5)
  // The marker's prune may have made up its mind already.
  for (const key of await keysOf(place.store, 'pack/'))
    if (packs.includes(key.slice(-64))) await place.store.delete(key)
  await place.assertHas(place.snapshots)
  assert.equal(place.log.warnings, [])
})

test('packs that a prune takes before the claims are brought back again', async () => {
  const place = await stocked()
  await forget(place.repository, { snapshots: idsOf(place.snapshots) })
  await prune(place.repository, EVERYTHING)

  let pruning = null
  const put = place.store.put.bind(place.store)
  place.store.put = async (key, bytes) => {
    if (key.startsWith('claim/')) {
      pruning ??= prune(place.repository, EVERYTHING)
      await pruning
    }
    await put(key, bytes)
  }
  assert.is((await place.undelete()).snapshotsRestored.length, 3)
  assert.ok((await pruning).packsDeleted > 0)
  await place.assertHas(place.snapshots)
})

test('one wrong read of the config does not pass for another repository', async () => {
  const place = await stocked()
  await place.alter()
  const { versions } = place.store
  const { get } = versions
  versions.get = async (version, range) => {
    const bytes = await get(version, range)
    if (version.key !== 'config') return bytes
    versions.get = get
    return new TextEncoder().encode(new TextDecoder().decode(bytes).replace(place.repository.id, '0'.repeat(64)))
  }
  assert.equal((await place.undelete()).otherRepositories, [])
  await place.assertHas(place.snapshots)
})

test('a version that cannot be read stops it, before it changes anything', async () => {
  for (const prefix of ['config', 'keys/', 'snapshot/', 'pack/data/']) {
    const place = await stocked()
    await place.alter()
    const { get } = place.store.versions
    place.store.versions.get = (version, range) =>
      version.key.startsWith(prefix) ? Promise.reject(new LarderError('UNREADABLE', 'Not now.')) : get(version, range)
    const before = place.state()
    await rejects(place.undelete(), 'UNREADABLE')
    assert.equal(place.state(), before)
  }
})

test('it may stop at any stage, and the repository opens only when it is whole', async () => {
  for (let writes = 0, hasStopped = true; hasStopped; writes += 3) {
    const place = await stocked()
    const { store } = place
    await place.alter((key, bytes) => (key.endsWith('0') || key.startsWith('index/') ? noise(key) : bytes))
    await place.alter()
    const newer = await save(await place.initOnTop({ password: 'other' }), 9)

    let left = writes
    for (const [owner, name] of [
      [store, 'put'],
      [store, 'delete'],
      ...['copy', 'hide', 'removeDeletion'].map((name) => [store.versions, name]),
    ]) {
      const call = owner[name].bind(owner)
      owner[name] = (...args) => (left-- > 0 ? call(...args) : Promise.reject(new Error('The power is cut.')))
    }
    hasStopped = await place.undelete().then(
      () => false,
      () => true,
    )
    left = Number.POSITIVE_INFINITY

    const half = await place.open().catch(() => undefined)
    if (half) assert.is((await listSnapshots(half)).snapshots.length, 3)
    await place.undelete()
    await place.assertHas(place.snapshots)
    await place.assertHas([newer], { store: await place.aside(), password: 'other' })
  }
})

test.run()
