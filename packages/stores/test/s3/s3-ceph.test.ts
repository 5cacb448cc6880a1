import {
  ListObjectVersionsCommand,
  PutBucketLifecycleConfigurationCommand,
  PutBucketVersioningCommand,
  PutObjectLockConfigurationCommand,
} from '@aws-sdk/client-s3'
import { collect } from '@larder/core'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { rejects } from '../../../core/test/support.ts'
import { openStore } from '../../src/index.ts'
import { storeConformance } from '../conformance.ts'
import { asOwner, freshBucket, freshS3, guestWho, hasS3, s3Test } from './s3-support.ts'

const open = ({ location, env }, changes = {}) => openStore(location, { env: { ...env, ...changes }, retryForMs: 5000 })
const ONE = Uint8Array.of(1)

if (hasS3) {
  storeConformance('S3 on Ceph', () => open(freshS3()), {
    many: 1010,
    openFailing: () => open(freshS3(), { AWS_SECRET_ACCESS_KEY: 'not-the-secret' }),
  })
}

s3Test('a missing bucket is named, and never looks empty', async () => {
  const store = await open(freshS3('no-such-bucket'))
  await rejects(store.get('config'), 'NO_REPOSITORY', /bucket no-such-bucket does not exist/)
  await rejects(collect(store.list('')), 'NO_REPOSITORY')
})

s3Test('the bucket is checked in one request, and each call then costs one', async () => {
  const store = await open(freshS3())
  await Promise.all([store.put('a', ONE), store.get('absent'), collect(store.list('')), store.deleteMany(['b', 'c'])])
  assert.is(store.traffic().requests, 5)
})

s3Test('a prefix stays text, and does not take in its neighbours', async () => {
  const place = freshS3()
  const location = `${place.location}/née (1)+<&>%2F?#*'`
  const [store, neighbour] = await Promise.all([
    open({ ...place, location }),
    open({ ...place, location: `${location}2` }),
  ])
  await Promise.all([store.put('a', ONE), neighbour.put('b', ONE)])
  assert.equal(
    (await collect(store.list(''))).map(({ key }) => key),
    ['a'],
  )
  assert.equal(await store.deleteMany(['a', 'b']), [])
  assert.equal([await store.get('a'), await neighbour.get('b')], [undefined, ONE])
})

s3Test('a key limited to the prefix works there, and is denied elsewhere', async () => {
  const place = await freshBucket()
  const env = await guestWho(place, ['s3:GetObject', 's3:PutObject', 's3:DeleteObject'])
  const store = await open({ ...place, env })
  await store.put('a', ONE)
  assert.equal([await store.get('a'), await store.get('absent')], [ONE, undefined])
  assert.equal(await store.deleteMany(['a', 'b']), [])
  assert.equal(await collect(store.list('')), [])
  assert.match((await store.deletionNotes())[0], /may not ask.*s3:GetBucketVersioning/)
  await rejects((await open({ location: `s3://${place.bucket}/other`, env })).get('config'), 'DENIED', /s3:ListBucket/)
})

s3Test('an object that may not be read is denied, not absent', async () => {
  const place = await freshBucket()
  const store = await open({ ...place, env: await guestWho(place, ['s3:PutObject']) })
  await (await open(place)).put('a', ONE)
  await rejects(store.get('a'), 'DENIED', /s3:GetObject/)
})

s3Test('a plain bucket needs no note, and a versioned one says that deleted objects stay billed', async () => {
  const place = await freshBucket()
  const store = await open(place)
  const setVersioning = (Status) =>
    asOwner(new PutBucketVersioningCommand({ Bucket: place.bucket, VersioningConfiguration: { Status } }))
  assert.equal(await store.deletionNotes(), [])
  assert.is(await store.keepsDeleted(), false)
  await setVersioning('Enabled')
  await Promise.all([store.put('a', ONE), store.put('b', ONE)])
  assert.equal(await store.deleteMany(['a', 'b']), [])
  assert.equal([await store.get('a'), await collect(store.list(''))], [undefined, []])
  assert.is((await asOwner(new ListObjectVersionsCommand({ Bucket: place.bucket }))).Versions.length, 2)
  assert.match((await store.deletionNotes()).join('\n'), /^.*keeps versions.*stays billed.*$/)
  assert.is(await store.keepsDeleted(), true)
  await setVersioning('Suspended')
  assert.match((await store.deletionNotes())[0], /once kept versions/)
})

s3Test('a bucket with Object Lock takes uploads, keeps what is deleted, and draws no warning', async () => {
  const place = await freshBucket({ ObjectLockEnabledForBucket: true })
  const ObjectLockConfiguration = {
    ObjectLockEnabled: 'Enabled',
    Rule: { DefaultRetention: { Mode: 'GOVERNANCE', Days: 1 } },
  }
  await asOwner(new PutObjectLockConfigurationCommand({ Bucket: place.bucket, ObjectLockConfiguration }))
  const store = await open(place)
  await store.put('a', ONE)
  await store.delete('a')
  assert.equal([await store.deletionNotes(), await store.keepsDeleted()], [[], true])
})

s3Test('a lifecycle rule is warned of if it expires current objects, and not if only old versions', async () => {
  for (const [action, count] of [
    [{ Expiration: { Days: 30 } }, 1],
    [{ NoncurrentVersionExpiration: { NoncurrentDays: 30 } }, 0],
  ]) {
    const { bucket, location, env } = await freshBucket()
    const Rules = [{ ID: 'tidy', Status: 'Enabled', Filter: { Prefix: '' }, ...action }]
    await asOwner(new PutBucketLifecycleConfigurationCommand({ Bucket: bucket, LifecycleConfiguration: { Rules } }))

    const warnings = []
    const store = await openStore(location, { env, log: { warn: (line) => warnings.push(line), debug() {} } })
    await store.put('config', ONE)
    store.close()
    assert.equal(
      warnings.map((line) => /rule "tidy".*destroy/.test(line)),
      Array(count).fill(true),
    )
  }
})

s3Test('a storage class that the service lacks is refused', async () => {
  const { location, env } = freshS3()
  const store = await openStore(location, { env, s3: { storageClass: 'NO_SUCH_CLASS' } })
  await store.put('config', ONE)
  await rejects(store.put('pack/data/a', ONE), 'USAGE', /storage class/)
})

test.run()
