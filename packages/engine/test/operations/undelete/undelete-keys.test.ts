/** Which key opens what, which keys come back, and what becomes of a repository that was made on top. */
import { DEFAULT_ARGON2_COST, encodeSlot, toHex } from '@larder/core'
import { generateIdentity, identityToRecipient } from 'age-encryption'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { rejects } from '../../../../core/test/support.ts'
import { addKey, changePassword, forget, listKeys, removeKey } from '../../../src/library.ts'
import { inspect, keysOf, quickRepo } from '../../support.ts'
import { bucket, idsOf, noise, save, stocked } from './undelete-support.ts'

test('a key that was removed stays removed until it is named, and one that was wiped comes back', async () => {
  const place = await stocked()
  const removed = await addKey(place.repository, { password: 'former' })
  await addKey(place.repository, { password: 'laptop', backupOnly: true })
  const asOf = place.now()
  await removeKey(place.repository, { key: removed.id })
  await place.alter()

  await rejects(place.undelete({ password: 'wrong' }), 'WRONG_PASSWORD')
  await rejects(place.undelete({ password: 'laptop' }), 'DENIED', /backup-only/)
  await rejects(place.undelete({ keys: ['xyz'] }), 'NOT_FOUND')
  for (const options of [{}, { asOf }]) {
    const { keysLeft } = await place.undelete(options)
    assert.equal([idsOf(keysLeft), keysLeft[0].reason], [[removed.id], 'removed'])
    await rejects(place.open({ password: 'former' }), 'WRONG_PASSWORD')
  }
  await place.open({ password: 'laptop' })

  await place.undelete({ keys: [removed.id.slice(0, 8)] })
  await place.alter()
  await place.undelete()
  await place.open({ password: 'former' })
})

test('a removed key stays removed when no trace of the removal is left', async () => {
  for (const isWiped of [false, true]) {
    const place = await stocked()
    const removed = await addKey(place.repository, { password: 'former' })
    await addKey(place.repository, { password: 'spare' })
    await removeKey(place.repository, { key: removed.id })
    for (const key of [...place.store.histories.keys()])
      if (key.startsWith('removal/')) place.store.histories.delete(key)
    place.wait(1)
    if (isWiped) await place.alter()

    assert.equal(idsOf((await place.undelete()).keysLeft), [removed.id])
    await rejects(place.open({ password: 'former' }), 'WRONG_PASSWORD')
    await place.open({ password: 'spare' })
  }
})

test('a wiped key is not taken for removed because a stopped run brought back only another', async () => {
  const place = await stocked()
  const [first] = await listKeys(place.repository)
  const spare = await addKey(place.repository, { password: 'spare' })
  await place.alter()
  place.store.erase(place.store.histories.get(`keys/${first.id}`)[0])
  assert.equal((await place.undelete()).keysRestored, [spare.id])
})

test('an owner whose password was changed by a thief gets it back, and is told of the new key', async () => {
  const place = await stocked()
  const asOf = place.now()
  const thief = await changePassword(place.repository, { password: 'thief' })

  await place.undelete()
  assert.match(place.log.warnings.pop(), `undelete --key ${thief.replaced.slice(0, 8)}`)
  await place.undelete({ asOf })
  assert.match(place.log.warnings.pop(), `stay: ${thief.id.slice(0, 8)}`)
  await place.assertHas(place.snapshots)
})

test('a forged removal cannot keep the last key away', async () => {
  const place = await stocked()
  const [{ id }] = await listKeys(place.repository)
  await place.store.put(`removal/${id}-${'0'.repeat(32)}`, new Uint8Array())
  await place.alter(undefined, 'keys/')
  assert.equal((await place.undelete()).keysRestored, [id])
})

test('hundreds of added slots are neither tried nor left to block the repository', async () => {
  for (const isGenuine of [false, true]) {
    const place = await stocked()
    const { keys } = await inspect(isGenuine ? place.repository : await quickRepo())
    await place.alter(undefined, 'keys/')
    for (let n = 0; n < 300; n++) {
      const lock = { type: 'password', salt: noise(n, 16), cost: DEFAULT_ARGON2_COST }
      const slot = encodeSlot(keys, { access: 'full', created: new Date(0), lock }, noise(n, 32))
      await place.store.put(`keys/${slot.id}`, slot.bytes)
      await place.store.put(`keys/${toHex(noise(n, 32))}`, noise(n, 50))
    }
    await rejects(place.open(), 'LIMIT', /larder undelete/)

    place.hashed.length = 0
    await place.undelete()
    assert.equal([place.hashed.length, (await keysOf(place.store, 'keys/')).length], [1, isGenuine ? 256 : 1])
    await place.assertHas(place.snapshots)
  }
})

test('a recovery phrase will do, and an age key only with the id', async () => {
  const place = await stocked()
  const identity = await generateIdentity()
  await addKey(place.repository, { ageRecipient: await identityToRecipient(identity) })
  const { phrase } = await addKey(place.repository, { recovery: true })

  await place.alter()
  await rejects(place.undelete({ password: undefined, identity }), 'REFUSED', /--repo-id/)
  assert.equal(await keysOf(place.store), [])
  await place.undelete({ password: undefined, identity, repositoryId: place.repository.id })
  await place.assertHas(place.snapshots)

  await place.alter()
  await place.undelete({ password: undefined, recoveryPhrase: phrase })
  await place.assertHas(place.snapshots)
})

for (const [how, password] of Object.entries({ 'the same': 'secret', another: 'other', no: null })) {
  test(`a repository on top with ${how} password moves aside, whole, and can take the place again`, async () => {
    const place = await stocked()
    await place.alter()
    const top = await place.initOnTop({ password })
    const newer = await save(top, 9)
    const asNewer = { password: password ?? undefined }

    const result = await place.undelete({ password: undefined, askPassword: async () => 'secret' })
    assert.equal(result.movedAside, { repositoryId: top.id, location: `memory/aside/${top.id}` })
    assert.equal([result.errors, result.objectsHidden], [[], 0])
    await place.assertHas(place.snapshots)
    await place.assertHas([newer], { ...asNewer, store: await place.aside() })

    // Once a lifecycle rule has taken the first config, the other repository looks the older.
    place.store.erase(place.store.histories.get('config').at(-1))
    const before = place.state()
    assert.equal([(await place.undelete()).errors, place.state()], [[], before])

    await place.undelete({ ...asNewer, repositoryId: top.id })
    await place.undelete(asNewer)
    await place.assertHas([newer], asNewer)
    assert.equal(place.log.warnings, [])
  })
}

test('a repository that was started afresh is the one that is meant, unless a time says otherwise', async () => {
  const place = await stocked()
  const asOf = place.now()
  await place.alter()
  const fresh = await place.init({ afresh: true })
  const newer = await save(fresh, 9)
  await forget(fresh, { snapshots: [newer.id] })

  assert.equal((await place.undelete()).otherRepositories, [place.repository.id])
  await place.assertHas([newer])
  await place.undelete({ asOf })
  await place.assertHas(place.snapshots)
})

test('a repository is not displaced by an empty one, nor mixed with one if it cannot be hidden', async () => {
  const empty = bucket()
  await empty.init()
  await empty.alter()
  await save(await empty.initOnTop(), 9)
  await rejects(empty.undelete(), 'REFUSED', /left in place/)

  const place = await stocked()
  await place.alter()
  const newer = await save(await place.initOnTop(), 9)
  place.store.denied.add('hide')
  await rejects(place.undelete(), 'DENIED', /must not be mixed/)
  await place.assertHas([newer])
})

test.run()
