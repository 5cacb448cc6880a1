import { randomBytes } from 'node:crypto'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { LarderError, openStore } from '@larder/engine'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { assertRefused, contents, folder, repository } from '../harness.ts'

/** Three snapshots with data of their own. `ids` is oldest first. */
async function history() {
  const [repo, source, ids] = [await repository(), folder(), []]
  for (const [i, time] of ['2024-03-01T12:00Z', '2024-03-02T12:00Z', '2024-03-02T20:00Z'].entries()) {
    writeFileSync(join(source, 'file'), randomBytes(100_000))
    ids.push((await repo.ok(['backup', source, '--time', time, '--tag', `t${i}`, '--json'])).json().snapshot)
  }
  const left = async () => (await repo.ok(['snapshots', '--json'])).json().map(({ id }) => ids.indexOf(id))
  return { ...repo, source, ids, left }
}

test('a dry run prints what the real run does, in the stated zone', async () => {
  const { ok, path, ids, left } = await history()
  const argv = ['forget', '--keep-daily', '2', '--timezone', 'Asia/Tokyo']
  const before = contents(path)
  const dry = await ok([...argv, '--dry-run'])
  assert.equal(contents(path), before)
  const real = await ok(argv)
  assert.equal(dry.lines.slice(0, -1), real.lines.slice(0, -1))
  assert.match(real.stdout, new RegExp(`keep +${ids[2].slice(0, 8)} +2024-03-03 05:00:00 +t2 +daily`))
  assert.match(real.stdout, 'Time (Asia/Tokyo)')
  assert.is(real.lines.at(-1), 'Removed 1 snapshot.')
  assert.equal(await left(), [2, 1])
})

test('JSON has each group with its reasons, and filters and --group-by apply', async () => {
  const { ok, ids } = await history()
  const groups = async (...argv) => (await ok(['forget', '-n', '--json', '--keep-last', '1', ...argv])).json().groups
  const [{ key, keep, remove }] = await groups('--group-by', '', '--keep-tag', 't0', '--keep-tag', 't2')
  assert.equal(key, {})
  assert.equal(Object.fromEntries(keep.map(({ id, reasons }) => [id, reasons])), {
    [ids[2]]: ['last', 'tag'],
    [ids[0]]: ['tag'],
  })
  assert.equal([remove.length, remove[0].id], [1, ids[1]])
  assert.is((await groups('--group-by', 'source,tags')).length, 3)
  assert.equal((await groups('--tag', 't0'))[0].remove, [])
})

test('bad usage and a mistyped tag change nothing', async () => {
  const { run, path, ids } = await history()
  const before = contents(path)
  const last = ['--keep-last', '1']
  for (const [argv, message] of [
    [[], /Name the snapshots/],
    [[''], /not a snapshot/],
    [[ids[0], ...last], /not both/],
    ...['0', '-1', '', '7d'].map((count) => [['--keep-daily', count], /whole number/]),
    ...['0d', '-1d', '7', '7x', '1d1d', '999999y'].map((span) => [['--keep-within', span], /needs a duration/]),
    [['--keep-within', '', ...last], /empty/],
    [['--keep-tag', '', ...last], /empty/],
    [['--group-by', 'colour', ...last], /grouped by "colour"/],
    [['--timezone', 'Mars/Olympus', ...last], /not a time zone/],
    [['--max-unused', '0', ...last], /add --prune/],
    [['--prune', '--pack-size', '1G', ...last], /pack size/i],
  ]) {
    assertRefused(await run(['forget', ...argv]), 2, message)
  }
  assertRefused(await run(['forget', '--keep-tag', 'typo']), 1, /keeps no snapshot of source local/)
  assert.equal(contents(path), before)
})

test('--prune frees the data, and a dry run foresees it', async () => {
  const { ok, path, left } = await history()
  const argv = ['forget', '--keep-last', '1', '--prune', '--max-unused', '0', '--json']
  const before = contents(path)
  const dry = (await ok([...argv, '-n'])).json()
  assert.equal(contents(path), before)
  const real = (await ok(argv)).json()
  assert.equal(dry.groups, real.groups)
  for (const { prune } of [dry, real]) assert.ok(prune.bytesFreed > 200_000, JSON.stringify(prune))
  assert.equal(await left(), [2])
  assert.is((await ok(['cat', 'latest', 'file'])).bytes.length, 100_000)
})

test('ids are forgotten to the last, and are reported even if prune then refuses', async () => {
  const { run, ids, left } = await history()
  const result = await run(['forget', ids[0], ids[1].slice(0, 12), 'latest', '--prune', '--json'])
  assert.is(result.status, 1)
  assert.match(result.stderr, '--delete-everything')
  assert.is(result.json().groups[0].remove.length, 3)
  assert.equal(await left(), [])
})

test('a refused delete gives status 1', async () => {
  const { run, path, ids, left } = await history()
  const folderStore = Object.getPrototypeOf(await openStore(path))
  const { delete: original } = folderStore
  folderStore.delete = () => Promise.reject(new LarderError('DENIED', 'Locked.'))
  const result = await run(['forget', ids[0]]).finally(() => {
    folderStore.delete = original
  })
  assert.is(result.status, 1)
  assert.match(result.stderr, /Locked\.\nerror: The store refused to delete 1 snapshot/)
  assert.is(result.lines.at(-1), 'Removed 0 snapshots.')
  assert.equal(await left(), [2, 1, 0])
})

test.run()
