import {
  Agent,
  type ClientRequest,
  type IncomingHttpHeaders,
  type IncomingMessage,
  request as plainRequest,
} from 'node:http'
import { Agent as SecureAgent, request as secureRequest } from 'node:https'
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
import { proxyAgent } from './proxy.ts'
import { TransientError } from './transient.ts'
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
}

export interface HttpRequest {
  method: string
  /** Its path and query go out as they are. */
  url: string
  headers?: Record<string, string>
  body?: Uint8Array
  /** Takes the body of a successful reply, if that fits. */
  into?: Uint8Array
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

interface Started {
  target: URL
  request: ClientRequest
  watch: Watch
  replied: Promise<IncomingMessage>
}

const SLICE = 64 * KiB
const CERTIFICATE = /CERT|SELF_SIGNED|UNABLE_TO_VERIFY|ERR_SSL_WRONG_VERSION|^EPROTO$/

/** The one way to the network for every remote store and source. */
export class Http {
  readonly traffic: Traffic = { requests: 0, bytesSent: 0, bytesReceived: 0 }
  private readonly agents = new Map<string, Promise<Agent>>()
  private readonly upload: Pace | undefined
  private readonly download: Pace | undefined

  constructor(private readonly options: HttpOptions) {
    this.upload = options.limitUpload ? new Pace(options.limitUpload) : undefined
    this.download = options.limitDownload ? new Pace(options.limitDownload) : undefined
  }

  /** Resolves for any status, and follows no redirect. A broken or silent connection throws `TransientError`. */
  async send(call: HttpRequest): Promise<HttpReply> {
    const { method, body, into, signal } = call
    const { target, request, watch, replied } = await this.start(call)
    const started = performance.now()
    let outcome = 'failed'
    try {
      const response = await watch.guard(replied)
      const status = response.statusCode!
      const bytes = await watch.guard(this.readBody(response, method, status < 300 ? into : undefined, watch))
      outcome = `${status}, ${body?.length ?? 0} B up, ${bytes.length} B down`
      return { status, headers: response.headers, body: bytes }
    } catch (error) {
      throwIfAborted(signal)
      throw classify(error, target, this.options.failsAs)
    } finally {
      // The caller reuses `body`, so a write that an early refusal cut short must not go on.
      watch.end(outcome === 'failed' || !request.writableFinished)
      this.options.log.debug(
        `${method} ${target.host}${target.pathname}: ${outcome}, ${Math.round(performance.now() - started)} ms`,
      )
    }
  }

  /** Like `send`, for a reply of any length. Its body throws `TransientError` too. */
  async open(call: HttpRequest): Promise<HttpStream> {
    const { target, watch, replied } = await this.start(call)
    const { traffic, download, options } = this
    const fail = (error: unknown): never => {
      const reason = watch.signal.aborted ? watch.signal.reason : error
      watch.end(true)
      throwIfAborted(call.signal)
      throw classify(reason, target, options.failsAs)
    }
    const response = await watch.guard(replied).catch(fail)
    options.log.debug(`${call.method} ${target.host}${target.pathname}: ${response.statusCode}`)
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
    for (const agent of this.agents.values())
      agent.then(
        (made) => made.destroy(),
        () => {},
      )
    this.agents.clear()
  }

  private async start({ method, url, headers, body, signal }: HttpRequest): Promise<Started> {
    const target = new URL(url)
    const agent = await this.agentFor(target)
    throwIfAborted(signal)
    const length = body || method === 'PUT' || method === 'POST' ? { 'content-length': String(body?.length ?? 0) } : {}
    const request = (target.protocol === 'https:' ? secureRequest : plainRequest)(target, {
      method,
      agent,
      path: url.slice(url.indexOf('/', target.protocol.length + 2) >>> 0) || '/',
      headers: { ...headers, ...length },
    })
    this.traffic.requests++
    const watch = new Watch(request, signal, this.options.idleMs)
    const replied = new Promise<IncomingMessage>((resolve) => request.on('response', resolve))
    this.writeBody(request, body, watch).catch((error) => watch.stop(error))
    return { target, request, watch, replied }
  }

  private async writeBody(request: ClientRequest, body: Uint8Array | undefined, watch: Watch): Promise<void> {
    // In slices, so that a slow upload shows that it is moving.
    const step = Math.ceil(Math.min(4 * SLICE, (this.upload?.bytesPerSecond ?? Number.POSITIVE_INFINITY) / 16))
    for (let at = 0; body && at < body.length && !request.destroyed; at += step) {
      const slice = body.subarray(at, at + step)
      if (this.upload) await watch.excuse(this.upload.take(slice.length, watch.signal))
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

  private agentFor(target: URL): Promise<Agent> {
    const agent =
      this.agents.get(target.origin) ??
      proxyAgent(target, this.options.env).then(
        (proxy) => proxy ?? new (target.protocol === 'https:' ? SecureAgent : Agent)({ keepAlive: true }),
      )
    this.agents.set(target.origin, agent)
    return agent
  }
}

function allocate(length: number): Uint8Array {
  if (length <= LIMITS.pack) return new Uint8Array(length)
  throw new LarderError(
    'DAMAGED',
    `The store sent more than ${LIMITS.pack} bytes, which no object of a repository has.`,
  )
}

function classify(error: unknown, target: URL, failsAs: ErrorCode = 'STORE_FAILED'): Error {
  if (error instanceof LarderError) return error
  const code = (error as NodeJS.ErrnoException).code ?? ''
  const reason = code === 'ECONNRESET' ? 'the connection was cut' : messageOf(error).trim() || code
  if (!CERTIFICATE.test(code)) return new TransientError(`${target.host}: ${reason}`)
  return new LarderError(
    failsAs,
    `No secure connection to ${target.host} could be made (${reason}). Check the address; NODE_EXTRA_CA_CERTS adds a private authority.`,
  )
}
