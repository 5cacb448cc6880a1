/** Google's consent page and token endpoint, for the Drive stand-in. */
import { createHash, generateKeyPairSync, randomBytes, verify } from 'node:crypto'
import { ME } from './drive-model.ts'
import { json, redirect } from './drive-replies.ts'

export const SCOPE = 'https://www.googleapis.com/auth/drive.readonly'
const GOOGLE_TOKEN_URL = 'https://oauth2.googleapis.com/token'

const random = (prefix) => prefix + randomBytes(24).toString('base64url')

function demand(condition, error, description, status = 400) {
  if (!condition) throw json({ error, error_description: description }, status)
}

function decodePart(part) {
  try {
    return JSON.parse(Buffer.from(part, 'base64url').toString())
  } catch {
    return {}
  }
}

export class OAuth {
  client = { id: '1234-larder.apps.googleusercontent.com', secret: random('GOCSPX-') }
  /** What happens at the consent page: `error` refuses, and `scope` replaces what was asked for. */
  consent = { user: ME, error: undefined, scope: undefined }
  /** The `expires_in` of new access tokens, in seconds. */
  lifetime = 3599
  /** Every token that was issued, dead ones too. */
  accessTokens = new Map()
  refreshTokens = new Map()
  private codes = new Map()
  private accounts = new Map()

  constructor(private drive) {}

  accessToken(user = ME, scope = SCOPE) {
    const token = random('ya29.')
    this.drive.rootOf(user)
    this.accessTokens.set(token, { user, scope, expires: Date.now() + this.lifetime * 1000 })
    return token
  }

  refreshToken(user = ME, scope = SCOPE) {
    const token = random('1//')
    this.refreshTokens.set(token, { user, scope })
    return token
  }

  expireTokens() {
    for (const token of this.accessTokens.values()) token.expires = 0
  }

  revoke() {
    this.expireTokens()
    for (const token of this.refreshTokens.values()) token.revoked = true
  }

  /** The JSON that Google's console gives for a desktop client. */
  clientFile() {
    const { id: client_id, secret: client_secret } = this.client
    return { installed: { client_id, client_secret, ...this.uris(), redirect_uris: ['http://localhost'] } }
  }

  /** Makes a service account and gives the JSON of its key. If `delegated`, it may act as any user who exists. */
  serviceAccount({ delegated = false } = {}) {
    const { publicKey, privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 })
    const client_email = `backup${this.accounts.size}@project.iam.gserviceaccount.com`
    this.accounts.set(client_email, { publicKey, delegated })
    this.drive.rootOf(client_email)
    const key = { private_key_id: random(''), private_key: privateKey.export({ type: 'pkcs8', format: 'pem' }) }
    return { type: 'service_account', project_id: 'project', client_email, client_id: '1234', ...key, ...this.uris() }
  }

  /** What a request's bearer token grants, if it is alive. */
  grantOf({ headers }) {
    const grant = this.accessTokens.get(/^Bearer (.+)$/.exec(headers.authorization ?? '')?.[1])
    return grant?.expires > Date.now() ? grant : undefined
  }

  authorize({ query }) {
    demand(query.client_id === this.client.id, 'invalid_client', 'The OAuth client was not found.', 401)
    demand(/^http:\/\/127\.0\.0\.1:\d+(\/|$)/.test(query.redirect_uri), 'redirect_uri_mismatch', 'Bad Request')
    demand(query.response_type === 'code' && query.scope && query.state, 'invalid_request', 'A parameter is missing.')
    const hasChallenge = query.code_challenge_method === 'S256' && /^[\w-]{43}$/.test(query.code_challenge)
    demand(hasChallenge, 'invalid_request', 'Invalid code challenge.')
    const { user = ME, error, scope = query.scope } = this.consent
    const code = random('4/')
    if (!error) this.codes.set(code, { ...query, user, scope })
    const target = new URL(query.redirect_uri)
    target.search = String(new URLSearchParams({ state: query.state, ...(error ? { error } : { code, scope }) }))
    return redirect(target.href)
  }

  token({ form, headers }) {
    const isForm = headers['content-type']?.startsWith('application/x-www-form-urlencoded')
    demand(isForm, 'invalid_request', 'The body must be form-encoded.')
    if (form.grant_type === 'urn:ietf:params:oauth:grant-type:jwt-bearer') return this.assertion(form)
    demand(
      ['authorization_code', 'refresh_token'].includes(form.grant_type),
      'unsupported_grant_type',
      'Bad grant_type',
    )
    demand(form.client_secret, 'invalid_request', 'client_secret is missing.')
    const isClient = form.client_id === this.client.id && form.client_secret === this.client.secret
    demand(isClient, 'invalid_client', 'Unauthorized', 401)
    if (form.grant_type === 'authorization_code') return this.exchange(form)
    const grant = this.refreshTokens.get(form.refresh_token)
    demand(grant && !grant.revoked, 'invalid_grant', 'Token has been expired or revoked.')
    return this.issue(grant)
  }

  private uris() {
    return { auth_uri: this.drive.authUrl, token_uri: this.drive.tokenUrl }
  }

  private issue({ user, scope }, more = {}) {
    const access_token = this.accessToken(user, scope)
    return json({ access_token, expires_in: this.lifetime, scope, token_type: 'Bearer', ...more })
  }

  private exchange({ code, code_verifier = '', redirect_uri }) {
    const grant = this.codes.get(code)
    this.codes.delete(code)
    demand(grant, 'invalid_grant', 'Malformed auth code.')
    demand(redirect_uri === grant.redirect_uri, 'redirect_uri_mismatch', 'Bad Request')
    const challenge = createHash('sha256').update(code_verifier).digest('base64url')
    const isVerified = /^[\w.~-]{43,128}$/.test(code_verifier) && challenge === grant.code_challenge
    demand(isVerified, 'invalid_grant', 'Invalid code verifier.')
    const isOffline = grant.access_type === 'offline' && grant.prompt?.split(' ').includes('consent')
    return this.issue(grant, isOffline ? { refresh_token: this.refreshToken(grant.user, grant.scope) } : {})
  }

  private assertion({ assertion = '' }) {
    const [header = '', body = '', signature = ''] = assertion.split('.')
    const { iss, sub = iss, scope, aud, iat, exp } = decodePart(body)
    const account = this.accounts.get(iss)
    demand(account && decodePart(header).alg === 'RS256', 'invalid_grant', 'Invalid grant: account not found')
    const signed = Buffer.from(`${header}.${body}`)
    const isSigned = verify('sha256', signed, account.publicKey, Buffer.from(signature, 'base64url'))
    demand(isSigned, 'invalid_grant', 'Invalid JWT Signature.')
    demand(
      [this.drive.tokenUrl, GOOGLE_TOKEN_URL].includes(aud),
      'invalid_grant',
      'Invalid JWT: Failed audience check.',
    )
    const now = Date.now() / 1000
    demand(iat <= now + 300 && exp > now && exp - iat <= 3600, 'invalid_grant', 'Invalid JWT: Check iat and exp.')
    demand(scope, 'invalid_scope', 'Invalid OAuth scope or ID token audience provided.')
    if (sub !== iss) {
      demand(this.drive.logs.has(sub), 'invalid_grant', 'Invalid email or User ID')
      demand(account.delegated && scope === SCOPE, 'unauthorized_client', 'Client is unauthorized.', 401)
    }
    return this.issue({ user: sub, scope }, { scope: undefined })
  }
}
