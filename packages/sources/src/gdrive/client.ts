import { setMaxListeners } from 'node:events'
import { setTimeout } from 'node:timers/promises'
import { promisify } from 'node:util'
import { gunzip } from 'node:zlib'
import { KiB, LarderError, type Log, MiB, throwIfAborted } from '@larder/core'
import { Http, type HttpStream, networkSettings, Retrier, TransientError } from '@larder/net'
import type { SourceContext } from '../source.ts'
import { failureOf, Refusal } from './errors.ts'
import type { GdriveSourceOptions } from './options.ts'

export type Query = Record<string, string | number | boolean | undefined>

export interface Call {
  /** Completes "Could not …". */
  what: string
  url: string
  method?: 'POST'
  /** The item that the call is about, which may need its key shown. */
  about?: { id: string; resourceKey?: string }
  headers?: Record<string, string>
  /** After this many server errors the call is refused. Without it they count as an outage, which ends the backup. */
  mostAttempts?: number
  /** In place of the usual limit on silence. */
  idleMs?: number
}

const GOOGLE = /\.(google|googleapis|googleusercontent)\.com$/
const MOST_REDIRECTS = 10
const LONGEST_JSON = 64 * MiB
/** Google compresses only for a client that has the word in its name too. */
const GZIP = { 'accept-encoding': 'gzip', 'user-agent': 'larder (gzip)' }

/** Makes calls to Drive: signed in, a few at a time, and again when they fail for a passing reason. */
export class Client {
  readonly log: Log
  readonly connections: number
  readonly idleMs: number
  readonly retryForMs: number
  private readonly origin: URL
  private readonly http: Http
  private readonly retrier: Retrier
  /** Apart from `retrier`, since what it repeats makes calls that take their turns there. */
  private readonly outages: Retrier
  private readonly closer = new AbortController()
  private readonly signal: AbortSignal
  /** The time that an injected `sleep` has passed over. */
  private skippedMs = 0

  constructor(
    private readonly options: GdriveSourceOptions,
    { log, signal }: SourceContext,
  ) {
    const { apiUrl = 'https://www.googleapis.com', env = process.env } = options
    if (!URL.canParse(apiUrl) || !/^https?:$/.test(new URL(apiUrl).protocol)) {
      throw new LarderError('USAGE', "The address of Drive's API must be like https://www.googleapis.com.")
    }

    const sleep = (milliseconds: number): Promise<void> => this.pause(milliseconds)
    const settings = { ...networkSettings(options), log, env, sleep, failsAs: 'SOURCE_FAILED' as const }
    this.log = log
    this.connections = settings.connections
    this.idleMs = settings.idleMs
    this.retryForMs = settings.retryForMs
    this.origin = new URL(apiUrl)
    this.http = new Http(settings)
    this.retrier = new Retrier(settings)
    this.outages = new Retrier({ ...settings, idleMs: 2 * settings.idleMs })
    this.signal = AbortSignal.any([this.closer.signal, ...(signal ? [signal] : [])])
    setMaxListeners(0, this.signal)
  }

  url(path: string, query: Query = {}): string {
    const pairs = Object.entries(query).flatMap(([key, value]) =>
      value === undefined ? [] : `${key}=${encodeURIComponent(value)}`,
    )
    const base = this.origin.origin + this.origin.pathname.replace(/\/+$/, '')
    return `${base}/drive/v3/${path}${pairs.length > 0 ? '?' : ''}${pairs.join('&')}`
  }

  /** Whether the token may be sent there. */
  trusts(url: URL): boolean {
    return url.origin === this.origin.origin || (url.protocol === 'https:' && GOOGLE.test(url.hostname))
  }

  json<T>(call: Call): Promise<T> {
    return this.retry(call, () => this.sendForJson<T>(call))
  }

  /** One attempt, which may throw `TransientError`. */
  tryJson<T>(call: Call): Promise<T> {
    return this.retrier.runOnce(this.signal, () => this.sendForJson<T>(call))
  }

  /** One attempt, which may throw `TransientError`. Resolves when a successful reply starts to arrive. */
  tryStream(call: Call): Promise<HttpStream> {
    return this.retrier.runOnce(this.signal, () => this.send(call))
  }

  /** Repeats `attempt` while it throws `TransientError`, and ends the backup if that lasts. */
  waitOut(what: string, attempt: () => Promise<void>): Promise<void> {
    return this.outages.run(what, this.signal, attempt)
  }

  slowDown(): void {
    this.retrier.slowDown()
  }

  /** Milliseconds, on the clock that `pause` keeps. */
  now(): number {
    return performance.now() + this.skippedMs
  }

  async pause(milliseconds: number): Promise<void> {
    const { sleep = (ms: number) => setTimeout(ms, undefined, { signal: this.signal }) } = this.options
    const end = this.now() + milliseconds
    await sleep(milliseconds).catch(() => {})
    throwIfAborted(this.signal)
    this.skippedMs += Math.max(0, end - this.now())
  }

  /** Ends whatever is still under way. */
  close(): void {
    this.closer.abort()
    this.http.close()
  }

  private retry<T>({ what }: Call, attempt: () => Promise<T>): Promise<T> {
    return this.retrier.run(what, this.signal, attempt).catch((error) => {
      const { cause } = error
      throw cause instanceof TransientError && cause.hints.mostAttempts ? new Refusal(500, '', cause.message) : error
    })
  }

  private async sendForJson<T>(call: Call): Promise<T> {
    const reply = await this.send({ ...call, headers: { ...GZIP, ...call.headers } })
    const text = await readText(reply, LONGEST_JSON)
    try {
      const value = JSON.parse(text)
      if (value?.constructor === Object) return value as T
    } catch {}
    throw new TransientError('the answer was not the JSON that Google Drive sends')
  }

  private async send(call: Call): Promise<HttpStream> {
    const { auth } = this.options
    const token = await auth.accessToken()
    let reply = await this.follow(call, token)
    if (reply.status === 401) {
      reply.close()
      reply = await this.follow(call, await auth.refresh(token))
    }

    if (reply.status < 300) return reply
    const body = await readText(reply, 64 * KiB)
    if (reply.status !== 401) throw failureOf(reply.status, body, reply.headers['retry-after'], call.mostAttempts)
    throw new LarderError(
      'SOURCE_FAILED',
      'Google Drive does not accept the sign-in, even after renewing it. Run "larder auth gdrive" to sign in again.',
    )
  }

  private async follow({ url, method, about, headers, idleMs }: Call, token: string): Promise<HttpStream> {
    const secrets: Record<string, string> = { authorization: `Bearer ${token}` }
    if (about?.resourceKey) secrets['x-goog-drive-resource-keys'] = `${about.id}/${about.resourceKey}`
    let target = new URL(url)
    for (let hops = 0; hops <= MOST_REDIRECTS; hops++) {
      const reply = await this.http.open({
        method: method ?? 'GET',
        url: target.origin + target.pathname + target.search,
        headers: { ...headers, ...(this.trusts(target) && secrets) },
        idleMs,
        signal: this.signal,
      })
      const { location } = reply.headers
      // A 401 that came by way of a redirect or a link is about that one file.
      const isStray = reply.status === 401 && target.origin !== this.origin.origin
      if (!isStray && (reply.status < 300 || reply.status >= 400 || !location)) return reply
      reply.close()
      if (isStray) throw new Refusal(401, '', `${target.host} asked for another sign-in`)
      const next = URL.canParse(location!, target.href) ? new URL(location!, target) : undefined
      if (next?.protocol !== 'https:' && next?.protocol !== target.protocol) break
      target = next
    }
    throw new Refusal(302, '', 'Google Drive redirected the request too often, or to an unsafe address')
  }
}

/** Stops early once it has `most` bytes. What is compressed, and is broken or would unpack to more, reads as empty. */
async function readText({ headers, body }: HttpStream, most: number): Promise<string> {
  const pieces: Uint8Array[] = []
  let length = 0
  for await (const piece of body) {
    pieces.push(piece)
    length += piece.length
    if (length > most) break
  }

  const bytes = Buffer.concat(pieces)
  if (headers['content-encoding'] !== 'gzip') return bytes.toString()
  return promisify(gunzip)(bytes, { maxOutputLength: most }).then(String, () => '')
}
