import { MemoryStore } from '@larder/stores'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { rejects } from '../../../../core/test/support.ts'
import { addKey, copy, edit, forget, listSnapshots, prune, repair } from '../../../src/library.ts'
import { keysOf, quickRepo } from '../../support.ts'
import { bucket, noise, save, stocked } from './undelete-support.ts'

test('a bucket reads as it was at each time, whatever came later', async () => {
  const place = await stocked()
  const [first, ...rest] = place.snapshots
  const whole = place.now()
  await forget(place.repository, { snapshots: [first.id] })
  await prune(place.repository, { maxUnused: { bytes: 0 } })
  const pruned = place.now()
  await place.alter((key, bytes) => noise(key, bytes.length))
  await place.alter()
  await save(await place.initOnTop({ password: 'other' }), 9)

  const before = place.state()
  await place.assertHas(place.snapshots, { asOf: whole })
  await place.assertHas(rest, { asOf: pruned })
  assert.equal([place.state(), place.log.warnings], [before, []])
})

test('the past can be copied from, and not written to', async () => {
  const place = await stocked()
  const past = await place.open({ asOf: place.now() })
  const snapshots = [place.snapshots[0].id]
  const before = place.state()

  const writes = [
    () => save(past, 4),
    () => forget(past, { snapshots }),
    () => prune(past),
    () => edit(past, { snapshots, label: 'new' }),
    () => addKey(past, { recovery: true }),
  ]
  for (const write of writes) await rejects(write(), 'REFUSED', /only be read/)
  await repair(past).catch(() => {})

  const to = await quickRepo()
  await copy(past, { to })
  assert.is((await listSnapshots(to)).snapshots.length, 3)
  assert.equal(place.state(), before)
})

test('a store without versions, a time without a repository and a bad time are refused', async () => {
  const place = await stocked()
  const store = new MemoryStore()
  await quickRepo({ store })
  await rejects(place.open({ store, asOf: new Date() }), 'REFUSED', /keeps no old versions/)
  await rejects(place.undelete({ store }), 'REFUSED', /keeps no old versions/)
  await rejects(place.open({ asOf: new Date(0) }), 'NO_REPOSITORY', /oldest version of its config is from 20/)
  await rejects(place.undelete({ asOf: new Date(0) }), 'NO_REPOSITORY', /Choose a time/)
  await rejects(place.open({ asOf: '2025-01-01' }), 'USAGE', /valid Date/)
  await rejects(bucket().undelete(), 'NO_REPOSITORY', /No version of any key slot/)
})

test('init refuses to build over old versions, unless it is told to or may not look', async () => {
  const place = await stocked()
  await place.alter()
  await rejects(place.init(), 'NOT_EMPTY', /larder undelete.*--afresh/)
  assert.equal(await keysOf(place.store), [])

  await place.init({ afresh: true })
  await place.assertHas([])
  await place.alter()
  await place.initOnTop()
  assert.equal(place.log.warnings, [])
})

test('a repository that does not open says when undelete would help, and only then', async () => {
  const noHint = /^(?!.*undelete)/
  await rejects(bucket().open(), 'NO_REPOSITORY', noHint)

  const place = await stocked()
  await rejects(place.open({ password: 'wrong' }), 'WRONG_PASSWORD', noHint)
  await place.alter(undefined, 'keys/')
  await rejects(place.open(), 'DAMAGED', /larder undelete/)
  await place.alter()
  await rejects(place.open(), 'NO_REPOSITORY', /^(?!.*larder init).*deleted there: "larder undelete"/)
  await place.initOnTop({ password: 'other' })
  await rejects(place.open(), 'WRONG_PASSWORD', /overwritten there: "larder undelete"/)
  await place.alter((key) => noise(key))
  await rejects(place.open(), 'DAMAGED', /larder undelete/)
})

test.run()
