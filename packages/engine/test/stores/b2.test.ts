import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { failure, NO_DELETE, READ_ONLY, withB2 } from '../../../stores/test/b2/b2-server.ts'
import { openRepository } from '../../src/session/open.ts'
import { assertRestores, backupTree, collectingLog, keysOf, noise, quickRepo, rejects } from '../support.ts'

const treeOf = (night) => ({
  big: noise(1_500_000),
  folder: { note: `night ${night}`, new: noise(200_000, `${night}`), empty: '' },
})
const coldStart = async (b2, options = {}, log = collectingLog()) =>
  openRepository({ store: await b2.open({ ...options, log }), threads: 0, log })

test(
  'a key that may not delete backs up, and one that may only read restores',
  withB2(async (b2) => {
    const key = { capabilities: NO_DELETE, buckets: ['bucket'], namePrefix: 'repo/' }
    const log = collectingLog()
    await quickRepo({ store: await b2.open({ key }) })
    for (const night of [1, 2, 3]) await backupTree(await coldStart(b2, { key }, log), treeOf(night))
    const reader = await coldStart(b2, { key: { ...key, capabilities: READ_ONLY } }, log)
    await assertRestores(reader, treeOf(3))
    assert.equal(
      [log.warnings, b2.requests.filter(({ status }) => status === 401), await keysOf(reader.store, 'lease/')],
      [[], [], []],
    )

    const [visible, billed] = [await keysOf(reader.store), b2.billedBytes]
    const freed = await (await b2.open()).sweep()
    assert.ok(freed > 0)
    assert.equal(
      [b2.billedBytes, b2.versions.map(({ fileName }) => fileName.slice(5)).sort()],
      [billed - freed, visible],
    )
  }),
)

test(
  'files come back identical when a quarter of all replies fail and tokens expire',
  withB2(async (b2) => {
    const faults = ['drop', 'lose', 'cut', failure(503, 'service_unavailable')]
    const dice = noise(4096, 'faults')
    // One in every four, at a place that varies.
    const isUnlucky = (count) => dice[count >> 2] % 4 === count % 4
    let failed = 0
    b2.intercept = () => {
      if (b2.requests.length % 50 === 0) b2.expireTokens()
      return isUnlucky(b2.requests.length) ? faults[failed++ % faults.length] : undefined
    }
    await quickRepo({ store: await b2.open() })
    for (const night of [1, 2, 3]) {
      await backupTree(await coldStart(b2), treeOf(night))
      await assertRestores(await coldStart(b2), treeOf(night))
    }
    assert.ok(failed > b2.requests.length / 5, `${failed} of ${b2.requests.length}`)
  }),
)

test(
  'a storage cap fails the backup, and the snapshot before it still restores',
  withB2(async (b2) => {
    await backupTree(await quickRepo({ store: await b2.open() }), treeOf(1))
    b2.intercept = ({ call, name }) =>
      call === 'upload_file' && name.includes('/pack/') && failure(403, 'storage_cap_exceeded')
    await rejects(backupTree(await coldStart(b2), treeOf(2)), 'STORE_FULL', /raise it/)
    await assertRestores(await coldStart(b2), treeOf(1))
  }),
)

test(
  'under Object Lock, backups are silent and their requests do not grow with the locked litter',
  withB2(async (b2) => {
    const value = { isFileLockEnabled: true, defaultRetention: { mode: 'compliance' } }
    b2.bucket.fileLockConfiguration = { isClientAuthorizedToRead: true, value }
    const log = collectingLog()
    await quickRepo({ store: await b2.open() })
    for (const night of [1, 2, 3, 4]) await backupTree(await coldStart(b2, {}, log), treeOf(night))

    const refused = b2.calls('delete_file_version').map(({ name }) => name)
    assert.ok(refused.length >= 8)
    assert.equal(refused, [...new Set(refused)], 'nothing is tried twice')
    assert.equal([log.warnings, b2.calls('authorize_account').length], [[], 5])
  }),
)

test.run()
