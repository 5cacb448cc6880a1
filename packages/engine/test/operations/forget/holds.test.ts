import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { edit, forget } from '../../../src/library.ts'
import { dir, file, keysOf } from '../../support.ts'
import { DAY, many, world } from './doubt-support.ts'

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

test('--skip-unchanged does not let one mass change hide the next', async () => {
  const w = await world()
  for (const text of ['a', 'b', 'b', 'b', 'c']) await w.night(many(text), { skipUnchanged: true })
  assert.is(w.log.warnings.length, 2)
})

test.run()
