/** A checkpoint's life in every operation but the backup that writes it. */
import { decodeSnapshot, encodeCheckpoint, liveCheckpoints, sealCheckpoint, TreeReader, toHex } from '@larder/core'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import {
  check,
  copy,
  edit,
  forget,
  listSnapshots,
  listUnfinished,
  prune,
  repair,
  restore,
  restoreArchive,
  stats,
} from '../../src/library.ts'
import { takeLease } from '../../src/protocol/leases.ts'
import { files, NO_WASTE, setUp, sizeOf } from '../operations/prune/prune-support.ts'
import {
  allEntries,
  assertRestores,
  collectingLog,
  deleteAll,
  fileBytes,
  inspect,
  keysOf,
  quickRepo,
  rejects,
  tempDir,
} from '../support.ts'

const OLD = files('old', 2)
const NEW = files('new', 4)
const NEW_BYTES = 200_000

/** A repository with one snapshot. `stop` leaves what a backup does that is stopped, without running one. */
async function withSnapshot() {
  const log = collectingLog()
  const place = await setUp({ log })
  const { repository, store, save } = place
  const first = await save(OLD)

  const stop = async (tree, { account = 'test', number = 1, inPart = [], leased = false } = {}) => {
    const id = await save(tree, { account: 'scaffold' })
    const repo = await inspect(repository)
    const made = repo.snapshots.all.find((one) => one.id === id)
    await store.delete(`snapshot/${id}`)

    const partial = []
    for (const path of inPart) partial.push({ path, meta: await new TreeReader(repo).lookup(made.root, path) })
    const root = inPart.length > 0 ? repo.snapshots.all.find((one) => one.id === first).root : made.root
    const source = { ...made.source, account }
    const { checkpoint, sealed } = sealCheckpoint(repo, { ...made, source, root, sequence: 2, number, partial })
    await store.put(checkpoint.key, sealed)
    if (leased) await takeLease(repo, source, repo.packs.data.packs.at(-1).footer.ephemeral)
    return checkpoint
  }
  const unfinished = async () => (await listUnfinished(repository)).unfinished.map(({ id }) => id)
  const holdsNew = async () => (await sizeOf(store, 'pack/data/')) > NEW_BYTES
  return { ...place, log, first, stop, unfinished, holdsNew }
}

test('what comes later supersedes a checkpoint, whatever the dates say', () => {
  const FULL = { records: true, chosenTime: false }
  const at = (hour, fields) => {
    const time = new Date(hour * 3_600_000)
    const source = { type: 'local', account: 'a', paths: ['/'] }
    return {
      id: `${hour}`,
      source,
      sequence: 5,
      number: 1,
      time,
      started: time,
      finished: time,
      stored: time,
      ...fields,
    }
  }
  const checkpoint = at(10, { started: new Date(0), vouch: FULL })
  const survives = (fields, hour = 11) =>
    liveCheckpoints([checkpoint], [at(hour, { vouch: FULL, ...fields })]).length === 1
  const longAgo = { time: new Date(-1e9), started: new Date(-1e9) }

  assert.not(survives(longAgo), 'a later snapshot with a slow clock or --time')
  assert.not(survives({ sequence: 2 }), 'a later snapshot after the last ones were forgotten')
  assert.not(survives({ started: new Date(0) }, 9), "the run's own snapshot, in a repository that was moved")
  assert.ok(survives({ sequence: 4, time: new Date(1e13), started: new Date(1e13) }, 9), 'an earlier one, dated ahead')
  assert.ok(survives({ sequence: 4, ...longAgo }), 'an earlier one that was edited since')
  assert.ok(survives({}, 9), 'that of a run beside it, which ended first')
  assert.ok(survives({ source: { ...checkpoint.source, account: 'b' } }), "another source's")
  assert.ok(survives({ sequence: 9, vouch: undefined }), "a backup-only key's")

  const next = at(1, { number: 2, vouch: FULL })
  const unvouched = at(12, { number: 3 })
  assert.equal(liveCheckpoints([checkpoint, next, unvouched], []), [unvouched, next])
  assert.equal(liveCheckpoints([at(3), unvouched], []), [unvouched])
})

test('a checkpoint cannot be passed off as a snapshot, nor as a later checkpoint', async () => {
  const { repository, store, stop, unfinished } = await withSnapshot()
  const checkpoint = await stop(NEW)
  const { keys } = await inspect(repository)
  const body = encodeCheckpoint(checkpoint, keys)
  assert.throws(() => decodeSnapshot(keys, checkpoint.id, body), /does not match its id/)
  assert.is(decodeSnapshot(keys, toHex(keys.id('snapshot', body)), body).vouch, undefined)

  const next = await stop(OLD, { number: 2 })
  await store.put(checkpoint.key.replace('000000000001-', '000000000009-'), await store.get(checkpoint.key))
  assert.equal(await unfinished(), [next.id])
})

test('it is listed apart, read by its id, and never latest', async () => {
  const { repository, log, first, stop } = await withSnapshot()
  const { id, finished, source } = await stop(NEW)
  const [listed] = (await listUnfinished(repository)).unfinished
  assert.equal(
    { ...listed, source: listed.source.paths },
    { id, created: finished, source: source.paths, files: 4, bytes: NEW_BYTES },
  )
  assert.equal((await listUnfinished(repository, { filter: { account: 'other' } })).unfinished, [])
  assert.is((await listSnapshots(repository)).snapshots.length, 1)
  await assertRestores(repository, OLD)
  assert.equal(log.warnings, [])

  const snapshot = id.slice(0, 8)
  await assertRestores(repository, NEW, { snapshot })
  assert.is((await allEntries(repository, { snapshot })).length, 4)
  assert.ok((await fileBytes(repository, 'new001', { snapshot })).equals(NEW.new001))
  const archived = await restoreArchive(repository, { snapshot, format: 'tar', output: `${tempDir()}/tar` })
  assert.equal([archived.unfinished, archived.filesWritten], [true, 4])
  assert.is(log.warnings.filter((line) => line.includes(`${snapshot} is an unfinished backup`)).length, 4)

  const { groups } = await forget(repository, { policy: { last: 1 } })
  assert.equal([groups[0].keep.map((one) => one.id), groups[0].remove], [[first], []])
  await forget(repository, { snapshots: [first] })
  await rejects(restore(repository, { target: tempDir() }), 'NOT_FOUND', new RegExp(`unfinished backup ${snapshot}`))
})

test('a prefix that fits a snapshot and a checkpoint removes neither', async () => {
  const { repository, store, first, stop } = await withSnapshot()
  const { key, id } = await stop(NEW)
  await store.put(key.replace(id, first.slice(0, 4) + id.slice(4)), await store.get(key))
  await rejects(forget(repository, { snapshots: [first.slice(0, 4)] }), 'AMBIGUOUS', /unfinished backup/)
})

test("prune keeps what it needs for 30 days by the store's clock, as stats and a dry run say", async () => {
  const { repository, store, clock, stop, holdsNew } = await withSnapshot()
  const { id } = await stop(NEW, { leased: true })
  const { bytesUnfinished, bytesUnused } = (await stats(repository)).repository
  const dry = await prune(repository, { ...NO_WASTE, dryRun: true })
  assert.ok(bytesUnfinished > NEW_BYTES && dry.bytesSpared > NEW_BYTES && bytesUnused < 20_000)
  assert.ok((await prune(repository, { dryRun: true, withoutSnapshots: [id] })).bytesFreed > NEW_BYTES)

  clock.days = 29
  await prune(repository, NO_WASTE)
  await assertRestores(repository, NEW, { snapshot: id })
  clock.days = 31
  await prune(repository, NO_WASTE)
  assert.equal([await holdsNew(), await keysOf(store, 'checkpoint/')], [false, []])
})

test('prune keeps the parts of files, which no restore shows', async () => {
  const { repository, log, stop, holdsNew } = await withSnapshot()
  const { id } = await stop(NEW, { inPart: Object.keys(NEW) })
  await prune(repository, NO_WASTE)
  assert.ok(await holdsNew())
  await assertRestores(repository, OLD, { snapshot: id })
  assert.match(log.warnings.join(), /"new000" was stored only in part/)
})

test('prune follows a checkpoint that is replaced while it looks', async () => {
  const { repository, store, stop } = await withSnapshot()
  let current = await stop(NEW)
  const repo = await inspect(repository)
  let isJustListed = false
  store.after('list', 'claim/', () => (isJustListed = true))
  store.after('list', 'checkpoint/', async () => {
    if (!isJustListed) return
    isJustListed = false
    const { checkpoint, sealed } = sealCheckpoint(repo, { ...current, number: current.number + 1 })
    await store.put(checkpoint.key, sealed)
    await store.delete(current.key)
    current = checkpoint
  })
  await prune(repository, NO_WASTE)
  await assertRestores(repository, NEW, { snapshot: current.id })
})

test('one that its key could not delete is superseded, cleared by prune, and not revived by forget', async () => {
  for (const forgets of [false, true]) {
    const { repository, store, save, stop, unfinished, holdsNew } = await withSnapshot()
    await stop(NEW)
    const allow = store.fail('delete', 'checkpoint/', 'DENIED')
    const later = await save({ small: 'file' }, { time: new Date(0) })
    allow()
    assert.equal([await unfinished(), (await keysOf(store, 'checkpoint/')).length], [[], 1])

    if (forgets) await forget(repository, { snapshots: [later] })
    await prune(repository, NO_WASTE)
    assert.equal([await holdsNew(), await keysOf(store, 'checkpoint/')], [false, []])
  }
})

test('a damaged one stops nothing, and the one before it serves', async () => {
  const { repository, store, flip, stop, unfinished } = await withSnapshot()
  const earlier = await stop(NEW)
  flip((await stop(OLD, { number: 2 })).key, 50)
  assert.equal(await unfinished(), [earlier.id])
  assert.equal((await check(repository)).errors, [])
  assert.equal((await prune(repository, NO_WASTE)).damage, [])
  assert.equal(await keysOf(store, 'checkpoint/'), [earlier.key])
})

test('one that cannot be read just now loses nothing, and stops nothing', async () => {
  const { repository, store, log, stop } = await withSnapshot()
  const { id } = await stop(NEW)
  const mend = store.fail('get', 'checkpoint/', 'UNREADABLE')
  await prune(repository, NO_WASTE)
  assert.match(log.warnings.join(), /may need is spared/)
  mend()
  await assertRestores(repository, NEW, { snapshot: id })
})

test('the loss of its data fails its restore, and is no damage to snapshots', async () => {
  for (const kind of ['data', 'tree']) {
    const { repository, store, stop } = await withSnapshot()
    const before = await keysOf(store, 'pack/')
    const { id } = await stop(NEW)
    for (const key of await keysOf(store, `pack/${kind}/`)) if (!before.includes(key)) await store.delete(key)

    const outcome = await restore(repository, { snapshot: id, target: tempDir() }).catch((error) => error)
    assert.ok(outcome.code === 'DAMAGED' || outcome.errors.some(({ damage }) => damage))
    assert.equal((await stats(repository)).errors, [])
    assert.equal((await check(repository, { readDataPercent: 100 })).errors, [])
    assert.equal((await prune(repository, NO_WASTE)).damage, [])
    assert.equal((await repair(repository, { snapshots: true })).errors, [])
    await assertRestores(repository, OLD)
  }
})

test('with no snapshot, prune neither fails nor deletes; with --exclusive it gives the checkpoint up', async () => {
  const { repository, store, log, stop, holdsNew, unfinished } = await withSnapshot()
  await stop(NEW)
  await deleteAll(store, 'snapshot/')
  const packs = await keysOf(store, 'pack/')
  await prune(repository, NO_WASTE)
  assert.equal(await keysOf(store, 'pack/'), packs)

  const room = store.before('delete', 'pack/', () => isFull())
  const isFull = store.fail('put', '', 'STORE_FULL')
  await prune(repository, { exclusive: true, deleteEverything: true })
  room()
  assert.equal([await holdsNew(), await unfinished()], [false, []])
  assert.match(log.warnings.join(), /gives up the unfinished backup/)
})

test('forget removes one with those before it and its lease, and says if it cannot', async () => {
  const { repository, store, stop, unfinished, holdsNew } = await withSnapshot()
  const other = await stop({ small: 'file' }, { account: 'other' })
  await stop(OLD)
  const { id } = await stop(NEW, { number: 2, leased: true })
  const snapshots = [id.slice(0, 8)]
  assert.equal((await forget(repository, { snapshots, dryRun: true })).unfinished, [id])
  const allow = store.fail('delete', 'checkpoint/', 'DENIED')
  assert.is((await forget(repository, { snapshots })).refused[0].id, id)
  allow()

  await forget(repository, { snapshots })
  await prune(repository, NO_WASTE)
  assert.equal([await holdsNew(), await unfinished()], [false, [other.id]])
})

test('what an edit excludes survives in no checkpoint and under no lease, and other work is kept', async () => {
  for (const [tree, options, exclude] of [
    [NEW, { leased: true }, 'new00[0-3]'],
    [NEW, { inPart: Object.keys(NEW) }, 'new001'],
    [NEW, {}, 'old000'],
  ]) {
    const { repository, stop, unfinished, holdsNew } = await withSnapshot()
    const other = await stop({ small: 'file' }, { account: 'other' })
    const { id } = await stop(tree, options)
    assert.equal((await edit(repository, { all: true, exclude: [exclude], dryRun: true })).unfinished, [id])
    assert.is((await unfinished()).length, 2)

    assert.equal((await edit(repository, { all: true, exclude: [exclude] })).unfinished, [id])
    await prune(repository, NO_WASTE)
    assert.equal([await holdsNew(), await unfinished()], [false, [other.id]])
  }
})

test('an edit reaches a first backup that is unfinished, and fails if that has to stay', async () => {
  const { repository, store, stop, unfinished } = await withSnapshot()
  const { id } = await stop(NEW)
  await deleteAll(store, 'snapshot/')
  const allow = store.fail('delete', 'checkpoint/', 'DENIED')
  assert.is((await edit(repository, { all: true, exclude: ['new001'] })).errors[0].snapshot, id)
  allow()
  await edit(repository, { all: true, exclude: ['new001'] })
  assert.equal(await unfinished(), [])
})

test('copy leaves it behind', async () => {
  const { repository, stop } = await withSnapshot()
  await stop(NEW)
  const to = await quickRepo()
  assert.is((await copy(repository, { to })).copied.length, 1)
  assert.equal((await listUnfinished(to)).unfinished, [])
})

test.run()
