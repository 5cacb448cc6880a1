import { collect, LarderError } from '@larder/core'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import {
  addKey,
  backup,
  forget,
  initRepository,
  MemoryStore,
  openRepository,
  prune,
  retireSources,
  status,
} from '../../src/library.ts'
import { recordRun } from '../../src/operations/status/record.ts'
import { memorySource } from '../support.ts'

const source = { type: 'local', account: 'laptop', paths: ['/home'], job: 'home' }
const reportsIn = (store) => collect(store.list('report/'))

test('a backup-only key that may not delete can report, and a prune clears what it leaves', async () => {
  const store = new MemoryStore()
  const full = await initRepository({ store, password: null, threads: 0 })
  await addKey(full, { password: 'nightly', backupOnly: true })
  const limited = {
    location: 'limited',
    put: (key, bytes) => store.put(key, bytes),
    get: (key, range) => store.get(key, range),
    list: (prefix) => store.list(prefix),
    delete: () => Promise.reject(new LarderError('DENIED', 'No.')),
  }
  const machine = await openRepository({ store: limited, password: 'nightly', threads: 0 })
  for (let night = 1; night <= 5; night++) {
    await recordRun(machine, { source, failures: [{ step: 'backup', message: `Night ${night}.` }] }, {})
  }
  assert.is((await reportsIn(store)).length, 5)
  assert.match(
    (await retireSources(machine, { filter: { job: 'home' } }).catch((error) => error)).message,
    /backup-only/,
  )

  await prune(full)
  assert.is((await reportsIn(store)).length, 1)
  assert.is((await status(machine)).sources[0].lastFailure.message, 'Night 5.')
})

test('the report of a full store gives its room to a prune, and other reports stay', async () => {
  const store = new MemoryStore()
  const repository = await initRepository({ store, password: null, threads: 0 })
  const { snapshot } = await backup(repository, { source: memorySource({ old: Buffer.from('old') }) })
  await backup(repository, { source: memorySource({ kept: Buffer.from('kept') }) })
  await forget(repository, { snapshots: [snapshot] })
  await recordRun(repository, { source: { ...source, job: 'other' }, failures: [{ step: 'before' }] }, {})
  await recordRun(repository, { source, failures: [{ step: 'backup', code: 'STORE_FULL' }] }, {})

  const put = store.put.bind(store)
  store.put = async (key, bytes) => {
    if ((await reportsIn(store)).length > 1) throw new LarderError('STORE_FULL', 'The store is full.')
    await put(key, bytes)
  }
  assert.ok((await prune(repository)).packsDeleted > 0)
  const failed = (await status(repository)).sources.filter(({ state }) => state === 'failed')
  assert.equal(
    failed.map((one) => one.source.job),
    ['other'],
  )
})

test.run()
