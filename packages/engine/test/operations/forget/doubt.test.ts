/** A snapshot pushes others out of retention only while there is no reason to doubt it. */
import { decodeSnapshot, encodeSnapshot, fromUtf8, Keys, toHex, utf8 } from '@larder/core'
import { MemoryStore } from '@larder/stores'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { addKey, backup, copy, edit, forget, openRepository } from '../../../src/library.ts'
import { begin, handleFor } from '../../../src/session/open.ts'
import {
  collectingLog,
  dir,
  file,
  fileBytes,
  inspect,
  keysOf,
  memorySource,
  quickRepo,
  WatchedStore,
} from '../../support.ts'

const DAY = 24 * 60 * 60 * 1000
const many = (text, count = 120) => Object.fromEntries(Array.from({ length: count }, (_, i) => [`f${i}`, text + i]))
const unreadable = file('x', { fingerprint: undefined, open: () => Promise.reject(new Error('denied')) })

/** A repository in which `night` backs up a day later. A folder `sharesClock` with the machine, and a bucket does not. */
async function world({ sharesClock = false } = {}) {
  const time = { now: Date.UTC(2025, 0, 1), skew: 0 }
  const clock = { now: () => new Date(time.now + time.skew), sleep: async () => {} }
  const storeClock = () => (sharesClock ? clock.now() : new Date(time.now))
  const store = new WatchedStore(new MemoryStore(storeClock))
  const log = collectingLog()
  const repository = await quickRepo({ store, log, clock })
  const { session } = begin(repository, {})
  const backupOnlyKeys = new Keys(session.primitives, { ...session.keys.secrets, reader: undefined })
  const ids = []

  return {
    time,
    store,
    log,
    clock,
    storeClock,
    repository,
    ids,
    backupOnly: handleFor({ ...session, keys: backupOnlyKeys }),
    async night(tree = { f: `${ids.length}` }, { via = repository, days = 1, ...options } = {}) {
      time.now += days * DAY
      const result = await backup(via, { source: memorySource(tree), ...options })
      ids.push(result.snapshot)
      return result
    },
    async nights(count, options = {}) {
      for (let i = 0; i < count; i++) await this.night(undefined, options)
    },
    /** Applies a policy, and gives the nights that stay, with the reasons. */
    async kept(policy, options = {}) {
      const { groups } = await forget(repository, { policy, timezone: 'UTC', ...options })
      const kept = groups.flatMap(({ keep }) => keep).map(({ id, reasons }) => `${ids.indexOf(id)} ${reasons}`)
      return kept.sort((a, b) => Number.parseInt(a, 10) - Number.parseInt(b, 10))
    },
    warnings: () => log.warnings.splice(0).join('\n'),
  }
}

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

test('a mass change holds the snapshot before it for 30 days, and a later hold does not evict it', async () => {
  const w = await world()
  await w.night(many('plain'))
  await w.night(many('encrypted'))
  assert.match(w.warnings(), /120 of the 120 files in snapshot \w{8} are gone or rewritten/)
  await w.night(many('encrypted'))
  assert.equal(await w.kept({ last: 1 }), ['0 hold', '2 last'])

  await w.night(many('encrypted', 59), { days: 20 })
  assert.match(w.warnings(), /61 of the 120/)
  assert.equal(await w.kept({ last: 1 }, { ignoreHolds: true, dryRun: true }), ['3 last'])
  w.time.skew = 365 * DAY
  assert.equal(await w.kept({ last: 1 }), ['0 hold', '2 hold', '3 last'])
  w.time.skew = 0
  w.time.now += 10 * DAY
  assert.equal(await w.kept({ last: 1 }), ['2 hold', '3 last'])
  assert.equal(await keysOf(w.store, 'lease/'), [])

  await forget(w.repository, { snapshots: [w.ids[2]] })
  assert.equal(await w.kept({ last: 1 }), ['3 last'])
  assert.is(w.warnings(), '')
})

test('a hold outlasts a clock that is behind, and an edit of the snapshot that it keeps', async () => {
  const w = await world({ sharesClock: true })
  await w.night(many('plain'))
  w.time.skew = -400 * DAY
  await w.night(many('plain'))
  await w.night(many('encrypted'))
  w.time.skew = 0
  await w.night(many('encrypted'))
  w.ids[1] = (await edit(w.repository, { snapshots: [w.ids[1]], label: 'good' })).edited[0].to
  assert.equal(await w.kept({ last: 1 }), ['1 hold', '3 last'])
  await w.night(many('encrypted'), { days: 30 })
  assert.equal(await w.kept({ last: 1 }), ['4 last'])
})

test('a disk that comes back rewritten is a mass change, and one that comes back as it was is none', async () => {
  for (const [text, kept] of [
    ['plain', ['3 last']],
    ['encrypted', ['0 hold', '2 hold', '3 last']],
  ]) {
    const w = await world()
    await w.night({ other: 'x', disk: dir(many('plain')) })
    await w.night({ other: 'x', disk: dir({}, { list: () => Promise.reject(new Error('away')) }) })
    await w.night({ other: 'x', disk: dir({}, { list: () => Promise.reject(new Error('away')) }) }, { days: 40 })
    await w.night({ other: 'x', disk: dir(many(text)) })
    assert.equal(await w.kept({ last: 1 }), kept)
  }
})

test('files that could not be read are no mass change, and hide none', async () => {
  const w = await world()
  await w.night({ home: dir(many('plain')), disk: dir(many('plain', 200)) })
  await w.night({ home: dir(many('plain')), disk: dir({}, { list: () => Promise.reject(new Error('away')) }) })
  assert.is(w.warnings(), '')
  await w.night({ home: dir(many('encrypted')), disk: dir(many('encrypted', 200)) })
  assert.match(w.warnings(), /gone or rewritten/)
  assert.equal(await w.kept({ last: 1 }), ['0 hold', '1 hold', '2 last'])
})

test("a full key sees a mass change since a backup-only key's snapshot", async () => {
  const w = await world()
  await w.night({ first: 'x' })
  await w.night(many('plain'), { via: w.backupOnly })
  await w.night(many('encrypted'))
  assert.equal(await w.kept({ last: 1 }), ['1 hold', '2 last'])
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

test('half of the files, few files, new attributes and steady churn are no mass change', async () => {
  const w = await world()
  const touched = Object.entries(many('a')).map(([name, text]) => [name, file(text, { mode: 0o600, mtime: 5n })])
  for (const tree of [many('a', 99), many('b', 99), { ...many('a'), ...many('b', 60) }, many('a')]) await w.night(tree)
  await w.night(Object.fromEntries(touched))
  assert.is(w.warnings(), '')

  for (const text of ['c', 'd', 'e', 'f']) await w.night(many(text))
  assert.is(w.log.warnings.length, 1)
  assert.equal(await w.kept({ last: 1 }), ['4 hold', '8 last'])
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

test('--skip-unchanged does not let one mass change hide the next', async () => {
  const w = await world()
  for (const text of ['a', 'b', 'b', 'b', 'c']) await w.night(many(text), { skipUnchanged: true })
  assert.is(w.log.warnings.length, 2)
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
