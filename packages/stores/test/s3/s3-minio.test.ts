import { collect } from '@larder/core'
import { test } from 'uvu'
import { rejects } from '../../../core/test/support.ts'
import { openStore } from '../../src/index.ts'
import { storeConformance } from '../conformance.ts'
import { freshMinio, hasMinio, minioTest } from './minio.ts'

async function open(changes = {}) {
  const { location, env } = await freshMinio()
  return openStore(location, { env: { ...env, ...changes }, retryForMs: 5000 })
}

if (hasMinio) {
  storeConformance('S3 on MinIO', open, {
    many: 1010,
    openFailing: () => open({ AWS_SECRET_ACCESS_KEY: 'not-the-secret' }),
  })
}

minioTest('a missing bucket is named, and never looks empty', async () => {
  const { env } = await freshMinio()
  const store = await openStore('s3://no-such-bucket/repo', { env })
  await rejects(store.get('config'), 'NO_REPOSITORY', /bucket no-such-bucket does not exist/)
  await rejects(collect(store.list('')), 'NO_REPOSITORY')
})

test.run()
