/** The real S3 server of scripts/s3-server. scripts/test.js starts one for any test that imports this file. */
import { randomUUID } from 'node:crypto'
import { devNull } from 'node:os'
import { CreateBucketCommand, PutBucketPolicyCommand } from '@aws-sdk/client-s3'
import { SILENT } from '@larder/core'
import { Http } from '@larder/net'
import { test } from 'uvu'
import { makeClient } from '../../src/s3/client.ts'
import { resolveSettings } from '../../src/s3/settings.ts'

export const s3Endpoint = process.env.LARDER_TEST_S3_ENDPOINT
export const hasS3 = Boolean(s3Endpoint)

/** uvu's `test`, skipped where there is no server. */
export const s3Test = hasS3 ? test : test.skip

/** An empty prefix, and the variables that reach it: for `openStore(location, { env })` or a child process. */
export function freshS3(bucket = process.env.LARDER_TEST_S3_BUCKET) {
  const prefix = randomUUID()
  const env = {
    AWS_ENDPOINT_URL_S3: s3Endpoint,
    AWS_ACCESS_KEY_ID: process.env.LARDER_TEST_S3_KEY,
    AWS_SECRET_ACCESS_KEY: process.env.LARDER_TEST_S3_SECRET,
    AWS_REGION: 'us-east-1',
    AWS_EC2_METADATA_DISABLED: 'true',
    AWS_CONFIG_FILE: devNull,
    AWS_SHARED_CREDENTIALS_FILE: devNull,
  }
  return { bucket, prefix, location: `s3://${bucket}/${prefix}`, env }
}

/** Sends one of the SDK's commands as the owner of the buckets. */
export async function asOwner(command) {
  const http = new Http({ log: SILENT, env: {}, idleMs: 30_000 })
  try {
    return await makeClient(await resolveSettings(freshS3().env, {}), http).send(command)
  } finally {
    http.close()
  }
}

/** As `freshS3`, in a bucket of its own. `settings` are those of CreateBucket. */
export async function freshBucket(settings = {}) {
  const place = freshS3(`larder-${randomUUID()}`)
  await asOwner(new CreateBucketCommand({ Bucket: place.bucket, ...settings }))
  return place
}

/** Replaces the policy of a `freshBucket`. Returns the variables of a user who may list its prefix and do `actions` there. */
export async function guestWho({ bucket, prefix, env }, actions, bucketActions = []) {
  const allow = { Effect: 'Allow', Principal: { AWS: ['arn:aws:iam:::user/guest'] } }
  const Statement = [
    {
      ...allow,
      Action: 's3:ListBucket',
      Resource: `arn:aws:s3:::${bucket}`,
      Condition: { StringLike: { 's3:prefix': `${prefix}/*` } },
    },
    { ...allow, Action: actions, Resource: `arn:aws:s3:::${bucket}/${prefix}/*` },
    ...bucketActions.map((Action) => ({ ...allow, Action, Resource: `arn:aws:s3:::${bucket}` })),
  ]
  await asOwner(
    new PutBucketPolicyCommand({ Bucket: bucket, Policy: JSON.stringify({ Version: '2012-10-17', Statement }) }),
  )
  return { ...env, AWS_ACCESS_KEY_ID: process.env.LARDER_TEST_S3_GUEST_KEY }
}
