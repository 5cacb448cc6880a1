import { BlobReader, TreeReader } from '@larder/core'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { backup, check, edit, prune } from '../../../src/library.ts'
import { victim } from '../../damage.ts'
import { assertRestores, backupTree, file, inspect, keysOf, memorySource, quickRepo, rejects } from '../../support.ts'

/** The plaintext of every blob, every snapshot, and every copy of a snapshot in a catalog. */
async function everything(repository) {
  const repo = await inspect(repository)
  const pieces = [...repo.snapshots.records().values(), ...repo.snapshots.catalogs.known.values()].map(
    ({ body }) => body,
  )
  for (const kind of ['tree', 'data']) {
    const reader = new BlobReader(repo, kind)
    for (const pack of repo.packs[kind].packs)
      for (let blob = 0; blob < pack.footer.blobCount; blob++) pieces.push(await reader.readCopy({ pack, blob }))
  }
  return Buffer.concat(pieces).toString()
}

const unreadable = () => file('', { open: () => Promise.reject(new Error('no access')) })

for (const gaps of [1, 100]) {
  test(`after an edit and a prune, nothing is left of a file that shared a frame, or of ${gaps} gaps`, async () => {
    const repository = await quickRepo()
    const locked = Object.fromEntries(Array.from({ length: gaps }, (_, i) => [`hush-gap${i}`, unreadable()]))
    const app = { a: 'before', 'hush-name': 'hush-content', z: 'after', ...locked }
    await backupTree(repository, { app, other: unreadable() })
    await backupTree(repository, { app, more: 'more' })
    const before = (await inspect(repository)).snapshots.all
    for (const text of ['hush-name', 'hush-content', 'hush-gap']) assert.match(await everything(repository), text)

    assert.is((await edit(repository, { all: true, exclude: ['hush-*'] })).edited.length, 2)
    const repo = await inspect(repository)
    assert.not(before.some(({ id }) => repo.snapshots.catalogs.known.has(id)))
    assert.equal(
      repo.snapshots.all.map(({ time, original }) => [time, original]),
      before.map(({ time, id }) => [time, id]),
    )
    assert.equal(
      repo.snapshots.all.map(({ gapCount }) => gapCount),
      [0, 1],
    )
    assert.equal(
      (await new TreeReader(repo).gaps(repo.snapshots.all[1])).map(({ path }) => path),
      ['other'],
    )

    await prune(repository, { maxUnused: { bytes: 0 } })
    assert.not.match(await everything(repository), 'hush')
    assert.is((await keysOf(repository.store, 'index/snapshot/')).length, 1)
    assert.equal((await check(repository, { readDataPercent: 100 })).errors, [])
    await assertRestores(repository, { app: { a: 'before', z: 'after' }, more: 'more' })
  })
}

test('a dry run, an edit that changes nothing and one that would leave no file all leave the store alone', async () => {
  const repository = await quickRepo()
  const source = memorySource({ a: '1', b: '2' }, { type: 'local' })
  const { snapshot } = await backup(repository, { source, tags: ['x'], label: 'one' })
  const keys = await keysOf(repository.store)
  const dry = await edit(repository, { all: true, exclude: ['/tree/a'], dryRun: true })
  assert.equal(dry.edited, [{ from: snapshot, to: null, removed: ['a'] }])
  assert.equal((await edit(repository, { all: true, label: 'one', addTags: ['x'], exclude: ['c'] })).unchanged, [
    snapshot,
  ])
  assert.match((await edit(repository, { all: true, exclude: ['*'] })).errors[0].problem, 'larder forget')
  await rejects(edit(repository, { label: 'two' }), 'USAGE')
  assert.equal(await keysOf(repository.store), keys)
})

test('a damaged snapshot stays, and the others are edited', async () => {
  const { repository, store, data, ids } = await victim()
  const { snapshot } = await backupTree(repository, { sound: 'sound' })
  await store.delete(data.key)
  const { edited, errors } = await edit(repository, { all: true, addTags: ['x'] })
  assert.equal(
    edited.map(({ from }) => from),
    [snapshot],
  )
  assert.equal(
    errors.map(({ snapshot, damage }) => [snapshot, damage]),
    ids.map((id) => [id, true]),
  )
})

test.run()
