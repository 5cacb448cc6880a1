import { join } from 'node:path'
import { setTimeout } from 'node:timers/promises'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { FULL, failure, LOCKING, withB2 } from '../../../stores/test/b2/b2-server.ts'
import { lockedB2, lockedS3, onEachService } from '../../../stores/test/locking-services.ts'
import { freshMinio, minioTest } from '../../../stores/test/s3/minio.ts'
import { freshBucket, freshS3, guestWho, s3Test } from '../../../stores/test/s3/s3-support.ts'
import { versionedBucket } from '../../../stores/test/s3/versioned-bucket.ts'
import { assertRefused, folder, larder, repository } from '../harness.ts'
import { DAY, lockedRepository, NEEDED } from './protect-support.ts'

const PROTECT = ['protect', '--for', '30d']

onEachService('protect locks what is needed and nothing else, extends it, and never shortens it', async (bucket) => {
  const repo = await lockedRepository(await bucket())
  const forgotten = await repo.backup()
  const [reused] = await repo.visible(/^pack\/data/)
  await repo.ok(['forget', await repo.backup()])
  const [unneeded] = (await repo.visible(/^pack\/data/)).filter(({ key }) => key !== reused.key)
  await repo.backup()
  await repo.ok(['forget', forgotten])

  assert.is((await repo.protect(['--for', '30d', '--dry-run'])).protectedUntil, null)
  assert.not.ok(await repo.lockOf(reused))

  const first = await repo.protect()
  const days = (new Date(first.protectedUntil) - Date.now()) / DAY
  assert.ok(days > 37 && days < 38, String(days))
  const versions = (await repo.versions()).filter(({ isDeletion }) => !isDeletion)
  const locks = await Promise.all(versions.map(repo.lockOf))
  const locked = versions.filter((_, at) => locks[at]).map(({ key }) => key)
  assert.is(first.objectsExtended, locked.length)
  assert.ok(locked.every((key) => NEEDED.test(key)))
  assert.equal([locked.includes(reused.key), locked.includes(unneeded.key)], [true, false])
  await repo.assertLocked(first.protectedUntil, 'governance', /^(config|keys|snapshot)/)

  const opening = await repo.cost(() => repo.ok(['key', 'list']))
  const idle = await repo.cost(async () => assert.equal(await repo.protect(), { ...first, objectsExtended: 0 }))
  assert.ok(idle - opening <= 6, `${idle} against ${opening}`)

  for (const words of [
    ['--for', '1d'],
    ['--for', '1d', '--verify'],
  ]) {
    assert.equal(await repo.protect(words), { ...first, objectsExtended: 0 })
  }
  const longer = await repo.protect(['--for', '60d'])
  assert.is(longer.objectsExtended, locked.length)
  assert.equal((await repo.lockOf(reused)).until, new Date(longer.protectedUntil))

  for (const version of await repo.versions()) await repo.erase(version)
  await repo.ok(['check', '--read-data'])
  assert.is((await repo.ok(['cat', 'latest', 'dir/kept'])).stdout, 'kept')
})

onEachService('compliance locks are set only on request, and for no longer than that', async (bucket) => {
  const repo = await lockedRepository(await bucket())
  await repo.backup()
  const { protectedUntil } = await repo.protect(['--for', '1h', '--mode', 'compliance'])
  assert.is((await repo.protect(['--for', '30min'])).objectsExtended, 0)

  const refused = await repo.run([...PROTECT, '--json'])
  assert.equal([refused.status, refused.json().protectedUntil], [1, null])
  assert.match(refused.stderr, /has a compliance lock that ends too soon.*--mode compliance/)
  const [config] = await repo.visible(/^config/)
  assert.equal(await repo.lockOf(config), { mode: 'compliance', until: new Date(protectedUntil) })
})

onEachService('governance locks can be made final, unless they last longer than is asked', async (bucket) => {
  const repo = await lockedRepository(await bucket({ capabilities: [...FULL, ...LOCKING, 'bypassGovernance'] }))
  await repo.backup()
  await repo.ok(['protect', '--for', '2h'])
  const refused = await repo.run(['protect', '--for', '1h', '--mode', 'compliance'])
  assert.equal([refused.status, /lasts longer than was asked/.test(refused.stderr)], [1, true])
  await repo.assertLocked(Date.now(), 'governance')

  const { protectedUntil } = await repo.protect(['--for', '2h', '--mode', 'compliance'])
  await repo.assertLocked(protectedUntil, 'compliance')
})

onEachService('after a compliance lock comes a governance lock, or on Ceph the reason why not', async (bucket) => {
  const repo = await lockedRepository(await bucket())
  await repo.backup()
  const [config] = await repo.visible(/^config/)
  const until = new Date(Math.ceil(Date.now() / 1000 + 2) * 1000)
  await repo.lock(config, { mode: 'compliance', until })
  await setTimeout(until - Date.now() + 1100)

  const result = await repo.run([...PROTECT, '--json'])
  const isRefused = repo.service === 'Ceph'
  assert.equal([result.status, result.json().protectedUntil === null], [isRefused ? 1 : 0, isRefused], result.stderr)
  if (isRefused) assert.match(result.stderr, /config once had a compliance lock.*--mode compliance/)
  else await repo.assertLocked(result.json().protectedUntil, 'governance')
})

test(
  'one object that the store will not lock stops no other',
  withB2(async (b2) => {
    const repo = await lockedRepository(lockedB2(b2))
    await repo.backup()
    b2.intercept = ({ call, name }) =>
      call === 'update_file_retention' && name.endsWith('config') ? failure(401, 'access_denied') : undefined
    const result = await repo.run([...PROTECT, '--json'])
    assert.equal([result.status, result.json().protectedUntil, result.json().objectsExtended], [1, null, 4])
  }),
)

onEachService('under junk the true version is locked, and no protection is claimed', async (bucket) => {
  const repo = await lockedRepository(await bucket())
  await repo.backup()
  const sound = await repo.visible(/^(pack\/data|snapshot)/)
  for (const { key } of sound) await repo.put(key, Buffer.from('junk'))

  const result = await repo.run([...PROTECT, '--json'])
  assert.equal([result.status, result.json().protectedUntil], [4, null])
  assert.is(result.stderr.match(/has been overwritten/g).length, 2)
  for (const version of sound) assert.ok(await repo.lockOf(version), version.key)
  for (const junk of await repo.visible(/^(pack\/data|snapshot)/)) assert.not.ok(await repo.lockOf(junk))
})

test(
  'a missing pack or an unreadable snapshot is reported, and all that it may need is locked',
  withB2(async (b2) => {
    for (const lost of [/^pack\/data/, /^pack\/tree/]) {
      const repo = await lockedRepository(lockedB2(b2))
      await repo.backup()
      await repo.protect(['--for', '1d'])
      await repo.hide((await repo.visible(lost))[0].key)

      for (const period of ['1d', '30d', '30d']) {
        const result = await repo.run(['protect', '--for', period, '--json'])
        assert.equal([result.status, result.json().protectedUntil], [4, null])
        assert.match(result.stderr, /needs data that is missing/)
      }
      await repo.assertLocked(Date.now() + 30 * DAY)
    }
  }),
)

test(
  'junk of the right size is noticed on top of what the record has',
  withB2(async (b2) => {
    const repo = await lockedRepository(lockedB2(b2))
    await repo.backup()
    await repo.protect()
    const [{ key, id }] = await repo.visible(/^pack\/data/)
    const { bytes } = b2.versions.find(({ fileId }) => fileId === id)

    b2.daysPassed = 1
    await repo.put(key, Buffer.alloc(bytes.length))
    assert.match((await repo.run(PROTECT)).stderr, /has been overwritten/)

    await repo.put(key, bytes)
    const { objectsExtended, protectedUntil } = await repo.protect()
    assert.is(objectsExtended, 1)
    await repo.assertLocked(protectedUntil)
  }),
)

test(
  "dates come from the store's clock, and locks are extended only when nearly due",
  withB2(async (b2) => {
    const repo = await lockedRepository(lockedB2(b2))
    await repo.backup()
    const extended = []
    for (const day of [400, 406, 407, 408]) {
      b2.daysPassed = day
      const { protectedUntil, objectsExtended } = await repo.protect()
      const days = (new Date(protectedUntil) - b2.now) / DAY
      assert.ok(days >= 30 && days < 38, String(days))
      extended.push(objectsExtended)
    }
    assert.equal(extended, [5, 0, 5, 0])
  }),
)

test(
  'locks that were lifted are set again: at once if all were, and otherwise with --verify',
  withB2(async (b2) => {
    const repo = await lockedRepository(lockedB2(b2))
    await repo.backup()
    await repo.protect()
    for (const version of b2.versions) version.retention = undefined
    assert.is((await repo.protect()).objectsExtended, 5)

    b2.versions.find(({ fileName }) => fileName.includes('pack/data')).retention = undefined
    assert.is((await repo.protect()).objectsExtended, 0)
    assert.is((await repo.protect(['--for', '30d', '--verify'])).objectsExtended, 1)
  }),
)

test(
  'a run that is cut short after the config does not make a false record count again',
  withB2(async (b2) => {
    const repo = await lockedRepository(lockedB2(b2))
    await repo.backup()
    await repo.protect()
    for (const version of b2.versions) version.retention = undefined

    b2.daysPassed = 1
    const config = b2.versions.find(({ fileName }) => fileName.endsWith('config'))
    config.retention = { mode: 'governance', retainUntilTimestamp: b2.now + 37 * DAY }
    await repo.assertLocked((await repo.protect()).protectedUntil)
  }),
)

test(
  'a backup-only key claims no protection once the full keys are gone',
  withB2(async (b2) => {
    const repo = await lockedRepository(lockedB2(b2))
    const [full] = await repo.visible(/^keys/)
    await repo.backup()
    await repo.ok(['key', 'add', '--backup-only', '--new-password-file', join(folder({ file: 'nightly' }), 'file')])
    const machine = { env: { LARDER_PASSWORD: 'nightly' } }
    await repo.protect(undefined, machine)

    await repo.hide(full.key)
    for (let night = 0; night < 2; night++) {
      const result = await repo.run([...PROTECT, '--json'], machine)
      assert.equal([result.status, result.json().protectedUntil], [4, null])
      assert.match(result.stderr, /No key that can restore files/)
    }
  }),
)

test(
  'B2 is told what its bucket or key lacks, and of a key that may bypass',
  withB2(async (b2) => {
    const env = { ...b2.env({ capabilities: [...FULL, ...LOCKING] }), LARDER_REPO: 'b2://bucket/plain' }
    await larder(['init', '--no-password'], { env })
    assertRefused(await larder(PROTECT, { env }), 1, /bucket bucket has no Object Lock/)

    const repo = await lockedRepository(lockedB2(b2))
    await repo.backup()
    const withKey = (...more) => repo.run(PROTECT, { env: b2.env({ capabilities: [...FULL, ...more] }) })
    assertRefused(await withKey(), 1, /lacks readFileRetentions and writeFileRetentions/)
    assertRefused(await withKey('readFileRetentions'), 1, /lacks writeFileRetentions/)
    assert.match((await withKey(...LOCKING, 'bypassGovernance')).stderr, /warning: This key may bypass/)
  }),
)

async function tellsWhatTheBucketLacks(place) {
  const lacks = async ({ env, location }, message) => {
    await larder(['init', '--no-password', '-r', location], { env })
    assertRefused(await larder([...PROTECT, '-r', location], { env }), 1, message)
  }
  await lacks(place, /has no versioning and no Object Lock/)
  await lacks(await versionedBucket(place), /has no Object Lock/)
}

s3Test('Ceph is told what its bucket lacks', () => tellsWhatTheBucketLacks(freshS3()))

minioTest('MinIO is told what its bucket lacks', async () => tellsWhatTheBucketLacks(await freshMinio()))

s3Test('each permission that is missing is named, and those are enough', async () => {
  const place = await freshBucket({ ObjectLockEnabledForBucket: true })
  const actions = ['s3:GetObject', 's3:PutObject']
  const run = async (argv, more = []) =>
    larder([...argv, '-r', place.location], { env: await guestWho(place, actions, more) })
  await larder(['init', '--no-password', '-r', place.location], { env: place.env })

  assertRefused(await run(PROTECT), 1, /s3:GetObjectRetention/)
  actions.push('s3:GetObjectRetention')
  assertRefused(await run(PROTECT), 1, /s3:ListBucketVersions/)
  assertRefused(await run(PROTECT, ['s3:ListBucketVersions']), 1, /s3:PutObjectRetention/)
  actions.push('s3:PutObjectRetention')
  assert.is((await run(PROTECT, ['s3:ListBucketVersions'])).status, 0)
})

s3Test('a server that accepts locks and ignores them is found out', async () => {
  const repo = await lockedRepository(await lockedS3(freshS3()))
  await repo.backup()
  repo.proxy.intercept = ({ method, url }) => method === 'PUT' && url.includes('retention') && { status: 200 }
  assertRefused(await repo.run(PROTECT), 1, /accepted a lock on .* and did not keep it/)
  assert.equal(await repo.visible(/^index\/locks/), [])
})

test('a folder, and durations that cannot be meant, are refused', async () => {
  const { run } = await repository()
  assertRefused(await run(PROTECT), 1, /Nothing is protected: .* has no locks/)
  assertRefused(await run(['protect']), 2, /Say for how long/)
  for (const period of ['30', '0d', '6m', '1.5d', 'd', '30days']) {
    assertRefused(await run(['protect', '--for', period]), 2, /needs a duration/)
  }
  assertRefused(await run(['protect', '--for', '3661d']), 2, /10y at most/)
  assertRefused(await run([...PROTECT, '--mode', 'legal']), 2, /governance or compliance/)
})

test.run()
