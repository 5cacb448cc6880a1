import type { S3Client } from '@aws-sdk/client-s3'
import { LarderError, throwIfAborted } from '@larder/core'
import { type Http, TransientError } from '@larder/net'
import { type Exchange, makeClient } from './client.ts'
import { garbled, noCredentials, Rejection } from './errors.ts'
import type { Settings } from './settings.ts'

/** A bucket in one region, and the way that requests to it fail. */
export class Bucket {
  readonly secrets: string[]
  /** By the service's own clock, as of its last reply. */
  time: Date | undefined
  private readonly client: S3Client
  private hasAnswered = false

  constructor(
    readonly name: string,
    readonly settings: Settings,
    http: Http,
  ) {
    this.client = makeClient(settings, http)
    const { secretAccessKey, sessionToken } = settings.credentials ?? {}
    this.secrets = [secretAccessKey, sessionToken].filter((secret) => secret !== undefined)
  }

  /** Makes one request. Throws `Rejection` if the service refuses it, else `TransientError` or `LarderError`. */
  async ask<T>(exchange: Exchange, send: (client: S3Client, exchange: Exchange) => Promise<T>): Promise<T> {
    await this.loadCredentials(exchange.abortSignal)
    try {
      const output = await send(this.client, exchange)
      this.hasAnswered = true
      return output
    } catch (error) {
      const { reply } = exchange
      if (!reply) throw error
      const rejection = new Rejection(error, reply, this.secrets)
      throw reply.status < 300 && !rejection.code ? garbled('the reply was not what S3 sends') : rejection
    } finally {
      const date = Date.parse(exchange.reply?.headers.date ?? '')
      if (date) this.time = new Date(date)
    }
  }

  /** The SDK keeps them until they expire, and takes no signal while it looks for them. */
  private async loadCredentials(signal: AbortSignal): Promise<void> {
    if (this.settings.credentials) return
    throwIfAborted(signal)
    let stop = (): void => {}
    try {
      const aborted = new Promise<never>((_, reject) => {
        stop = reject
      })
      signal.addEventListener('abort', stop)
      const { secretAccessKey, sessionToken } = await Promise.race([this.client.config.credentials(), aborted])
      for (const secret of [secretAccessKey, sessionToken])
        if (secret && !this.secrets.includes(secret)) this.secrets.push(secret)
    } catch (error) {
      throwIfAborted(signal)
      if (error instanceof TransientError || error instanceof LarderError) throw error
      // The SDK's message may repeat a command line or its output.
      throw this.hasAnswered ? new TransientError('the credentials could not be renewed') : noCredentials()
    } finally {
      signal.removeEventListener('abort', stop)
    }
  }
}
