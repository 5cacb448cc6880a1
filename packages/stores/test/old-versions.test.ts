/** The contract of `VersionStore`, on every store that has one. */
import { visibleVersion } from '@larder/core'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { openStore } from '../src/index.ts'
import { withB2 } from './b2/b2-server.ts'
import { freshMinio, minioTest } from './s3/minio.ts'
import { freshS3, s3Test } from './s3/s3-support.ts'
import { versionedBucket } from './s3/versioned-bucket.ts'
import { VersionedStore } from './versioned-store.ts'

const bytesOf = (text) => new TextEncoder().encode(text)
const textOf = (bytes) => bytes && new TextDecoder().decode(bytes)

async function keepsTheContract(store) {
  const { versions } = store
  const historyOf = async (key) => (await versions.list(key)).get(key)
  // On B2 this hides, since the key may not delete.
  for (const step of ['first', undefined, 'second!', 'first', undefined]) {
    await (step ? store.put('a/b', bytesOf(step)) : store.delete('a/b'))
  }
  await store.put('c', bytesOf('other'))

  assert.equal([...(await versions.list('a/')).keys()], ['a/b'])
  const history = await historyOf('a/b')
  assert.equal(
    history.map(({ isDeletion, size }) => (isDeletion ? 'deleted' : size)),
    ['deleted', 5, 7, 'deleted', 5],
  )
  assert.is(visibleVersion(history), undefined)
  assert.is(history[1].digest, history[4].digest)
  assert.is.not(history[1].digest, history[2].digest)

  const second = history[2]
  assert.is(textOf(await versions.get(second)), 'second!')
  assert.is(textOf(await versions.get(second, { offset: 3, length: 100 })), 'ond!')
  assert.is(textOf(await versions.get(second, { offset: 7, length: 1 })), '')

  assert.is(await versions.copy(second), true)
  assert.is(textOf(await store.get('a/b')), 'second!')
  assert.is((await historyOf('a/b')).length, 6)
  assert.is(textOf(await versions.get(second)), 'second!')
}

async function removesDeletions(store, hider = store) {
  await store.put('d', bytesOf('kept'))
  await hider.delete('d')
  const [deletion] = (await store.versions.list('d')).get('d')
  await store.versions.removeDeletion(deletion)
  await store.versions.removeDeletion(deletion)
  assert.is(textOf(await store.get('d')), 'kept')
}

async function onS3(server) {
  const { location, env } = await versionedBucket(server)
  const store = await openStore(`${location}/née (1)+&%2F?#`, { env, retryForMs: 5000 })
  await keepsTheContract(store)
  await removesDeletions(store)
  store.close()
}

test('versions in memory', async () => {
  await keepsTheContract(new VersionedStore())
  await removesDeletions(new VersionedStore())
})

s3Test('versions on Ceph', () => onS3(freshS3()))

minioTest('versions on MinIO', async () => onS3(await freshMinio()))

test(
  'versions on B2, in pages of two',
  withB2(async (b2) => {
    b2.pageSize = 2
    const writer = await b2.open({ key: { capabilities: ['listFiles', 'readFiles', 'writeFiles'] } })
    await keepsTheContract(writer)
    await removesDeletions(await b2.open(), writer)
  }),
)

test.run()
