import { collect, lockRecordsIn } from '@larder/core'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { check, openRepository, openStore } from '../../src/library.ts'
import { readLockRecord } from '../../src/protocol/lock-records.ts'
import { inspect } from '../support.ts'

test("the fixture's record of locks is read, with its vouch, and check finds no fault in it", async () => {
  const store = await openStore('fixtures/format-1-locks')
  const repository = await openRepository({ store, threads: 0 })
  const repo = await inspect(repository)
  const [listed] = lockRecordsIn(await collect(store.list('index/')))
  const { locks, snapshots, period, protectedUntil } = await readLockRecord(repo, listed)

  const until = new Date('2030-01-01T00:00:00Z')
  assert.equal([listed.isVouched, period, protectedUntil], [true, 30 * 86_400_000, until])
  assert.equal(snapshots, [repo.snapshots.all[0].id])
  assert.equal([...locks.values()], Array(5).fill({ mode: 'governance', until }))
  assert.equal((await check(repository, { readDataPercent: 100 })).errors, [])
})

test.run()
