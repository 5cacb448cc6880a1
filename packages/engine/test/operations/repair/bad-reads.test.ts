/** The stored bytes are sound, and reads spoil them. */
import { CONFIG_KEY, writeMarker } from '@larder/core'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { addKey, check, copy, edit, forget, openRepository, prune, repair } from '../../../src/library.ts'
import { FIRST, flip, SECOND, victim, watching } from '../../damage.ts'
import { assertRestores, deleteAll, inspect, keysOf, quickRepo, rejects } from '../../support.ts'

/** `spoil(bytes, read)` gives what a read returns. `read.count` says how often that range was read before. */
function spoilReads({ inner }, spoil) {
  const get = inner.get.bind(inner)
  const counts = new Map()
  inner.get = async (key, range) => {
    const name = `${key} ${range?.offset} ${range?.length}`
    const count = counts.get(name) ?? 0
    counts.set(name, count + 1)
    const bytes = await get(key, range)
    return bytes?.length > 1 ? spoil(bytes, { key, count, fresh: range?.fresh }) : bytes
  }
  return () => {
    inner.get = get
  }
}

/** Near the end, which in a pack's tail is its footer. */
function flipped(bytes, place = 0) {
  bytes[bytes.length - 20 - place] ^= 1
  return bytes
}

const MISHAPS = {
  'every other read has a wrong bit': (bytes, { count }) => (count % 2 === 0 ? flipped(bytes) : bytes),
  'a second read is wrong in another way': (bytes, { count }) => (count % 3 < 2 ? flipped(bytes, count % 3) : bytes),
  'a cache repeats a wrong read': (bytes, { fresh }) => (fresh ? bytes : flipped(bytes)),
  'every other read is cut short': (bytes, { count }) => (count % 2 === 0 ? bytes.subarray(0, -1) : bytes),
}

const OPERATIONS = {
  async repair(repository, { store }) {
    const { result, changes } = await watching(store, () => repair(repository, { snapshots: true }))
    assert.equal(Object.values(result).flat().filter(Boolean), [])
    assert.equal(
      changes.filter(({ key }) => !key.startsWith('index/')),
      [],
    )
  },
  async check(repository) {
    assert.equal((await check(repository)).errors, [])
    assert.equal((await check(repository, { readDataPercent: 100 })).errors, [])
  },
  async 'forget and prune'(repository, { ids }) {
    await forget(repository, { snapshots: [ids[0]] })
    const { damage, packsRewritten } = await prune(repository, { maxUnused: { percent: 0 } })
    assert.equal(damage, [])
    assert.ok(packsRewritten > 0)
  },
  async edit(repository) {
    const { edited, errors } = await edit(repository, { all: true, label: 'kept' })
    assert.equal([edited.length, errors], [2, []])
  },
  async copy(repository) {
    const to = await quickRepo()
    const { copied, errors } = await copy(repository, { to })
    assert.equal([copied.length, errors], [2, []])
    await assertRestores(to, SECOND)
  },
  restore: (repository) => assertRestores(repository, SECOND),
}

async function withMarker() {
  const v = await victim()
  await writeMarker(await inspect(v.repository), 'retire', 'a'.repeat(64), { packs: ['d'.repeat(64)], damaged: [] })
  return v
}

for (const [mishap, spoil] of Object.entries(MISHAPS)) {
  for (const [name, operation] of Object.entries(OPERATIONS)) {
    test(`${name} loses nothing when ${mishap}`, async () => {
      for (const isRemoteAndBare of [false, true]) {
        const v = await withMarker()
        // Packs are then fetched whole and kept, and footers and snapshots come from their own objects.
        v.store.remote = isRemoteAndBare
        if (isRemoteAndBare) await deleteAll(v.store, 'index/')

        const mend = spoilReads(v.store, spoil)
        await operation(await v.open({ repairing: name === 'repair' }), v)
        mend()

        assert.ok(v.log.warnings.length > 0)
        for (const warning of v.log.warnings) assert.match(warning, /gave wrong bytes, and a later one was sound/)
        assert.equal((await check(v.repository, { readDataPercent: 100 })).errors, [])
        await assertRestores(v.repository, SECOND)
      }
    })
  }
}

test('one wrong bit anywhere in the config is not taken for damage or a newer format', async () => {
  const v = await victim()
  const { length } = await v.store.get(CONFIG_KEY)
  for (let at = 0; at < length; at++) {
    const mend = spoilReads(v.store, (bytes, { key, count }) => {
      if (key === CONFIG_KEY && count === 0) bytes[at] ^= 2
      return bytes
    })
    assert.is((await v.open()).id, v.repository.id)
    mend()
  }
})

for (const prefix of ['keys/', 'snapshot/', 'retire/', 'pack/tree/', 'pack/data/']) {
  test(`reads of ${prefix} that never agree prove no damage`, async () => {
    const v = await withMarker()
    await deleteAll(v.store, 'index/')
    const before = await keysOf(v.store)
    const mend = spoilReads(v.store, (bytes, { key, count }) =>
      key.startsWith(prefix) ? flipped(bytes, count % 16) : bytes,
    )

    const { errors } = await check(v.repository, { readDataPercent: 100 })
    assert.ok(errors.length > 0 && errors.every(({ damage }) => !damage))
    const outcome = await repair(v.repository, { snapshots: true }).catch((error) => error)
    assert.ok(outcome.code === 'UNREADABLE' || outcome.errors.length > 0)
    mend()

    const after = await keysOf(v.store)
    assert.equal(
      after.filter((key) => !key.startsWith('index/')),
      before,
    )
    await assertRestores(v.repository, FIRST, { snapshot: v.ids[0] })
  })
}

test('a bad read while a damaged pack is salvaged costs none of its sound frames', async () => {
  const v = await victim()
  await flip(v.store, v.data.key, v.data.footer.framesEnd)
  const mend = spoilReads(v.store, MISHAPS['a cache repeats a wrong read'])
  const { packsSalvaged, pathsHit } = await repair(v.repository, { snapshots: true })
  mend()

  assert.equal([packsSalvaged, pathsHit], [1, []])
  await assertRestores(v.repository, SECOND)
})

test('the last key slot stays, even if it is damaged', async () => {
  const v = await victim()
  const [slot] = await keysOf(v.store, 'keys/')
  await flip(v.store, slot)

  for (const dryRun of [true, false]) {
    const { objectsDeleted, errors } = await repair(v.repository, { dryRun })
    assert.equal(objectsDeleted, [])
    assert.match(errors[0].problem, /key slot .* is kept.*mirror/)
  }
  assert.equal(await keysOf(v.store, 'keys/'), [slot])
})

test('the slot in use stays beside a key that its user may not have, and goes when that one is given', async () => {
  const v = await victim()
  const [slot] = await keysOf(v.store, 'keys/')
  const { phrase } = await addKey(v.repository, { recovery: true })
  await flip(v.store, slot)

  assert.equal((await repair(v.repository)).objectsDeleted, [])
  assert.equal((await repair(await v.open({ recoveryPhrase: phrase }))).objectsDeleted, [slot])
})

for (const prefix of ['keys/', 'snapshot/', 'retire/']) {
  test(`an object under ${prefix} that is sound by the time that it would go stays`, async () => {
    const v = await withMarker()
    const { id } = await addKey(v.repository, { recovery: true })
    await deleteAll(v.store, 'index/')
    const [key] = await keysOf(v.store, prefix === 'keys/' ? `keys/${id}` : prefix)
    await flip(v.store, key)
    v.store.before('get', 'pack/', () => flip(v.store, key), 1)

    assert.equal((await repair(v.repository, { snapshots: true })).objectsDeleted, [])
    assert.equal(await keysOf(v.store, key), [key])
  })
}

test('a config that stays wrong is still damage', async () => {
  const v = await victim()
  await flip(v.store, CONFIG_KEY)
  await rejects(openRepository({ store: v.store }), 'DAMAGED')
})

test.run()
