/** Night after night in a bucket with Object Lock. */
import { randomBytes } from 'node:crypto'
import { rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { FULL, LOCKING, NO_DELETE, withB2 } from '../../../stores/test/b2/b2-server.ts'
import { lockedB2, lockedS3, onEachService } from '../../../stores/test/locking-services.ts'
import { freshS3, s3Test } from '../../../stores/test/s3/s3-support.ts'
import { DAY, lockedRepository } from '../commands/protect-support.ts'
import { folder } from '../harness.ts'

const MARKERS = /^(lease|claim|retire|removal)\//
const UPKEEP = 'keep-last = 2\nprune = true\n'

onEachService('a night with no lock due costs at most 10 more requests, and draws no warning', async (bucket) => {
  for (const keys of ['', UPKEEP]) {
    const costs = []
    for (const protection of ['', "protect = '30d'"]) {
      const repo = await lockedRepository(await bucket())
      // Without this, the unprotected job would spend more on merging small packs than the other does on locks.
      const job = repo.job(keys + protection, "max-repack-size = '0'")
      const nights = []
      let report = null
      for (let night = 0; night < 3; night++) {
        repo.change()
        nights.push(await repo.cost(async () => ([report] = (await repo.quiet(job)).json().jobs)))
      }
      costs.push(nights.slice(1))
      if (!protection) continue

      assert.is(report.protect.objectsExtended, 3)
      await repo.assertLocked(report.protect.protectedUntil)
      assert.equal([await repo.visible(MARKERS), (await repo.visible(/^index\/locks/)).length], [[], 1])
    }

    const extra = costs[1].map((cost, night) => cost - costs[0][night])
    assert.ok(Math.max(...extra) <= 10, `${extra} with ${JSON.stringify(keys)}`)
  }
})

test(
  'with many packs, neither a job nor a lone protect lists or reads any, until a prune has moved some',
  withB2(async (b2) => {
    const repo = await lockedRepository(lockedB2(b2))
    await repo.backup()
    // Copies of one pack, which are all needed.
    const pack = b2.versions.find(({ fileName }) => fileName.includes('pack/data'))
    for (let copies = 0; copies < 1000; copies++) {
      const id = String(copies).padStart(64, '0')
      await repo.put(`pack/data/00/${id}`, pack.bytes)
    }
    const job = repo.job("protect = '30d'")
    assert.ok((await repo.backup()) && (await repo.quiet(job)).json().jobs[0].protect.objectsExtended > 1000)

    b2.pageSize = 50
    const onPacks = async (work) => {
      b2.requests.length = 0
      await work()
      return b2.requests.filter(({ url, fields }) => `${url} ${fields.prefix}`.includes('/pack/')).length
    }
    const byBackup = await onPacks(() => repo.backup())
    await repo.protect()
    repo.change()
    // The backup itself reads the night's one more pack of metadata.
    assert.ok((await onPacks(() => repo.quiet(job))) <= byBackup + 1)
    const opening = await repo.cost(() => repo.ok(['key', 'list']))
    assert.ok((await repo.cost(() => repo.protect())) - opening <= 5)

    await repo.put(`index/data/000000000000-ffffffffffff-${'0'.repeat(32)}`, 'as after a prune')
    assert.ok((await repo.cost(() => repo.protect())) - opening > 20)
  }),
)

for (const days of [undefined, 5]) {
  test(
    `over many nights on B2 all stays locked, and litter stays bounded, with a default retention of ${days ?? 0} days`,
    withB2(async (b2) => {
      const repo = await lockedRepository(lockedB2(b2, { days }))
      const job = repo.job(`${UPKEEP}protect = '24d'`)
      const counts = []
      let repacks = 0
      for (let night = 0; night < 24; night++) {
        b2.daysPassed = 4 * night
        repo.change()
        repo.change(`stays ${night % 6}`)
        const [{ protect, prune }] = (await repo.quiet(job)).json().jobs
        assert.ok(new Date(protect.protectedUntil) >= b2.now + 24 * DAY)
        await repo.assertLocked(protect.protectedUntil)
        if (prune.packsRewritten > 0) repacks++
        counts.push(b2.versions.length)
      }

      assert.ok(repacks > 0 && repacks < 12, String(repacks))
      assert.ok(Math.max(...counts.slice(19)) <= 1.1 * Math.max(...counts.slice(12, 19)), String(counts))
      await repo.ok(['check', '--read-data'])
    }),
  )
}

onEachService('under a default retention every command works, and leaves no marker', async (bucket) => {
  const repo = await lockedRepository(await bucket({ days: 2 }))
  const first = await repo.backup()
  await repo.backup()
  assert.is((await repo.protect(['--for', '1d'])).objectsExtended, 0)
  await repo.quiet(['edit', 'latest', '--add-tag', 'edited'])

  const { prune } = (await repo.quiet(['forget', first, '--prune', '--max-unused', '0', '--json'])).json()
  const days = (new Date(prune.lockedUntil) - Date.now()) / DAY
  assert.equal([prune.packsRewritten, prune.bytesPutOff > 0], [0, true])
  assert.ok(prune.lockedUntil === null || (days > 1.9 && days < 2.1))

  const [pack] = await repo.visible(/^pack\/data/)
  await repo.put(`pack/data/00/${'0'.repeat(64)}`, Buffer.from('no pack'))
  await repo.ok(['repair'])
  assert.equal(await repo.visible(/^pack\/data\/00\/0{64}/), [])
  assert.ok(await repo.lockOf(pack))

  const { id } = (await repo.ok(['key', 'add', '--recovery', '--json'])).json()
  assert.match(
    (await repo.ok(['key', 'remove', id])).stderr,
    /keeps an old version of key .* A lock prevents that until/,
  )
  assert.is((await repo.visible(/^keys/)).length, 1)
  await repo.quiet(['prune'])
  assert.equal(await repo.visible(MARKERS), [])
  await repo.quiet(['check', '--read-data'])
})

onEachService('prune says until when what it deleted stays billed', async (bucket) => {
  const repo = await lockedRepository(await bucket())
  await repo.backup()
  writeFileSync(join(repo.source, 'large'), randomBytes(100_000))
  const forgotten = await repo.backup()
  const { protectedUntil } = await repo.protect()
  await repo.quiet(['forget', forgotten])
  await repo.protect(['--for', '30d', '--verify'])

  assert.match((await repo.quiet(['prune', '--dry-run'])).stdout, /Locked: .* stays billed until/)
  const { bytesLocked, bytesFreed, lockedUntil } = (await repo.quiet(['prune', '--json'])).json()
  assert.equal([bytesLocked > 100_000, bytesFreed, lockedUntil], [true, 0, protectedUntil])
})

s3Test('prune erases the old versions of markers and catalogs, and none of data', async () => {
  const repo = await lockedRepository(await lockedS3(freshS3()))
  const first = await repo.backup()
  for (let night = 0; night < 8; night++) await repo.backup()
  await repo.quiet(['forget', first, '--prune', '--max-repack-size', '0'])

  const keys = (await repo.versions()).map(({ key }) => key)
  assert.equal(
    keys.filter((key) => /^(lease|claim)/.test(key)),
    [],
  )
  assert.is(keys.filter((key) => key === `snapshot/${first}`).length, 2)
})

test(
  'what prune repacks is locked as long as it was, in the same mode',
  withB2(async (b2) => {
    const repo = await lockedRepository(lockedB2(b2))
    writeFileSync(join(repo.source, 'large'), randomBytes(100_000))
    const first = await repo.backup()
    rmSync(join(repo.source, 'large'))
    await repo.backup()
    const protect = () => repo.protect(['--for', '30d', '--mode', 'compliance'])
    const prune = async () => (await repo.quiet(['prune', '--json'])).json()
    await protect()
    await repo.quiet(['forget', first])
    assert.is((await prune()).packsRewritten, 0)

    b2.daysPassed = 31
    const { protectedUntil } = await protect()
    assert.ok((await prune()).packsRewritten > 0)
    await repo.assertLocked(protectedUntil, 'compliance')
    assert.is((await prune()).packsRewritten, 0)
  }),
)

test(
  'a snapshot that another key hid still draws the warning, with or without a false receipt',
  withB2(async (b2) => {
    const repo = await lockedRepository(lockedB2(b2))
    const [own, other] = [await repo.backup(), await repo.backup(), await repo.backup()]
    await repo.protect()
    await repo.ok(['forget', own])
    await repo.ok(['forget', other], { env: b2.env({ capabilities: NO_DELETE }) })
    await repo.put(`removed/${other}`, '')
    assert.match((await repo.ok(['prune'])).stderr, `1 snapshot is hidden in the bucket (${other.slice(0, 8)})`)
    assert.match((await repo.ok(['prune', '--erase-hidden'])).stderr, /is locked, until .* cannot be erased before/)
  }),
)

test(
  "a backup-only key protects as cheaply, and a full key does not take its record's word",
  withB2(async (b2) => {
    const repo = await lockedRepository(lockedB2(b2))
    const password = join(folder({ password: 'nightly' }), 'password')
    await repo.ok(['key', 'add', '--backup-only', '--new-password-file', password])
    const machine = { env: { ...b2.env({ capabilities: [...NO_DELETE, ...LOCKING] }), LARDER_PASSWORD: 'nightly' } }
    const job = repo.job("protect = '30d'")
    await repo.quiet(job, machine)
    repo.change()
    const reads = b2.calls('list_file_versions').length
    assert.is((await repo.quiet(job, machine)).json().jobs[0].protect.objectsExtended, 3)
    assert.is(b2.calls('list_file_versions').length, reads + 1)

    // So the record is false, under its own name and under a full key's.
    const [record] = await repo.visible(/^index\/locks/)
    const { bytes } = b2.versions.find(({ fileId }) => fileId === record.id)
    for (const key of [record.key, record.key.replace('backup', 'full')]) {
      b2.versions.find(({ fileName }) => fileName.includes('pack/data')).retention = undefined
      await repo.put(key, bytes)
      assert.is((await repo.ok(['protect', '--for', '30d', '--json'])).json().objectsExtended, 1)
      assert.is((await repo.visible(/^index\/locks/)).length, 1)
    }
  }),
)

test(
  'a job protects after a backup that failed or has gaps, and fails if it cannot',
  withB2(async (b2) => {
    const repo = await lockedRepository(lockedB2(b2))
    await repo.backup()
    const report = async (keys, io = {}) => (await repo.run(repo.job(keys), io)).json().jobs[0]

    const failed = await report("protect = '30d'\nbefore = 'exit 1'")
    assert.equal([failed.status, failed.protect.objectsExtended], [1, 5])

    const list = join(folder({ list: join(repo.source, 'missing') }), 'list')
    const incomplete = await report(`protect = '30d'\nfiles-from = '${list}'`)
    assert.equal([incomplete.status, incomplete.protect.snapshots], [3, 2])
    await repo.assertLocked(incomplete.protect.protectedUntil)

    const denied = await report("protect = '30d'", { env: b2.env({ capabilities: FULL }) })
    assert.equal([denied.status, denied.errors[0].step, typeof denied.backup.snapshot], [1, 'protect', 'string'])
  }),
)

test(
  'packs that a prune writes beside protect are locked too',
  withB2(async (b2) => {
    const repo = await lockedRepository(lockedB2(b2))
    await repo.backup()
    await repo.backup()
    let pruning = null
    b2.intercept = async ({ call }) => {
      if (call !== 'update_file_retention') return
      pruning ??= repo.ok(['prune', '--json'])
      await pruning
    }

    const { protectedUntil } = await repo.protect()
    assert.is((await pruning).json().packsRewritten, 4)
    await repo.assertLocked(protectedUntil)
  }),
)

test.run()
