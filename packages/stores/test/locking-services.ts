/** One test for each service that has Object Lock, with a way to look behind the client's back. */
import {
  DeleteObjectCommand,
  GetObjectRetentionCommand,
  ListObjectVersionsCommand,
  PutObjectCommand,
  PutObjectLockConfigurationCommand,
  PutObjectRetentionCommand,
} from '@aws-sdk/client-s3'
import { test } from 'uvu'
import { FULL, LOCKING, withB2 } from './b2/b2-server.ts'
import { countingProxy } from './s3/counting-proxy.ts'
import { freshMinio, minioTest } from './s3/minio.ts'
import { freshS3, s3Endpoint, s3Test } from './s3/s3-support.ts'
import { sendWith, versionedBucket } from './s3/versioned-bucket.ts'

/**
 * `check` gets a function that makes a bucket with Object Lock, and with a default retention of `days` if given. That
 * resolves with `env` for the command line, the `requests` that it has made, and these:
 *
 *     versions()     every version, newest first, as { key, isLatest, isDeletion }
 *     lockOf(one)    a version's { mode, until }, if it has a lock
 *     lock(one, l)   gives a version that { mode, until }
 *     put(key, b)    writes a version
 *     hide(key)      adds a delete marker
 *     erase(one)     deletes a version for good, unless the store refuses
 */
export function onEachService(title, check) {
  s3Test(`${title}, on Ceph`, () => check((settings) => lockedS3(freshS3(), settings)))
  minioTest(`${title}, on MinIO`, () => check(async (settings) => lockedS3(await freshMinio(), settings)))
  test(
    `${title}, on B2`,
    withB2((b2) => check(async (settings) => lockedB2(b2, settings))),
  )
}

export async function lockedS3(server, { days = undefined } = {}) {
  const { bucket: Bucket, location, env } = await versionedBucket(server, { ObjectLockEnabledForBucket: true })
  const send = (command) => sendWith(env, command)
  if (days) {
    const Rule = { DefaultRetention: { Mode: 'GOVERNANCE', Days: days } }
    const ObjectLockConfiguration = { ObjectLockEnabled: 'Enabled', Rule }
    await send(new PutObjectLockConfigurationCommand({ Bucket, ObjectLockConfiguration }))
  }

  const proxy = await countingProxy(env)
  const address = ({ key, id = undefined }) => ({ Bucket, Key: `repo/${key}`, VersionId: id })
  const row = ({ Key, VersionId, IsLatest, Size }) => ({
    key: Key.slice('repo/'.length),
    id: VersionId,
    isLatest: IsLatest,
    isDeletion: Size === undefined,
  })
  return {
    proxy,
    service: env.AWS_ENDPOINT_URL_S3 === s3Endpoint ? 'Ceph' : 'MinIO',
    env: { ...proxy.env, LARDER_REPO: location },
    requests: proxy.requests,
    put: (key, Body) => send(new PutObjectCommand({ ...address({ key }), Body })),
    lock(version, { mode, until }) {
      const Retention = { Mode: mode.toUpperCase(), RetainUntilDate: until }
      return send(new PutObjectRetentionCommand({ ...address(version), Retention }))
    },
    hide: (key) => send(new DeleteObjectCommand(address({ key }))),
    erase: (version) => send(new DeleteObjectCommand(address(version))).catch(() => {}),
    async versions() {
      const { Versions = [], DeleteMarkers = [] } = await send(new ListObjectVersionsCommand({ Bucket }))
      return [...Versions, ...DeleteMarkers].map(row)
    },
    async lockOf(version) {
      const { Retention } = await send(new GetObjectRetentionCommand(address(version))).catch(() => ({}))
      return Retention?.Mode && { mode: Retention.Mode.toLowerCase(), until: Retention.RetainUntilDate }
    },
  }
}

let made = 0

export function lockedB2(b2, { days = undefined, capabilities = [...FULL, ...LOCKING] } = {}) {
  b2.enableLocks({ days })
  const prefix = `repo${++made}/`
  const find = ({ id }) => b2.versions.find(({ fileId }) => fileId === id)
  return {
    env: { ...b2.env({ capabilities }), LARDER_REPO: `b2://bucket/${prefix}` },
    requests: b2.requests,
    put: async (key, bytes) => b2.add(prefix + key, bytes),
    async lock(version, { mode, until }) {
      find(version).retention = { mode, retainUntilTimestamp: until.getTime() }
    },
    hide: async (key) => b2.add(prefix + key),
    async erase(version) {
      const found = find(version)
      if (!(found.retention?.retainUntilTimestamp > b2.now)) b2.versions.splice(b2.versions.indexOf(found), 1)
    },
    async versions() {
      const own = b2.versions.filter(({ fileName }) => fileName.startsWith(prefix)).reverse()
      return own.map((version) => ({
        key: version.fileName.slice(prefix.length),
        id: version.fileId,
        isLatest: own.find(({ fileName }) => fileName === version.fileName) === version,
        isDeletion: !version.bytes,
      }))
    },
    async lockOf(version) {
      const { retention } = find(version)
      return retention && { mode: retention.mode, until: new Date(retention.retainUntilTimestamp) }
    },
  }
}
