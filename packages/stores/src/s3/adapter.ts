import { GetObjectCommand, ListObjectsV2Command, PutObjectCommand, type StorageClass } from '@aws-sdk/client-s3'
import { type ByteRange, equalBytes, type HiddenPolicy, LarderError, type StoredObject } from '@larder/core'
import type { S3Options } from '../options.ts'
import type { Adapter, AdapterContext, ListPage } from '../remote/adapter.ts'
import { kindOf } from '../remote/kinds.ts'
import { remoteVersions } from '../remote/versions.ts'
import { trusting } from './authorities.ts'
import { Bucket } from './bucket.ts'
import { isArchiveClass, isLocked } from './causes.ts'
import type { Exchange } from './client.ts'
import { type Deletion, deleteSingly, deleteTogether, lacksBatches } from './delete.ts'
import { explain, garbled, Rejection } from './errors.ts'
import { expiryWarning } from './expiry.ts'
import { sweepLitter } from './litter.ts'
import { S3Locks } from './locks.ts'
import { checkedContent } from './range.ts'
import { isRegion, resolveSettings, type Settings } from './settings.ts'
import { readVersioning } from './versioning.ts'
import { type Place, S3Versions } from './versions.ts'

export function s3Adapter(context: AdapterContext, options: S3Options): Adapter {
  if (options.storageClass !== undefined && !/^\w{1,64}$/.test(options.storageClass)) {
    throw new LarderError('USAGE', 'A storage class is a name such as STANDARD_IA or GLACIER_IR.')
  }
  return new S3Adapter(context, options)
}

class S3Adapter implements Adapter {
  readonly location: string
  readonly versions: S3Versions
  readonly locks: S3Locks
  deleteBatch = 1000
  private readonly place: Place
  private bucket!: Bucket
  private hasMoved = false
  private hasWarnedOfArchive = false
  private hasWarnedOfExpiry = false
  private isVersioned: boolean | undefined
  private hasReadVersion = false

  constructor(
    private readonly context: AdapterContext,
    private readonly options: S3Options,
  ) {
    this.location = `s3://${context.bucket}/${context.prefix}`.slice(0, -1)
    this.place = { location: this.location, prefix: context.prefix, bucket: () => this.bucket }
    this.versions = new S3Versions(this.place)
    this.locks = new S3Locks(this.place)
  }

  /** Lists rather than asking HeadBucket, which a key limited to the prefix may not, and whose errors have no body. */
  async connect(signal: AbortSignal): Promise<void> {
    const { bucket: name, http, log } = this.context
    this.bucket ??= new Bucket(name, await this.readSettings(), http)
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

  put(key: string, bytes: Uint8Array, abortSignal: AbortSignal): Promise<string | undefined> {
    const StorageClass = this.storageClassOf(key)
    const command = new PutObjectCommand({ ...this.address(key), Body: bytes, StorageClass })
    return this.explained(`write ${key}`, 's3:PutObject', async () => {
      try {
        const stored = await this.bucket.ask({ abortSignal }, (client, exchange) => client.send(command, exchange))
        if (!stored.ETag) throw garbled('the reply did not confirm the upload')
        this.warnOfExpiry(key, stored.Expiration)
        return stored.VersionId
      } catch (error) {
        // After a reply was lost, a bucket's lock may be protecting our own first attempt.
        if (error instanceof Rejection && isLocked(error) && (await this.holds(key, bytes, abortSignal)))
          return undefined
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
        const { VersionId } = await this.bucket.ask(exchange, (client) => client.send(command, exchange))
        if (VersionId && VersionId !== 'null') this.hasReadVersion = true
        return checkedContent(exchange.reply!, range)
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
      const objects = Contents.flatMap(({ Key, Size, LastModified, StorageClass }): StoredObject[] => {
        if (!Key?.startsWith(this.context.prefix + prefix) || Size === undefined || !LastModified) {
          throw garbled('the listing held an entry that is incomplete or was not asked for')
        }
        // Web consoles make these to stand for folders.
        if (Key.endsWith('/') && Size === 0) return []
        const object = { key: Key.slice(this.context.prefix.length), size: Size, modified: LastModified }
        return [isArchiveClass(StorageClass) ? { ...object, cold: true } : object]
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
          // A lock may cover only some of the keys.
          if (isLocked(error)) return deleteSingly(this.bucket, this.context.prefix, keys, signal)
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

  async deletionNotes(signal: AbortSignal): Promise<string[]> {
    // Such a bucket always keeps versions, and is meant to. Prune's own summary says what stays billed.
    if ((await this.locks.bucket(signal)).isEnabled) {
      this.isVersioned = true
      return []
    }

    const { isEnabled, notes } = await this.explained("read the bucket's settings", 's3:GetBucketVersioning', () =>
      readVersioning(this.bucket, signal),
    )
    this.isVersioned = isEnabled
    return notes
  }

  async sweep(hidden: HiddenPolicy, signal: AbortSignal): Promise<number> {
    if (hidden === 'keep') return 0
    const { isEnabled, defaultPeriod = 0 } = await this.locks.bucket(signal)
    if (!isEnabled) return 0

    const versions = remoteVersions(this.versions, (_, attempt) => attempt(signal))
    return sweepLitter(this.place, versions, defaultPeriod, signal)
  }

  /** Credentials that may not ask about versions still see their ids on what they read. */
  keepsDeleted(): boolean {
    return this.isVersioned ?? this.hasReadVersion
  }

  private async readSettings(): Promise<Settings> {
    const settings = await resolveSettings(this.context.env, this.options)
    if (settings.caBundle) settings.secureContext = await trusting(settings.caBundle, this.context)
    return settings
  }

  private warnOfExpiry(key: string, header: string | undefined): void {
    if (!header || this.hasWarnedOfExpiry || kindOf(key) === 'litter') return
    const warning = expiryWarning(header, this.context.bucket, key)
    if (!warning) return

    this.hasWarnedOfExpiry = true
    this.context.log.warn(warning)
  }

  private async holds(key: string, bytes: Uint8Array, signal: AbortSignal): Promise<boolean> {
    const stored = await this.get(key, undefined, signal)
    return stored !== undefined && equalBytes(stored, bytes)
  }

  private address(key: string): { Bucket: string; Key: string } {
    return { Bucket: this.context.bucket, Key: this.context.prefix + key }
  }

  private storageClassOf(key: string): StorageClass | undefined {
    const name = key.startsWith('pack/data/') ? this.options.storageClass?.toUpperCase() : undefined
    if (isArchiveClass(name) && !this.hasWarnedOfArchive) {
      this.hasWarnedOfArchive = true
      this.context.log.warn(`Data in ${name} cannot be read until it is thawed at the service, which takes hours.`)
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
