import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { TreeReader } from '@larder/core'
import { openStore } from '@larder/stores'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { backup, check, edit, forget, listUnfinished, prune } from '../../../../src/library.ts'
import { findDoubts } from '../../../../src/safeguards/doubts.ts'
import {
  collectingLog,
  deleteAll,
  fileBytes,
  importFrom,
  inspect,
  januaryDay,
  keysOf,
  memorySource,
  noise,
  quickRepo,
  rejects,
  resticRepository,
  textsOf,
  WatchedStore,
} from './support.ts'

const hundred = (text) => Object.fromEntries(Array.from({ length: 100 }, (_, i) => [`f${i}`, text]))
const gapsOf = ({ gaps }) => gaps.map(({ path }) => path)

/** Returns its undoing. */
function spoil(file, how = 'flip') {
  const bytes = readFileSync(file)
  if (how === 'remove') rmSync(file)
  else writeFileSync(file, how === 'cut' ? bytes.subarray(0, 17) : bytes.with(16, bytes[16] ^ 1))
  return () => writeFileSync(file, bytes)
}

test('older snapshots take their place before newer backups, with no doubt or hold', async () => {
  const [restic, log] = [resticRepository(), collectingLog()]
  const repository = await quickRepo({ log })
  const source = () => memorySource(hundred('native'), { type: 'local', account: 'host', paths: ['/data'] })
  const native = await backup(repository, { source: source() })
  const ids = [1, 2, 3].map((day) => restic.backUp(day, hundred(`day ${day}`), { tags: ['old'] }))
  await importFrom(repository, restic, { snapshots: [ids[1]] })
  await importFrom(repository, restic)

  const next = await backup(repository, { source: source() })
  assert.is(next.parent, native.snapshot)
  const { all } = (await inspect(repository)).snapshots
  assert.equal(
    all.slice(2).map(({ time, tags }) => [time, tags]),
    [3, 2, 1].map((day) => [januaryDay(day), ['old']]),
  )
  const { doubted, lastMade } = findDoubts(all, new Date())
  assert.equal(
    [...Object.values(doubted), lastMade].flatMap((ids) => [...ids]),
    [],
  )
  assert.equal(log.warnings, [])

  await forget(repository, { policy: { last: 3 } })
  assert.equal(
    (await inspect(repository)).snapshots.all.map(({ id }) => id),
    all.slice(0, 3).map(({ id }) => id),
  )
})

test('a second import writes nothing, even after an edit', async () => {
  const [restic, store] = [resticRepository(), new WatchedStore()]
  const repository = await quickRepo({ store })
  restic.backUp(1, { secret: 'secret', kept: 'kept' })
  await importFrom(repository, restic)
  await edit(repository, { snapshots: ['latest'], exclude: ['secret'], addTags: ['edited'] })

  store.calls.length = 0
  const { imported, skipped } = await importFrom(repository, restic)
  assert.equal([imported, skipped.length, store.callsTo('put')], [[], 1, []])

  restic.backUp(2, { secret: 'secret', kept: 'kept' })
  const [{ to }] = (await importFrom(repository, restic)).imported
  assert.equal(await textsOf(repository, to), { secret: 'secret', kept: 'kept' })
})

test('what an earlier import has is not read again, unless the repository has lost it', async () => {
  const restic = resticRepository()
  const repository = await quickRepo()
  const same = { deep: { file: 'unchanged' } }
  const expected = { 'same/deep/file': 'unchanged', touched: 'old bytes', changed: 'two' }
  restic.backUp(1, { same, touched: 'old bytes', changed: 'one' })
  await importFrom(repository, restic)

  const undo = [same, same.deep, 'unchanged', 'old bytes'].map((blob) => spoil(restic.packOf(blob), 'remove'))
  restic.backUp(2, { same, touched: 'old bytes', changed: 'two' })
  const [second] = (await importFrom(repository, restic)).imported
  assert.equal(await textsOf(repository, second.to), expected)

  for (const mend of undo) mend()
  await deleteAll(repository.store, 'pack/data/')
  restic.backUp(3, { same, touched: 'old bytes', changed: 'two' })
  const [third] = (await importFrom(repository, restic)).imported
  assert.equal(await textsOf(repository, third.to), expected)
})

test('a prune that takes the snapshot which an import builds on costs it nothing', async () => {
  const restic = resticRepository()
  const repository = await quickRepo()
  restic.backUp(1, { same: { file: 'unchanged' } })
  const [first] = (await importFrom(repository, restic)).imported
  const id = restic.backUp(2, { same: { file: 'unchanged' }, z: 'new' })

  const from = new WatchedStore(await openStore(restic.path))
  const remove = async () => {
    await forget(repository, { snapshots: [first.to] })
    await prune(repository, { deleteEverything: true })
  }
  from.before('get', restic.packOf('new').slice(restic.path.length + 1), remove, 1)
  const [{ to }] = (await importFrom(repository, restic, { from, snapshots: [id] })).imported
  assert.equal(await textsOf(repository, to), { 'same/file': 'unchanged', z: 'new' })
  assert.equal((await check(repository, { readData: true })).errors, [])
})

for (const how of ['flip', 'cut', 'remove']) {
  test(`damage (${how}) gives named gaps in each snapshot, which a mended repository fills`, async () => {
    const restic = resticRepository()
    const repository = await quickRepo()
    const tree = { a: { b: { bad: 'bad', good: 'good' } }, folder: { inner: 'inner' } }
    for (const day of [1, 2]) restic.backUp(day, tree)
    const [mendFile, mendFolder] = ['bad', tree.folder].map((blob) => spoil(restic.packOf(blob), how))
    const both = ['a/b/bad', 'folder']
    assert.equal((await importFrom(repository, restic)).imported.map(gapsOf), [both, both])

    const again = await importFrom(repository, restic)
    assert.equal([again.imported, again.skipped.map(gapsOf)], [[], [both, both]])

    await edit(repository, { snapshots: ['latest'], addTags: ['mine'] })
    mendFolder()
    assert.equal((await importFrom(repository, restic)).imported.map(gapsOf), [['a/b/bad'], ['a/b/bad']])
    mendFile()
    spoil(restic.packOf('good'), how)
    assert.equal((await importFrom(repository, restic)).imported.map(gapsOf), [[], []])
    assert.equal(await textsOf(repository), { 'a/b/bad': 'bad', 'a/b/good': 'good', 'folder/inner': 'inner' })
    assert.equal(
      (await inspect(repository)).snapshots.all.map(({ tags }) => tags),
      [['mine'], []],
    )
  })
}

test('filling gaps never brings back what an edit has erased', async () => {
  const [restic, log] = [resticRepository(), collectingLog()]
  const repository = await quickRepo({ log })
  restic.backUp(1, { secret: 'secret', bad: 'bad', good: 'good' })
  const mend = spoil(restic.packOf('bad'))
  await importFrom(repository, restic)
  await edit(repository, { snapshots: ['latest'], exclude: ['secret'] })

  mend()
  assert.equal((await importFrom(repository, restic)).skipped.map(gapsOf), [['bad']])
  assert.equal(await textsOf(repository), { good: 'good' })
  assert.match(log.warnings.join(), /forget it and import again/)
})

test('a damaged snapshot or top folder is named, a damaged index is healed, and the rest is imported', async () => {
  const restic = resticRepository()
  const repository = await quickRepo()
  const ids = [1, 2, 3].map((day) => restic.backUp(day, { file: `${day}` }))
  spoil(join(restic.path, 'snapshots', ids[0]))
  spoil(restic.packOf({ file: '2' }))
  for (const name of readdirSync(join(restic.path, 'index'))) spoil(join(restic.path, 'index', name))

  const { imported, errors } = await importFrom(repository, restic)
  assert.equal([errors.map(({ snapshot }) => snapshot), imported.map(gapsOf)], [ids.slice(0, 2), [[]]])
  assert.equal(await textsOf(repository), { file: '3' })
})

test('a store that fails ends the import, and is no gap', async () => {
  const restic = resticRepository()
  const repository = await quickRepo()
  restic.backUp(1, { a: 'a', b: 'b' })
  const from = new WatchedStore(await openStore(restic.path))
  from.fail('get', restic.packOf('b').slice(restic.path.length + 1))
  await rejects(importFrom(repository, restic, { from }), 'STORE_FAILED')
  assert.equal(await keysOf(repository.store, 'snapshot/'), [])
})

test('an interrupted import resumes within a file, even beside newer backups', async () => {
  const restic = resticRepository()
  const repository = await quickRepo()
  const source = memorySource({ a: 'a' }, { type: 'local', account: 'host', paths: ['/data'] })
  const pieces = Array.from({ length: 12 }, (_, i) => Buffer.from(noise(2 << 20, `piece ${i}`)))
  restic.backUp(1, { huge: pieces })

  const [from, stop] = [new WatchedStore(await openStore(restic.path)), new AbortController()]
  from.before('get', 'data/', () => from.callsTo('get', 'data/').length > 11 && stop.abort())
  await rejects(importFrom(repository, restic, { from, signal: stop.signal }), 'INTERRUPTED')
  await backup(repository, { source })
  await prune(repository, {})

  const { imported, bytesRead } = await importFrom(repository, restic)
  assert.ok(bytesRead < 20 << 20, `${bytesRead} bytes were read again`)
  assert.ok(Buffer.concat(pieces).equals(await fileBytes(repository, 'huge', { snapshot: imported[0].to })))
  assert.equal((await listUnfinished(repository, {})).unfinished, [])
})

test("Go's names, times, modes and long numbers are read exactly", async () => {
  const restic = resticRepository()
  const repository = await quickRepo()
  const linked = (inode) => () => ({ type: 'file', links: 2, inode, device_id: 7 })
  restic.backUp(1, {
    'a\\xff\\n\\"\\\\\\u00ad\\U000e0001': () => ({ type: 'symlink', linktarget: '?', linktarget_raw: '/4A=' }),
    device: () => ({ type: 'dev', device: '17592186044672', mode: 2 ** 26 + 2 ** 23 + 2 ** 20 + 0o640 }),
    one: linked('18446744073709551614'),
    other: linked('18446744073709551615'),
    socket: () => ({ type: 'socket' }),
    zoned: () => ({ type: 'fifo', mtime: '1969-12-31T18:29:59.000000001-05:30' }),
    '..': 'escapes',
    emptied: () => ({ type: 'file', size: 5, content: null }),
  })
  assert.equal((await importFrom(repository, restic)).imported.map(gapsOf), [['..', 'emptied']])

  const repo = await inspect(repository)
  const [link, device, one, other, zoned, ...rest] = await new TreeReader(repo).list(repo.snapshots.all[0].root)
  assert.equal([link.name, link.target], ['a\udcff\n"\\\u00ad\u{e0001}', '\udcff\udc80'])
  assert.equal([device.type, device.device, device.mode], ['blockdev', [4097, 0], 0o5640])
  assert.is.not(one.hardlink, other.hardlink)
  assert.equal([zoned.mtime, rest], [-999_999_999n, []])
})

test('snapshots from Windows, and paths that are not UTF-8, are rooted as a backup would root them', async () => {
  const restic = resticRepository()
  const repository = await quickRepo()
  const hidden = () => ({ type: 'file', generic_attributes: { 'windows.file_attributes': 0x22 } })
  const add = (day, paths, tree) =>
    restic.add({ time: januaryDay(day), hostname: 'pc', paths, tree: restic.tree(tree) })
  add(1, ['C:\\Users\\ann'], { C: { Users: { ann: { hidden } } } })
  add(2, ['D:\\b', 'C:\\a'], { C: { a: { x: 'x' } }, D: { b: { y: 'y' } } })
  add(3, ['/srv/caf\ufffd'], { srv: { 'caf\\xe9': { z: 'z' } } })
  const { imported } = await importFrom(repository, restic)

  const repo = await inspect(repository)
  const all = repo.snapshots.all.toReversed()
  assert.equal(
    all.map(({ source, rootPath }) => [source.paths, rootPath]),
    [
      [['C:\\Users\\ann'], 'C:\\Users\\ann'],
      [['C:\\a', 'D:\\b'], '\\\\?\\'],
      [['/srv/caf\udce9'], '/srv/caf\udce9'],
    ],
  )
  assert.equal(await textsOf(repository, imported[1].to), { 'C/a/x': 'x', 'D/b/y': 'y' })
  assert.is((await new TreeReader(repo).lookup(all[0].root, 'hidden')).extra.windowsAttributes, 'hidden')
})

test.run()
