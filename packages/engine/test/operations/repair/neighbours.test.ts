import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { concat } from '@larder/core'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { backup, forget, listSnapshots, prune, repair } from '../../../src/library.ts'
import { watching } from '../../damage.ts'
import { allEntries, assertRestores, file, fileBytes, keysOf, memorySource, noise, restored } from '../../support.ts'
import { assertSound, CHUNK, lose, manyFiles, treeOf, withHistory } from './losing.ts'

/** Loses one blob of the middle snapshot, repairs, and gives the id that the snapshot then has. */
async function repaired(trees, choose, options = { snapshots: true }) {
  const made = await withHistory(trees)
  const { at, tree } = await treeOf(made, made.ids[1])
  await lose(made, ...[await choose(at, tree)].flat())
  const result = await repair(made.repository, options)
  assert.equal([result.errors, result.snapshotsDamaged], [[], []])
  await assertSound(made)
  const snapshot = result.snapshotsRewritten.find(({ from }) => from === made.ids[1])?.to ?? made.ids[1]
  return { ...made, result, snapshot }
}

async function filesOf({ repository, snapshot }) {
  const files = {}
  for (const { path, type } of await allEntries(repository, { snapshot })) {
    if (type === 'file') files[path] = String(await fileBytes(repository, path, { snapshot }))
  }
  return files
}

const nodeOf = (path) => async (at) => (await at(path)).tree

/** The leaf of `many` that holds a name. */
const leafWith = (name) => async (at, tree) => {
  for (const link of (await tree.node((await at('many')).tree)).slots.filter(Boolean)) {
    if ((await tree.node(link)).entries.some((entry) => entry.name === name)) return link
  }
}

const chunks = (...seeds) => concat(seeds.map((seed) => noise(CHUNK, `chunk ${seed}`)))
const EIGHTEEN = Array.from({ length: 18 }, (_, i) => i)
/** It has the first 17 chunks at least. */
const firstList = async (at) => (await at('long')).content.parts[0].link

const EXACT = {
  'a root with one change before it and one after': [
    [
      { a: '1', b: '1', gone: 'x' },
      { a: '2', b: '1' },
      { a: '2', b: '2', added: 'y' },
    ],
    nodeOf(''),
  ],
  'a folder whose only change is a deletion': [[{ d: { a: '1', b: '1' } }, { d: { a: '1' } }], nodeOf('d')],
  'a leaf of a folder that was small before': [[{ many: manyFiles(256) }, { many: manyFiles(257) }], leafWith('file0')],
  'the top of a large folder': [
    [{ many: { ...manyFiles(), file1: 'old' } }, { many: manyFiles() }, { many: { ...manyFiles(), file2: 'new' } }],
    nodeOf('many'),
  ],
  'a content object with one change before it and one after': [
    [EIGHTEEN.with(2, 'old'), EIGHTEEN, EIGHTEEN.with(5, 'new')].map((seeds) => ({ long: chunks(...seeds) })),
    firstList,
  ],
}

for (const [what, [trees, choose]] of Object.entries(EXACT)) {
  test(`${what} is rebuilt exactly, even without --snapshots`, async () => {
    const { repository, ids, result, snapshot } = await repaired(trees, choose, {})
    assert.equal([result.snapshotsHealed, result.pathsHit, result.pathsBorrowed], [[ids[1]], [], []])
    await assertRestores(repository, trees[1], { snapshot })
  })
}

const LATER = { mtime: 4_000_000_000n * 1_000_000_000n }
const ROOTS = [
  { same: 'same', changed: 'before', old: 'old', sub: { x: 'before', y: 'y' } },
  { same: 'same', changed: 'lost', sub: { x: 'lost', y: 'y' } },
  { same: 'same', changed: file('after', LATER), new: 'new', sub: { x: 'after', y: 'y' } },
]

test('a lost root gets what both neighbours have, under a name of its own, and it outlives them', async () => {
  const made = await repaired(ROOTS, nodeOf(''))
  assert.equal([made.result.pathsHit, made.result.pathsBorrowed], [[''], ['entries.borrowed']])
  await forget(made.repository, { snapshots: [made.ids[0], made.ids[2]] })
  await prune(made.repository, { maxUnused: { bytes: 0 } })

  const files = { changed: 'before', new: 'new', old: 'old', same: 'same', 'sub/x': 'after', 'sub/y': 'y' }
  const expected = Object.entries(files).map(([path, text]) => [`entries.borrowed/${path}`, text])
  assert.equal(await filesOf(made), Object.fromEntries(expected))

  made.log.warnings.length = 0
  assert.equal(readdirSync(await restored(made.repository)), ['entries.borrowed'])
  assert.match(made.log.warnings.join('\n'), /incomplete[\s\S]*may be older, newer/)
})

test('a snapshot with stand-ins pushes no true one out, and the next backup reuses none', async () => {
  const tree = { 'entries.borrowed': { same: 'same' } }
  const { repository, ids, snapshot } = await repaired(ROOTS.slice(0, 2), nodeOf(''))
  assert.equal(
    (await listSnapshots(repository)).snapshots.map(({ id, errors }) => [id, errors]),
    [
      [snapshot, 1],
      [ids[0], 0],
    ],
  )
  await forget(repository, { policy: { last: 1 }, timezone: 'UTC' })
  assert.ok((await listSnapshots(repository)).snapshots.some(({ id }) => id === ids[0]))

  const source = memorySource(tree)
  await backup(repository, { source })
  assert.equal(source.opened, ['entries.borrowed/same'])
})

test('one lost leaf of a large folder borrows just its own names', async () => {
  const trees = ['before', 'lost'].map((text) => ({ many: { ...manyFiles(), file7: text } }))
  const made = await repaired(trees, leafWith('file7'))
  const files = await filesOf(made)
  const borrowed = Object.keys(files).filter((path) => path.startsWith('many/entries.borrowed/'))
  assert.ok(borrowed.length > 1 && borrowed.length < 30)
  assert.equal([files['many/entries.borrowed/file7'], files['many/file7']], ['before', undefined])
  assert.equal(
    Object.keys(files)
      .map((path) => path.split('/').at(-1))
      .sort(),
    Object.keys(manyFiles()).sort(),
  )
})

test('a file whose list of chunks is lost gets the nearest whole version beside it', async () => {
  const trees = [EIGHTEEN.with(2, 'old'), EIGHTEEN].map((seeds) => ({ long: chunks(...seeds) }))
  const { repository, snapshot, result } = await repaired(trees, firstList)
  assert.equal(result.pathsBorrowed, ['long.borrowed'])
  assert.not.ok((await allEntries(repository, { snapshot })).some(({ path }) => path === 'long'))
  assert.ok((await fileBytes(repository, 'long.borrowed', { snapshot })).equals(trees[0].long))
})

test('where the nearest neighbour has lost the same, a further one serves', async () => {
  const trees = [{ d: { a: 'first' } }, { d: { a: 'other' } }, { d: { a: 'other' }, b: 'b' }]
  const made = await repaired(trees, nodeOf('d'))
  assert.is(made.result.snapshotsRewritten.length, 2)
  for (const { to } of made.result.snapshotsRewritten) {
    assert.is((await filesOf({ ...made, snapshot: to }))['d/entries.borrowed/a'], 'first')
  }
})

test('a stand-in is no hard link to a true file, and takes no true name', async () => {
  const linked = (text) => ({ a: file(text, { hardlink: 'h' }), d: { b: file(text, { hardlink: 'h' }) } })
  const made = await repaired([linked('one'), linked('two')], nodeOf('d'))
  const target = await restored(made.repository, { snapshot: made.snapshot })
  assert.equal(
    ['a', 'd/entries.borrowed/b'].map((path) => readFileSync(join(target, path), 'utf8')),
    ['two', 'one'],
  )
  const { at } = await treeOf(made, made.snapshot)
  assert.is((await at('d/entries.borrowed/b')).hardlink, undefined)

  const trees = ['before', 'lost'].map((text) => ({
    many: { ...manyFiles(), 'entries.borrowed': 'true', file7: text },
  }))
  const files = await filesOf(await repaired(trees, leafWith('file7')))
  assert.equal([files['many/entries.borrowed'], files['many/entries.2.borrowed/file7']], ['true', 'before'])
})

test('nothing is borrowed from another history, without --snapshots, or in a dry run', async () => {
  const made = await withHistory([{ a: 'lost' }])
  await backup(made.repository, { source: memorySource({ a: 'mine' }, { account: 'another' }) })
  await lose(made, await nodeOf('')((await treeOf(made, made.ids[0])).at))

  const dry = await watching(made.store, () => repair(made.repository, { snapshots: true, dryRun: true }))
  assert.equal(dry.changes, [])
  assert.equal((await repair(made.repository)).snapshotsDamaged, made.ids)
  assert.equal((await repair(made.repository, { snapshots: true })).pathsBorrowed, [])
})

test('nothing is given up while a neighbour cannot be read', async () => {
  const made = await withHistory([{ a: 'before' }])
  const [pack] = await keysOf(made.store, 'pack/tree/')
  const { snapshot } = await backup(made.repository, { source: memorySource({ a: 'lost' }) })
  await lose(made, await nodeOf('')((await treeOf(made, snapshot)).at))
  await repair(made.repository)

  made.store.fail('get', pack, 'UNREADABLE')
  const { snapshotsRewritten, snapshotsDamaged } = await repair(made.repository, { snapshots: true })
  assert.equal([snapshotsRewritten, snapshotsDamaged], [[], [snapshot]])
})

test.run()
