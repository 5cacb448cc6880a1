/** Empty places in S3 buckets that keep versions. */
import { randomUUID } from 'node:crypto'
import { CreateBucketCommand, PutBucketVersioningCommand } from '@aws-sdk/client-s3'
import { SILENT } from '@larder/core'
import { Http } from '@larder/net'
import { makeClient } from '../../src/s3/client.ts'
import { resolveSettings } from '../../src/s3/settings.ts'

/** Sends one of the SDK's commands with the credentials in `env`. */
export async function sendWith(env, command) {
  const http = new Http({ log: SILENT, env: {}, idleMs: 30_000 })
  try {
    return await makeClient(await resolveSettings(env, {}), http).send(command)
  } finally {
    http.close()
  }
}

/** A new bucket on the server of `freshS3()` or `freshMinio()`. `settings` are those of CreateBucket. */
export async function versionedBucket({ env }, settings = {}) {
  const Bucket = `larder-${randomUUID()}`
  await sendWith(env, new CreateBucketCommand({ Bucket, ...settings }))
  await sendWith(env, new PutBucketVersioningCommand({ Bucket, VersioningConfiguration: { Status: 'Enabled' } }))
  return { bucket: Bucket, prefix: 'repo', location: `s3://${Bucket}/repo`, env }
}
