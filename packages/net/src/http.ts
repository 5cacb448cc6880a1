import type { ClientRequest, IncomingHttpHeaders, IncomingMessage } from 'node:http'
import type { SecureContext } from 'node:tls'
import {
  type ErrorCode,
  KiB,
  LarderError,
  LIMITS,
  type Log,
  messageOf,
  type Traffic,
  throwIfAborted,
} from '@larder/core'
import { Pace } from './pace.ts'
import { ProxyRefusal } from './proxy.ts'
import { type Route, routeTo } from './route.ts'
import { TransientError } from './transient.ts'
import { type Uplink, Upload } from './upload.ts'
import { Watch } from './watch.ts'

export interface HttpOptions {
  log: Log
  env: Readonly<Record<string, string | undefined>>
  /** A request fails when nothing has moved for this long. */
  idleMs: number
  /** Bytes a second. */
  limitUpload?: number
  limitDownload?: number
  /** What a lasting failure is reported as. By default `STORE_FAILED`. */
  failsAs?: ErrorCode
  /** The way for every request, whatever its address and the proxies. */
  route?: Route
}

export interface HttpRequest {
  method: string
  /** Its path and query go out as they are. */
  url: string
  headers?: Record<string, string>
  body?: Uint8Array
  /** Takes the body of a successful reply, if that fits. */
  into?: Uint8Array
  /** Whether a reply's body is to be left unread, and its connection dropped. */
  skipsBody?(status: number, headers: IncomingHttpHeaders): boolean
  /** The authorities to trust, in place of Node's. */
  secureContext?: SecureContext
  /** In place of the usual limit on silence, for a reply that is known to be slow. */
  idleMs?: number
  signal: AbortSignal
}

export interface HttpReply {
  status: number
  headers: IncomingHttpHeaders
  body: Uint8Array
}

/** A reply whose body is still arriving. Read it to its end, or close it. */
export interface HttpStream {
  status: number
  headers: IncomingHttpHeaders
  body: AsyncIterable<Uint8Array>
  close(): void
}

/** A request whose reply has begun. */
interface Answered {
  route: Route
  request: ClientRequest
  response: IncomingMessage
  watch: Watch
}

const USER_AGENT = 'larder'
const SLICE = 256 * KiB
const CERTIFICATE = /CERT|SELF_SIGNED|UNABLE_TO_VERIFY|ERR_SSL_WRONG_VERSION|^EPROTO$/

/** The one way to the network for every remote store and source. */
export class Http {
  readonly traffic: Traffic = { requests: 0, bytesSent: 0, bytesReceived: 0 }
  private readonly routes = new Map<string, Promise<Route>>()
  /** For origins whose first route turned out to be closed. */
  private readonly fallbacks = new Map<string, Route>()
  private readonly uplink: Uplink = { uploads: 0, hasTimedOut: false }
  private readonly upload: Pace | undefined
  private readonly download: Pace | undefined

  constructor(private readonly options: HttpOptions) {
    this.upload = options.limitUpload ? new Pace(options.limitUpload) : undefined
    this.download = options.limitDownload ? new Pace(options.limitDownload) : undefined
  }

  /** Resolves for any status, and follows no redirect. A broken or silent connection throws `TransientError`. */
  async send(call: HttpRequest): Promise<HttpReply> {
    const { method, body, into } = call
    const started = performance.now()
    const { route, request, response, watch } = await this.start(call)
    const status = response.statusCode!
    if (call.skipsBody?.(status, response.headers)) {
      watch.end(true)
      this.note(call, String(status))
      return { status, headers: response.headers, body: new Uint8Array() }
    }

    try {
      const bytes = await watch.guard(this.readBody(response, method, status < 300 ? into : undefined, watch))
      // The caller reuses `body`, so a write that an early refusal cut short must not go on.
      watch.end(!request.writableFinished)
      const took = Math.round(performance.now() - started)
      this.note(call, `${status}, ${body?.length ?? 0} B up, ${bytes.length} B down, ${took} ms`)
      return { status, headers: response.headers, body: bytes }
    } catch (error) {
      watch.end(true)
      throw this.failure(error, call, route)
    }
  }

  /** Like `send`, for a reply of any length. Its body throws `TransientError` too. */
  async open(call: HttpRequest): Promise<HttpStream> {
    const { route, response, watch } = await this.start(call)
    const { traffic, download } = this
    const fail = (error: unknown): never => {
      const reason = watch.signal.aborted ? watch.signal.reason : error
      watch.end(true)
      throw this.failure(reason, call, route)
    }

    this.note(call, String(response.statusCode))
    const close = (): void => watch.end(!response.readableEnded)
    let resume = watch.pause()
    async function* body(): AsyncGenerator<Uint8Array> {
      const pieces: AsyncIterator<Buffer> = response[Symbol.asyncIterator]()
      try {
        for (;;) {
          resume()
          const next = await watch.guard(pieces.next())
          if (next.done) return
          resume = watch.pause()
          traffic.bytesReceived += next.value.length
          await download?.take(next.value.length, watch.signal)
          yield next.value
        }
      } catch (error) {
        fail(error)
      } finally {
        close()
      }
    }
    return { status: response.statusCode!, headers: response.headers, body: body(), close }
  }

  close(): void {
    for (const route of this.routes.values())
      route.then(
        (made) => made.close(),
        () => {},
      )
    this.routes.clear()
    this.fallbacks.clear()
  }

  private async start(call: HttpRequest): Promise<Answered> {
    const target = new URL(call.url)
    let route = this.options.route ?? this.fallbacks.get(target.origin) ?? (await this.firstRoute(target))
    for (;;) {
      throwIfAborted(call.signal)
      try {
        return await this.attempt(call, route)
      } catch (error) {
        const fallback = route.fallback?.(error)
        if (!fallback) throw this.failure(error, call, route)
        route = fallback
        this.fallbacks.set(target.origin, fallback)
      }
    }
  }

  private async attempt(call: HttpRequest, route: Route): Promise<Answered> {
    const { method, url, body, secureContext, signal } = call
    const headers: Record<string, string> = { 'user-agent': USER_AGENT, ...call.headers }
    if (body || method === 'PUT' || method === 'POST') headers['content-length'] = String(body?.length ?? 0)
    const request = route.request({ method, path: pathOf(url), headers, secureContext })
    this.traffic.requests++

    const { idleMs = this.options.idleMs } = call
    const upload = new Upload(request, this.uplink, route.proxy !== undefined)
    let isUploading = (body?.length ?? 0) > 0
    const watch = new Watch(request, signal, idleMs, () => isUploading && upload.mayBeMoving(idleMs))
    const replied = new Promise<IncomingMessage>((resolve) => request.on('response', resolve))
    this.writeBody(request, body, watch, upload).catch((error) => watch.stop(error))

    if (isUploading) this.uplink.uploads++
    try {
      const response = await watch.guard(replied)
      route.checkReply?.(response)
      return { route, request, response, watch }
    } catch (error) {
      watch.end(true)
      throw error
    } finally {
      if (isUploading) this.uplink.uploads--
      isUploading = false
    }
  }

  private async writeBody(
    request: ClientRequest,
    body: Uint8Array | undefined,
    watch: Watch,
    upload: Upload,
  ): Promise<void> {
    // In slices, so that a slow upload shows that it is moving.
    const step = Math.ceil(Math.min(SLICE, (this.upload?.bytesPerSecond ?? Number.POSITIVE_INFINITY) / 16))
    for (let at = 0; body && at < body.length && !request.destroyed; at += step) {
      const slice = body.subarray(at, at + step)
      if (this.upload) await watch.excuse(this.upload.take(slice.length, watch.signal))
      upload.wrote(slice.length)
      await new Promise((resolve) =>
        at + step < body.length ? request.write(slice, resolve) : request.end(slice, () => resolve(null)),
      )
      this.traffic.bytesSent += slice.length
      watch.moved()
    }
    if (!request.writableEnded) request.end()
  }

  private async readBody(
    response: IncomingMessage,
    method: string,
    into: Uint8Array | undefined,
    watch: Watch,
  ): Promise<Uint8Array> {
    const stated = method === 'HEAD' ? 0 : Number(response.headers['content-length'] ?? 0)
    let bytes = into && into.length >= stated ? into : allocate(stated)
    let length = 0
    watch.moved()
    for await (const piece of response as AsyncIterable<Buffer>) {
      if (length + piece.length > bytes.length) {
        const larger = allocate(Math.max(length + piece.length, Math.min(2 * length, LIMITS.pack)))
        larger.set(bytes.subarray(0, length))
        bytes = larger
      }
      if (watch.signal.aborted) break
      bytes.set(piece, length)
      length += piece.length
      this.traffic.bytesReceived += piece.length
      watch.moved()
      if (this.download) await watch.excuse(this.download.take(piece.length, watch.signal))
    }
    return bytes.subarray(0, length)
  }

  private firstRoute(target: URL): Promise<Route> {
    const route = this.routes.get(target.origin) ?? routeTo(target, this.options.env)
    this.routes.set(target.origin, route)
    return route
  }

  private failure(error: unknown, call: HttpRequest, route: Route): Error {
    this.note(call, 'failed')
    throwIfAborted(call.signal)
    return classify(error, new URL(call.url), route.proxy, this.options.failsAs)
  }

  private note({ method, url }: HttpRequest, outcome: string): void {
    const { host, pathname } = new URL(url)
    this.options.log.debug(`${method} ${host}${pathname}: ${outcome}`)
  }
}

/** The path and query as they were spelled, which a URL parser would change and a signature covers. */
function pathOf(url: string): string {
  const start = url.indexOf('/', url.indexOf('//') + 2)
  return start < 0 ? '/' : url.slice(start)
}

function allocate(length: number): Uint8Array {
  if (length <= LIMITS.pack) return new Uint8Array(length)
  throw new LarderError(
    'DAMAGED',
    `The store sent more than ${LIMITS.pack} bytes, which no object of a repository has.`,
  )
}

function classify(error: unknown, target: URL, proxy: URL | undefined, failsAs: ErrorCode = 'STORE_FAILED'): Error {
  if (error instanceof LarderError) return error
  if (error instanceof ProxyRefusal) return error.explain(proxy!, target, failsAs)

  const where = proxy ? `${target.host}, through the proxy ${proxy.host}` : target.host
  const code = (error as NodeJS.ErrnoException).code ?? ''
  const reason = code === 'ECONNRESET' ? 'the connection was cut' : messageOf(error).trim() || code
  if (!CERTIFICATE.test(code)) return new TransientError(`${where}: ${reason}`)
  return new LarderError(
    failsAs,
    `No secure connection could be made to ${where} (${reason}). Check the address; NODE_EXTRA_CA_CERTS adds a private authority.`,
  )
}
