import { hasCode, LarderError } from '@larder/core'
import { type HttpReply, type HttpRequest, TransientError } from '@larder/net'
import type { AdapterContext } from '../remote/adapter.ts'
import { Receipts } from './receipts.ts'
import { errorOf, type Fault, faultOf, isCap, isStaleToken, jsonOf, type Purpose, unexpected } from './replies.ts'

interface Allowed {
  capabilities: string[]
  /** Null for a key that reaches every bucket. A deleted bucket has no name. */
  buckets: { id: string; name: string | null }[] | null
  namePrefix: string | null
}

export interface Grant extends Allowed {
  accountId: string
  token: string
  apiUrl: string
  downloadUrl: string
  keyExpires: number | null
}

interface Authorization {
  accountId: string
  authorizationToken?: string
  applicationKeyExpirationTimestamp?: number | null
  apiInfo?: { storageApi?: { apiUrl: string; downloadUrl: string; allowed?: Allowed } }
}

/** An application key, and requests that are made with its current token. */
export class Account {
  /** By B2's own clock, as of its last reply. Until one gives a date, it is 1970. */
  time = 0
  readonly receipts: Receipts
  private readonly origin: string
  private readonly basic: string
  private readonly secrets = new Set<string>()
  private current: Promise<Grant> | undefined

  constructor(private readonly context: AdapterContext) {
    const { env } = context
    const id = env.B2_APPLICATION_KEY_ID?.trim()
    const key = env.B2_APPLICATION_KEY?.trim()
    if (!id || !key) {
      throw new LarderError(
        'USAGE',
        'A B2 repository needs an application key: set B2_APPLICATION_KEY_ID and B2_APPLICATION_KEY.',
      )
    }

    const url = env.LARDER_B2_API_URL?.trim() || 'https://api.backblazeb2.com'
    if (!/^https?:\/\/[^/@?#]+\/*$/i.test(url) || !URL.canParse(url)) {
      throw new LarderError('USAGE', 'LARDER_B2_API_URL must be an origin alone, such as https://api.backblazeb2.com.')
    }
    this.origin = new URL(url).origin
    this.basic = Buffer.from(`${id}:${key}`).toString('base64')
    this.secrets.add(this.basic).add(key)
    this.receipts = new Receipts(key)
  }

  /** Callers share one authorization, and a failed one is not kept. */
  async grant(signal: AbortSignal): Promise<Grant> {
    this.current ??= this.authorize(signal).catch((error) => {
      this.current = undefined
      throw error
    })
    return this.current.catch((error) => {
      if (hasCode(error, 'INTERRUPTED') && !signal.aborted) throw new TransientError('authorization was interrupted')
      throw error
    })
  }

  /** Sends a request, and once more with a new token if the old one has expired. Resolves for any other status. */
  async send(build: (grant: Grant) => Omit<HttpRequest, 'signal'>, signal: AbortSignal): Promise<HttpReply> {
    for (let isFresh = false; ; isFresh = true) {
      const granted = this.grant(signal)
      const used = this.current
      const grant = await granted
      const request = build(grant)
      const headers = { ...request.headers, authorization: grant.token }
      const reply = await this.context.http.send({ ...request, headers, signal })
      this.time = Date.parse(reply.headers.date ?? '') || this.time
      if (reply.status !== 401 || !isStaleToken(this.fault(reply))) return reply
      if (isFresh) {
        throw new LarderError(
          'DENIED',
          `A token that was just issued was refused (${this.fault(reply).text}). Check the application key.`,
        )
      }
      if (this.current === used) this.current = undefined
    }
  }

  post(name: string, fields: object, signal: AbortSignal): Promise<HttpReply> {
    const request = {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: Buffer.from(JSON.stringify(fields)),
    }
    return this.send(({ apiUrl }) => ({ ...request, url: `${apiUrl}/b2api/v4/${name}` }), signal)
  }

  async call<T>(name: string, fields: object, purpose: Purpose, signal: AbortSignal): Promise<T> {
    const reply = await this.post(name, fields, signal)
    if (reply.status !== 200) throw errorOf(this.fault(reply), purpose)
    return jsonOf<T>(reply)
  }

  fault(reply: HttpReply): Fault {
    return faultOf(reply, this.secrets)
  }

  /** Checks a token that B2 has issued, and keeps it out of every later message. */
  token(token: unknown): string {
    if (typeof token !== 'string' || !/^[!-~]+$/.test(token)) throw unexpected('holds no token')
    this.secrets.add(token)
    return token
  }

  /** Checks an address that B2 has given. Tokens go there, so it must be as secure as the origin. */
  address(url: unknown): string {
    const scheme = this.origin.startsWith('https:') ? /^https:\/\// : /^https?:\/\//
    if (typeof url !== 'string' || !scheme.test(url) || !URL.canParse(url)) throw unexpected('holds no usable address')
    return url
  }

  private async authorize(signal: AbortSignal): Promise<Grant> {
    const url = `${this.origin}/b2api/v4/b2_authorize_account`
    const reply = await this.context.http.send({
      method: 'GET',
      url,
      headers: { authorization: `Basic ${this.basic}` },
      signal,
    })

    if (reply.status !== 200) {
      const fault = this.fault(reply)
      if ((fault.status !== 401 && fault.status !== 403) || isCap(fault))
        throw errorOf(fault, { what: 'sign in to B2', needs: 'access' })
      throw new LarderError(
        'DENIED',
        `The application key is wrong, expired or deleted (${fault.text}). Check B2_APPLICATION_KEY_ID and B2_APPLICATION_KEY.`,
      )
    }

    const body = jsonOf<Authorization>(reply)
    const api = body.apiInfo?.storageApi
    if (!Array.isArray(api?.allowed?.capabilities)) throw unexpected('is not that of version 4 of the API')
    return {
      ...api.allowed,
      accountId: body.accountId,
      token: this.token(body.authorizationToken),
      apiUrl: this.address(api.apiUrl),
      downloadUrl: this.address(api.downloadUrl),
      keyExpires: body.applicationKeyExpirationTimestamp ?? null,
    }
  }
}
