import * as fs from 'node:fs'
import { setImmediate } from 'node:timers/promises'
import { MiB } from '@larder/core'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { addKey, backup, localSource, openRepository, streamSource } from '../../../../src/library.ts'
import { deleteAll, file, keysOf, memorySource, noise, rejects, writeTree } from '../../../support.ts'
import {
  failingAt,
  finish,
  killable,
  letPass,
  MINUTE,
  outage,
  savedPaths,
  setUp,
  unfinished,
  watched,
} from './resume-support.ts'

const TREE = { a: { one: '1', two: '2' }, b: { deep: { three: '3', four: '4' }, five: '5' }, c: '6' }
const ALL = ['a/one', 'a/two', 'b/deep/four', 'b/deep/three', 'b/five', 'c']
const numbered = (count, size = 10) =>
  Object.fromEntries(Array.from({ length: count }, (_, i) => [`f${1000 + i}`, noise(size, `${i}`)]))

test("after a source's outage the next run says that it resumes, reads only the rest, and leaves nothing behind", async () => {
  const { repository, store, log, checkpointKeys } = await setUp()
  const saved = await unfinished(repository, { source: failingAt(memorySource(TREE), 'b/deep/three') })
  assert.equal([saved.files, saved.bytes], [3, 3])
  assert.equal(await savedPaths(repository), ALL.slice(0, 3))
  assert.equal(await keysOf(store, 'snapshot/'), [])

  const told = []
  assert.equal(await finish(repository, memorySource(TREE), { onResume: (from) => told.push(from) }), ALL.slice(3))
  assert.equal(told, [saved])
  assert.equal([await checkpointKeys(), await keysOf(store, 'lease/'), log.warnings], [[], [], []])
})

test('a signal saves a checkpoint, even while the source hangs or the snapshot is being claimed', async () => {
  const { repository, store } = await setUp()
  const first = new AbortController()
  const hang = (path) => path === 'b/five' && new Promise(() => first.abort())
  const source = watched(memorySource(TREE), { onOpen: hang })
  assert.is((await unfinished(repository, { source, signal: first.signal }, 'INTERRUPTED')).files, 4)

  const second = new AbortController()
  store.after('put', 'claim/', () => second.abort(), 1)
  const options = { source: memorySource(TREE), signal: second.signal }
  assert.is((await unfinished(repository, options, 'INTERRUPTED')).files, 6)
  assert.equal([await keysOf(store, 'snapshot/'), await keysOf(store, 'claim/')], [[], []])
  assert.equal(await finish(repository, memorySource(TREE)), [])
})

test('a checkpoint carries over what the run has not reached, and a stop with nothing new writes nothing', async () => {
  const { repository, store, checkpointKeys } = await setUp()
  await unfinished(repository, { source: failingAt(memorySource(TREE), 'c') })
  const grown = { ...TREE, a: { new: 'n', newer: 'm', ...TREE.a } }
  const saved = await unfinished(repository, { source: failingAt(memorySource(grown), 'a/newer') })
  assert.equal(await savedPaths(repository), ['a/new', ...ALL.slice(0, 5)])
  assert.is((await checkpointKeys()).length, 1)

  store.calls.length = 0
  assert.equal(await unfinished(repository, { source: failingAt(memorySource(grown), 'a/newer') }), saved)
  assert.equal([store.bytesPut('checkpoint/'), store.bytesPut('pack/')], [0, 0])
  assert.equal(await finish(repository, memorySource(grown)), ['a/newer', 'c'])
})

test('a listing that fails because of the stop does not replace what was saved of its folder', async () => {
  const { repository } = await setUp()
  await unfinished(repository, { source: failingAt(memorySource(TREE), 'c') })
  const stop = new AbortController()
  const inner = memorySource({ 0: 'new', ...TREE })
  const read = async (context) => {
    const entries = await (await inner.read(context)).root.list()
    entries.find(({ name }) => name === 'a').list = async () => {
      do await setImmediate()
      while (!inner.opened.includes('0'))
      stop.abort()
      throw new Error('aborted')
    }
    return { root: { name: '', type: 'dir', mtime: 0n, list: async () => entries } }
  }
  await unfinished(repository, { source: { ...inner, read }, signal: stop.signal }, 'INTERRUPTED')
  assert.equal(await savedPaths(repository), ['0', ...ALL.slice(0, 5)])
})

test('a checkpoint gives no listing, and no content that has changed or is no longer stored', async () => {
  const { repository, store } = await setUp()
  await unfinished(repository, { source: failingAt(memorySource(TREE), 'c') })
  const changed = { ...TREE, a: { one: 'X' } }
  assert.equal(await finish(repository, memorySource(changed)), ['a/one', 'c'])

  for (const lost of ['pack/data/', 'pack/']) {
    const source = () => memorySource(TREE, { account: lost })
    await deleteAll(store, 'snapshot/')
    await unfinished(repository, { source: failingAt(source(), 'c') })
    await deleteAll(store, lost)
    assert.equal(await finish(repository, source()), ALL)
  }
})

test('a file that changed just before it was read is not trusted, however often it is carried over', async () => {
  const { repository, clock } = await setUp()
  const folder = writeTree({ m: 'settled', n: 'racy', z: 'last' })
  clock.time = Date.now() + 2 * MINUTE
  // With no inode to go by, a write in the same tick leaves a file looking as it did.
  const stamp = new Date(clock.time)
  fs.utimesSync(`${folder}/n`, stamp, stamp)
  const source = () => localSource([folder], { ignoreInode: true })
  await unfinished(repository, { source: failingAt(source(), 'z') })
  fs.writeFileSync(`${folder}/n`, 'RACY')
  fs.utimesSync(`${folder}/n`, stamp, stamp)

  clock.pass(60 * MINUTE)
  for (const name of ['a', 'b']) fs.writeFileSync(`${folder}/${name}`, name)
  await unfinished(repository, { source: failingAt(source(), 'b') })
  clock.pass(60 * MINUTE)
  assert.equal(await finish(repository, source()), ['b', 'n', 'z'])
})

test('a forced run resumes only from a forced run', async () => {
  const { repository } = await setUp()
  await backup(repository, { source: memorySource(TREE) })
  const changed = { ...TREE, b: { ...TREE.b, five: 'V' }, c: 'VI' }
  await unfinished(repository, { source: failingAt(memorySource(changed), 'c') })

  const forced = failingAt(memorySource(changed), 'b/deep/three')
  await unfinished(repository, { source: forced, force: true })
  assert.equal(forced.opened(), ALL.slice(0, 3))
  assert.equal(await finish(repository, memorySource(changed), { force: true }), ALL.slice(3))
})

test("a backup-only key resumes, but a full key does not take its checkpoint's word", async () => {
  const { repository, store, clock } = await setUp()
  await addKey(repository, { password: 'limited', backupOnly: true })
  const limited = await openRepository({ store, clock, password: 'limited', threads: 0 })
  const forged = { ...TREE, a: { ...TREE.a, one: file('!', { fingerprint: 'true' }) } }
  await unfinished(limited, { source: failingAt(memorySource(forged), 'b/five') })
  const again = failingAt(memorySource(forged), 'c')
  await unfinished(limited, { source: again })
  assert.equal(again.opened(), ['b/five'])

  const real = { ...TREE, a: { ...TREE.a, one: file('1', { fingerprint: 'true' }) } }
  assert.equal(await finish(repository, memorySource(real)), ALL)
})

test('a job resumes when its root moves up and down', async () => {
  const { repository } = await setUp()
  const top = writeTree({ a: { first: '1', second: '2' }, m: { n: { x: 'x', y: 'y', z: 'z' } } })
  const job = 'nightly'
  await unfinished(repository, { job, source: failingAt(localSource([`${top}/m/n`]), 'z') })
  await unfinished(repository, { job, source: failingAt(localSource([`${top}/a`, `${top}/m/n`]), 'a/second') })
  assert.equal(await savedPaths(repository), ['a/first', 'm/n/x', 'm/n/y'])
  assert.equal(await finish(repository, localSource([`${top}/m`]), { job }), ['n/z'])
})

test('every run gets further, however short its time, and whatever changes each night', async () => {
  const { repository, clock } = await setUp()
  let result = null
  let files = 0
  for (let night = 0; !result; night++) {
    const inner = memorySource({ 0: `log ${night}`, ...TREE })
    const source = watched(inner, { onOpen: () => clock.pass(MINUTE) })
    result = await backup(repository, { source, maxDuration: 1 }).catch((error) => {
      assert.is(error.code, 'UNFINISHED')
      assert.ok(error.saved.files > files)
      files = error.saved.files
    })
  }
  assert.ok(files > 0)
  assert.is(result.filesNew, 7)
})

test('a maximum duration stops the run on time', async () => {
  const { repository, clock } = await setUp()
  const source = watched(memorySource(numbered(30)), { onOpen: () => clock.pass(MINUTE) })
  const { files } = await unfinished(repository, { source, maxDuration: 10 * MINUTE }, 'UNFINISHED')
  assert.ok(files === 9 || files === 10, `${files}`)
  await rejects(backup(repository, { source, maxDuration: 0 }), 'USAGE')
})

test('no checkpoint comes from a run of a minute, a dry run or a stream', async () => {
  const { repository, clock, store } = await setUp()
  const taking = (each, info) => watched(memorySource(TREE, info), { onOpen: () => clock.pass(each) })
  await backup(repository, { source: taking(MINUTE / 6) })
  await backup(repository, { source: taking(10 * MINUTE, { account: 'dry' }), dryRun: true, maxDuration: 1 })
  async function* slow() {
    for (const seed of ['a', 'b']) {
      yield noise(9 * MiB, seed)
      clock.pass(10 * MINUTE)
    }
    throw outage()
  }
  await rejects(backup(repository, { source: streamSource('dump', slow()) }), 'SOURCE_FAILED')
  assert.is(store.bytesPut('checkpoint/'), 0)
})

test("a kill loses at most five minutes' work, whenever it comes", async () => {
  for (const minutes of [6, 7, 8, 9, 10, 23]) {
    const { repository, clock, store, checkpointKeys } = await setUp()
    const { abandon, kill, revive } = killable(store)
    const onOpen = (path) => (path === `f${1000 + minutes}` ? kill() : letPass(clock, MINUTE))
    await rejects(
      backup(repository, { source: watched(memorySource(numbered(25)), { onOpen }), abandon }),
      'INTERRUPTED',
    )
    revive()
    assert.is((await checkpointKeys()).length, 1)
    const again = await finish(repository, memorySource(numbered(25)))
    assert.ok(again.length <= 25 - minutes + 5, `${again.length} read after ${minutes} minutes`)
  }
})

test('a checkpoint is written while the source stalls', async () => {
  const { repository, clock, store } = await setUp()
  const { abandon, kill } = killable(store)
  const onOpen = async (path) => {
    if (path !== 'c') return
    await letPass(clock, 4 * MINUTE)
    kill()
  }
  await rejects(backup(repository, { source: watched(memorySource(TREE), { onOpen }), abandon }), 'INTERRUPTED')
  assert.equal(await savedPaths(repository), ALL.slice(0, 5))
})

test('checkpoints add at most 2% to the size of a run that stores only 1 MiB a minute', async () => {
  const tree = Object.fromEntries([0, 1, 2].map((i) => [`d${i}`, {}]))
  for (const [i, [name, bytes]] of Object.entries(numbered(240, 64 * 1024)).entries()) tree[`d${i % 3}`][name] = bytes
  const sizes = []
  for (const each of [0, MINUTE / 16]) {
    const { repository, clock, store } = await setUp()
    await backup(repository, { source: watched(memorySource(tree), { onOpen: () => letPass(clock, each) }) })
    assert.is(store.callsTo('put', 'checkpoint/').length, each && 5)
    sizes.push(store.bytesPut())
  }
  assert.ok(sizes[1] <= 1.02 * sizes[0], `${sizes}`)
})

test('a checkpoint that cannot be written is a warning, and one that cannot be deleted is not', async () => {
  const { repository, clock, store, log } = await setUp()
  const slow = (info) => watched(memorySource(TREE, info), { onOpen: () => letPass(clock, MINUTE) })
  const allow = store.fail('put', 'checkpoint/')
  await backup(repository, { source: slow() })
  assert.match(log.warnings[0], /A checkpoint could not be written/)
  await rejects(backup(repository, { source: slow({ account: 'other' }), maxDuration: 1 }), 'STORE_FAILED')
  allow()

  log.warnings.length = 0
  store.fail('delete', '', 'DENIED')
  await backup(repository, { source: slow({ account: 'third' }) })
  await backup(repository, { source: slow({ account: 'third' }), onResume: () => assert.unreachable() })
  assert.equal(log.warnings, [])
})

test('on a full store the checkpoints go, as the leases do', async () => {
  const { repository, store, checkpointKeys } = await setUp()
  await unfinished(repository, { source: failingAt(memorySource(TREE), 'c') })
  store.fail('put', 'pack/', 'STORE_FULL')
  await rejects(backup(repository, { source: memorySource(TREE) }), 'STORE_FULL')
  assert.equal([await checkpointKeys(), await keysOf(store, 'lease/')], [[], []])
})

test.run()
