/** Pruning where the store keeps old versions, or is full. */
import { PutBucketVersioningCommand } from '@aws-sdk/client-s3'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { noise } from '../../../core/test/support.ts'
import { withB2 } from '../../../stores/test/b2/b2-server.ts'
import { asOwner, freshBucket, s3Test } from '../../../stores/test/s3/s3-support.ts'
import { folder, larder } from '../harness.ts'

const OLD = noise(300_000, 'old')

/** A repository with two snapshots that share no data, and the id of the older. */
async function twoSnapshots(env) {
  const run = async (argv, status = 0) => {
    const result = await larder(argv, { env })
    assert.is(result.status, status, result.stderr)
    return result
  }

  await run(['init', '--no-password'])
  await run(['backup', folder({ file: OLD })])
  const [{ id }] = (await run(['snapshots', '--json'])).json()
  await run(['backup', folder({ file: 'new' })])
  return { run, id }
}

const onB2 = (b2) => twoSnapshots({ ...b2.env(), LARDER_REPO: 'b2://bucket/repo' })
const isMarker = ({ action }) => action === 'hide'
const holdsOld = (b2) => b2.billedBytes > OLD.length

test(
  'a snapshot that a stolen key hid can be brought back after prunes',
  withB2(async (b2) => {
    const { run, id } = await onB2(b2)
    b2.add(`repo/snapshot/${id}`)

    assert.match((await run(['prune', '--dry-run'])).stderr, `1 snapshot is hidden in the bucket (${id.slice(0, 8)})`)
    const { stderr, stdout } = await run(['prune'])
    assert.match(stderr, /way back for 30 days.*--erase-hidden/)
    assert.not.match(stdout + stderr, 'Freed')
    b2.daysPassed = 29
    await run(['prune'])

    b2.versions = b2.versions.filter((version) => !isMarker(version))
    await run(['check', '--read-data'])
    assert.ok((await run(['cat', id, 'file'])).bytes.equals(OLD))
    assert.is((await run(['prune', '--quiet'])).stderr, '')
  }),
)

test(
  'a later prune clears what was hidden, and then frees space at once again',
  withB2(async (b2) => {
    const { run, id } = await onB2(b2)
    b2.add(`repo/snapshot/${id}`)
    await run(['prune'])

    b2.daysPassed = 31
    const later = await run(['prune', '--json'])
    assert.ok(later.json().bytesFreed > OLD.length)
    assert.is(later.stderr, `warning: Erasing 1 hidden snapshot (${id.slice(0, 8)}) for good.\n`)
    assert.equal(
      b2.versions.filter((version) => isMarker(version) || version.fileName.includes('/hidden/')),
      [],
    )
  }),
)

test(
  'a hidden pack that a snapshot needs is never erased',
  withB2(async (b2) => {
    const { run } = await onB2(b2)
    b2.add(b2.versions.find(({ contentLength }) => contentLength > OLD.length).fileName)

    for (const day of [0, 40, 80]) {
      b2.daysPassed = day
      await run(['prune'], 4)
    }
    await run(['prune', '--erase-hidden'], 1)
    assert.ok(holdsOld(b2))
  }),
)

test(
  'over the cap, prune names the way out, and it works',
  withB2(async (b2) => {
    const { run, id } = await onB2(b2)
    b2.storageCap = OLD.length / 2
    assert.match((await run(['backup', folder({ file: 'more' })], 1)).stderr, /cap.*larder prune/)

    await run(['forget', id])
    assert.match((await run(['prune'], 1)).stderr, '--exclusive')
    await run(['prune', '--exclusive'])
    assert.not.ok(holdsOld(b2))
    await run(['backup', folder({ file: 'more' })])
    await run(['check', '--read-data'])
  }),
)

test(
  'over the cap, what is hidden goes only when the user says so',
  withB2(async (b2) => {
    const { run, id } = await onB2(b2)
    b2.add(`repo/snapshot/${id}`)
    b2.storageCap = OLD.length / 2

    assert.match((await run(['prune', '--exclusive'])).stderr, '--erase-hidden')
    assert.ok(holdsOld(b2))
    await run(['prune', '--erase-hidden'])
    assert.not.ok(holdsOld(b2))
    await run(['check', '--read-data'])
  }),
)

s3Test('in a versioned bucket, what is deleted is not called freed', async () => {
  const { bucket, location, env } = await freshBucket()
  await asOwner(new PutBucketVersioningCommand({ Bucket: bucket, VersioningConfiguration: { Status: 'Enabled' } }))
  const { run, id } = await twoSnapshots({ ...env, LARDER_REPO: location })

  await run(['forget', id])
  const { bytesFreed, bytesStillBilled } = (await run(['prune', '--json'])).json()
  assert.is(bytesFreed, 0)
  assert.ok(bytesStillBilled > OLD.length)
})

test.run()
