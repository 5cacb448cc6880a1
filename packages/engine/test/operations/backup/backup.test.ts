import { readdirSync, rmSync, writeFileSync } from 'node:fs'
import { KiB, LarderError, MiB } from '@larder/core'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { backup, listSnapshots, localSource, openStore } from '../../../src/library.ts'
import { nativePrimitives } from '../../../src/native/primitives.ts'
import {
  allEntries,
  assertRestores,
  assertSameTrees,
  backupTree,
  clockAhead,
  collectingLog,
  dir,
  file,
  fileBytes,
  keysOf,
  memorySource,
  noise,
  quickRepo,
  rejects,
  restored,
  scanTree,
  symlink,
  tempDir,
  WatchedStore,
  writeTree,
} from '../../support.ts'

const counts = (result, kind) => ['New', 'Changed', 'Unmodified', 'Removed'].map((status) => result[kind + status])

test('a backup counts what differs from its parent, and reads only that', async () => {
  const repo = await quickRepo()
  const kept = { same: 'same', link: symlink('same'), still: { a: 'a' } }
  const first = await backupTree(repo, {
    ...kept,
    in: { edited: 'old' },
    mode: 'm',
    gone: { x: 'x', sub: { y: 'y' } },
    turns: 't',
  })
  assert.equal(
    [counts(first, 'files'), counts(first, 'dirs')],
    [
      [8, 0, 0, 0],
      [4, 0, 0, 0],
    ],
  )

  const tree = { ...kept, in: { edited: 'new' }, mode: file('m', { mode: 0o600 }), added: 'n', turns: {} }
  const source = memorySource(tree)
  const second = await backup(repo, { source })
  assert.equal(
    [counts(second, 'files'), counts(second, 'dirs')],
    [
      [1, 2, 3, 3],
      [1, 1, 1, 2],
    ],
  )
  assert.equal(source.opened, ['added', 'in/edited'])
  await assertRestores(repo, tree)

  const forced = memorySource(tree)
  assert.is((await backup(repo, { source: forced, force: true })).bytesAddedRaw, 0)
  assert.is(forced.opened.length, 5)
})

test('a local file is trusted by its fingerprint, unless it was written as the parent was read', async () => {
  const path = writeTree({ a: 'one', b: 'two' })
  const source = localSource([path])
  const reread = []
  // Without `local`, every read goes through `open`.
  const watch = (entry) => {
    const open = () => reread.push(entry.name) && entry.open()
    const bound = { previous: (old) => entry.previous(old), fingerprint: entry.fingerprint, refresh: undefined }
    return { ...entry, ...bound, open, local: undefined }
  }
  const watched = {
    ...source,
    async read(context) {
      const { root } = await source.read(context)
      return { root: { ...root, list: async () => (await root.list()).map(watch) } }
    },
  }
  const rereadAfter = async (clock) => {
    const repo = await quickRepo({ clock })
    await backup(repo, { source })
    writeTree('TWO', `${path}/b`)
    await backup(repo, { source: watched })
    return reread.splice(0)
  }
  // The edit keeps the size and the mtime, and the pause lets the ctime move on.
  await new Promise((resolve) => setTimeout(resolve, 20))
  assert.equal(await rereadAfter(clockAhead()), ['b'])
  assert.equal(await rereadAfter(clockAhead(-60_000)), ['a', 'b'])
})

test('the parent is the last snapshot of the same source, whatever its time', async () => {
  const repo = await quickRepo()
  const run = (info, options) => backup(repo, { source: memorySource({ a: 'a' }, info), ...options })
  const first = await run({})
  const second = await run({}, { time: new Date('2001-01-01') })
  const others = [await run({ paths: ['/other'] }), await run({}, { account: 'other' }), await run({ type: 'other' })]
  assert.equal(
    [first, ...others].map(({ parent }) => parent),
    [null, null, null, null],
  )
  assert.is(second.parent, first.snapshot)
  assert.is((await run({})).parent, second.snapshot)
})

test('a dry run counts as a real one does, and changes nothing', async () => {
  const store = new WatchedStore()
  const repo = await quickRepo({ store })
  await backupTree(repo, { a: 'a' })
  store.calls = []
  const tree = { a: 'a', b: noise(3 * MiB) }
  const dry = await backupTree(repo, tree, { dryRun: true, packSize: MiB })
  assert.equal([...store.callsTo('put'), ...store.callsTo('delete')], [])
  assert.is(dry.snapshot, null)
  const real = await backupTree(repo, tree)
  assert.equal({ ...dry, snapshot: real.snapshot, bytesAddedStored: real.bytesAddedStored }, real)
})

test('three bytes put before 64 MiB store about one chunk, and no change stores a few kilobytes', async () => {
  const store = new WatchedStore()
  // The cuts depend on the repository's key, so that is seeded.
  let draws = 0
  const primitives = { ...nativePrimitives(), random: (length) => noise(length, `draw ${draws++}`) }
  const repo = await quickRepo({ store, primitives })
  const edited = noise(64 * MiB + 3)
  const rest = Object.fromEntries(Array.from({ length: 300 }, (_, i) => [`f${i}`, `${i}`]))
  const tree = (bytes) => ({ ...rest, image: file(bytes) })
  await backupTree(repo, tree(edited.subarray(3)))
  store.calls = []
  await backupTree(repo, tree(edited))
  assert.ok(store.bytesPut() > 512 * KiB && store.bytesPut() < 2.5 * MiB, `${store.bytesPut()} bytes`)
  assert.ok((await fileBytes(repo, 'image')).equals(edited))

  store.calls = []
  await backupTree(repo, tree(edited))
  assert.is(store.bytesPut('pack/'), 0)
  assert.ok(store.bytesPut() < 4 * KiB, `${store.bytesPut()} bytes`)
})

test('the store shows no name, content or tag', async () => {
  const store = new WatchedStore()
  const repo = await quickRepo({ store })
  let written = ''
  store.after('put', '', async ({ key }) => {
    const bytes = await store.inner.get(key)
    written += key + Buffer.from(bytes).toString('latin1')
  })
  const tree = {
    'secret-folder': { 'secret-name': file('secret-content', { xattrs: { 'user.secret': 'x' } }) },
    l: symlink('secret-target'),
  }
  const source = memorySource(tree, { account: 'secret-host', paths: ['/secret-path'] })
  await backup(repo, {
    source,
    compression: 'off',
    tags: ['secret-tag'],
    label: 'secret-label',
    meta: { k: 'secret-value' },
  })
  for (const prefix of ['lease/', 'claim/', 'snapshot/', 'index/', 'pack/data/', 'pack/tree/'])
    assert.match(written, prefix)
  assert.not.match(written, 'secret')
})

test('nothing is left outside the repository, and no lease or claim in it', async () => {
  const [place, home, path] = [tempDir(), tempDir(), writeTree({ a: noise(MiB), b: { c: 'c' } })]
  const [before, environment, cwd] = [scanTree(path), { ...process.env }, process.cwd()]
  Object.assign(process.env, { HOME: home, TMPDIR: home, XDG_CACHE_HOME: home })
  process.chdir(home)
  try {
    const repo = await quickRepo({ store: await openStore(`${place}/repo`), threads: 2 })
    await backup(repo, { source: localSource([path]) })
    assertSameTrees(await restored(repo), path)
    assert.equal(
      [...new Set((await keysOf(repo.store)).map((key) => key.split('/')[0]))],
      ['config', 'index', 'keys', 'pack', 'parity', 'snapshot'],
    )
  } finally {
    process.chdir(cwd)
    process.env = environment
  }
  assert.equal([readdirSync(place), readdirSync(home), scanTree(path)], [['repo'], [], before])
})

test('what cannot be read is a gap, and a source with nothing to give makes no snapshot', async () => {
  const repo = await quickRepo()
  const broken = file('', {
    open: async () =>
      (async function* () {
        yield noise(100)
        throw new Error('bad sector')
      })(),
  })
  await rejects(backupTree(repo, { broken }), 'SOURCE_FAILED', /bad sector/)
  assert.equal((await backupTree(repo, { broken, good: 'good' })).errors, [{ path: 'broken', message: 'bad sector' }])
  await assertRestores(repo, { good: 'good' })
  await rejects(backupTree(repo, {}), 'EMPTY_SOURCE')
  assert.equal(
    (await listSnapshots(repo)).snapshots.map(({ errors }) => errors),
    [1],
  )
})

test('files that change or vanish after they are listed are saved as they then are', async () => {
  const repo = await quickRepo()
  const path = writeTree({ a: symlink('first'), grows: 'short', vanishes: 'soon' })
  const onEntry = (entry) => {
    if (entry.path !== 'a') return
    writeFileSync(`${path}/grows`, noise(MiB))
    rmSync(`${path}/vanishes`)
  }
  assert.equal((await backup(repo, { source: localSource([path]), onEntry })).errors, [])
  assertSameTrees(await restored(repo), path)
})

test('values that readers would refuse never reach a snapshot', async () => {
  const repo = await quickRepo()
  await rejects(backupTree(repo, dir({ a: 'a' }, { mode: 0o40755 })), 'USAGE', /mode/)
  await rejects(backupTree(repo, { a: 'a' }, { meta: { ticket: 123 } }), 'USAGE')
  assert.equal(await keysOf(repo.store, 'snapshot/'), [])

  const odd = {
    mode: file('', { mode: -1 }),
    name: file('', { xattrs: { 'a\0': 'x' } }),
    size: file('', { xattrs: { a: noise(7 * MiB) } }),
  }
  const { errors } = await backupTree(repo, { ...odd, good: 'good' })
  assert.equal(
    errors.map(({ path }) => path),
    ['mode', 'name', 'size'],
  )
  assert.equal(
    (await allEntries(repo)).map(({ path }) => path),
    ['good', 'name', 'size'],
  )
})

test('a source that fails to close neither denies the snapshot nor hides an earlier failure', async () => {
  const log = collectingLog()
  const repo = await quickRepo({ log })
  const run = (tree) => {
    const source = memorySource(tree)
    const read = async () => ({ ...(await source.read()), close: () => Promise.reject(new Error('stuck')) })
    return backup(repo, { source: { ...source, read } })
  }
  assert.ok((await run({ a: 'a' })).snapshot)
  assert.match(log.warnings.join(), 'stuck')
  await rejects(run({ a: file('b', { open: () => Promise.reject(new LarderError('DENIED', 'No.')) }) }), 'DENIED')
})

test.run()
