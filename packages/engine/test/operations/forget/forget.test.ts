import { Keys, LarderError, writeMarker } from '@larder/core'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { backup, forget, listSnapshots } from '../../../src/library.ts'
import { planRetention } from '../../../src/operations/forget/plan.ts'
import { begin, handleFor } from '../../../src/session/open.ts'
import { collectingLog, deleteAll, inspect, keysOf, memorySource, quickRepo, WatchedStore } from '../../support.ts'

const snapshot = (id, fields = {}) =>
  Object.freeze({
    ...{ id, time: new Date(`${id}Z`), tags: Object.freeze(['z', 'a']), gapCount: 0, state: {} },
    source: { type: 'local', account: 'a', paths: ['/x'] },
    ...fields,
  })

const plan = (snapshots, policy, options = {}) =>
  planRetention(Object.freeze(snapshots), {
    ...{ policy, groupBy: ['path', 'tags'], timezone: 'UTC', now: new Date('2025-06-01') },
    ...options,
  })
const kept = (...input) => plan(...input).flatMap(({ keep }) => keep.map(({ id, reasons }) => `${id} ${reasons}`))

const fails = (promise, code, message) =>
  promise.then(
    () => assert.unreachable('it should have failed'),
    (error) => {
      assert.is(error.code, code, error.message)
      assert.match(error.message, message)
    },
  )

/** A snapshot for each of the first days of 2020. `ids` is oldest first. */
async function history(count, infoOf = () => ({})) {
  const [store, log, ids] = [new WatchedStore(), collectingLog(), []]
  const repository = await quickRepo({ store, log })
  for (let i = 0; i < count; i++) {
    const source = memorySource({ file: `${i}` }, infoOf(i))
    ids.push((await backup(repository, { source, time: new Date(Date.UTC(2020, 0, 1 + i)) })).snapshot)
  }
  const left = async () => (await keysOf(store, 'snapshot/')).map((key) => ids.indexOf(key.slice(9))).sort()
  return { store, log, repository, ids, left }
}

test('a complete snapshot takes its period, and the newest complete one always stays', () => {
  const partial = (id) => snapshot(id, { gapCount: 1 })
  const all = [partial('2025-01-03T09:00'), partial('2025-01-02T18:00'), snapshot('2025-01-02T09:00')]
  assert.equal(kept(all, { daily: 2 }), ['2025-01-03T09:00 daily', '2025-01-02T09:00 daily'])
  assert.equal(kept(all, { last: 1 }), ['2025-01-03T09:00 last', '2025-01-02T09:00 newest-complete'])
})

test('a snapshot from the future stays, fills no slot and anchors nothing', () => {
  const all = ['2031-01-01T00:00', '2025-01-20T00:00', '2025-01-14T00:00', '2025-01-13T00:00'].map((id) => snapshot(id))
  assert.equal(kept(all, { last: 1, yearly: 1, within: '1w' }), [
    '2031-01-01T00:00 future',
    '2025-01-20T00:00 last,yearly,within',
    '2025-01-14T00:00 within',
  ])
  assert.equal(kept(all.slice(0, 1), { last: 1 }), ['2031-01-01T00:00 future'])
})

test('a day is one of the stated zone, even if it has 25 hours', () => {
  const all = ['2024-10-27T22:30', '2024-10-26T22:30', '2024-10-26T21:30'].map((id) => snapshot(id))
  const days = (timezone) => kept(all, { daily: 9 }, { timezone })
  assert.equal(days('Europe/Berlin'), ['2024-10-27T22:30 daily', '2024-10-26T21:30 daily'])
  assert.equal(days('UTC'), ['2024-10-27T22:30 daily', '2024-10-26T22:30 daily'])
})

test('a job is one group, whatever its paths', () => {
  const all = ['/x', '/y'].map((path, i) =>
    snapshot(`2025-01-0${i + 1}T00:00`, { source: { paths: [path], job: 'j' } }),
  )
  const [group, ...others] = plan(all, { last: 1 })
  assert.equal([group.key, group.remove.length, others], [{ job: 'j', tags: ['a', 'z'] }, 1, []])
})

test('bad options and unknown ids remove nothing', async () => {
  const { repository, ids, left } = await history(2)
  for (const policy of [
    { last: 0 },
    { last: -1 },
    { daily: 1.5 },
    { last: '1' },
    { last: 1, dayly: 7 },
    { tags: [] },
  ]) {
    await fails(forget(repository, { policy }), 'USAGE', /rule/)
  }
  await fails(forget(repository, { snapshots: [ids[0], 'f'.repeat(64)] }), 'NOT_FOUND', /ffff/)
  await fails(forget(repository, { policy: { tags: ['typo'] } }), 'REFUSED', /keeps no snapshot/)
  assert.equal(await left(), [0, 1])
})

test('it deletes oldest first, with the claims and catalog entries of what it deleted', async () => {
  const { repository, store, ids } = await history(4)
  const repo = await inspect(repository)
  for (const { id, root, gaps, requires } of repo.snapshots.all) {
    await writeMarker(repo, 'claim', id, { root, gaps, requires, snapshot: id })
  }
  await forget(repository, { policy: { last: 1 } })
  const deleted = store.callsTo('delete', 'snapshot/').map(({ key }) => key.slice(9))
  assert.equal(deleted, ids.slice(0, 3))
  assert.equal(await keysOf(store, 'claim/'), [`claim/${ids[3]}`])
  assert.equal([...(await inspect(repository)).snapshots.catalogs.known.keys()], [ids[3]])
})

test('a snapshot that a listing misses stays in the catalog', async () => {
  const { repository, store, ids } = await history(3)
  const key = `snapshot/${ids[1]}`
  const bytes = await store.get(key)
  store.before('list', 'snapshot/', () => store.inner.delete(key), 1)
  store.after('list', 'snapshot/', () => store.inner.put(key, bytes), 1)
  await forget(repository, { snapshots: [ids[0]] })
  assert.ok((await inspect(repository)).snapshots.catalogs.known.has(ids[1]))
})

test('a policy passes over a damaged snapshot and stops at an unreadable one; an id removes either', async () => {
  const { repository, store, ids, left } = await history(4)
  await deleteAll(store, 'index/')
  await store.put(`snapshot/${ids[0]}`, new Uint8Array(99))
  store.fail('get', `snapshot/${ids[1]}`, 'UNREADABLE')
  await fails(forget(repository, { policy: { last: 1 } }), 'UNREADABLE', /nothing was removed/)
  await fails(forget(repository, { snapshots: ['latest'] }), 'UNREADABLE', /nothing was removed/)
  assert.equal(await left(), [0, 1, 2, 3])
  await forget(repository, { snapshots: [ids[1].slice(0, 12)] })
  await forget(repository, { policy: { last: 1 } })
  assert.equal(await left(), [0, 3])
  await forget(repository, { snapshots: [`snapshot/${ids[0]}`, 'latest'] })
  assert.equal(await listSnapshots(repository), { snapshots: [], unreadable: [] })
})

test('a refused delete is reported, and the rest go on', async () => {
  const { repository, store, ids, left } = await history(3)
  store.before('delete', `snapshot/${ids[0]}`, () => Promise.reject(new LarderError('DENIED', 'Locked.')))
  assert.equal((await forget(repository, { policy: { last: 1 } })).refused, [{ id: ids[0], reason: 'Locked.' }])
  assert.equal(await left(), [0, 2])
})

test('many groups of one get a warning', async () => {
  const { repository, log } = await history(5, (i) => ({ paths: [`/dump-${i}`] }))
  await forget(repository, { policy: { last: 1 }, groupBy: ['account'], dryRun: true })
  assert.equal(log.warnings, [])
  await forget(repository, { policy: { last: 1 } })
  assert.match(log.warnings.join(), /5 of 5 groups hold a single snapshot/)
})

test('a backup-only key removes nothing', async () => {
  const { repository, ids, left } = await history(1)
  const { session } = begin(repository, {})
  const keys = new Keys(session.primitives, { ...session.keys.secrets, reader: undefined })
  await fails(forget(handleFor({ ...session, keys }), { snapshots: ids }), 'DENIED', /backup-only/)
  assert.equal(await left(), [0])
})

test.run()
