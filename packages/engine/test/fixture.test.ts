import { readFileSync } from 'node:fs'
import { readMarkers, TreeReader } from '@larder/core'
import { readXattrs } from '@larder/os'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import {
  backup,
  check,
  listKeys,
  listSnapshots,
  listUnfinished,
  MemoryStore,
  openRepository,
  openStore,
} from '../src/library.ts'
import {
  checkpointTrees,
  FIXTURE_BACKUP_PASSWORD,
  FIXTURE_GAP_COUNTS,
  FIXTURE_IDENTITY,
  FIXTURE_PASSWORD,
  FIXTURE_SNAPSHOTS,
  HINTS_SNAPSHOTS,
} from './fixture-trees.ts'
import {
  assertRestores,
  assertSameTrees,
  collectingLog,
  file,
  fileBytes,
  inspect,
  keysOf,
  memorySource,
  restored,
  WatchedStore,
  writeTree,
} from './support.ts'

const log = collectingLog()
const store = new WatchedStore(await openStore('fixtures/format-1'))
for (const op of ['put', 'delete']) store.fail(op, '', 'DENIED')
const repo = await openRepository({ store, password: FIXTURE_PASSWORD, log })

test('every snapshot of the format 1 fixture restores as it was described', async () => {
  const snapshots = (await listSnapshots(repo)).snapshots.filter(({ source }) => source.account === 'fixture').reverse()
  assert.equal(log.warnings, [])
  assert.equal(
    snapshots.map(({ parent }) => parent),
    [null, snapshots[0].id],
  )
  for (const [i, { tree, options }] of FIXTURE_SNAPSHOTS.entries()) {
    const { id, created, tags, label, meta, source } = snapshots[i]
    assert.equal(
      [created, tags, label, meta, source.account],
      [options.time, options.tags, options.label ?? null, options.meta ?? {}, 'fixture'],
    )
    const [actual, expected] = [await restored(repo, { snapshot: id }), writeTree(tree)]
    assertSameTrees(actual, expected)
    for (const path of ['attributes/inline', 'attributes/spilled']) {
      assert.equal(readXattrs(`${actual}/${path}`), readXattrs(`${expected}/${path}`))
    }
  }
})

test('the fixture holds the forms that only large things take', async () => {
  const core = await inspect(repo)
  const tree = new TreeReader(core)
  const at = (path) => tree.lookup(core.snapshots.all[0].root, path)
  assert.ok((await at('content/spilled.bin')).content.depth > 0)
  assert.ok((await at('content/several-chunks.txt')).content.parts.length > 1)
  assert.is((await at('content/zeros.bin')).content.parts[0].link, null)
  assert.type((await at('attributes/spilled')).xattrs, 'string')
  assert.instance((await at('attributes/inline')).xattrs, Array)
  assert.ok((await at('many')).files > 256)
})

test('the fixture opens through each kind of slot', async () => {
  for (const [type, access, credential] of [
    ['password', 'full', { password: FIXTURE_PASSWORD }],
    ['password', 'backup', { password: FIXTURE_BACKUP_PASSWORD }],
    ['age', 'full', { identity: FIXTURE_IDENTITY }],
    ['recovery', 'full', { recoveryPhrase: readFileSync('fixtures/format-1.phrase', 'utf8') }],
    ['open', 'full', {}],
  ]) {
    const opened = await openRepository({ store, threads: 0, ...credential })
    const key = (await listKeys(opened)).find(({ current }) => current)
    assert.equal([key.type, key.access, key.state], [type, access, access === 'full' ? 'genuine' : 'unverified'])
    assert.is((await listSnapshots(opened)).snapshots.length, 4)
    if (access === 'full') assert.is(String(await fileBytes(opened, 'hello.txt')), 'Hello again.\n')
  }
})

test('the fixture holds markers, both forms of gap list and a device, and is sound', async () => {
  const core = await inspect(repo)
  const tree = new TreeReader(core)
  const marker = async (kind) => (await readMarkers(core, kind))[0].marker
  assert.is((await marker('lease')).source.account, 'fixture')
  assert.is((await marker('claim')).snapshot, core.snapshots.all[0].id)
  assert.is((await marker('retire')).packs.length, 1)
  for (const count of FIXTURE_GAP_COUNTS) {
    const snapshot = core.snapshots.all.find(({ gapCount }) => gapCount === count)
    assert.equal([Array.isArray(snapshot.gaps), (await tree.gaps(snapshot)).length], [count === 1, count])
    assert.equal((await tree.lookup(snapshot.root, 'null')).device, [1, 3])
    const { sourceId, extra } = await tree.lookup(snapshot.root, 'kept')
    assert.equal([sourceId, extra.mimeType, (await tree.gaps(snapshot))[0].sourceId], ['id-kept', 'text/plain', 'id-0'])
    assert.equal(
      [snapshot.source.name, snapshot.source.job, snapshot.state.token],
      ['With gaps', `job-${count}`, 'next'],
    )
    assert.match(snapshot.exclusions, /^[0-9a-f]{64}$/)
  }
  assert.equal((await check(repo)).errors, [])
})

test('the fixture with hints restores, and its vouches, hold and filler still count', async () => {
  const hints = await openRepository({ store: await openStore('fixtures/format-1-hints') })
  const [third, second, first] = (await inspect(hints)).snapshots.all
  for (const [i, { id, vouch }] of [first, second].entries()) {
    assertSameTrees(await restored(hints, { snapshot: id }), writeTree(HINTS_SNAPSHOTS[i].tree))
    assert.equal(vouch, { records: true, chosenTime: true })
  }
  assert.equal([second.massChange, third.holds[0].snapshot, third.fillers], [true, first.id, [second.id]])
})

test('the fixture with a checkpoint restores, and a backup resumes from it in mid-file', async () => {
  const { before, saved, large } = checkpointTrees()
  const [original, copy] = [await openStore('fixtures/format-1-checkpoint'), new MemoryStore()]
  for (const key of await keysOf(original)) await copy.put(key, await original.get(key))
  const repository = await openRepository({ store: copy, threads: 0 })
  const [{ id }] = (await listUnfinished(repository)).unfinished
  await assertRestores(repository, before)
  await assertRestores(repository, saved, { snapshot: id })

  const offsets = []
  const openAt = async (offset) => {
    offsets.push(offset)
    return (async function* () {
      yield large.subarray(offset)
    })()
  }
  const source = memorySource({ ...saved, 'the-last': file(large, { openAt }) })
  await backup(repository, { source })
  assert.equal([source.opened, offsets.map((offset) => offset >= 8 << 20)], [[], [true]])
  await assertRestores(repository, { ...saved, 'the-last': large })
})

test.run()
