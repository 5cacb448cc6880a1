/** The three JSON files of a sign-in. No message repeats their text, which holds secrets. */
import { createPrivateKey } from 'node:crypto'
import { LarderError } from '@larder/core'

/** An OAuth client of the type "Desktop app". */
export interface GdriveClient {
  clientId: string
  clientSecret: string
  authUri: string
  tokenUri: string
}

/** What a person's sign-in leaves. */
export interface GdriveUser extends GdriveClient {
  refreshToken: string
}

export interface GdriveServiceAccount {
  email: string
  /** In PEM. */
  privateKey: string
  tokenUri: string
}

type Fields = Record<string, unknown>

const KINDS = {
  client: { name: "an OAuth client's file", use: 'give it to "larder auth gdrive --client"' },
  user: { name: 'a saved sign-in', use: 'give it to --gdrive-token-file' },
  key: { name: "a service account's key", use: 'give it to "larder backup --gdrive-service-account"' },
}
const REMEDIES = {
  client: "Download the OAuth client's JSON from the Google Cloud console.",
  user: 'Move it away, and sign in with "larder auth gdrive".',
  key: 'Create a JSON key for the service account in the Google Cloud console.',
}
type Kind = keyof typeof KINDS

/** `what` starts a sentence, as in "The client file client.json". */
export function parseGdriveClient(text: string, what = 'The client file'): GdriveClient {
  const { installed } = parse(text, what, 'client')
  if (isFields(installed)) return clientOf(new Reader(installed, what, 'client'))
  throw new LarderError('USAGE', `${what} is for a web application. Create a client of the type "Desktop app".`)
}

export function parseGdriveUser(text: string, what = 'The token file'): GdriveUser {
  const reader = new Reader(parse(text, what, 'user'), what, 'user')
  return { ...clientOf(reader), refreshToken: reader.text('refresh_token') }
}

/** In the form that Google's own tools call `authorized_user`. */
export function formatGdriveUser(user: GdriveUser): string {
  const fields = {
    type: 'authorized_user',
    client_id: user.clientId,
    client_secret: user.clientSecret,
    refresh_token: user.refreshToken,
    auth_uri: user.authUri,
    token_uri: user.tokenUri,
  }
  return `${JSON.stringify(fields, null, 2)}\n`
}

export function parseGdriveServiceAccount(text: string, what = 'The key file'): GdriveServiceAccount {
  const reader = new Reader(parse(text, what, 'key'), what, 'key')
  const privateKey = reader.text('private_key')
  if (!isRsaKey(privateKey)) throw reader.refuse('has a "private_key" that is not an RSA key')
  return { email: reader.text('client_email'), privateKey, tokenUri: reader.tokenUri() }
}

function clientOf(reader: Reader): GdriveClient {
  return {
    clientId: reader.text('client_id'),
    clientSecret: reader.text('client_secret'),
    authUri: reader.address('auth_uri', 'https://accounts.google.com/o/oauth2/v2/auth'),
    tokenUri: reader.tokenUri(),
  }
}

function parse(text: string, what: string, wanted: Kind): Fields {
  let fields: unknown
  try {
    fields = JSON.parse(text)
  } catch {
    throw new LarderError('USAGE', `${what} is ${text.trim() ? 'not valid JSON' : 'empty'}. ${REMEDIES[wanted]}`)
  }

  const kind = isFields(fields) ? kindOf(fields) : undefined
  if (kind === wanted) return fields as Fields
  const wrong = `${what} is not ${KINDS[wanted].name}`
  throw new LarderError(
    'USAGE',
    kind ? `${wrong}, but ${KINDS[kind].name}: ${KINDS[kind].use}.` : `${wrong}. ${REMEDIES[wanted]}`,
  )
}

function kindOf({ type, installed, web }: Fields): Kind | undefined {
  if (installed || web) return 'client'
  if (type === 'authorized_user') return 'user'
  return type === 'service_account' ? 'key' : undefined
}

export function isFields(value: unknown): value is Fields {
  return typeof value === 'object' && value !== null
}

function isRsaKey(pem: string): boolean {
  try {
    return createPrivateKey(pem).asymmetricKeyType === 'rsa'
  } catch {
    return false
  }
}

class Reader {
  constructor(
    private readonly fields: Fields,
    private readonly what: string,
    private readonly kind: Kind,
  ) {}

  text(name: string): string {
    const value = this.fields[name]
    if (typeof value === 'string' && value.trim() !== '') return value.trim()
    throw this.refuse(`has no "${name}"`)
  }

  tokenUri(): string {
    return this.address('token_uri', 'https://oauth2.googleapis.com/token')
  }

  /** Secrets go there, so plain HTTP may not leave this machine. */
  address(name: string, usual: string): string {
    const value = this.fields[name] === undefined ? usual : this.text(name)
    const url = URL.canParse(value) ? new URL(value) : undefined
    const isLocal = url?.protocol === 'http:' && ['127.0.0.1', '[::1]', 'localhost'].includes(url.hostname)
    if (url && (url.protocol === 'https:' || isLocal) && !url.username && !url.password) return url.href
    throw this.refuse(`needs an https address in "${name}"`)
  }

  refuse(why: string): LarderError {
    return new LarderError('USAGE', `${this.what} ${why}. ${REMEDIES[this.kind]}`)
  }
}
