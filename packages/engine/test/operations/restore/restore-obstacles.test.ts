/** What stands in the way of a restore, and targets that take less than POSIX offers. */
import fs from 'node:fs'
import { syncBuiltinESMExports } from 'node:module'
import { localSource } from '@larder/sources'
import { LocalStore } from '@larder/stores'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { backup, restore, restoreArchive } from '../../../src/library.ts'
import {
  assertSameTrees,
  backupTree,
  collectingLog,
  file,
  noise,
  quickRepo,
  scanTree,
  symlink,
  tempDir,
  writeTree,
} from '../../support.ts'

const onPosix = process.platform === 'win32' ? test.skip : test
const text = (path) => fs.readFileSync(path, 'utf8')

/** Restores over `target`, and checks that a dry run has changed nothing and said the same. */
async function overwrite(repo, target) {
  const before = scanTree(target)
  const planned = await restore(repo, { target, overwrite: true, dryRun: true })
  assert.equal(scanTree(target), before)
  assert.equal(await restore(repo, { target, overwrite: true }), planned)
  return planned
}

onPosix('what holds or leads to files is moved aside, and every other replacement is reported', async () => {
  const log = collectingLog()
  const repo = await quickRepo({ log })
  await backupTree(repo, { a: 'new', b: symlink('a'), c: { f: 'new' }, d: {}, e: 'new', f: symlink('a'), g: 'new' })
  const disk = writeTree({ work: 'unsaved' })
  const target = writeTree({
    a: { work: 'unsaved' },
    b: 'unsaved',
    c: symlink(disk),
    d: 'unsaved',
    e: {},
    f: symlink(disk),
    g: 'old',
  })

  const { displaced, errors } = await overwrite(repo, target)
  assert.equal(errors, [])
  assert.equal(displaced, [
    { path: 'a', was: 'a folder', movedTo: 'a.larder-aside' },
    { path: 'b', was: 'a file', movedTo: 'b.larder-aside' },
    { path: 'c', was: `a link to ${disk}`, movedTo: 'c.larder-aside' },
    { path: 'd', was: 'a file', movedTo: 'd.larder-aside' },
    { path: 'e', was: 'an empty folder', movedTo: null },
    { path: 'f', was: `a link to ${disk}`, movedTo: null },
  ])
  for (const path of ['a.larder-aside/work', 'b.larder-aside', 'c.larder-aside/work', 'd.larder-aside'])
    assert.is(text(`${target}/${path}`), 'unsaved')
  for (const path of ['a', 'b', 'c/f', 'e', 'f', 'g']) assert.is(text(`${target}/${path}`), 'new')
  assert.equal([fs.readdirSync(disk), log.warnings.length], [['work'], 2 * displaced.length])
})

test('the new name is one that neither the target nor the snapshot has, and is never too long', async () => {
  const [long, twin] = ['é'.repeat(127), `${'é'.repeat(126)}x`]
  const repo = await quickRepo()
  await backupTree(repo, { a: 'new', 'a.larder-aside-2': 'saved', [long]: 'new', [twin]: 'new' })
  const target = writeTree({ a: { f: 'a' }, 'a.larder-aside': 'earlier', [long]: { f: long }, [twin]: { f: twin } })

  const { displaced, errors } = await overwrite(repo, target)
  assert.equal([errors, displaced.length, displaced[0].movedTo], [[], 3, 'a.larder-aside-3'])
  for (const { path, movedTo } of displaced) assert.is(text(`${target}/${movedTo}/f`), path)
  assert.is(text(`${target}/a.larder-aside`), 'earlier')
})

onPosix('a link or folder on the way to the repository stays, and a dry run knows', async () => {
  const target = writeTree({ disk: { repo: {} }, link: symlink('disk') })
  const repo = await quickRepo({ store: new LocalStore(`${target}/link/repo`) })
  await backupTree(repo, { disk: 'file', link: { f: 'x' }, other: 'x' })
  const { errors } = await overwrite(repo, target)
  assert.equal(
    [errors.map(({ path }) => path), fs.readdirSync(target)],
    [
      ['disk', 'link'],
      ['disk', 'link', 'other'],
    ],
  )
})

const refuse = (code) => {
  throw Object.assign(new Error(`${code}: made to fail`), { code })
}

/** Each stands in for a file system. It gets the real calls, and returns those that it changes. */
const LIMITS = {
  'refuses to truncate': () => ({ ftruncateSync: () => refuse('EPERM') }),
  'agrees to truncate, and does not': () => ({ ftruncateSync() {} }),
  'refuses to seek': (real) => ({
    writeSync: (fd, bytes, at, length, position) =>
      position > 0 ? refuse('ESPIPE') : real.writeSync(fd, bytes, at, length, position),
  }),
  'renames over nothing': (real) => ({
    renameSync: (from, to) => (fs.existsSync(to) ? refuse('EEXIST') : real.renameSync(from, to)),
  }),
  'renames nothing': () => ({ renameSync: () => refuse('ENOSYS') }),
}

async function withLimit(limit, work) {
  const real = { ...fs }
  const changed = limit(real)
  Object.assign(fs, changed)
  syncBuiltinESMExports()
  try {
    return await work()
  } finally {
    for (const name of Object.keys(changed)) fs[name] = real[name]
    syncBuiltinESMExports()
  }
}

const big = file(noise(5 << 20), { hardlink: '1', mode: 0o400 })
const source = writeTree({ big, twin: big, small: 'new', shared: 'new', empty: '', holes: 'start', fewHoles: 'start' })
fs.truncateSync(`${source}/holes`, 6 << 20)
fs.truncateSync(`${source}/fewHoles`, 100 << 10)
const saved = await quickRepo()
await backup(saved, { source: localSource([source]) })

for (const [name, limit] of Object.entries(LIMITS)) {
  onPosix(`a target that ${name} gets every file, new or over an old one`, async () => {
    const outside = writeTree({ shared: 'outside' })
    const used = writeTree({ big: 'old', twin: 'old', small: 'old', empty: 'old', holes: 'old' })
    fs.linkSync(`${outside}/shared`, `${used}/shared`)

    for (const target of [tempDir(), used]) {
      let done = 0
      const onProgress = ({ bytes, totalBytes }) => (done = bytes / totalBytes)
      // A hard link cannot be put in the place of a file without a rename.
      if (name === 'renames nothing') fs.rmSync(`${target}/twin`, { force: true })
      const { errors } = await withLimit(limit, () => restore(saved, { target, overwrite: true, onProgress }))
      assert.equal([errors, done], [[], 1])
      assertSameTrees(target, source)
    }
    assert.is(text(`${outside}/shared`), 'outside')

    const output = `${writeTree({ 'all.tar': 'old' })}/all.tar`
    await withLimit(limit, () => restoreArchive(saved, { format: 'tar', output, overwrite: true }))
    assert.ok(fs.statSync(output).size > 5 << 20)
  })
}

onPosix('a hard link that cannot be renamed over a file becomes a copy, with a warning', async () => {
  const log = collectingLog()
  const repo = await quickRepo({ log })
  const linked = file('new', { hardlink: '1', mode: 0o444 })
  await backupTree(repo, { a: linked, b: linked })
  const target = writeTree({ b: 'old' })
  await withLimit(LIMITS['renames nothing'], () => restore(repo, { target, overwrite: true }))
  assertSameTrees(target, writeTree({ a: file('new', { mode: 0o444 }), b: file('new', { mode: 0o444 }) }))
  assert.match(log.warnings.join(), 'the hard link of "b"')
})

test('a copy into place that fails leaves the whole file beside it, and says where', async () => {
  const target = writeTree({ small: 'old' })
  const limit = () => ({ renameSync: () => refuse('ENOSYS'), writeFileSync: () => refuse('EIO') })
  const { errors } = await withLimit(limit, () => restore(saved, { target, overwrite: true, paths: ['small'] }))
  const [left, ...others] = fs.readdirSync(target)
  assert.equal([errors.length, others, text(`${target}/${left}`)], [1, [], 'new'])
  assert.match(errors[0].message, left)
})

test.run()
