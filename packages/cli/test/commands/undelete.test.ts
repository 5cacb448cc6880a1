/** The way back through the command line, on Ceph, MinIO and the B2 stand-in. */
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout } from 'node:timers/promises'
import { PutBucketPolicyCommand, PutObjectLockConfigurationCommand } from '@aws-sdk/client-s3'
import { openStore } from '@larder/engine'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { collect } from '../../../core/src/index.ts'
import { noise } from '../../../engine/test/operations/undelete/undelete-support.ts'
import { NO_DELETE, withB2 } from '../../../stores/test/b2/b2-server.ts'
import { freshMinio, minioTest } from '../../../stores/test/s3/minio.ts'
import { freshS3, s3Test } from '../../../stores/test/s3/s3-support.ts'
import { sendWith, versionedBucket } from '../../../stores/test/s3/versioned-bucket.ts'
import { assertRefused, folder, larder, repository, unusedPath } from '../harness.ts'

/** A repository with two snapshots. */
async function stocked({ location, env: credentials }, initFlags = []) {
  const env = { ...credentials, LARDER_REPO: location }
  const run = (argv, changes = {}) => larder(argv, { env: { ...env, ...changes } })
  const ok = async (argv, changes = {}) => {
    const result = await run(argv, changes)
    assert.is(result.status, 0, `${argv.join(' ')}: ${result.stderr}`)
    return result
  }

  const files = new Map()
  const save = async (seed) => {
    const bytes = noise(seed, 100_000)
    const { snapshot } = (await ok(['backup', '--json', folder({ file: bytes })])).json()
    files.set(snapshot, Buffer.from(bytes))
    return snapshot
  }
  await ok(['init', '--no-password', ...initFlags])
  const ids = [await save(1), await save(2)]

  return {
    location,
    ids,
    run,
    ok,
    save,

    /** `change(key, size)` gives new bytes, or nothing to hide the object. */
    async alter(change = (_key, _size) => undefined) {
      const store = await openStore(location, { env })
      const objects = await collect(store.list(''))
      await Promise.all(
        objects.map(({ key, size }) => {
          const bytes = change(key, size)
          return bytes ? store.put(key, bytes) : store.versions.hide(key)
        }),
      )
      store.close()
    },

    async assertHas(expected, flags = [], changes = {}) {
      const listed = (await ok(['snapshots', '--json', ...flags], changes)).json()
      assert.equal(listed.map(({ id }) => id).sort(), expected.toSorted())
      for (const id of expected) {
        const target = unusedPath()
        await ok(['restore', id, '--target', target, ...flags], changes)
        assert.ok(readFileSync(join(target, 'file')).equals(files.get(id)))
      }
      assert.not.match((await ok(['check', '--read-data', ...flags], changes)).stderr, /warning/)
    },
  }
}

/** After all that has been written, and before all that will be, even where dates are whole seconds. */
async function momentBetween() {
  await setTimeout(20)
  const time = new Date().toISOString()
  await setTimeout(1020 - (Date.now() % 1000))
  return time
}

async function survives(place, initFlags = []) {
  const repo = await stocked(place, initFlags)
  const { ids, run, ok } = repo
  const asOf = ['--as-of', await momentBetween()]
  assert.match((await ok(['undelete'])).stdout, /^There is nothing to bring back\.\n$/)

  await repo.alter()
  assertRefused(await run(['snapshots']), 10, /larder undelete/)
  assertRefused(await run(['init', '--no-password']), 1, /larder undelete.*--afresh/)
  assertRefused(await run(['backup', '--init', folder({ a: 'a' })], { LARDER_PASSWORD: 'new' }), 1, /--afresh/)
  await repo.assertHas(ids, asOf)
  assert.match((await ok(['undelete'])).stdout, /Brought back 2 snapshots.*\n.*forgotten on purpose/)
  await repo.assertHas(ids)

  await repo.alter((key, size) => noise(key, size))
  await repo.alter()
  await ok(['init', '--no-password', '--afresh'])
  const newer = await repo.save(3)
  const { movedAside } = (await ok(['undelete', '--json', ...asOf])).json()
  await repo.assertHas(ids)
  await repo.assertHas([newer], ['--repo', movedAside.location])
  assert.equal((await ok(['undelete', '--json'])).json().snapshotsRestored, [])
  return repo
}

async function takesBackForget({ ids, ok, assertHas }, changes = {}) {
  await ok(['forget', ids[0], '--prune', '--max-unused', '0'], changes)
  assert.equal((await ok(['undelete', '--json'])).json().snapshotsRestored, [ids[0]])
  await ok(['prune'])
  await assertHas(ids)
}

async function lockedBucket(server) {
  const place = await versionedBucket(server, { ObjectLockEnabledForBucket: true })
  const ObjectLockConfiguration = {
    ObjectLockEnabled: 'Enabled',
    Rule: { DefaultRetention: { Mode: 'GOVERNANCE', Days: 1 } },
  }
  await sendWith(place.env, new PutObjectLockConfigurationCommand({ Bucket: place.bucket, ObjectLockConfiguration }))
  return place
}

s3Test('on Ceph, in a locked bucket', async () => takesBackForget(await survives(await lockedBucket(freshS3()))))

minioTest('on MinIO, in a locked bucket, with parity', async () => {
  await takesBackForget(await survives(await lockedBucket(await freshMinio()), ['--parity', 'on']))
})

test(
  'on B2, with a key that may not delete',
  withB2(async (b2) => {
    await takesBackForget(await survives({ location: 'b2://bucket/repo', env: b2.env({ capabilities: NO_DELETE }) }))
  }),
)

test(
  'on B2, what a sweep is about to erase comes back as a copy',
  withB2(async (b2) => {
    const repo = await stocked({ location: 'b2://bucket/repo', env: b2.env() })
    const nightly = b2.env({ capabilities: NO_DELETE })
    await takesBackForget(repo, nightly)
    assert.is(b2.calls('copy_file').length, 0)

    await repo.ok(['forget', repo.ids[0]], nightly)
    await repo.ok(['prune', '--max-unused', '0'])
    b2.daysPassed = 31
    b2.intercept = async ({ call, name }) => {
      if (call !== 'delete_file_version' || !/\/(pack|snapshot)\//.test(name)) return
      b2.intercept = () => undefined
      await repo.ok(['undelete'])
    }
    assert.match((await repo.ok(['prune'])).stderr, /Erasing 1 hidden snapshot/)
    await repo.assertHas(repo.ids)
  }),
)

s3Test('on Ceph, it needs no right to delete, and a key that may not list versions can still init', async () => {
  const place = await versionedBucket(freshS3())
  const allow = async (onBucket, onObjects) => {
    const guest = { Effect: 'Allow', Principal: { AWS: ['arn:aws:iam:::user/guest'] } }
    const Statement = [
      { ...guest, Action: ['s3:ListBucket', ...onBucket], Resource: `arn:aws:s3:::${place.bucket}` },
      { ...guest, Action: ['s3:GetObject', 's3:PutObject', ...onObjects], Resource: `arn:aws:s3:::${place.bucket}/*` },
    ]
    const Policy = JSON.stringify({ Version: '2012-10-17', Statement })
    await sendWith(place.env, new PutBucketPolicyCommand({ Bucket: place.bucket, Policy }))
  }
  const guest = { AWS_ACCESS_KEY_ID: process.env.LARDER_TEST_S3_GUEST_KEY }
  const repo = await stocked(place)
  await repo.alter()

  await allow([], [])
  await repo.ok(['init', '--no-password', '--repo', `${place.location}2`], guest)
  assertRefused(await repo.run(['undelete'], guest), 1, /s3:ListBucketVersions/)
  await allow(['s3:ListBucketVersions'], ['s3:GetObjectVersion'])
  assert.ok((await repo.ok(['undelete', '--json'], guest)).json().objectsCopied > 0)
  // At Ceph a copy belongs to the user who made it.
  await repo.assertHas(repo.ids, [], guest)
})

s3Test('a bucket without versioning is refused', async () => {
  const { run } = await stocked(freshS3())
  assertRefused(await run(['undelete']), 1, /keeps no old versions/)
  assertRefused(await run(['snapshots', '--as-of', '2099-01-01']), 1, /keeps no old versions/)
})

test('each command that only reads takes --as-of, and the others refuse it', async () => {
  const { run } = await repository()
  const readers = ['snapshots', 'ls latest', 'cat latest a', 'restore --zip -', 'find a', 'history a', 'diff a b']
  for (const words of [...readers, 'stats', 'check', 'serve', 'key list', `copy --to ${unusedPath()}`, 'undelete']) {
    assertRefused(await run([...words.split(' '), '--as-of', '2025-03-31']), 1, /keeps no old versions/)
  }
  for (const words of [
    'init',
    'backup .',
    'forget latest',
    'prune',
    'repair',
    'edit',
    'run',
    'key add',
    'key passwd',
  ]) {
    assertRefused(await run([...words.split(' '), '--as-of', '2025-03-31']), 2, /only for commands that read/)
  }
  assertRefused(await run(['undelete', '--as-of', 'yesterday']), 2, /--as-of needs a time/)
  assertRefused(await run(['backup', '.', '--afresh']), 2, /needs --init/)
})

test.run()
