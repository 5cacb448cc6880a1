/** The keys with the fewest permissions can stop and resume, though they cannot delete a checkpoint. */
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { NO_DELETE, withB2 } from '../../../stores/test/b2/b2-server.ts'
import { freshBucket, guestWho, s3Test } from '../../../stores/test/s3/s3-support.ts'
import { backup, LarderError, listUnfinished, openRepository, openStore, prune } from '../../src/library.ts'
import { assertRestores, collectingLog, dir, keysOf, memorySource, quickRepo, rejects } from '../support.ts'

async function stopTwiceAndFinish(limitedStore, openFullStore) {
  const log = collectingLog()
  const repo = await quickRepo({ store: limitedStore, log })
  const outage = dir({}, { list: () => Promise.reject(new LarderError('SOURCE_FAILED', 'The source is away.')) })
  const tree = { a: 'first', b: 'second', c: 'third' }
  for (const reached of [{ a: tree.a }, { a: tree.a, b: tree.b }]) {
    await rejects(backup(repo, { source: memorySource({ ...reached, last: outage }) }), 'SOURCE_FAILED')
  }
  const { unfinished } = await listUnfinished(repo)
  assert.equal(
    unfinished.map(({ files }) => files),
    [2],
  )

  const source = memorySource(tree)
  await backup(repo, { source })
  assert.equal([source.opened, (await listUnfinished(repo)).unfinished, log.warnings], [['c'], [], []])

  const fullStore = await openFullStore()
  const owner = await openRepository({ store: fullStore, threads: 0 })
  await prune(owner, { maxUnused: { bytes: 0 } })
  assert.equal(await keysOf(fullStore, 'checkpoint/'), [])
  await assertRestores(owner, tree)
}

s3Test('on S3', async () => {
  const place = await freshBucket()
  // At Ceph an object belongs to its writer, so the same user gains the right to delete.
  const openWith = async (actions) => openStore(place.location, { env: await guestWho(place, actions) })
  const actions = ['s3:GetObject', 's3:PutObject']
  await stopTwiceAndFinish(await openWith(actions), () => openWith([...actions, 's3:DeleteObject']))
})

test(
  'on B2',
  withB2(async (b2) => {
    const key = { capabilities: NO_DELETE, buckets: ['bucket'], namePrefix: 'repo/' }
    await stopTwiceAndFinish(await b2.open({ key }), () => b2.open())
  }),
)

test.run()
