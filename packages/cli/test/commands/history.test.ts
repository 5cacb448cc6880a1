import { rmSync, writeFileSync } from 'node:fs'
import { Readable } from 'node:stream'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { assertRefused, contents, folder, repository } from '../harness.ts'

test('diff, find, history and stats on two backups', async () => {
  const { ok, path } = await repository()
  const source = folder({ 'docs/a.txt': 'one', gone: 'x', 'skip.tmp': '' })
  const save = async () => (await ok(['backup', source, '-e', '*.tmp', '--json'])).json().snapshot
  const records = async (...argv) => (await ok([...argv, '--json'])).lines.map((line) => JSON.parse(line))
  const first = await save()
  writeFileSync(`${source}/docs/a.txt`, 'second')
  rmSync(`${source}/gone`)

  const stored = contents(path)
  const live = await ok(['diff', 'latest', '--live', '-e', '*.tmp'])
  assert.equal(live.lines.slice(0, 3), [
    'M  docs/a.txt  (3 B -> 6 B)',
    'D  gone  (1 B)',
    'Files:    0 added, 1 deleted, 1 modified, 0 metadata only',
  ])
  assert.is(live.stderr, '')
  const unlike = await ok(['diff', 'latest', '--live'])
  assert.match(unlike.stderr, /other exclusions/)
  assert.match(unlike.stdout, /^A {2}skip\.tmp/m)
  assert.equal(contents(path), stored)

  const second = await save()
  assert.is((await ok(['diff', first, 'latest'])).stdout, live.stdout)
  assert.is((await ok(['diff', second, 'latest'])).stdout, 'No changes.\n')
  for (const argv of [
    ['find', '-i', 'A.*'],
    ['history', 'docs/a.txt'],
  ]) {
    const found = (await records(...argv)).map(({ snapshot, path, size }) => [snapshot, path, size])
    assert.equal(found, [
      [second, 'docs/a.txt', 6],
      [first, 'docs/a.txt', 3],
    ])
    assert.match((await ok(argv)).stdout, first.slice(0, 8))
  }
  const [{ snapshots }] = await records('stats', first)
  assert.equal([snapshots.length, snapshots[0].id, snapshots[0].bytes], [1, first, 4])
  assert.match((await ok(['stats', 'latest'])).stdout, /Largest folders\n +6 B +1 {2}docs\n$/)
})

test('what cannot be compared or searched is refused', async () => {
  const { ok, run } = await repository()
  await ok(['backup', '--stdin', 'dump'], { stdin: Readable.from([Buffer.from('x')]) })
  for (const [status, message, ...argv] of [
    [2, /only local files/, 'diff', 'latest', '--live'],
    [2, /two snapshots/, 'diff', 'latest'],
    [2, /two snapshots/, 'diff', 'latest', 'latest', '--live'],
    [2, /only with --live/, 'diff', 'latest', 'latest', '-e', 'x'],
    [2, /cannot be used/, 'find', '../x'],
    [1, /No snapshot has/, 'history', 'other'],
    [2, /needs a snapshot/, 'stats', '--top', '3'],
  ]) {
    assertRefused(await run(argv), status, message)
  }
})

test('a live diff of a list of paths needs the list', async () => {
  const { ok, run } = await repository()
  const source = folder({ a: '1', b: '2', c: '3' })
  const list = `${folder({ list: `${source}/a\n${source}/b\n` })}/list`
  await ok(['backup', '--files-from', list])
  writeFileSync(`${source}/b`, '22')
  assertRefused(await run(['diff', 'latest', '--live']), 2, /--files-from/)
  assert.equal((await ok(['diff', 'latest', '--live', '--files-from', list, '-q'])).lines, ['M  b  (1 B -> 2 B)'])
})

test.run()
