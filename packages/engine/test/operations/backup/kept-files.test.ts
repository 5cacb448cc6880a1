import * as fs from 'node:fs'
import { setTimeout } from 'node:timers/promises'
import { hasNativeCalls, writeXattr } from '@larder/os'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { LocalEntry } from '../../../../sources/src/local/entry.ts'
import { backup, check, edit, localSource } from '../../../src/library.ts'
import { BlobWriter } from '../../../src/pipeline/blob-writer.ts'
import {
  allEntries,
  assertSameTrees,
  clockAhead,
  collectingLog,
  deleteAll,
  file,
  noise,
  quickRepo,
  restored,
  symlink,
  tempDir,
  writeTree,
} from '../../support.ts'

const withNative = hasNativeCalls() ? test : test.skip
const TREE = { a: 'one', b: 'two', empty: '', link: symlink('a'), sub: { c: 'three', deep: { d: 'four' } }, z: 'last' }
const ALL = ['a', 'b', 'c', 'd', 'empty', 'z']
const TOP = ['a', 'b', 'empty', 'z']

/** Runs `work` with one method of every local entry replaced. */
async function replacing(method, replacement, work) {
  const original = LocalEntry.prototype[method]
  LocalEntry.prototype[method] = function (...args) {
    return replacement(this, () => original.apply(this, args))
  }
  try {
    return await work()
  } finally {
    LocalEntry.prototype[method] = original
  }
}

/** A tree that has been backed up. `again` also tells which files were compared one by one. */
async function setUp(tree = TREE, clock = clockAhead()) {
  const [repo, path] = [await quickRepo({ clock, log: collectingLog() }), writeTree(tree)]
  const again = async (options = {}, sourceOptions = {}) => {
    const compared = []
    const note = (entry, original) => compared.push(entry.name) && original()
    const source = localSource([path], sourceOptions)
    const result = await replacing('previous', note, () => backup(repo, { source, ...options }))
    return { ...result, compared: compared.sort() }
  }
  const assertWhole = async ({ root, bytesTotal }) => {
    assertSameTrees(await restored(repo), path)
    const forced = await again({ force: true, dryRun: true })
    assert.equal([root, bytesTotal], [forced.root, forced.bytesTotal])
  }
  const first = await again()
  // So that the next change has another ctime.
  await setTimeout(20)
  return { repo, path, first, again, assertWhole }
}

test('unchanged folders are kept whole, and counted', async () => {
  const { first, again, assertWhole } = await setUp()
  const second = await again()
  assert.equal([first.compared, second.compared], [ALL, []])
  assert.equal(
    [second.root, second.bytesAddedRaw, second.filesUnmodified, second.dirsUnmodified],
    [first.root, 0, 7, 2],
  )
  await assertWhole(second)
  assert.ok((await again({ skipUnchanged: true })).skipped)
})

const CHANGES = {
  'an edit that keeps the size and the mtime': [(path) => writeTree('ONE', `${path}/a`), TOP],
  'a new file': [(path) => writeTree('new', `${path}/n`), ['a', 'b', 'empty', 'n', 'z']],
  'a removed file': [(path) => fs.rmSync(`${path}/b`), ['a', 'empty', 'z']],
  'a renamed file': [(path) => fs.renameSync(`${path}/b`, `${path}/bb`), ['a', 'bb', 'empty', 'z']],
  'a new mode': [(path) => fs.chmodSync(`${path}/a`, 0o600), TOP],
  'a file in place of a link': [
    (path) => {
      fs.rmSync(`${path}/link`)
      writeTree('text', `${path}/link`)
    },
    ['a', 'b', 'empty', 'link', 'z'],
  ],
  'an edit deep down': [(path) => writeTree('FOUR', `${path}/sub/deep/d`), ['d']],
  'a new folder': [(path) => writeTree({ e: 'five' }, `${path}/m`), ['e']],
  'a removed folder': [(path) => fs.rmSync(`${path}/sub`, { recursive: true }), []],
  'a removed link': [(path) => fs.rmSync(`${path}/link`), []],
  "a folder's new mode": [(path) => fs.chmodSync(`${path}/sub`, 0o700), []],
}

for (const [what, [change, compared]] of Object.entries(CHANGES)) {
  test(`${what} is saved, and only the files beside it are compared`, async () => {
    const { path, first, again, assertWhole } = await setUp()
    change(path)
    const second = await again()
    assert.equal(second.compared, compared)
    assert.is.not(second.root, first.root)
    await assertWhole(second)
    const third = await again()
    assert.equal([third.compared, third.root], [[], second.root])
  })
}

withNative('a new attribute is saved, and a record that links more than chunks is always compared', async () => {
  const { path, again, assertWhole } = await setUp()
  writeXattr(`${path}/a`, { name: 'user.long', value: noise(2000) })
  writeXattr(`${path}/b`, { name: 'user.short', value: noise(2) })
  assert.is((await again()).filesChanged, 2)
  const third = await again()
  assert.equal([third.compared, third.filesUnmodified], [['a'], 7])
  await assertWhole(third)
})

test('a folder of many nodes is kept, and rebuilt when a folder in it changes', async () => {
  const many = Object.fromEntries(Array.from({ length: 1500 }, (_, i) => [`file ${i}`, `${i}`]))
  const { path, again, assertWhole } = await setUp({ ...many, sub: { c: 'three' } })
  assert.equal((await again()).compared, [])
  writeTree('THREE', `${path}/sub/c`)
  const third = await again()
  assert.equal([third.compared, third.filesUnmodified], [['c'], 1500])
  await assertWhole(third)
})

test('exclusions that come and go are followed', async () => {
  const { repo, again, assertWhole } = await setUp()
  assert.is((await again({ exclude: ['b', 'deep'] })).filesRemoved, 2)
  assert.not.ok((await allEntries(repo)).some(({ path }) => path === 'b'))
  await assertWhole(await again())
})

test('fresh files, --force and --ignore-inode each rule it out', async () => {
  assert.equal((await (await setUp(TREE, clockAhead(0))).again()).compared, ALL)
  const { again } = await setUp()
  assert.equal((await again({ force: true })).compared, ALL)
  assert.equal((await again({}, { ignoreInode: true })).compared, ALL)
})

test('a file with a future mtime does not hide a later edit', async () => {
  const { path, again, assertWhole } = await setUp({ a: file('one', { mtime: 4_000_000_000n * 10n ** 9n }) })
  writeTree(file('ONE', { mtime: 4_000_000_000n * 10n ** 9n }), `${path}/a`)
  await assertWhole(await again())
})

for (const kind of ['data', 'tree']) {
  test(`lost ${kind} packs are healed by the next backup`, async () => {
    const { repo, again, assertWhole } = await setUp()
    await deleteAll(repo.store, `pack/${kind}/`)
    await assertWhole(await again())
    assert.equal((await check(repo, { readDataPercent: 100 })).errors, [])
  })
}

test('a file that an edit took out of the parent comes back', async () => {
  const { repo, again, assertWhole } = await setUp({ ...TREE, sub: { c: 'three', nothing: '' } })
  await edit(repo, { all: true, exclude: ['b', 'nothing'] })
  const second = await again()
  assert.is(second.filesNew, 2)
  await assertWhole(second)
})

test('a file that could not be read is tried again', async () => {
  const { path, again, assertWhole } = await setUp()
  writeTree(noise(600_000), `${path}/large`)
  const failed = await replacing('open', () => Promise.reject(new Error('no access')), again)
  assert.equal(failed.errors, [{ path: 'large', message: 'no access' }])
  const healed = await again()
  assert.equal([healed.errors, healed.filesNew], [[], 1])
  await assertWhole(healed)
})

test('a file that changed between the listing and the reading is compared the next time', async () => {
  const { path, again, assertWhole } = await setUp()
  writeTree('2nd', `${path}/a`)
  await setTimeout(20)
  const changeAfter = async (entry, original) => {
    const entries = await original()
    if (entry.name === '') writeTree('3rd', `${path}/a`)
    return entries
  }
  await replacing('list', changeAfter, again)
  const next = await again()
  assert.equal(next.compared, TOP)
  await assertWhole(next)
})

/** A first backup whose top folder is written wrongly, as by a fault of memory. */
async function setUpMiswritten(from, to) {
  const { put } = BlobWriter.prototype
  BlobWriter.prototype.put = function (kind, bytes) {
    const text = Buffer.from(bytes).toString()
    return put.call(this, kind, text.includes('"name":"a"') ? Buffer.from(text.replace(from, to)) : bytes)
  }
  return setUp().finally(() => Object.assign(BlobWriter.prototype, { put }))
}

test('a record that does not decode is healed as soon as it is met', async () => {
  for (const [from, to] of [
    ['"dirs":1,', '"dirs":1;'],
    ['"dirs"', '"dirz"'],
    ['"name":"a"', '"nbme":"a"'],
  ]) {
    const { path, again, assertWhole } = await setUpMiswritten(from, to)
    writeTree('THREE', `${path}/sub/c`)
    const second = await again()
    assert.is(second.filesNew, 7)
    await assertWhole(second)
  }
})

test('a record that is wrong in a folder which never changes is healed within 16 backups', async () => {
  const { again, assertWhole } = await setUpMiswritten('"name":"a"', '"name":"A"')
  const results = []
  for (let i = 0; i < 16; i++) results.push(await again())
  assert.equal(results.flatMap(({ compared }) => compared).sort(), ALL)
  await assertWhole(results.at(-1))
})

test('a new hard link from outside the tree is noticed', async () => {
  const { path, again } = await setUp()
  fs.linkSync(`${path}/a`, `${tempDir()}/other`)
  assert.equal((await again()).compared, TOP)
})

test.run()
