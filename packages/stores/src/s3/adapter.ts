import { GetObjectCommand, ListObjectsV2Command, PutObjectCommand, type StorageClass } from '@aws-sdk/client-s3'
import { type ByteRange, LarderError, type StoredObject } from '@larder/core'
import type { S3Options } from '../open.ts'
import type { Adapter, AdapterContext, ListPage } from '../remote/adapter.ts'
import { Bucket } from './bucket.ts'
import type { Exchange } from './client.ts'
import { type Deletion, deleteSingly, deleteTogether, deletionNotes, lacksBatches } from './delete.ts'
import { explain, garbled, Rejection } from './errors.ts'
import { contentOf } from './range.ts'
import { isRegion, resolveSettings } from './settings.ts'

export function s3Adapter(context: AdapterContext, options: S3Options): Adapter {
  if (options.storageClass !== undefined && !/^\w{1,64}$/.test(options.storageClass)) {
    throw new LarderError('USAGE', 'A storage class is a name such as STANDARD_IA or GLACIER_IR.')
  }
  return new S3Adapter(context, options)
}

class S3Adapter implements Adapter {
  readonly location: string
  deleteBatch = 1000
  private bucket!: Bucket
  private hasMoved = false
  private hasWarnedOfArchive = false

  constructor(
    private readonly context: AdapterContext,
    private readonly options: S3Options,
  ) {
    this.location = `s3://${context.bucket}/${context.prefix}`.slice(0, -1)
  }

  /** Lists rather than asking HeadBucket, which a key limited to the prefix may not, and whose errors have no body. */
  async connect(signal: AbortSignal): Promise<void> {
    const { bucket: name, http, env, log } = this.context
    this.bucket ??= new Bucket(name, await resolveSettings(env, this.options), http)
    await this.explained(`open ${this.location}`, 's3:ListBucket', async () => {
      try {
        await this.requestPage('', undefined, signal, 1)
      } catch (error) {
        const { settings } = this.bucket
        const region = error instanceof Rejection && [301, 307, 400].includes(error.status) && error.region
        if (!region || region === settings.region || !isRegion(region) || this.hasMoved) throw error
        log.debug(`The bucket ${name} is in ${region}. Setting AWS_REGION to that saves a request.`)
        this.hasMoved = true
        this.bucket = new Bucket(name, { ...settings, region }, http)
        await this.requestPage('', undefined, signal, 1)
      }
    })
  }

  put(key: string, bytes: Uint8Array, abortSignal: AbortSignal): Promise<void> {
    const StorageClass = this.storageClassOf(key)
    const command = new PutObjectCommand({ ...this.address(key), Body: bytes, StorageClass })
    return this.explained(`write ${key}`, 's3:PutObject', async () => {
      try {
        const { ETag } = await this.bucket.ask({ abortSignal }, (client, exchange) => client.send(command, exchange))
        if (!ETag) throw garbled('the reply did not confirm the upload')
      } catch (error) {
        if (!(StorageClass && error instanceof Rejection && /^Invalid(StorageClass|Argument)$/.test(error.code)))
          throw error
        throw new LarderError(
          'USAGE',
          `The service refused the storage class ${StorageClass} (${error.message}). Choose one that it has.`,
        )
      }
    })
  }

  get(key: string, range: ByteRange | undefined, abortSignal: AbortSignal): Promise<Uint8Array | undefined> {
    if (range && !(range.length >= 1)) throw new RangeError('A range has at least one byte.')
    const Range = range && `bytes=${range.offset}-${range.offset + range.length - 1}`
    const command = new GetObjectCommand({ ...this.address(key), Range })
    // Whatever the server sends, nothing past `length` is ours to overwrite.
    const exchange: Exchange = { abortSignal, download: { into: range?.into?.subarray(0, range.length) } }
    return this.explained(`read ${key}`, 's3:GetObject', async () => {
      try {
        await this.bucket.ask(exchange, (client) => client.send(command, exchange))
        return contentOf(exchange.reply!, range)
      } catch (error) {
        if (!(error instanceof Rejection)) throw error
        if (error.status === 404 && error.code === 'NoSuchKey') return undefined
        if (error.status === 416 && range) return new Uint8Array(0)
        if (error.isForbidden && (await this.isUnlisted(key, abortSignal))) return undefined
        throw error
      }
    })
  }

  list(prefix: string, cursor: string | undefined, signal: AbortSignal): Promise<ListPage> {
    return this.explained(`list ${this.location}/${prefix}`, 's3:ListBucket', async () => {
      const { Contents = [], IsTruncated, NextContinuationToken } = await this.requestPage(prefix, cursor, signal)
      if (IsTruncated && !NextContinuationToken) {
        throw new LarderError(
          'STORE_FAILED',
          `The service cut the listing of ${this.location} short with no way to go on. It must support ListObjectsV2.`,
        )
      }
      const objects = Contents.flatMap(({ Key, Size, LastModified }): StoredObject[] => {
        if (!Key?.startsWith(this.context.prefix + prefix) || Size === undefined || !LastModified) {
          throw garbled('the listing held an entry that is incomplete or was not asked for')
        }
        // Web consoles make these to stand for folders.
        if (Key.endsWith('/') && Size === 0) return []
        return [{ key: Key.slice(this.context.prefix.length), size: Size, modified: LastModified }]
      })
      return IsTruncated ? { objects, next: NextContinuationToken } : { objects }
    })
  }

  delete(keys: readonly string[], signal: AbortSignal): Promise<Deletion> {
    return this.explained(`delete ${keys[0]}`, 's3:DeleteObject', async () => {
      if (keys.length > 1 && this.deleteBatch > 1) {
        try {
          return await deleteTogether(this.bucket, this.context.prefix, keys, signal)
        } catch (error) {
          if (!(error instanceof Rejection)) throw error
          if (error.isForbidden) {
            // Ceph refuses batches to a key that is limited to a prefix. One key shows if deleting is allowed at all.
            const { refused } = await deleteSingly(this.bucket, this.context.prefix, keys.slice(0, 1), signal)
            if (refused.length > 0) return { refused: keys.map((key) => ({ key, reason: error.message })), again: [] }
          } else if (!lacksBatches(error)) throw error
          this.deleteBatch = 1
        }
      }
      return deleteSingly(this.bucket, this.context.prefix, keys, signal)
    })
  }

  deletionNotes(signal: AbortSignal): Promise<string[]> {
    return this.explained("read the bucket's settings", 's3:GetBucketVersioning', () =>
      deletionNotes(this.bucket, signal),
    )
  }

  private address(key: string): { Bucket: string; Key: string } {
    return { Bucket: this.context.bucket, Key: this.context.prefix + key }
  }

  private storageClassOf(key: string): StorageClass | undefined {
    const name = key.startsWith('pack/data/') ? this.options.storageClass?.toUpperCase() : undefined
    if ((name === 'GLACIER' || name === 'DEEP_ARCHIVE') && !this.hasWarnedOfArchive) {
      this.hasWarnedOfArchive = true
      this.context.log.warn(`Data in ${name} cannot be read until it is restored at the service, which takes hours.`)
    }
    return name as StorageClass | undefined
  }

  private async requestPage(prefix: string, cursor: string | undefined, abortSignal: AbortSignal, MaxKeys?: number) {
    const { Bucket, Key: Prefix } = this.address(prefix)
    const command = new ListObjectsV2Command({ Bucket, Prefix, ContinuationToken: cursor, MaxKeys })
    const page = await this.bucket.ask({ abortSignal }, (client, exchange) => client.send(command, exchange))
    if (page.IsTruncated === undefined) throw garbled('the reply was not a listing')
    return page
  }

  /** To a key that may list only its prefix, S3 can answer 403 for what is absent. Only a whole listing settles it. */
  private async isUnlisted(key: string, signal: AbortSignal): Promise<boolean> {
    try {
      const { IsTruncated, Contents = [] } = await this.requestPage(key, undefined, signal)
      return !IsTruncated && Contents.every(({ Key }) => Key !== undefined && Key !== this.context.prefix + key)
    } catch (error) {
      if (error instanceof Rejection && error.isForbidden) return false
      throw error
    }
  }

  private async explained<T>(what: string, permission: string, work: () => Promise<T>): Promise<T> {
    try {
      return await work()
    } catch (error) {
      throw error instanceof Rejection ? explain(error, this.context.bucket, what, permission) : error
    }
  }
}
