import { collect, mapLimit } from '@larder/core'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { rejects } from '../../../core/test/support.ts'
import { failure, NO_DELETE, READ_ONLY, withB2 } from './b2-server.ts'

const BYTES = Buffer.from('0123456789')
const keys = Array.from({ length: 24 }, (_, i) => `k${i}`)
const callsOf = (b2) => b2.requests.splice(0).map(({ call }) => call)
const listening = (lines) => ({ warn: (line) => lines.push(line), debug() {} })
const altered = (change) => (reply) => ({ ...reply, body: Buffer.from(JSON.stringify(change(JSON.parse(reply.body)))) })

test(
  'a key finds its bucket among several with no request, and an unrestricted key with one',
  withB2(async (b2) => {
    await (await b2.open({ key: { buckets: [null, 'other', 'bucket'] } })).put('a', BYTES)
    assert.is(b2.versions[0].bucketId, 'id-bucket')
    assert.equal(callsOf(b2).sort(), ['authorize_account', 'get_upload_url', 'list_buckets', 'upload_file'])
    await (await b2.open()).get('a')
    assert.equal(callsOf(b2), ['authorize_account', 'download'])
    await (await b2.open({ key: { buckets: null } })).get('a')
    assert.equal(callsOf(b2), ['authorize_account', 'list_buckets', 'download'])
  }),
)

test(
  'a wrong bucket is named, and never looks empty',
  withB2(async (b2) => {
    for (const buckets of [null, ['other'], [null]]) {
      const store = await b2.open({ path: 'bukket/repo', key: { buckets } })
      await rejects(store.get('config'), 'NO_REPOSITORY', /"bukket"/)
      await rejects(collect(store.list('')), 'NO_REPOSITORY', /"bukket"/)
    }
  }),
)

test(
  "a key's prefix is checked before any other request",
  withB2(async (b2) => {
    for (const path of ['bucket', 'bucket/host', 'bucket/hosts2/a']) {
      await rejects((await b2.open({ path, key: { namePrefix: 'hosts/' } })).get('a'), 'DENIED', /start with "hosts\/"/)
      assert.equal(callsOf(b2), ['authorize_account'])
    }
  }),
)

test(
  'missing, wrong, padded and expiring credentials',
  withB2(async (b2) => {
    const env = b2.env()
    await rejects(b2.open({ env: { ...env, B2_APPLICATION_KEY: '' } }), 'USAGE', /B2_APPLICATION_KEY_ID/)
    await rejects(b2.open({ env: { ...env, LARDER_B2_API_URL: '127.0.0.1' } }), 'USAGE', /LARDER_B2_API_URL/)
    await rejects(
      (await b2.open({ env: { ...env, B2_APPLICATION_KEY: 'mistyped' } })).get('a'),
      'DENIED',
      /wrong, expired or deleted/,
    )
    assert.equal(callsOf(b2), ['authorize_account'])
    await (await b2.open({ env: { ...env, B2_APPLICATION_KEY: `${env.B2_APPLICATION_KEY}\r` } })).put('a', BYTES)
    const warnings = []
    for (const days of [3, 30])
      await (await b2.open({ key: { expires: Date.now() + days * 864e5 }, log: listening(warnings) })).get('a')
    assert.match(warnings.join('\n'), /^The B2 application key expires on .*$/)
  }),
)

test(
  'an authorization in an older shape is refused',
  withB2(async (b2) => {
    b2.once(
      'authorize_account',
      altered(({ apiInfo, ...rest }) => ({ ...rest, ...apiInfo.storageApi })),
    )
    await rejects((await b2.open()).get('a'), 'STORE_FAILED', /version 4/)
  }),
)

test(
  'a missing capability is named, and no new token is tried',
  withB2(async (b2) => {
    await rejects((await b2.open({ key: { capabilities: READ_ONLY } })).put('a', BYTES), 'DENIED', /writeFiles/)
    assert.equal(callsOf(b2), ['authorize_account', 'get_upload_url'])
    const store = await b2.open({ key: { capabilities: ['writeFiles'] } })
    await rejects(store.get('a'), 'DENIED', /readFiles/)
    await rejects(collect(store.list('')), 'DENIED', /listFiles/)
  }),
)

test(
  'expired tokens are renewed by one shared authorization, with no warning',
  withB2(async (b2) => {
    const warnings = []
    const store = await b2.open({ log: listening(warnings) })
    await mapLimit(keys, 24, (key) => store.put(key, BYTES))
    b2.expireTokens()
    await mapLimit(keys, 24, async (key) =>
      keys.indexOf(key) % 2 ? assert.ok(BYTES.equals(await store.get(key))) : store.put(`${key}x`, BYTES),
    )
    assert.equal([b2.calls('authorize_account').length, b2.versions.length, warnings], [2, 36, []])
  }),
)

test(
  'a fresh token that is refused too ends the call',
  withB2(async (b2) => {
    const store = await b2.open()
    b2.once('download', { status: 401, headers: {}, body: Buffer.alloc(0) }, 99)
    await rejects(store.get('a'), 'DENIED', /just issued/)
    b2.once('upload_file', failure(401, 'bad_auth_token'), 99)
    await rejects(store.put('a', BYTES), 'DENIED')
    assert.equal([b2.calls('download').length, new Set(b2.calls('upload_file').map(({ url }) => url)).size], [2, 5])
  }),
)

test(
  'an upload URL serves one upload at a time, and is used again',
  withB2(async (b2) => {
    b2.intercept = () => new Promise((resolve) => setTimeout(resolve, 2))
    const store = await b2.open({ connections: 4 })
    await mapLimit(keys, 24, (key) => store.put(key, BYTES))
    assert.equal(
      b2.calls('upload_file').map(({ status }) => status),
      keys.map(() => 200),
    )
    assert.ok(b2.calls('get_upload_url').length <= 4)
  }),
)

test(
  'an upload URL is dropped after any failure',
  withB2(async (b2) => {
    const store = await b2.open()
    for (const outcome of [
      'drop',
      'lose',
      'cut',
      failure(503, 'service_unavailable'),
      failure(408, 'request_timeout'),
      failure(400, 'auth_token_limit'),
    ]) {
      b2.once('upload_file', outcome)
      await store.put('a', BYTES)
      const [failed, retried] = b2.calls('upload_file').slice(-2)
      assert.is.not(failed.url, retried.url)
    }
  }),
)

test(
  'a SHA-1 mismatch is tried once more',
  withB2(async (b2) => {
    const store = await b2.open()
    const mismatch = failure(400, 'bad_request', 'Sha1 did not match data received')
    b2.once('upload_file', mismatch)
    await store.put('a', BYTES)
    b2.once('upload_file', mismatch, 99)
    await rejects(store.put('a', BYTES), 'STORE_FAILED', /did not match/)
    assert.is(b2.calls('upload_file').length, 4)
  }),
)

test(
  'names arrive as they are, and those that B2 cannot hold are refused',
  withB2(async (b2) => {
    const store = await b2.open({ path: 'bucket/é 日本' })
    await store.put('a+b, c&d?#%41', BYTES)
    assert.is(b2.versions[0].fileName, 'é 日本/a+b, c&d?#%41')
    assert.ok(BYTES.equals(await store.get('a+b, c&d?#%41')))
    for (const key of ['a/../b', '/a', 'a//b', 'a\\b', 'a\x7f', 'x'.repeat(251), `${'x/'.repeat(512)}x`]) {
      await rejects(store.put(key, BYTES), 'USAGE')
      await rejects(store.get(key), 'USAGE')
    }
  }),
)

test(
  'a cap stops the work, and is neither absence nor a refused delete',
  withB2(async (b2) => {
    const store = await b2.open()
    await store.put('a', BYTES)
    for (const [call, code, expected, work] of [
      ['upload_file', 'storage_cap_exceeded', 'STORE_FULL', () => store.put('b', BYTES)],
      ['get_upload_url', 'cap_exceeded', 'STORE_FULL', () => store.put('b', BYTES)],
      ['download', 'download_cap_exceeded', 'STORE_FAILED', () => store.get('a')],
      ['list_file_names', 'transaction_cap_exceeded', 'STORE_FAILED', () => collect(store.list(''))],
      ['delete_file_version', 'cap_exceeded', 'STORE_FAILED', () => store.deleteMany(['a'])],
      ['authorize_account', 'transaction_cap_exceeded', 'STORE_FAILED', async () => (await b2.open()).get('a')],
    ]) {
      b2.once(call, failure(403, code))
      await rejects(work(), expected, /raise it/)
    }
  }),
)

test(
  'only 404 not_found means absent',
  withB2(async (b2) => {
    const store = await b2.open()
    for (const [status, code, expected] of [
      [404, 'unknown_path', 'STORE_FAILED'],
      [404, undefined, 'STORE_FAILED'],
      [403, 'access_denied', 'DENIED'],
      [405, 'new_code', 'STORE_FAILED'],
    ]) {
      b2.once('download', failure(status, code))
      await rejects(store.get('a'), expected, String(status))
    }
  }),
)

test(
  '429 and 503 wait for as long as Retry-After says',
  withB2(async (b2) => {
    const waits = []
    const store = await b2.open({ sleep: async (ms) => void waits.push(ms) })
    for (const status of [429, 503]) {
      b2.once('download', failure(status, 'busy', 'busy', { 'retry-after': '7' }))
      await store.get('a')
    }
    assert.equal(waits, [7000, 7000])
  }),
)

test(
  'a reply with other bytes than were asked for is never passed on',
  withB2(async (b2) => {
    const store = await b2.open()
    b2.add('repo/a', BYTES)
    const whole = { status: 200, headers: {}, body: BYTES }
    const text = async (range) => Buffer.from(await store.get('a', range)).toString()
    b2.once('download', whole, 2)
    assert.is(await text({ offset: 0, length: 3 }), '012')
    await rejects(text({ offset: 2, length: 3 }), 'STORE_FAILED', /not the range/)
    b2.once('download', (reply) => ({ ...reply, headers: { 'content-range': 'bytes 0-2/10' } }))
    await rejects(text({ offset: 2, length: 3 }), 'STORE_FAILED', /not the range/)
    b2.once('download', (reply) => ({ ...reply, status: 200 }))
    assert.is(await text({ offset: 2, length: 3 }), '234')
    b2.once('download', (reply) => ({ ...reply, body: reply.body.subarray(0, 2) }))
    assert.is(await text({ offset: 2, length: 3 }), '234')
    b2.once('download', (reply) => ({ ...reply, unframed: true, body: reply.body.subarray(0, 2) }))
    assert.is(await text(), '0123456789')
  }),
)

test(
  'a listing goes on past an empty page, skips what is not data, and ends only on null',
  withB2(async (b2) => {
    const store = await b2.open()
    for (const name of ['repo/a', 'repo/b', 'repo/c', 'repo2/d']) b2.add(name, BYTES)
    b2.versions[1].action = 'start'
    b2.versions[2].action = 'copy'
    b2.once(
      'list_file_names',
      altered(() => ({ files: [], nextFileName: 'repo/a' })),
    )
    assert.equal(
      (await collect(store.list(''))).map(({ key }) => key),
      ['a', 'c'],
    )
    b2.once(
      'list_file_names',
      altered(() => ({ files: [] })),
    )
    await rejects(collect(store.list('')), 'STORE_FAILED', /incomplete/)
  }),
)

test(
  'a lifecycle rule that hides live files of the repository is warned of, once',
  withB2(async (b2) => {
    for (const [fileNamePrefix, daysFromUploadingToHiding, count] of [
      ['', 30, 1],
      ['repo/pack/', 30, 1],
      ['repo2/', 30, 0],
      ['', null, 0],
    ]) {
      b2.bucket.lifecycleRules = [{ fileNamePrefix, daysFromUploadingToHiding, daysFromHidingToDeleting: 1 }]
      for (const key of [{ buckets: null }, { capabilities: NO_DELETE }]) {
        const warnings = []
        const store = await b2.open({ key, log: listening(warnings) })
        await Promise.all([store.put('a', BYTES), store.put('b', BYTES)])
        assert.equal(
          warnings.map((line) => /30 day.*remove the rule/.test(line)),
          Array(count).fill(true),
        )
      }
    }
    b2.once('list_buckets', 'drop', 99)
    await (await b2.open()).put('c', BYTES)
    assert.is(b2.versions.at(-1).fileName, 'repo/c')
  }),
)

test(
  'no token or key reaches a message, even if B2 quotes it',
  withB2(async (b2) => {
    const lines = []
    const env = b2.env()
    const store = await b2.open({
      env,
      retryForMs: 1000,
      log: { warn: (line) => lines.push(line), debug: (line) => lines.push(line) },
    })
    for (const call of ['authorize_account', 'upload_file', 'get_upload_url']) {
      for (const [status, code] of [
        [400, 'auth_token_limit'],
        [400, 'bad_request'],
        [503, 'busy'],
      ]) {
        b2.intercept = (request) =>
          request.call === call &&
          failure(status, code, `\x1b[2J ${request.headers.authorization} ${env.B2_APPLICATION_KEY}`)
        await store.put('a', BYTES).then(assert.unreachable, (error) => lines.push(error.message))
      }
    }
    const all = lines.join('\n')
    assert.match(all, '[secret]')
    for (const secret of [...b2.tokens.keys(), env.B2_APPLICATION_KEY, b2.requests[0].headers.authorization, '\x1b'])
      assert.not.match(all, secret)
  }),
)

test.run()
