import { generateKeyPairSync, verify } from 'node:crypto'
import { once } from 'node:events'
import { createServer } from 'node:http'
import type { AddressInfo } from 'node:net'
import { text } from 'node:stream/consumers'
import { inspect } from 'node:util'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { gdriveAuth } from '../../src/gdrive/auth.ts'
import { DRIVE_SCOPE } from '../../src/gdrive/auth-errors.ts'
import { parseGdriveClient, parseGdriveServiceAccount } from '../../src/gdrive/auth-files.ts'
import { type GdriveSignInOptions, gdriveSignIn } from '../../src/gdrive/auth-flow.ts'

type Reply = [status: number, body: object | string] | 'cut' | 'silent'

const { privateKey, publicKey } = generateKeyPairSync('rsa', { modulusLength: 2048 })
const pem = privateKey.export({ type: 'pkcs8', format: 'pem' }) as string

/** A token endpoint that gives these replies, and then good tokens. */
async function endpoint(...replies: Reply[]) {
  const forms: Record<string, string>[] = []
  const server = createServer(async (request, response) => {
    forms.push(Object.fromEntries(new URLSearchParams(await text(request))))
    const reply = replies.shift() ?? [200, { access_token: `token-${forms.length}`, expires_in: 3600 }]
    if (reply === 'cut') response.destroy()
    if (typeof reply === 'string') return
    response.writeHead(reply[0], { connection: 'close' })
    response.end(typeof reply[1] === 'string' ? reply[1] : JSON.stringify(reply[1]))
  })
  await once(server.listen(0, '127.0.0.1').unref(), 'listening')
  const { port } = server.address() as AddressInfo
  const tokenUri = `http://127.0.0.1:${port}/token`
  const client = { clientId: 'id', clientSecret: 'SECRET-client', authUri: `http://127.0.0.1:${port}/auth`, tokenUri }
  const serviceAccount = { email: 'robot@example.com', privateKey: pem, tokenUri }
  return { forms, port, client, user: { ...client, refreshToken: 'SECRET-refresh' }, serviceAccount }
}

async function rejects(work: Promise<unknown>, code: string, message: RegExp) {
  const error = await work.then(
    () => assert.unreachable(`no failure like ${message}`),
    (thrown) => thrown,
  )
  assert.match(error.message, message, error.message)
  assert.is(error.code, code)
  assert.not.match(inspect(error, { depth: 9 }), /SECRET/)
}

/** Signs in with a browser that comes back with each of these queries in turn. */
function signIn(options: Omit<GdriveSignInOptions, 'onAddress'>, ...queries: string[]) {
  const statuses: number[] = []
  const browse = async (address: string) => {
    const asked = new URL(address).searchParams
    for (const query of queries) {
      const reply = await fetch(`${asked.get('redirect_uri')}/${query.replace('STATE', asked.get('state')!)}`)
      statuses.push(reply.status)
    }
  }
  return Object.assign(gdriveSignIn({ ...options, onAddress: browse }), { statuses })
}

test('all who wait share one refresh, and a late refusal of the old token costs none', async () => {
  const { forms, user } = await endpoint()
  const auth = gdriveAuth({ user })
  assert.equal(await Promise.all([auth.accessToken(), auth.accessToken()]), ['token-1', 'token-1'])
  const renewed = await Promise.all([auth.refresh('token-1'), auth.refresh('token-1'), auth.accessToken()])
  assert.equal([...renewed, await auth.refresh('token-1')], Array(4).fill('token-2'))
  assert.is(forms.length, 2)
  assert.is(forms[1]!.refresh_token, 'SECRET-refresh')
})

test('a token is renewed before it expires, and a new refresh token is handed over and used', async () => {
  const { forms, user } = await endpoint([200, { access_token: 'first', expires_in: 3600, refresh_token: 'next' }])
  const saved: string[] = []
  const auth = gdriveAuth({ user, onChange: async ({ refreshToken }) => void saved.push(refreshToken) })
  assert.is(await auth.accessToken(), 'first')
  const { now } = Date
  Date.now = () => now() + 56 * 60_000
  const later = auth.accessToken()
  Date.now = now
  assert.is(await later, 'token-2')
  assert.equal([saved, forms[1]!.refresh_token], [['next'], 'next'])
})

for (const fault of [[503, '<html>'], [429, { error: 'rate_limit_exceeded' }], 'cut', 'silent'] as Reply[]) {
  test(`a passing failure is tried again: ${typeof fault === 'string' ? fault : fault[0]}`, async () => {
    const { user } = await endpoint(fault)
    assert.match(await gdriveAuth({ user }, { idleMs: 250, sleep: async () => {} }).accessToken(), /^token-/)
  })
}

test('retries end at their limit, and at an interruption', async () => {
  const { user } = await endpoint([500, ''], [500, ''])
  await rejects(gdriveAuth({ user }, { retryForMs: 0 }).accessToken(), 'SOURCE_FAILED', /status 500/)
  const stop = new AbortController()
  const log = { warn: () => stop.abort(), debug() {} }
  await rejects(gdriveAuth({ user }, { signal: stop.signal, log }).accessToken(), 'INTERRUPTED', /Interrupted/)
})

test('each OAuth error gets its remedy, no retry, and no secret', async () => {
  const remedies = {
    invalid_grant: /larder auth gdrive.*7 days/,
    invalid_client: /secret has changed/,
    deleted_client: /was deleted/,
    redirect_uri_mismatch: /Desktop app/,
    admin_policy_enforced: /administrator/,
    org_internal: /another organization/,
    constructor: /Check the OAuth client/,
  }
  for (const [error, remedy] of Object.entries(remedies)) {
    const { forms, user } = await endpoint([400, { error, error_description: 'SECRET-refresh, SECRET-client' }])
    await rejects(gdriveAuth({ user }).accessToken(), 'DENIED', remedy)
    assert.is(forms.length, 1)
  }
})

test("a service account signs a new assertion for each token, for the key file's endpoint", async () => {
  const { forms, serviceAccount } = await endpoint()
  const auth = gdriveAuth({ serviceAccount, impersonate: 'user@example.com' })
  assert.is(await auth.refresh(await auth.accessToken()), 'token-2')
  const [head, body, signature] = forms[1]!.assertion!.split('.') as [string, string, string]
  assert.ok(verify('sha256', Buffer.from(`${head}.${body}`), publicKey, Buffer.from(signature, 'base64url')))
  const { iss, sub, aud, scope } = JSON.parse(Buffer.from(body, 'base64url').toString())
  assert.equal([iss, sub, aud, scope], [serviceAccount.email, 'user@example.com', serviceAccount.tokenUri, DRIVE_SCOPE])
})

test("a service account's errors have remedies of their own", async () => {
  const { serviceAccount } = await endpoint([401, { error: 'unauthorized_client' }], [400, { error: 'invalid_grant' }])
  await rejects(gdriveAuth({ serviceAccount }).accessToken(), 'DENIED', /delegate .*drive\.readonly.*24 hours/)
  await rejects(gdriveAuth({ serviceAccount }).accessToken(), 'DENIED', /clock/)
})

test('a sign-in ignores requests that lack its state', async () => {
  const { forms, client } = await endpoint([200, { access_token: 'a', refresh_token: 'r', scope: DRIVE_SCOPE }])
  const flow = signIn({ client }, 'favicon.ico', '?code=stale&state=old', '?error=x', '?code=good&state=STATE')
  assert.equal(await flow, { ...client, refreshToken: 'r' })
  assert.equal(flow.statuses.slice(0, 3), [400, 400, 400])
  assert.equal(
    forms.map(({ code }) => code),
    ['good'],
  )
})

test('a sign-in that fails says why', async () => {
  const { client, port } = await endpoint(
    [200, { access_token: 'a', refresh_token: 'r', scope: `${DRIVE_SCOPE}.other openid` }],
    [200, { access_token: 'a', scope: DRIVE_SCOPE }],
    [400, { error: 'invalid_grant' }],
  )
  for (const why of [/tick the box/, /no lasting token/, /too old/]) {
    await rejects(signIn({ client }, '?code=SECRET&state=STATE'), 'DENIED', why)
  }
  await rejects(signIn({ client }, '?error=access_denied&state=STATE'), 'DENIED', /test user/)
  await rejects(signIn({ client, waitMs: 1 }), 'DENIED', /forward a port/)
  await rejects(signIn({ client, port }), 'DENIED', /is in use/)
  await rejects(signIn({ client, signal: AbortSignal.timeout(20) }), 'INTERRUPTED', /Interrupted/)
})

test('a wrong file is named for what it is, and never quoted', async () => {
  const installed = { client_id: 'id', client_secret: 'SECRET' }
  const key = { type: 'service_account', client_email: 'robot@example.com', private_key: 'SECRET' }
  const cases = [
    [parseGdriveClient, '{"installed": SECRET', /not valid JSON/],
    [parseGdriveClient, '', /is empty/],
    [parseGdriveClient, 'null', /not an OAuth client's file/],
    [parseGdriveClient, { web: installed }, /Desktop app/],
    [parseGdriveClient, key, /but a service account's key/],
    [parseGdriveClient, { installed: { client_id: 'id' } }, /no "client_secret"/],
    [parseGdriveClient, { installed: { ...installed, token_uri: 'http://example.invalid/' } }, /https/],
    [parseGdriveServiceAccount, { installed }, /larder auth gdrive --client/],
    [parseGdriveServiceAccount, key, /not an RSA key/],
  ] as const
  for (const [parse, content, why] of cases) {
    const read = async () => parse(typeof content === 'string' ? content : JSON.stringify(content), 'The file')
    await rejects(read(), 'USAGE', why)
  }
})

test.run()
