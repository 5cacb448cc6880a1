/** A part of a local source that is not there must never pass for deleted files. Real mounts are in cli/test/mounts.test.ts. */
import * as fs from 'node:fs'
import { MiB } from '@larder/core'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { parseMountTable } from '../../../../os/src/mounts.ts'
import { backup, localSource } from '../../../src/library.ts'
import {
  allEntries,
  clockAhead,
  collectingLog,
  fileBytes,
  noise,
  quickRepo,
  rejects,
  symlink,
  tempDir,
  writeTree,
} from '../../support.ts'

/** A local source that calls `act` once, when the file `name` has been opened, or just before. */
function meddled(paths, name, act, { before = false } = {}) {
  const source = localSource(paths)
  let pending = act
  const actOnce = () => {
    pending?.()
    pending = undefined
  }
  const watch = (entry) => {
    const { list, open } = entry
    if (entry.type === 'dir') entry.list = async () => (await list.call(entry)).map(watch)
    if (entry.name !== name) return entry
    entry.open = async () => {
      if (before) actOnce()
      const reader = await open.call(entry)
      actOnce()
      return reader
    }
    return entry
  }
  const read = async (context) => {
    const tree = await source.read(context)
    return { ...tree, root: watch(tree.root) }
  }
  return { describe: source.describe, read }
}

const big = noise(MiB)
const messages = ({ errors }) => errors.map(({ path, message }) => `${path}: ${message}`)
const pathsOf = async (repo) => (await allEntries(repo)).filter(({ type }) => type === 'file').map(({ path }) => path)

async function setUp(tree) {
  const log = collectingLog()
  const repo = await quickRepo({ log, clock: clockAhead() })
  const top = writeTree(tree)
  const job = (names, { ignoreInode, ...options } = {}) => {
    const paths = names.map((name) => `${top}/${name}`)
    return backup(repo, { source: localSource(paths, { ignoreInode }), job: 'j', ...options })
  }
  return { log, repo, top, job }
}

for (const [what, act] of Object.entries({
  renamed: (path) => fs.renameSync(path, `${path}.old`),
  replaced: (path) => [fs.renameSync(path, `${path}.old`), fs.mkdirSync(path)],
  deleted: (path) => fs.rmSync(path, { recursive: true }),
})) {
  test(`a named folder that is ${what} during the backup is a gap`, async () => {
    const { repo, top } = await setUp({ other: 'x', src: { big, small: 'x' } })
    const source = meddled([`${top}/src`, `${top}/other`], 'big', () => act(`${top}/src`))
    assert.equal(messages(await backup(repo, { source })), [
      'src: it was unmounted, moved or replaced during the backup',
    ])
  })
}

test('a folder that is renamed during the backup is a gap, and one that is deleted is none', async () => {
  const { repo, top } = await setUp({ other: 'x', photos: { big, small: 'x' }, build: { large: big } })
  const renaming = meddled([top], 'big', () => fs.renameSync(`${top}/photos`, `${top}/pictures`))
  assert.equal(messages(await backup(repo, { source: renaming })), ['photos: it was renamed during the backup'])

  const deleting = meddled([top], 'large', () => fs.rmSync(`${top}/build`, { recursive: true }), { before: true })
  assert.equal(messages(await backup(repo, { source: deleting, force: true })), [])
})

test('a named file that goes before it is read is a gap', async () => {
  const { repo, top } = await setUp({ other: 'x', big })
  const source = meddled([`${top}/big`, `${top}/other`], 'big', () => fs.rmSync(`${top}/big`), { before: true })
  assert.equal(messages(await backup(repo, { source })), ['big: it went away during the backup'])
})

test('a file that is rewritten and renamed while it is read is flagged, and one that is only renamed is not', async () => {
  for (const isRewritten of [true, false]) {
    const { repo, top } = await setUp({ db: big })
    const source = meddled([top], 'db', () => {
      if (isRewritten) fs.writeFileSync(`${top}/db`, 'new', { flag: 'r+' })
      fs.renameSync(`${top}/db`, `${top}/db.1`)
    })
    const { errors } = await backup(repo, { source })
    assert.is(errors.length, isRewritten ? 1 : 0)
    if (isRewritten) assert.match(errors[0].message, /may mix old and new/)
    else assert.equal(await fileBytes(repo, 'db'), Buffer.from(big))
  }
})

test('an emptied folder is refused after nights on which it was missing, and after the root has moved', async () => {
  const { top, job } = await setUp({ a: { home: { f: 'x' }, photos: { p: 'x' } }, b: { f: 'x' } })
  await job(['a/home', 'a/photos'])
  fs.rmSync(`${top}/a/photos`, { recursive: true })
  for (const names of [
    ['a/home', 'a/photos'],
    ['a/home', 'a/photos', 'b'],
  ]) {
    assert.is((await job(names)).errorsInEarlier, true)
  }
  fs.mkdirSync(`${top}/a/photos`)
  await rejects(job(['a/home', 'a/photos', 'b']), 'EMPTY_SOURCE')
  await rejects(job(['a/photos']), 'EMPTY_SOURCE')

  await job(['a/home', 'a/photos'], { allowEmpty: true })
  assert.equal((await job(['a/home', 'a/photos'])).errors, [])
})

test('when the root moves, files are compared with themselves, and nothing is said', async () => {
  const files = Object.fromEntries(Array.from({ length: 110 }, (_, i) => [`f${i}`, `${i}`]))
  const { log, job } = await setUp({ a: files, b: {} })
  await job(['a'])
  for (const names of [['a', 'b'], ['a']]) {
    const { filesNew, filesUnmodified, skipped } = await job(names, { skipUnchanged: true })
    assert.equal([filesNew, filesUnmodified, skipped], [0, 110, false])
  }
  assert.equal(log.warnings, [])
})

test('a path that leaves a job or a list draws a warning, once, unless it was deleted with its line', async () => {
  const { log, repo, top, job } = await setUp({ a: { f: 'x' }, b: { f: 'x', g: 'x' }, c: { f: 'x' } })
  for (const names of [['a', 'b'], ['a'], ['a']]) await job(names)
  assert.is(log.warnings.length, 1)
  assert.match(log.warnings.pop(), `${top}/b is no longer among the paths. 2 files stay only in earlier snapshots`)

  const listed = (...names) => {
    const lists = [{ file: `${top}/list`, paths: names.map((name) => `${top}/${name}`) }]
    return backup(repo, { source: localSource([], { lists }) })
  }
  await listed('a', 'b', 'c')
  fs.rmSync(`${top}/c`, { recursive: true })
  await listed('a', 'b')
  assert.equal(log.warnings, [])
  await listed('a', 'b/f')
  assert.match(log.warnings.join(), `${top}/b/g is no longer among the paths`)
})

test("without inodes, a file never gets the bytes of another folder's twin", async () => {
  const { repo, top, job } = await setUp({ one: { f: 'one' }, two: { f: 'two' }, current: symlink('one') })
  const saved = async () => String(await fileBytes(repo, 'f'))
  const list = `${tempDir()}/list`
  for (const name of ['one', 'two']) {
    const source = localSource([], { ignoreInode: true, lists: [{ file: list, paths: [`${top}/${name}`] }] })
    await backup(repo, { source })
    assert.is(await saved(), name)
  }
  for (const name of ['one', 'two']) {
    fs.rmSync(`${top}/current`)
    fs.symlinkSync(name, `${top}/current`)
    await job(['current'], { ignoreInode: true })
    assert.equal([await saved(), await pathsOf(repo)], [name, ['f']])
  }
})

test('mount points are read from the table with their spaces and raw bytes', () => {
  const table = '1 0 8:1 / / rw - ext4 /dev/sda1 rw\n2 1 8:2 / /media/My\\040Disk\xff rw - vfat /dev/sdb1 rw\n'
  assert.equal([...parseMountTable(table).keys()], ['/', '/media/My Disk\udcff'])
})

test.run()
