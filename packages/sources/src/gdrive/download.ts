import { LarderError } from '@larder/core'
import { type HttpStream, TransientError } from '@larder/net'
import { filePath } from './api.ts'
import type { Call, Client } from './client.ts'
import { isRefusal, Refusal } from './errors.ts'
import type { Format } from './formats.ts'
import { type Item, NATIVE } from './item.ts'

interface Operation {
  name?: string
  done?: boolean
  error?: { message?: string }
  response?: { downloadUri?: string }
}

/** One file that the server always fails on must not hold up the rest for long. */
const MOST_ATTEMPTS = 6
const MOST_POLLS = 60
/** With this many files refused for quota and none delivered, the rest would be refused too. */
const MOST_OVER_QUOTA = 20
/** With this many server failures in a row, it is the service that is down, and not some files. */
const MOST_FAILING = 50

/** Fetches the bytes of uploads and exports. */
export class Downloader {
  private delivered = false
  private overQuota = 0
  private failing = 0

  constructor(
    private readonly client: Client,
    private readonly acknowledgeAbuse: boolean,
  ) {}

  /** An upload's bytes. Where the connection breaks, it goes on from there. */
  async *upload(item: Item, path: string): AsyncGenerator<Uint8Array> {
    let acknowledgeAbuse: true | undefined
    const open = (offset: number): Promise<HttpStream> => {
      const url = this.client.url(filePath(item.id), { alt: 'media', supportsAllDrives: true, acknowledgeAbuse })
      return this.open({ ...callFor(item, path, url), headers: offset > 0 ? { range: `bytes=${offset}-` } : {} })
    }

    let offset = 0
    let stalls = 0
    for (;;) {
      const reply = await open(offset).catch((error) => {
        if (!isRefusal(error, 'cannotDownloadAbusiveFile')) throw error
        if (!this.acknowledgeAbuse) throw new Error('Google has flagged it as malware or spam')
        this.client.log.warn(`Google has flagged "${path}" as malware or spam. It is downloaded all the same.`)
        acknowledgeAbuse = true
        return open(offset)
      })
      if (offset > 0 && !(reply.status === 206 && reply.headers['content-range']?.startsWith(`bytes ${offset}-`))) {
        reply.close()
        throw new TransientError('the download broke off, and Google Drive did not resume it at that point')
      }

      try {
        for await (const piece of reply.body) {
          offset += piece.length
          stalls = 0
          yield piece
        }
        return
      } catch (error) {
        stalls++
        if (!(error instanceof TransientError) || stalls === MOST_ATTEMPTS) throw error
        if (offset > 0 && offset === item.size) return
        await this.client.pause(100 * 2 ** stalls)
      }
    }
  }

  /** A Google document's bytes. No two exports are alike, so one that breaks off cannot be resumed. */
  async *export(item: Item, path: string, { mimeType }: Format): AsyncGenerator<Uint8Array> {
    const direct = (): Promise<HttpStream> =>
      this.open(callFor(item, path, this.client.url(`${filePath(item.id)}/export`, { mimeType })))
    const byOperation = (): Promise<HttpStream> => this.byOperation(item, path, mimeType)
    const large = (error: unknown): Promise<HttpStream> => {
      if (!isRefusal(error, 'exportSizeLimitExceeded', 500)) throw error
      return this.byLink(item, path, mimeType).catch((failure) => {
        if (!(failure instanceof Refusal)) throw failure
        return byOperation().catch((last) => {
          if (last instanceof Refusal) last.message = `${error.message}; by link: ${failure.message}; ${last.message}`
          throw last
        })
      })
    }

    const isVideo = item.mimeType === `${NATIVE}vid`
    const reply = isVideo ? await byOperation() : await direct().catch(large)
    yield* reply.body
  }

  private async byLink(item: Item, path: string, mimeType: string): Promise<HttpStream> {
    if (mimeType === 'text/html') throw refusal('a web page cannot be told from a sign-in page')
    const url = this.client.url(filePath(item.id), { fields: 'exportLinks', supportsAllDrives: true })
    const { exportLinks } = await this.client.json<{ exportLinks?: Record<string, string> }>(callFor(item, path, url))
    return this.openLink(item, path, exportLinks?.[mimeType], mimeType)
  }

  private async byOperation(item: Item, path: string, mimeType: string): Promise<HttpStream> {
    const start = this.client.url(`${filePath(item.id)}/download`, { mimeType })
    let operation = await this.client.json<Operation>({ ...callFor(item, path, start), method: 'POST' })
    const name = encodeURIComponent(operation.name?.replace(/^operations\//, '') ?? '')
    for (let polls = 0; !operation.done; polls++) {
      if (polls === MOST_POLLS) throw refusal('Google Drive did not finish exporting it')
      await this.client.pause(Math.min(10_000, 500 * 2 ** polls))
      operation = await this.client.json<Operation>(callFor(item, path, this.client.url(`operations/${name}`)))
    }
    if (operation.error) throw refusal(`Google Drive could not export it (${operation.error.message})`)
    return this.openLink(item, path, operation.response?.downloadUri, mimeType)
  }

  private async openLink(item: Item, path: string, url: string | undefined, mimeType: string): Promise<HttpStream> {
    if (!url || !URL.canParse(url) || !this.client.trusts(new URL(url)))
      throw refusal('Google Drive gave no link of its own to the export')
    const reply = await this.open(callFor(item, path, url))
    if (mimeType === 'text/html' || !/^text\/html/i.test(reply.headers['content-type'] ?? '')) return reply
    reply.close()
    throw refusal('the link to the export led to a sign-in page')
  }

  private async open(call: Call): Promise<HttpStream> {
    try {
      const reply = await this.client.stream(call)
      this.delivered = true
      this.failing = 0
      return reply
    } catch (error) {
      if (isRefusal(error, 500)) {
        this.failing++
        if (this.failing >= MOST_FAILING) {
          throw new LarderError('SOURCE_FAILED', `Every download fails: ${error.message}. Run it again later.`)
        }
      }

      if (!isRefusal(error, 'downloadQuotaExceeded', 'quotaExceeded') || this.delivered) throw error
      this.overQuota++
      if (this.overQuota < MOST_OVER_QUOTA) throw error
      throw new LarderError(
        'SOURCE_FAILED',
        `Every download is over quota: ${error.message}. That clears in about a day; run it again then.`,
      )
    }
  }
}

function callFor(item: Item, path: string, url: string): Call {
  return { what: `download "${path}"`, url, about: item, mostAttempts: MOST_ATTEMPTS }
}

function refusal(message: string): Refusal {
  return new Refusal(0, '', message)
}
