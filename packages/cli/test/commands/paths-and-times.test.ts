/** Paths as people know them, and times as they say them. */
import { readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { homedir } from 'node:os'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { Places } from '../../../engine/src/session/places.ts'
import { parseMoment } from '../../src/input/moment.ts'
import { assertRefused, folder, repository, unusedPath } from '../harness.ts'

const repo = await repository()
const docs = folder({ 'tax/note': 'one', "it's gone": 'was here' })
const other = folder({ note: 'other' })
const backUp = async (path, time) => (await repo.ok(['backup', path, '--time', time, '--json'])).json().snapshot
const text = async (...argv) => (await repo.ok(argv)).stdout

const first = await backUp(docs, '2025-03-01 23:30')
writeFileSync(`${docs}/tax/note`, 'two')
rmSync(`${docs}/it's gone`)
await backUp(docs, '2025-03-02 10:00')
await backUp(other, '2025-03-03 10:00')

test('an absolute path chooses the source, and latest~N and --at go back in it', async () => {
  const note = `${docs}/tax/note`
  assert.is(await text('cat', 'latest', note), 'two')
  assert.is(await text('cat', 'latest~1', note), 'one')
  assert.is(await text('cat', 'latest', note, '--at', '2025-03-01'), 'one')
  assert.is(await text('ls', 'latest', docs), 'tax\n')
  assert.is((await repo.ok(['history', note, '--json'])).lines.length, 2)
  assert.is((await repo.ok(['find', `${docs}/*/no*`, '--json'])).lines.length, 2)
  assert.match(await text('diff', 'latest~1', 'latest', '--path', note, '-q'), /^M {2}tax\/note[^\n]*\n$/)

  const target = unusedPath()
  await repo.ok(['restore', 'latest~1', '--path', note, '--target', target])
  assert.equal(readdirSync(target), ['tax'])
  assert.is(readFileSync(`${target}/tax/note`, 'utf8'), 'one')

  assertRefused(await repo.run(['cat', 'latest~2', note]), 1, /no "latest~2": the oldest of .* is "latest~1"/)
  assertRefused(await repo.run(['ls', 'latest', '--at', '2025-02-28']), 1, /at or before/)
  assertRefused(await repo.run(['ls', first, '--at', '3d']), 2, /--at/)
})

test('the reading from the root wins where it finds an entry', async () => {
  assert.is(await text('cat', 'latest', '/note'), 'other')
})

test('a deleted file is traced to the last snapshot that has it', async () => {
  const result = await repo.run(['cat', 'latest', `${docs}/it's gone`])
  assertRefused(result, 1, new RegExp(`"larder cat ${first.slice(0, 8)} .it.*s gone."`))
})

test('forget and edit refuse a relative name that could be of several sources', async () => {
  assertRefused(await repo.run(['forget', 'latest~1']), 1, /several sources/)
  assertRefused(await repo.run(['edit', 'latest', '--at', '2025-03-01', '--add-tag', 'x']), 1, /several sources/)
  assertRefused(await repo.run(['forget', '--keep-last', '1', '--at', '3d']), 2, /--at/)
  const { groups } = (await repo.ok(['forget', 'latest~1', '--source-path', docs, '-n', '--json'])).json()
  assert.equal(
    groups.flatMap(({ remove }) => remove.map(({ id }) => id)),
    [first],
  )
})

test('a source that was named through a link is found by either path', async () => {
  const real = folder({ file: 'linked' })
  const link = unusedPath()
  symlinkSync(real, link)
  await backUp(link, '2025-01-01')
  for (const top of [real, link]) assert.is(await text('cat', 'latest', `${top}/file`), 'linked')
})

test('the home folder, drives and shares', () => {
  const pathsIn = (rootPath, path) =>
    new Places().pathsIn({ rootPath, source: { type: 'local', account: 'elsewhere', paths: [rootPath] } }, path)
  assert.equal(pathsIn(homedir(), '~/a/b'), ['a/b'])
  assert.equal(pathsIn('C:\\Users\\me', 'c:/users/me/Tax/x'), ['Tax/x'])
  assert.equal(pathsIn('\\\\?\\', 'D:\\photos'), ['D/photos'])
  assert.equal(pathsIn('\\\\nas\\share\\a', '//nas/share/a/b'), ['b'])
  assert.equal(pathsIn('/home/me', '/home/me/../meg/x'), [])
})

test('times', () => {
  const now = new Date(2025, 2, 31, 9, 15)
  const cases = {
    yesterday: new Date(2025, 2, 30, 23, 59, 59, 999),
    'yesterday 8:30': new Date(2025, 2, 30, 8, 30, 59, 999),
    '2025-01-31 18:30:05': new Date(2025, 0, 31, 18, 30, 5, 999),
    '3d': new Date(2025, 2, 28, 9, 15),
    '2 weeks ago': new Date(2025, 2, 17, 9, 15),
    '1mo': new Date(2025, 1, 28, 9, 15),
    '1h30min': new Date(2025, 2, 31, 7, 45),
  }
  for (const [said, time] of Object.entries(cases)) assert.equal(parseMoment(said, now), time, said)
  for (const said of ['', '3m', '3', '2025-02-30', 'soon']) assert.throws(() => parseMoment(said, now), /needs a time/)
})

test.run()
