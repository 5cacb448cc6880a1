/** A new bucket on each service that has Object Lock, with the two keys that the ransomware guide prescribes. */
import { createHash, createHmac } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { DeleteObjectCommand, PutBucketPolicyCommand } from '@aws-sdk/client-s3'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { collect } from '../../packages/core/src/index.ts'
import { openStore } from '../../packages/engine/src/library.ts'
import { noise } from '../../packages/engine/test/support.ts'
import { withB2 } from '../../packages/stores/test/b2/b2-server.ts'
import { freshMinio, minioTest } from '../../packages/stores/test/s3/minio.ts'
import { freshS3, s3Test } from '../../packages/stores/test/s3/s3-support.ts'
import { sendWith, versionedBucket } from '../../packages/stores/test/s3/versioned-bucket.ts'

export const guide = readFileSync('docs/guides/ransomware.md', 'utf8')

export function blocksIn(language) {
  const blocks = [...guide.matchAll(/^( *)```(\w+)\n(.*?)^ *```/gms)].filter((match) => match[2] === language)
  return blocks.map(([, indent, , text]) => text.replace(new RegExp(`^${indent}`, 'gm'), ''))
}

/**
 * `check` gets the bucket's `location` and these:
 *
 *     keyOf(who)            the variables of the `laptop` or the `trusted` key, good until the next call
 *     erase(env, version)   asks the store to delete a version for good, and resolves with whether it did
 */
export function onEachGuideBucket(title, check) {
  s3Test(`${title}, on Ceph`, async () => check(await s3Bucket(freshS3(), cephKey)))
  minioTest(`${title}, on MinIO`, async () => check(await s3Bucket(await freshMinio(), minioKey)))
  test(
    `${title}, on B2`,
    withB2((b2) => check(b2Bucket(b2))),
  )
}

/** What the holder of a key can do to a repository. A store that refuses a step does not stop the rest. */
export const WRECKS = {
  'delete everything': (bucket, env) =>
    withStore(bucket, env, async (store) => {
      const objects = await collect(store.list(''))
      await Promise.all(objects.map(({ key }) => store.versions.hide(key).catch(ignoreDenial)))
    }),

  'overwrite everything': (bucket, env) =>
    withStore(bucket, env, async (store) => {
      const objects = await collect(store.list(''))
      await Promise.all(objects.map(({ key, size }) => store.put(key, noise(size))))
    }),

  /** Resolves with how many went. */
  'delete every version': (bucket, env) =>
    withStore(bucket, env, async (store) => {
      const versions = [...(await store.versions.list('')).values()].flat()
      const erased = await Promise.all(versions.map((version) => bucket.erase(env, version)))
      return erased.filter(Boolean).length
    }),
}

function ignoreDenial(error) {
  if (error.code !== 'DENIED') throw error
}

async function withStore({ location }, env, work) {
  const store = await openStore(location, { env })
  try {
    return await work(store)
  } finally {
    store.close()
  }
}

async function s3Bucket(server, makeKey) {
  const { bucket, env: owner } = await versionedBucket(server, { ObjectLockEnabledForBucket: true })
  const [laptop, more] = blocksIn('json').map((text) => JSON.parse(text.replaceAll('my-backups', bucket)).Statement)
  const statements = { laptop, trusted: [...laptop, ...more] }

  return {
    location: `s3://${bucket}/laptop`,
    keyOf: (who) => makeKey(owner, statements[who], bucket),
    erase: (env, { key, versionId }) =>
      sendWith(env, new DeleteObjectCommand({ Bucket: bucket, Key: `laptop/${key}`, VersionId: versionId })).then(
        () => true,
        (error) => {
          assert.ok([400, 403].includes(error.$metadata?.httpStatusCode), error.message)
          return false
        },
      ),
  }
}

const policyOf = (Statement) => JSON.stringify({ Version: '2012-10-17', Statement })

/** The server has one spare user, who takes each part in turn. */
async function cephKey(owner, statements, Bucket) {
  const Principal = { AWS: ['arn:aws:iam:::user/guest'] }
  const Policy = policyOf(statements.map((statement) => ({ ...statement, Principal })))
  await sendWith(owner, new PutBucketPolicyCommand({ Bucket, Policy }))
  return { ...owner, AWS_ACCESS_KEY_ID: process.env.LARDER_TEST_S3_GUEST_KEY }
}

/** Temporary credentials, which MinIO's STS limits to the policy. */
async function minioKey(owner, statements) {
  const fields = { Action: 'AssumeRole', Version: '2011-06-15', Policy: policyOf(statements) }
  const body = new URLSearchParams(fields)
  const headers = signedForSts(owner, String(body))
  const reply = await (await fetch(owner.AWS_ENDPOINT_URL_S3, { method: 'POST', headers, body })).text()

  const field = (name) => new RegExp(`<${name}>(.*?)</${name}>`).exec(reply)?.[1] ?? assert.unreachable(reply)
  return {
    ...owner,
    AWS_ACCESS_KEY_ID: field('AccessKeyId'),
    AWS_SECRET_ACCESS_KEY: field('SecretAccessKey'),
    AWS_SESSION_TOKEN: field('SessionToken'),
  }
}

/** Signature version 4. */
function signedForSts(env, body) {
  const sha256 = (text) => createHash('sha256').update(text).digest('hex')
  const hmac = (key, text) => createHmac('sha256', key).update(text).digest()
  const date = new Date().toISOString().replace(/[-:]|\.\d+/g, '')
  const scope = [date.slice(0, 8), env.AWS_REGION, 'sts', 'aws4_request']
  const { host } = new URL(env.AWS_ENDPOINT_URL_S3)

  const request = `POST\n/\n\nhost:${host}\nx-amz-date:${date}\n\nhost;x-amz-date\n${sha256(body)}`
  const key = scope.reduce(hmac, `AWS4${env.AWS_SECRET_ACCESS_KEY}`)
  const signature = hmac(key, `AWS4-HMAC-SHA256\n${date}\n${scope.join('/')}\n${sha256(request)}`).toString('hex')
  const credential = [env.AWS_ACCESS_KEY_ID, ...scope].join('/')
  return {
    'content-type': 'application/x-www-form-urlencoded',
    'x-amz-date': date,
    authorization: `AWS4-HMAC-SHA256 Credential=${credential}, SignedHeaders=host;x-amz-date, Signature=${signature}`,
  }
}

function b2Bucket(b2) {
  b2.enableLocks()
  return {
    location: 'b2://bucket/laptop',
    async keyOf(who) {
      const [, namePrefix, list] = new RegExp(`^b2 key create .* --name-prefix (\\S+) ${who} (\\S+)$`, 'm').exec(guide)
      return b2.env({ capabilities: list.split(','), buckets: ['bucket'], namePrefix })
    },
    async erase(env, { key, versionId }) {
      const api = `${env.LARDER_B2_API_URL}/b2api/v4`
      const basic = { authorization: `Basic ${btoa(`${env.B2_APPLICATION_KEY_ID}:${env.B2_APPLICATION_KEY}`)}` }
      const { authorizationToken } = await (await fetch(`${api}/b2_authorize_account`, { headers: basic })).json()

      const body = JSON.stringify({ fileName: `laptop/${key}`, fileId: versionId })
      const headers = { authorization: authorizationToken }
      const { code } = await (await fetch(`${api}/b2_delete_file_version`, { method: 'POST', headers, body })).json()
      assert.ok([undefined, 'unauthorized', 'access_denied'].includes(code), code)
      return code === undefined
    },
  }
}
