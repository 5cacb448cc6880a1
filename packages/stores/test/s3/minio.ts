/** A second real S3 server, so that the tests do not take one server's habits for S3's. It needs `minio` on the PATH. */
import { spawn, spawnSync } from 'node:child_process'
import { randomUUID } from 'node:crypto'
import { once } from 'node:events'
import { mkdtempSync, rmSync } from 'node:fs'
import { createServer } from 'node:net'
import { devNull, tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout } from 'node:timers/promises'
import { CreateBucketCommand } from '@aws-sdk/client-s3'
import { SILENT } from '@larder/core'
import { Http } from '@larder/net'
import { test } from 'uvu'
import { makeClient } from '../../src/s3/client.ts'
import { resolveSettings } from '../../src/s3/settings.ts'

const KEY = 'larder-test-owner'
const SECRET = 'larder-test-secret'
const BUCKET = 'larder-test'
/** Without these, it asks its makers for a newer version. */
const OFFLINE = { MINIO_UPDATE: 'off', MINIO_CALLHOME_ENABLE: 'off', MINIO_BROWSER: 'off' }

export const hasMinio = spawnSync('minio', ['--version'], { env: { PATH: process.env.PATH, ...OFFLINE } }).status === 0
if (!hasMinio && process.env.LARDER_TEST_MINIO_REQUIRED) throw new Error('It needs MinIO, which is not on the PATH.')

/** uvu's `test`, skipped where there is no MinIO. */
export const minioTest = hasMinio ? test : test.skip

let server: ReturnType<typeof start> | undefined

/** An empty prefix, and the variables that reach it. The server starts at the first call, and ends with the process. */
export async function freshMinio() {
  server ??= start()
  return { location: `s3://${BUCKET}/${randomUUID()}`, env: await server }
}

async function start() {
  const home = mkdtempSync(join(tmpdir(), 'larder-minio-'))
  const address = `127.0.0.1:${await freePort()}`
  const child = spawn('minio', ['server', '--quiet', '--address', address, join(home, 'data')], {
    env: { PATH: process.env.PATH, HOME: home, MINIO_ROOT_USER: KEY, MINIO_ROOT_PASSWORD: SECRET, ...OFFLINE },
    stdio: ['ignore', 'inherit', 'inherit'],
  })
  child.unref()
  process.on('exit', () => {
    child.kill('SIGKILL')
    rmSync(home, { recursive: true, force: true, maxRetries: 5 })
  })

  while (!(await isReady(address))) {
    if (child.exitCode !== null) throw new Error(`MinIO ended with status ${child.exitCode}.`)
    await setTimeout(50)
  }

  const env = {
    AWS_ENDPOINT_URL_S3: `http://${address}`,
    AWS_ACCESS_KEY_ID: KEY,
    AWS_SECRET_ACCESS_KEY: SECRET,
    AWS_REGION: 'us-east-1',
    AWS_EC2_METADATA_DISABLED: 'true',
    AWS_CONFIG_FILE: devNull,
    AWS_SHARED_CREDENTIALS_FILE: devNull,
  }
  await createBucket(env)
  return env
}

async function freePort(): Promise<number> {
  const probe = createServer()
  await once(probe.listen(0, '127.0.0.1'), 'listening')
  const { port } = probe.address()
  await once(probe.close(), 'close')
  return port
}

function isReady(address: string): Promise<boolean> {
  return fetch(`http://${address}/minio/health/cluster`, { method: 'HEAD' }).then(
    ({ ok }) => ok,
    () => false,
  )
}

async function createBucket(env): Promise<void> {
  const http = new Http({ log: SILENT, env: {}, idleMs: 30_000 })
  try {
    await makeClient(await resolveSettings(env, {}), http).send(new CreateBucketCommand({ Bucket: BUCKET }))
  } finally {
    http.close()
  }
}
