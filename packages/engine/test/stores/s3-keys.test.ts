import { MiB } from '@larder/core'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { freshBucket, guestWho, s3Test } from '../../../stores/test/s3/s3-support.ts'
import { openRepository, openStore } from '../../src/library.ts'
import { assertRestores, backupTree, keysOf, noise, quickRepo, rejects } from '../support.ts'

const tree = { notes: 'first', folder: { large: noise(2 * MiB) } }

async function openAsGuest(place, actions) {
  const store = await openStore(place.location, { env: await guestWho(place, actions) })
  return openRepository({ store, threads: 0 })
}

s3Test('a key that may not delete makes a repository and backs up, night after night', async () => {
  const place = await freshBucket()
  const store = await openStore(place.location, { env: await guestWho(place, ['s3:GetObject', 's3:PutObject']) })
  const repo = await quickRepo({ store })
  for (let night = 0; night < 20; night++) {
    assert.equal((await backupTree(repo, { ...tree, notes: `night ${night}` })).errors, [])
  }
  await assertRestores(repo, { ...tree, notes: 'night 19' })

  const keys = await keysOf(store)
  assert.equal(
    (await store.deleteMany(keys)).map(({ key }) => key),
    keys,
  )
  await rejects(store.delete('config'), 'DENIED')
  assert.equal(await keysOf(store), keys)
})

s3Test('a key that may only read restores, and cannot back up', async () => {
  const place = await freshBucket()
  await backupTree(await quickRepo({ store: await openStore(place.location, place) }), tree)
  const repo = await openAsGuest(place, ['s3:GetObject'])
  await assertRestores(repo, tree)
  await rejects(backupTree(repo, { other: 'file' }), 'DENIED', /s3:PutObject/)
})

test.run()
