/** Plain folders stand in for mounted snapshots here. `mounts.test.ts` has real mounts. */
import { cpSync, mkdirSync, renameSync, utimesSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { assertRefused, folder, repository } from '../harness.ts'

async function setUp(files) {
  const top = folder(files)
  const repo = await repository()
  const backup = async (...args: string[]) => {
    const { stdout, stderr } = await repo.ok(['backup', ...args, '--json'])
    return { ...JSON.parse(stdout), stderr }
  }
  return { repo, backup, at: (path: string) => join(top, path) }
}

test('it has one history with plain backups, wherever it is mounted', async () => {
  const { repo, backup, at } = await setUp({ 'home/a': 'a', 'home/sub/b': 'b' })
  const plain = await backup(at('home'))
  renameSync(at('home'), at('monday'))
  const monday = await backup(at('monday'), '--as-path', at('home'))
  renameSync(at('monday'), at('tuesday'))
  const tuesday = await backup(at('tuesday'), '--as-path', at('home'))
  assert.equal([monday.parent, tuesday.parent], [plain.snapshot, monday.snapshot])
  assert.equal([tuesday.filesUnmodified, tuesday.root], [2, plain.root])

  writeFileSync(at('tuesday/new'), '')
  const { stdout } = await repo.ok(['diff', 'latest', '--live', at('tuesday'), '--as-path', at('home')])
  assert.match(stdout, /^A {2}new/)
})

test('several paths, a file among them, lie where their originals would', async () => {
  const { repo, backup, at } = await setUp({ 'one/a': '', 'one/vm/hidden': '', 'two/b': '', dump: '' })
  const originals = ['gone/home', 'gone/home/vm', 'gone/srv/db'].flatMap((path) => ['--as-path', at(path)])
  await backup(at('one'), at('two'), at('dump'), ...originals)
  const entries = (await repo.ok(['find', '*', '--json'])).lines.map((line) => JSON.parse(line))
  const files = entries.filter(({ type }) => type === 'file').map(({ path }) => path)
  assert.equal(files, ['home/a', 'home/vm/b', 'srv/db'])
})

test('patterns speak of the original, and one for the mount point draws a warning', async () => {
  const { backup, at } = await setUp({ 'snap/a': '', 'snap/b': '', 'snap/c': '' })
  const { filesNew, stderr } = await backup(at('snap'), '--as-path', at('home'), '-e', at('home/a'), '-e', at('snap/b'))
  assert.is(filesNew, 2)
  assert.match(stderr, /snap\/b matched nothing, and "b" is not left out/)
})

test('a missing or empty mount point and another volume are refused, and a copy is doubted', async () => {
  const { repo, backup, at } = await setUp({ 'home/a': '', 'home/b': '', 'other/c': '' })
  mkdirSync(at('empty'))
  for (const [name, message] of [
    ['missing', /which stands for .*home, cannot be read/],
    ['empty', /is empty, and .*home is not/],
    ['other', /it has 0 of the 2 names/],
  ] as const) {
    const { status, stderr } = await repo.run(['backup', at(name), '--as-path', at('home')])
    assert.is(status, 1)
    assert.match(stderr, message)
  }
  assert.is((await backup(at('other'), '--as-path', at('home'), '--allow-empty')).parent, null)
  cpSync(at('home'), at('copy'), { recursive: true })
  assert.match((await backup(at('copy'), '--as-path', at('home'))).stderr, /seems to hold copies/)
})

test('a volume that has only the names of the original does not join its history', async () => {
  const { repo, backup, at } = await setUp({ 'home/me': '', 'other/me': '' })
  utimesSync(at('other/me'), 1000, 1000)
  await backup(at('home'))
  assertRefused(await repo.run(['backup', at('other'), '--as-path', at('home')]), 1, /but none of its files/)
})

test('size and time alone do not vouch for a file of an unproven volume, then or on the next night', async () => {
  const { backup, at } = await setUp({ 'home/a': 'one', 'copy/a': 'two' })
  for (const path of ['home/a', 'copy/a']) utimesSync(at(path), 1000, 1000)
  await backup(at('home'), '--ignore-inode')
  assert.is((await backup(at('copy'), '--as-path', at('home'), '--ignore-inode')).filesChanged, 1)
  assert.is((await backup(at('home'), '--ignore-inode')).filesChanged, 1)
})

test('paths and originals must pair up', async () => {
  const { repo, at } = await setUp({ 'a/x': '', 'b/x': '' })
  for (const [args, message] of [
    [[at('a'), at('b'), '--as-path', at('c')], /has 1 for 2/],
    [[at('a'), at('b'), '--as-path', at('c'), '--as-path', at('c')], /Two paths stand for/],
    [[at('a'), '--as-path', at('c'), '--files-from', at('a/x')], /does not go with a list/],
  ] as const) {
    const { status, stderr } = await repo.run(['backup', ...args])
    assert.is(status, 2)
    assert.match(stderr, message)
  }
})

test.run()
