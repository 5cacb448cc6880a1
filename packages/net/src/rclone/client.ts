import { randomBytes } from 'node:crypto'
import { setTimeout } from 'node:timers/promises'
import { type ByteRange, collect, LarderError, messageOf, type Traffic, throwIfAborted } from '@larder/core'
import { Http, type HttpOptions, type HttpReply, type HttpRequest, type HttpStream } from '../http.ts'
import { TransientError } from '../transient.ts'
import { type RcloneAddress, withoutSecrets } from './address.ts'
import { Daemon, socketFolder } from './daemon.ts'
import { rcloneEnvironment } from './environment.ts'
import { configurationError, RcloneError } from './errors.ts'
import type { RcloneLogEntry } from './log.ts'
import { findRclone, listBackEnds } from './program.ts'

export interface RcloneOptions extends HttpOptions {
  /** Takes what rclone logs, which is all that it says of some entries that it leaves out of a listing. */
  onLog?(entry: RcloneLogEntry): void
  /** Has the local back end list a link as what it leads to. By default it leaves links out, and counts no error. */
  followsLinks?: boolean
}

/** The reply to `operations/fsinfo`. */
export interface RcloneInfo {
  Features: Record<string, boolean>
  Hashes: string[] | null
  /** Of times, in nanoseconds. */
  Precision: number
  Root: string
}

/** An entry of `operations/list` or `operations/stat`. */
export interface RcloneItem {
  /** From the address's root, whichever folder was listed. */
  Path: string
  Name: string
  /** -1 if unknown. */
  Size: number
  ModTime: string
  IsDir: boolean
  ID?: string
  Hashes?: Record<string, string>
}

/** rclone is silent while it lists, waits out a throttle or tries again, so both limits are multiples of the usual one. */
const PATIENCE = { rclone: 10, ours: 30 }
const FOLLOW_LINKS = { RCLONE_LOCAL_COPY_LINKS: 'true', RCLONE_LOCAL_LINKS: 'false' }
const ORIGIN = 'http://rclone'

/**
 * One remote, through an `rclone rcd` of our own that starts at the first call, and again at the next if it has died.
 * Each call is a single attempt. It throws `RcloneError` if rclone says no, `TransientError` if rclone breaks off, and
 * `LarderError` if rclone is missing or wrongly configured. Paths are relative to the address.
 */
export class Rclone {
  /** The `fs` for calls. It is an alias, so that the address's secrets are in no request, and rclone echoes none. */
  readonly fs = 'larderremote:'
  /** How often rclone has been started. What one run of it has counted, the next does not know. */
  starts = 0
  private readonly http: Http
  private daemon: Daemon | undefined
  private starting: Promise<void> | undefined
  private canUseSocket = true

  constructor(
    readonly address: RcloneAddress,
    private readonly options: RcloneOptions,
  ) {
    const route = {
      request: (outgoing: Parameters<Daemon['request']>[0]) => this.daemon!.request(outgoing),
      close() {},
    }
    this.http = new Http({ ...options, idleMs: Math.min(options.idleMs * PATIENCE.ours, 2 ** 31 - 1), route })
  }

  /** Between Larder and rclone. */
  get traffic(): Traffic {
    return this.http.traffic
  }

  /** Any call of rclone's API, such as `operations/list`. `fs` is filled in. */
  async call<T>(method: string, parameters: object, signal: AbortSignal, idleMs?: number): Promise<T> {
    const body = Buffer.from(JSON.stringify({ fs: this.fs, ...parameters }))
    const headers = { 'content-type': 'application/json' }
    const reply = await this.send({ method: 'POST', url: `${ORIGIN}/${method}`, headers, body, signal, idleMs })
    if (reply.status !== 200) throw this.refusal(reply)
    return parsed(reply.body) ?? Promise.reject(new TransientError('rclone sent a reply that is not JSON'))
  }

  /** A file, or the part of a range that it has. */
  async read(path: string, range: ByteRange | undefined, signal: AbortSignal): Promise<Uint8Array> {
    const headers = range && { range: `bytes=${range.offset}-${range.offset + range.length - 1}` }
    const url = this.urlOf(path)
    const reply = await this.send({ method: 'GET', url, headers, into: range?.into, skipsBody: isBareRefusal, signal })
    if (reply.status !== (range ? 206 : 200)) throw this.refusal(reply)
    // For a range past the end it asks the remote for nonsense, and passes on whatever comes.
    const size = Number(reply.headers['content-range']?.split('/')[1])
    return range && range.offset >= size && size >= 0 ? new Uint8Array() : reply.body
  }

  /** A file from `offset` on, which must be within it. Read the body to its end, or close it. */
  async open(path: string, offset: number, signal: AbortSignal): Promise<HttpStream> {
    const headers = offset > 0 ? { range: `bytes=${offset}-` } : undefined
    const stream = await this.attempt(signal, () =>
      this.http.open({ method: 'GET', url: this.urlOf(path), headers, signal }),
    )
    if (stream.status === (headers ? 206 : 200)) return stream
    const hasReason = stream.status >= 300 && !isBareRefusal(stream.status, stream.headers)
    if (!hasReason) stream.close()
    const body = hasReason ? Buffer.concat(await collect(stream.body)) : new Uint8Array()
    throw this.refusal({ ...stream, body })
  }

  /** Writes a file, and the folders above it. If this fails, a part of it may be left under its name. */
  async write(path: string, bytes: Uint8Array, signal: AbortSignal): Promise<void> {
    const cut = path.lastIndexOf('/') + 1
    const boundary = randomBytes(24).toString('hex')
    const disposition = `form-data; name="file"; filename*=UTF-8''${percentEncoded(path.slice(cut))}`
    const head = Buffer.from(`--${boundary}\r\nContent-Disposition: ${disposition}\r\n\r\n`)
    const body = Buffer.concat([head, bytes, Buffer.from(`\r\n--${boundary}--\r\n`)])
    // Below this size rclone takes in the whole file first, and so can tell the remote its length and its hash.
    // `Inplace` keeps it from using temporary names of its own, which nobody would clear away.
    const _config = JSON.stringify({ StreamingUploadCutoff: bytes.length + 1, Inplace: true })
    const query = new URLSearchParams({ fs: this.fs, remote: path.slice(0, Math.max(0, cut - 1)), _config })
    const headers = { 'content-type': `multipart/form-data; boundary=${boundary}` }
    const url = `${ORIGIN}/operations/uploadfile?${query}`
    // It then uploads in silence, which at 4 bytes a millisecond takes this long.
    const idleMs = Math.min(this.options.idleMs * PATIENCE.ours + bytes.length / 4, 2 ** 31 - 1)
    const reply = await this.send({ method: 'POST', url, headers, body, signal, idleMs })
    if (reply.status !== 200) throw this.refusal(reply)
  }

  /** Ends rclone. A later call starts it again. */
  close(): void {
    const end = (): void => this.daemon?.close()
    // An end in the midst of starting would pass for a failure, and make it try another way.
    if (this.starting) this.starting.then(end, end)
    else end()
  }

  private urlOf(path: string): string {
    return `${ORIGIN}/%5B${this.fs}%5D/${path.split('/').map(percentEncoded).join('/')}`
  }

  private send(request: HttpRequest): Promise<HttpReply> {
    return this.attempt(request.signal, () => this.http.send(request))
  }

  private async attempt<T>(signal: AbortSignal, exchange: () => Promise<T>): Promise<T> {
    throwIfAborted(signal)
    if (this.starting || !this.daemon?.isAlive) {
      this.starting ??= this.start().finally(() => (this.starting = undefined))
      await this.starting
    }

    const daemon = this.daemon!
    try {
      return await exchange()
    } catch (error) {
      if (error instanceof LarderError) throw error
      // If it is dying, it may be about to say why.
      await Promise.race([daemon.ended, setTimeout(100)])
      if (daemon.isAlive) throw error
      throw configurationError(this.safe(daemon.lastWords), this.address) ?? new TransientError('rclone has ended')
    }
  }

  private async start(): Promise<void> {
    const { log, failsAs = 'STORE_FAILED' } = this.options
    const cannotStart = (why: string): LarderError =>
      configurationError(this.safe(why), this.address) ??
      new LarderError(failsAs, `rclone did not start: ${this.safe(why)}. Larder needs rclone 1.60 or later.`)

    const program = findRclone(this.options.env)
    const inherited = await rcloneEnvironment(this.options.env, (env) =>
      listBackEnds(program, env).catch((error) => Promise.reject(cannotStart(messageOf(error)))),
    )
    const alias = { RCLONE_CONFIG_LARDERREMOTE_TYPE: 'alias', RCLONE_CONFIG_LARDERREMOTE_REMOTE: this.address.spec }
    const onLine = (entry: RcloneLogEntry): void => {
      log.debug(`rclone: ${this.safe([entry.object, entry.message].filter(Boolean).join(': '))}`)
      this.options.onLog?.({ ...entry, message: this.safe(entry.message) })
    }
    const env = { ...inherited, ...alias, ...(this.options.followsLinks ? FOLLOW_LINKS : {}) }
    const options = { program, flags: flagsFor(this.options), env, onLine }

    for (;;) {
      const folder = this.canUseSocket ? socketFolder() : undefined
      this.daemon = new Daemon(options, folder)
      this.starts++
      if (await this.daemon.listening()) return
      this.daemon.close()
      if (!folder) throw cannotStart(this.daemon.lastWords || 'it gave no reason')
      // rclone 1.60 has no sockets, a snap does not see our folder, and the folder's path may be too long.
      this.canUseSocket = false
    }
  }

  private refusal({ status, body }: HttpReply): Error {
    // A file that was found and could not be opened gets a bare 404, which must not pass for "not found".
    const said = parsed<{ error?: string }>(body)?.error
    const words = this.safe(said ?? `rclone could not deliver it (status ${status})`)
    return configurationError(words, this.address) ?? new RcloneError(words)
  }

  /** Words of rclone's as one short line, without secrets. */
  safe(words: string): string {
    return withoutSecrets(words, this.address).replace(/\s+/g, ' ').trim().slice(0, 600)
  }
}

function flagsFor({ idleMs, limitUpload, limitDownload, onLog }: RcloneOptions): string[] {
  const rate = (limit: number | undefined): string => (limit ? `${Math.ceil(limit)}B` : 'off')
  return [
    '--ask-password=false',
    ...(onLog ? ['--use-json-log'] : []),
    '--low-level-retries=3',
    `--timeout=${Math.ceil(idleMs * PATIENCE.rclone)}ms`,
    // By default it cuts off every transfer after an hour, and keeps each reply in memory for a minute.
    '--rc-server-read-timeout=8760h',
    '--rc-server-write-timeout=8760h',
    '--rc-job-expire-duration=1s',
    '--rc-job-expire-interval=1s',
    ...(limitUpload || limitDownload ? [`--bwlimit=${rate(limitUpload)}:${rate(limitDownload)}`] : []),
  ]
}

/** rclone 1.60 sends these with the length of the file that it could not open, and then hangs up. */
function isBareRefusal(status: number, headers: HttpReply['headers']): boolean {
  return status >= 300 && !headers['content-type']?.startsWith('application/json')
}

function percentEncoded(name: string): string {
  return encodeURIComponent(name).replace(/['()*]/g, (mark) => `%${mark.charCodeAt(0).toString(16)}`)
}

function parsed<T>(body: Uint8Array): T | undefined {
  try {
    return JSON.parse(new TextDecoder().decode(body))
  } catch {
    return undefined
  }
}
