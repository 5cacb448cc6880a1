import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { SILENT } from '@larder/core'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { tempDir } from '../../../../test/support/temp-dir.ts'
import { rejects } from '../../../core/test/support.ts'
import { s3Adapter } from '../../src/s3/adapter.ts'
import { KEYS, page } from './s3-script.ts'

// With this, the SDK's search for credentials can end nowhere but in the files that a test writes.
for (const name of Object.keys(process.env)) if (name.startsWith('AWS_')) delete process.env[name]
process.env.AWS_EC2_METADATA_DISABLED = 'true'

const processWarnings = []
process.on('warning', (warning) => processWarnings.push(warning.message))
const folder = tempDir()

let files = 0
function saved(content) {
  const path = join(folder, String(files++))
  writeFileSync(path, content)
  return path
}

/** Where the first request would go and how it is signed. The transport is a stand-in, so nothing is sent. */
async function firstRequest(env, options = {}) {
  const sent = []
  const send = async (request) => {
    sent.push(request)
    return { status: 200, headers: {}, body: Buffer.from(page().body) }
  }
  const context = { bucket: 'bucket', prefix: 'repo/', http: { send }, log: SILENT, env: { ...KEYS, ...env } }
  await s3Adapter(context, options).connect(new AbortController().signal)
  assert.is(sent.length, 1)
  const [{ url, headers }] = sent
  const [key, , region] = headers.authorization.split('Credential=')[1].split('/')
  return { address: url.split('?')[0], key, region, token: headers['x-amz-security-token'] }
}

const NO_KEYS = { AWS_ACCESS_KEY_ID: '', AWS_SECRET_ACCESS_KEY: '' }
const CONFIG = `[profile work] # nightly
region = eu-north-1
endpoint_url = http://localhost:1
services = mine

[default]
Region = ap-south-1
[services mine]
sts =
  endpoint_url = http://localhost:9
s3 =
  endpoint_url = http://localhost:2
[profile plain]
endpoint_url = http://localhost:1
`
const CREDENTIALS = '[work]\naws_access_key_id = WORKKEY\naws_secret_access_key = work-secret\n'

test('AWS has the bucket in the host name, and other endpoints in the path unless told otherwise', async () => {
  const endpoint = 'http://localhost:9000'
  assert.is((await firstRequest({ AWS_REGION: 'eu-west-1' })).address, 'https://bucket.s3.eu-west-1.amazonaws.com/')
  assert.is((await firstRequest({}, { endpoint })).address, 'http://localhost:9000/bucket/')
  assert.is((await firstRequest({}, { endpoint, virtualHosted: true })).address, 'http://bucket.localhost:9000/')
})

test('the endpoint comes from the option, then the variables, then the profile', async () => {
  const host = async (env, options) =>
    new URL((await firstRequest({ AWS_CONFIG_FILE: saved(CONFIG), AWS_PROFILE: 'work', ...env }, options)).address).host
  const both = { AWS_ENDPOINT_URL: 'http://localhost:3', AWS_ENDPOINT_URL_S3: 'http://localhost:4' }
  assert.is(await host({ AWS_PROFILE: 'plain' }), 'localhost:1')
  assert.is(await host({}), 'localhost:2')
  assert.is(await host({ ...both, AWS_ENDPOINT_URL_S3: '' }), 'localhost:3')
  assert.is(await host(both), 'localhost:4')
  assert.is(await host(both, { endpoint: 'http://localhost:5' }), 'localhost:5')
  assert.match(await host({ ...both, AWS_IGNORE_CONFIGURED_ENDPOINT_URLS: 'true' }), /amazonaws\.com$/)
})

test('the region comes from the option, then the variables, then the profile, and is never missing', async () => {
  const region = async (env, options) =>
    (await firstRequest({ AWS_REGION: '', AWS_CONFIG_FILE: saved(CONFIG), ...env }, options)).region
  const both = { AWS_DEFAULT_REGION: 'eu-west-1', AWS_REGION: 'eu-west-2' }
  assert.is(await region({ AWS_CONFIG_FILE: join(folder, 'absent') }), 'us-east-1')
  assert.is(await region({}), 'ap-south-1')
  assert.is(await region({ ...both, AWS_REGION: '' }), 'eu-west-1')
  assert.is(await region(both), 'eu-west-2')
  assert.is(await region(both, { region: 'auto' }), 'auto')
})

test('a profile works however its files were saved', async () => {
  const utf16 = (text) => Buffer.from(`\ufeff${text}`, 'utf16le')
  for (const encode of [
    (text) => text,
    (text) => `\ufeff${text.replaceAll('\n', '\r\n')}`,
    utf16,
    (text) => utf16(text).swap16(),
  ]) {
    const paths = { AWS_CONFIG_FILE: saved(encode(CONFIG)), AWS_SHARED_CREDENTIALS_FILE: saved(encode(CREDENTIALS)) }
    const { address, key, region } = await firstRequest({ ...NO_KEYS, ...paths, AWS_REGION: '', AWS_PROFILE: 'work' })
    assert.equal([address, key, region], ['http://localhost:2/bucket/', 'WORKKEY', 'eu-north-1'])
  }
})

test('keys in the environment come before a profile', async () => {
  const env = { AWS_PROFILE: 'work', AWS_SHARED_CREDENTIALS_FILE: saved(CREDENTIALS), AWS_SESSION_TOKEN: 'token\r' }
  const { key, token } = await firstRequest(env)
  assert.equal([key, token], ['TESTKEY', 'token'])
})

test("a profile's command supplies credentials, and what a broken one prints is not repeated", async () => {
  const printing = (output) => ({
    ...NO_KEYS,
    AWS_PROFILE: 'work',
    AWS_CONFIG_FILE: saved(`[profile work]\ncredential_process = cat ${saved(output)}\n`),
  })
  const good = JSON.stringify({ Version: 1, AccessKeyId: 'PRINTED', SecretAccessKey: 'secret' })
  assert.is((await firstRequest(printing(good))).key, 'PRINTED')
  await rejects(firstRequest(printing('hunter2')), 'DENIED', /^(?!.*hunter2).*Set AWS_ACCESS_KEY_ID/s)
})

test('bad settings are refused without being repeated', async () => {
  for (const [env, options, message] of [
    [{}, { endpoint: 'http://me:hunter2@localhost' }, /endpoint/],
    [{ AWS_ENDPOINT_URL: 'localhost:9000' }, {}, /endpoint/],
    [{}, { region: 'hunter2/x' }, /region/],
    [{}, { storageClass: 'a\nb' }, /storage class/],
    [{ AWS_SECRET_ACCESS_KEY: '' }, {}, /Set both/],
    [{ AWS_SESSION_TOKEN: 'hunter2\nx' }, {}, /line break/],
  ]) {
    await rejects(firstRequest(env, options), 'USAGE', new RegExp(`^(?!.*hunter2).*${message.source}`, 's'))
  }
})

test('the SDK prints no notice, and the environment is left as it was', async () => {
  await firstRequest({})
  await new Promise(setImmediate)
  assert.equal(processWarnings, [])
  assert.equal(
    Object.keys(process.env).filter((name) => name.startsWith('AWS_')),
    ['AWS_EC2_METADATA_DISABLED'],
  )
})

test.run()
