import * as fs from 'node:fs'
import { constants } from 'node:os'
import { encodeNode, newFilemeta } from '@larder/core'
import { errorCode, whyIllegal } from '@larder/os'
import { localSource } from '@larder/sources'
import { LocalStore, MemoryStore } from '@larder/stores'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { backup, restore, restoreArchive } from '../../../src/library.ts'
import { aliases } from '../../../src/operations/restore/aliases.ts'
import { Pipeline } from '../../../src/pipeline/pipeline.ts'
import { commit } from '../../../src/protocol/commit.ts'
import { begin } from '../../../src/session/open.ts'
import {
  backupTree,
  collectingLog,
  file,
  inspect,
  noise,
  quickRepo,
  rejects,
  restored,
  scanTree,
  tempDir,
  WatchedStore,
  writeTree,
} from '../../support.ts'

const onLinux = process.platform === 'linux' ? test : test.skip

test('a forged snapshot writes nothing outside the target', async () => {
  const around = writeTree({ outside: { file: 'mine' } })
  const outside = `${around}/outside`
  const before = scanTree(outside)
  const entry = (name, type, more = {}) => ({ ...newFilemeta({ name, type, mtime: 0n, mode: 0o777 }), ...more })
  const empty = (name, more = {}) => entry(name, 'file', { content: { depth: 0, parts: [] }, ...more })
  const link = (name, target, more = {}) => entry(name, 'symlink', { target, ...more })
  const forgeries = [
    (dir) => [dir('..', [dir('outside', [empty('file')])])],
    (dir) => [dir('.', [empty('x')])],
    (dir) => [dir('', [empty('x')])],
    () => [empty('../outside/file')],
    () => [empty(`${outside}/file`)],
    () => [link('a', outside), empty('a/file')],
    (dir) => [link('a', outside), dir('a', [empty('file')])],
    (dir) => [dir('a', [empty('file')]), link('a', outside)],
    () => [link('a', `${outside}/file`), empty('a')],
  ]
  const forge = async (make) => {
    const repository = await quickRepo()
    await backupTree(repository, { honest: '' })
    const repo = await inspect(repository)
    const [honest] = (await repo.loadSnapshots()).all
    const pipeline = new Pipeline(begin(repository, {}).session, repo)
    const put = (node) => pipeline.writers.tree.put('node', encodeNode(node))
    const folder = (name, node) => entry(name, 'dir', { tree: put(node), files: 1, dirs: 0 })
    const made = make((name, entries) => folder(name, { entries }), put)
    const root = folder('', { entries: [folder('in', Array.isArray(made) ? { entries: made } : made), empty('ok')] })
    await pipeline.flush()
    const { stored } = await commit(pipeline, { ...honest, root })
    await pipeline.close()
    const target = `${around}/target`
    const results = []
    for (const overwrite of [false, true])
      results.push(await restore(repository, { snapshot: stored.id, target, overwrite }))
    assert.equal([scanTree(outside), fs.readdirSync(around)], [before, ['outside', 'target']])
    assert.equal(fs.readdirSync(target), ['in', 'ok'])
    fs.rmSync(target, { recursive: true })
    return results.map(({ errors }) => errors.length > 0 && errors.every(({ damage }) => damage))
  }
  for (const make of forgeries) assert.equal(await forge(make), [true, true])
  // One name in every leaf of a branch, as a link and as a folder by turns.
  const spread = (dir, put) => ({
    slots: Array.from({ length: 32 }, (_, i) =>
      put({ entries: [{ ...(i % 2 ? dir('a', [empty('file')]) : link('a', outside)), mtime: BigInt(i) }] }),
    ),
  })
  assert.equal(await forge(spread), [true, true])
  const twins = () => [link('a', `${outside}/file`, { hardlink: '1' }), empty('b', { hardlink: '1' })]
  assert.equal(await forge(twins), [false, false])
})

test('a part downloads only what it needs', async () => {
  const store = new MemoryStore()
  const repository = await quickRepo({ store })
  // Each file is then one chunk, and a frame of its own.
  const size = 512 << 10
  await backupTree(repository, Object.fromEntries([...'abcdef'].map((name) => [name, { f: noise(size, name) }])))
  const get = store.get.bind(store)
  let fetched = 0
  store.get = async (key, range) => {
    const bytes = await get(key, range)
    if (key.startsWith('pack/data/')) fetched += bytes.length
    return bytes
  }
  for (const [options, files] of [
    [{ paths: ['c/f'] }, 1],
    [{ paths: ['a', 'f', 'a/f'] }, 2],
    [{ exclude: ['/[b-e]'] }, 2],
    [{ dryRun: true }, 0],
  ]) {
    fetched = 0
    await restored(repository, options)
    assert.is(Math.round((10 * fetched) / size), 10 * files)
  }
  for (const options of [
    { paths: ['a', 'z'] },
    { paths: ['..'] },
    { exclude: ['f'] },
    { paths: ['a'], exclude: ['a'] },
  ]) {
    const target = `${tempDir()}/new`
    await rejects(restore(repository, { target, ...options }), 'NOT_FOUND')
    assert.not.ok(fs.existsSync(target))
  }
})

test('an interruption leaves whole files only, in a private folder', async () => {
  const store = new WatchedStore()
  const repository = await quickRepo({ store })
  const tree = { a: 'small', big: noise(9 << 20) }
  await backup(repository, { source: localSource([writeTree(tree)]), packSize: 4 << 20 })
  const [target, stop] = [`${tempDir()}/new`, new AbortController()]
  let seen = []
  store.after('get', 'pack/data/', () => {
    if (fs.existsSync(target)) seen = fs.readdirSync(target)
    if (seen.length > 0) stop.abort()
  })
  await rejects(restore(repository, { target, signal: stop.signal }), 'INTERRUPTED')
  assert.match(seen.join(), '.larder-')
  for (const name of fs.readdirSync(target))
    assert.ok(fs.readFileSync(`${target}/${name}`).equals(Buffer.from(tree[name])))
  assert.is(fs.statSync(target).mode & 0o777, 0o700)
})

onLinux('a huge sparse file is restored sparse, and then found to be right', async () => {
  const [source, size] = [tempDir(), 2 ** 38]
  const fd = fs.openSync(`${source}/disk`, 'w')
  fs.writeSync(fd, 'middle', size / 2 + 1)
  fs.ftruncateSync(fd, size)
  fs.closeSync(fd)
  const repository = await quickRepo()
  await backup(repository, { source: localSource([source]) })
  const target = await restored(repository)
  const [stats, bytes, copy] = [fs.statSync(`${target}/disk`), Buffer.alloc(8), fs.openSync(`${target}/disk`)]
  fs.readSync(copy, bytes, 0, 8, size / 2)
  fs.closeSync(copy)
  assert.equal([stats.size, stats.blocks <= 64, bytes.toString()], [size, true, '\0middle\0'])
  assert.is((await restore(repository, { target, overwrite: true })).filesSkipped, 1)
})

test('a time that the target cannot hold is reported', async () => {
  const log = collectingLog()
  const repository = await quickRepo({ log })
  const mtime = 10n ** 21n
  await backupTree(repository, { far: file('', { mtime }) })
  const isHeld = fs.statSync(`${await restored(repository)}/far`, { bigint: true }).mtimeNs === mtime
  assert.is(log.warnings.join().includes('the time of "far"'), !isHeld)
})

test('the repository is never overwritten', async () => {
  const around = tempDir()
  const repository = await quickRepo({ store: new LocalStore(`${around}/repo`) })
  await backupTree(repository, { config: 'x', repo: { config: 'x' } })
  const before = scanTree(`${around}/repo`)
  for (const target of [`${around}/repo`, `${around}/repo/keys`])
    await rejects(restore(repository, { target, overwrite: true }), 'USAGE', /part of the repository/)
  const { errors } = await restore(repository, { target: around, overwrite: true })
  assert.equal([errors.map(({ path }) => path), scanTree(`${around}/repo`)], [['repo'], before])
})

test("an archive never replaces one of the repository's files", async () => {
  const folder = tempDir()
  const repo = await quickRepo({ store: new LocalStore(folder) })
  await backupTree(repo, { a: 'file' })
  const config = fs.readFileSync(`${folder}/config`)
  const archiving = restoreArchive(repo, { format: 'tar', output: `${folder}/config`, overwrite: true })
  await rejects(archiving, 'USAGE', /part of the repository/)
  assert.equal(fs.readFileSync(`${folder}/config`), config)
})

test('gaps are named, up to a limit, if they concern what is restored', async () => {
  const log = collectingLog()
  const repo = await quickRepo({ log })
  const unreadable = file('x', { open: () => Promise.reject(new Error('no access')) })
  const many = Object.fromEntries(Array.from({ length: 80 }, (_, i) => [`f${i}`, unreadable]))
  await backupTree(repo, { a: { bad: unreadable, good: 'x' }, ab: 'x', many })
  const warnings = async (...paths) => {
    log.warnings.length = 0
    await restored(repo, { paths })
    return log.warnings.map((line) => line.replace(/^Snapshot \w+ is incomplete: /, ''))
  }
  const all = await warnings()
  assert.equal(
    [all.length, all[0], all.at(-1)],
    [12, '81 entries are missing from it or not intact.', 'And 71 more; --debug lists them.'],
  )
  const one = ['1 entry is missing from it or not intact.', 'Its note on "a/bad": no access']
  assert.equal(await warnings('a'), one)
  assert.equal(await warnings('ab', 'a/good'), [])
  await rejects(warnings('a/bad'), 'NOT_FOUND')
  assert.is(log.warnings[1], one[1])
})

test('names that a file system takes for one are told from hard links', () => {
  const losers = (inodes, listed) => {
    const found = Object.entries(inodes).map(([name, inode]) => ({ name, inode }))
    return [...aliases(found, () => listed)].map(({ name }) => name)
  }
  assert.equal(losers({ A: 1n, a: 1n, b: 2n }, ['a', 'b']), ['A'])
  assert.equal(losers({ A: 1n, a: 1n }, ['A', 'a']), [])
  assert.equal(losers({ Ab: 1n, aB: 1n }, ['ab']), ['aB'])
  assert.equal(losers({ 'LONGNA~1': 1n, 'long name': 1n }, ['long name']), ['LONGNA~1'])
  assert.equal(losers({ ss: 1n, ß: 2n, 'e\u0301': 3n, '\u00e9': 4n }, ['ß', 'e\u0301']), ['ss', '\u00e9'])
})

test('names that a system refuses', () => {
  for (const name of [
    '..\\up',
    'C:',
    'a:stream',
    'dot.',
    'space ',
    'NUL',
    'con .txt',
    'COM¹',
    'CONIN$',
    'a\n',
    '\udcff',
  ]) {
    assert.ok(whyIllegal(name, 'win32'), name)
    assert.not.ok(whyIllegal(name, 'linux'), name)
  }
  for (const name of ['console', '.a', 'com10', 'é']) assert.not.ok(whyIllegal(name, 'win32'), name)
  assert.equal([!!whyIllegal('\udcff', 'darwin'), !!whyIllegal('a:b', 'darwin')], [true, false])
})

onLinux('a full quota is known, though Node has no name for it', () => {
  assert.is(errorCode({ errno: -constants.errno.EDQUOT, code: 'Unknown system error -122' }), 'EDQUOT')
})

test.run()
