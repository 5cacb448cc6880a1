/** A snapshot pushes others out of retention only while there is no reason to doubt it. */
import { decodeSnapshot, encodeSnapshot, fromUtf8, toHex, utf8 } from '@larder/core'
import { MemoryStore } from '@larder/stores'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { addKey, copy, edit, forget, openRepository } from '../../../src/library.ts'
import { begin } from '../../../src/session/open.ts'
import { dir, file, fileBytes, inspect, keysOf, memorySource, quickRepo } from '../../support.ts'
import { DAY, unreadable, world } from './doubt-support.ts'

test('a run with a clock that is far ahead removes no more than a right one would', async () => {
  const w = await world()
  await w.nights(3)
  w.time.skew = 365 * DAY
  await w.night()
  assert.equal(await w.kept({ within: '36h' }), ['1 doubt', '2 doubt', '3 within'])
  assert.match(
    w.warnings(),
    /2 more snapshots .* kept, since some are in doubt \(\w{8}: dated over a day from the store/,
  )
})

for (const sharesClock of [false, true]) {
  test(`the newest backup stays though its clock was behind, ${sharesClock ? 'in a folder' : 'in a bucket'}`, async () => {
    const w = await world({ sharesClock })
    await w.nights(3)
    w.time.skew = -400 * DAY
    await w.night()
    w.time.skew = 0
    assert.equal(await w.kept({ last: 1 }), ['2 last', '3 doubt'])
    assert.match(w.warnings(), /dated before a snapshot that was made earlier/)

    await w.night()
    assert.equal(await w.kept({ last: 1 }), ['4 last'])
    assert.is(w.warnings(), '')
  })
}

test('a time that a full key chose is no doubt, in any order', async () => {
  const w = await world()
  for (const day of [5, 9, 2, 7]) await w.night(undefined, { time: new Date(Date.UTC(2020, 0, day)) })
  assert.equal(await w.kept({ last: 2 }), ['1 last', '3 last'])
  assert.is(w.warnings(), '')
})

test('backdated snapshots from a backup-only key push nothing out, even after an edit', async () => {
  const w = await world()
  const start = w.time.now
  await w.nights(3, { via: w.backupOnly })
  w.time.now += 5 * DAY
  for (const day of [1, 2, 3]) {
    await w.night({ junk: '' }, { via: w.backupOnly, days: 0, time: new Date(start + day * DAY + 1000) })
  }
  const { edited } = await edit(w.repository, { snapshots: [w.ids[3]], label: 'edited' })
  w.ids[3] = edited[0].to
  const kept = await w.kept({ daily: 7 })
  assert.equal(kept, ['0 doubt', '1 doubt', '2 doubt', '3 daily', '4 daily', '5 daily'])
})

test('an edited or copied history of a backup-only key expires as the original does', async () => {
  const w = await world()
  const to = await quickRepo({ store: new MemoryStore(w.storeClock), log: w.log, clock: w.clock })
  for (let week = 0; week < 3; week++) {
    await w.nights(4, { via: w.backupOnly })
    await copy(w.repository, { to })
  }
  await edit(w.repository, { snapshots: [w.ids[9]], label: 'edited' })
  for (const repository of [w.repository, to]) {
    const { groups } = await forget(repository, { policy: { daily: 3 }, timezone: 'UTC' })
    assert.is(groups[0].keep.length, 3)
  }
  assert.is(w.warnings(), '')
})

test('a repository that was moved to another store expires as before', async () => {
  const w = await world()
  await w.nights(4)
  await w.nights(4, { via: w.backupOnly })
  w.time.now += 10 * DAY
  for (const key of (await keysOf(w.store)).reverse()) await w.store.put(key, await w.store.get(key))
  assert.equal(await w.kept({ last: 3 }, { dryRun: true }), ['5 last', '6 last', '7 last'])
  await w.night()
  assert.equal(await w.kept({ last: 3 }), ['6 last', '7 last', '8 last'])
  assert.is(w.warnings(), '')
})

test('a snapshot with no files draws a warning, and pushes nothing out', async () => {
  const w = await world()
  await w.night({ f: 'precious' }, { account: 'pod0' })
  await w.night({ folder: {} }, { account: 'pod1' })
  assert.match(w.warnings(), /There are no files to save/)
  await w.night({}, { account: 'pod2', allowEmpty: true })
  assert.is(w.warnings(), '')
  assert.equal(await w.kept({ last: 2 }, { groupBy: ['path'] }), ['0 doubt', '1 last', '2 last'])
  assert.match(w.warnings(), /no files/)
})

test('the last copy stays when one gap grows around another', async () => {
  const w = await world()
  const away = dir({}, { list: () => Promise.reject(new Error('away')) })
  for (const disk of [{ a: 'x', b: { f: 'x' } }, { a: 'x', b: away }, away])
    await w.night({ never: unreadable, other: 'x', disk })
  assert.equal(await w.kept({ last: 1 }), ['0 fills-gap', '1 fills-gap', '2 last'])
})

test('a torn copy fills a gap where there is no other', async () => {
  const w = await world()
  const busy = () =>
    file('x', {
      fingerprint: undefined,
      refresh: async function () {
        return { ...this }
      },
    })
  for (const db of [busy(), busy()]) assert.is((await w.night({ other: 'x', db })).errorsInEarlier, false)
  assert.is((await w.night({ other: 'x', db: unreadable })).errorsInEarlier, true)
  assert.equal(await w.kept({ last: 1 }), ['1 fills-gap', '2 last'])
})

test('--keep-within keeps the state that skipped backups stood for', async () => {
  const w = await world()
  await w.night({ a: 'x', b: 'x' }, { skipUnchanged: true })
  await w.night({ a: 'x' }, { skipUnchanged: true, days: 40 })
  assert.equal(await w.kept({ within: '30d' }), ['0 within', '1 within'])
  for (let night = 0; night < 3; night++) await w.night(undefined, { skipUnchanged: true, days: 11 })
  assert.equal(await w.kept({ within: '30d' }), ['2 within', '3 within', '4 within'])
})

test('where no snapshot is complete, the last that has what a gap lacks stays', async () => {
  const w = await world()
  const first = await w.night({ never: unreadable, other: '0', disk: { photo: 'x' } })
  const second = await w.night({ never: unreadable, other: '1', disk: { photo: 'x' } })
  assert.equal([first.errorsInEarlier, second.errorsInEarlier], [false, false])
  for (const night of [2, 3]) {
    const result = await w.night({ never: unreadable, other: `${night}`, disk: { photo: unreadable } })
    assert.is(result.errorsInEarlier, true)
    assert.equal(await w.kept({ last: 1 }), ['1 fills-gap', `${night} last`])
  }
  await w.night({ never: unreadable, other: '4', disk: { photo: 'x' } })
  assert.equal(await w.kept({ last: 1 }), ['4 last'])
})

test('a snapshot that a listing still shows after it was forgotten fills no slot, and is not skipped for', async () => {
  const w = await world()
  await w.nights(3)
  const key = `snapshot/${w.ids[2]}`
  const ghost = w.store.inner.objects.get(key)
  w.store.inner.objects.delete(key)
  w.store.before('list', 'snapshot/', () => w.store.inner.objects.set(key, ghost))
  w.store.after('list', 'snapshot/', () => w.store.inner.objects.delete(key))
  assert.is((await w.night({ f: '2' }, { skipUnchanged: true, dryRun: true })).skipped, false)
  assert.equal(await w.kept({ last: 1 }), ['1 last'])
})

test('--skip-unchanged skips only what the newest snapshot says already', async () => {
  const w = await world()
  const isSkipped = async (options) => (await w.night({ f: 'same' }, { skipUnchanged: true, ...options })).skipped
  for (const options of [{}, { tags: ['archive'] }, { label: 'Year end' }, { meta: { k: 'v' } }, {}]) {
    assert.equal([await isSkipped(options), await isSkipped(options)], [false, true], JSON.stringify(options))
  }
  await w.night({ f: 'other' })
  assert.is(await isSkipped({ time: new Date(0) }), false)
  assert.is(await isSkipped({}), false, 'the parent is not the newest')
})

test("a full key takes no backup-only key's word for a file", async () => {
  const w = await world()
  await addKey(w.repository, { password: 'client', backupOnly: true })
  const client = await openRepository({ store: w.store, password: 'client', threads: 0, clock: w.clock })
  const tree = (text) => ({ ledger: file(text, { fingerprint: 'same' }) })
  const saved = async () => String(await fileBytes(w.repository, 'ledger'))

  await w.night(tree('balance 999'), { via: client })
  await w.night(tree('balance 100'))
  assert.is(await saved(), 'balance 100', 'with no parent of its own, it reads every file')

  const forged = await w.night(tree('balance 999'), { via: client, force: true })
  await edit(w.repository, { snapshots: [forged.snapshot], label: 'edited' })
  const source = memorySource(tree('balance 100'))
  assert.is((await w.night(undefined, { source })).parent, w.ids[1])
  assert.equal([await saved(), source.opened], ['balance 100', []])
})

test('a vouch covers the whole body, and only a full key can make one', async () => {
  const w = await world()
  await w.night()
  await w.night(undefined, { via: w.backupOnly })
  const repo = await inspect(w.repository)
  const [unvouched, vouched] = repo.snapshots.all
  assert.equal([vouched.vouch, unvouched.vouch], [{ records: true, chosenTime: false }, undefined])

  const decode = (bytes) => decodeSnapshot(repo.keys, toHex(repo.keys.id('snapshot', bytes)), bytes)
  const text = fromUtf8(repo.snapshots.records().get(vouched.id).body)
  for (const [from, to] of [
    ['"chosenTime":false', '"chosenTime":true'],
    ['"sequence":1', '"sequence":2'],
  ]) {
    assert.is(decode(utf8(text.replace(from, to))).vouch, undefined, to)
  }
  assert.is(decode(encodeSnapshot(vouched, begin(w.backupOnly, {}).repo.keys)).vouch, undefined)
})

test('a job whose account changes with each run draws a warning, and a fleet does not', async () => {
  const w = await world()
  for (let host = 0; host < 5; host++) await w.night(undefined, { job: 'j', account: `pod${host}` })
  await w.kept({ last: 1 }, { filter: { job: 'j', account: 'pod4' } })
  assert.match(w.warnings(), /5 of 5 accounts hold a single snapshot of job "j"/)

  for (let host = 0; host < 5; host++) {
    await w.night(undefined, { job: 'j', account: `pod${host}` })
    await w.kept({ last: 1 }, { filter: { job: 'j', account: `pod${host}` } })
  }
  assert.is(w.warnings(), '')
})

test.run()
