import {
  CopyObjectCommand,
  DeleteObjectCommand,
  GetObjectCommand,
  ListObjectVersionsCommand,
  type ObjectVersion as Row,
  type StorageClass,
} from '@aws-sdk/client-s3'
import {
  type ByteRange,
  LarderError,
  NoCopyError,
  NoVersionsError,
  type ObjectVersion,
  UNVERSIONED_ID,
} from '@larder/core'
import type { ListedVersion, VersionAdapter, VersionPage } from '../remote/versions.ts'
import type { Bucket } from './bucket.ts'
import { isArchiveClass } from './causes.ts'
import type { Exchange } from './client.ts'
import { explain, garbled, Rejection } from './errors.ts'
import { checkedContent } from './range.ts'

export interface Place {
  location: string
  /** Empty, or ending in `/`. */
  prefix: string
  /** The bucket is known only once the adapter has connected. */
  bucket(): Bucket
}

export class S3Versions implements VersionAdapter {
  readonly isOrdered = false

  constructor(private readonly place: Place) {}

  list(prefix: string, cursor: string | undefined, abortSignal: AbortSignal): Promise<VersionPage> {
    const { location } = this.place
    const { Bucket, Key: Prefix } = this.address(prefix)
    const [KeyMarker, VersionIdMarker] = cursor === undefined ? [] : (JSON.parse(cursor) as string[])
    const command = new ListObjectVersionsCommand({
      Bucket,
      Prefix,
      KeyMarker,
      VersionIdMarker: VersionIdMarker || undefined,
    })

    return this.explained(`list the old versions in ${location}`, 's3:ListBucketVersions', async (bucket) => {
      const exchange: Exchange = { abortSignal }
      const page = await bucket
        .ask(exchange, (client) => client.send(command, exchange))
        .catch((error) => {
          throw error instanceof Rejection && lacksCall(error) ? new NoVersionsError(location) : error
        })

      const xml = new TextDecoder().decode(exchange.reply!.body)
      // A service that does not know the call may take it for an ordinary listing.
      if (xml.includes('<Contents>')) throw new NoVersionsError(location)
      if (page.IsTruncated === undefined) throw garbled('the reply was not a listing of versions')
      if (page.IsTruncated && !page.NextKeyMarker) {
        throw new LarderError('STORE_FAILED', `The service cut the versions of ${location} short with no way to go on.`)
      }

      const written = (page.Versions ?? []).map((row) => this.versionOf(row, Prefix, false))
      const deletions = (page.DeleteMarkers ?? []).map((row) => this.versionOf(row, Prefix, true))
      const next = page.IsTruncated ? JSON.stringify([page.NextKeyMarker, page.NextVersionIdMarker ?? '']) : undefined
      return { versions: interleave(xml, written, deletions), next }
    })
  }

  get(version: ObjectVersion, range: ByteRange | undefined, abortSignal: AbortSignal): Promise<Uint8Array | undefined> {
    const Range = range && `bytes=${range.offset}-${range.offset + range.length - 1}`
    const command = new GetObjectCommand({ ...this.address(version.key), VersionId: version.versionId, Range })
    const exchange: Exchange = { abortSignal, download: { into: range?.into?.subarray(0, range.length) } }

    return this.explained(`read a version of ${version.key}`, 's3:GetObjectVersion', async (bucket) => {
      try {
        await bucket.ask(exchange, (client) => client.send(command, exchange))
        return checkedContent(exchange.reply!, range)
      } catch (error) {
        if (isErased(error)) return undefined
        if (error instanceof Rejection && error.status === 416 && range) return new Uint8Array(0)
        throw error
      }
    })
  }

  copy(version: ObjectVersion, key: string, abortSignal: AbortSignal): Promise<boolean> {
    const { Bucket, Key } = this.address(version.key)
    const path = `${Bucket}/${Key}`.split('/').map(encodeURIComponent).join('/')
    const command = new CopyObjectCommand({
      ...this.address(key),
      CopySource: `${path}?versionId=${encodeURIComponent(version.versionId)}`,
      // Some services refuse to copy a key onto itself unless something is to change.
      MetadataDirective: 'REPLACE',
      StorageClass: version.storageClass as StorageClass | undefined,
    })

    return this.explained(
      `copy a version of ${version.key}`,
      's3:PutObject and s3:GetObjectVersion',
      async (bucket) => {
        try {
          const copied = await bucket.ask({ abortSignal }, (client, exchange) => client.send(command, exchange))
          if (!copied.CopyObjectResult?.ETag) throw garbled('the reply did not confirm the copy')
          return true
        } catch (error) {
          if (isErased(error)) return false
          if (error instanceof Rejection && lacksCall(error)) throw new NoCopyError(version.key, error.message)
          throw error
        }
      },
    )
  }

  hide(key: string, abortSignal: AbortSignal): Promise<void> {
    const command = new DeleteObjectCommand(this.address(key))
    return this.explained(`hide ${key}`, 's3:DeleteObject', async (bucket) => {
      await bucket.ask({ abortSignal }, (client, exchange) => client.send(command, exchange))
    })
  }

  removeDeletion({ key, versionId }: ObjectVersion, abortSignal: AbortSignal): Promise<void> {
    // While versioning is suspended, the next write of the key takes this id over, and would be erased in its place.
    if (versionId === UNVERSIONED_ID) {
      throw new LarderError('DENIED', `The delete marker of ${key} was made while versioning was suspended.`)
    }

    const command = new DeleteObjectCommand({ ...this.address(key), VersionId: versionId })
    return this.explained(`remove a delete marker of ${key}`, 's3:DeleteObjectVersion', async (bucket) => {
      try {
        await bucket.ask({ abortSignal }, (client, exchange) => client.send(command, exchange))
      } catch (error) {
        if (!isErased(error)) throw error
      }
    })
  }

  private versionOf(row: Row, prefix: string, isDeletion: boolean): ListedVersion {
    const { Key, VersionId, LastModified, Size, ETag, StorageClass, IsLatest } = row
    if (!Key?.startsWith(prefix) || !LastModified || (Size === undefined && !isDeletion)) {
      throw garbled('the listing held a version that is incomplete or was not asked for')
    }

    const version: ListedVersion = {
      key: Key.slice(this.place.prefix.length),
      versionId: VersionId || UNVERSIONED_ID,
      size: Size ?? 0,
      modified: LastModified,
      isDeletion,
      isLatest: IsLatest,
    }
    if (ETag) version.digest = ETag
    if (StorageClass && StorageClass !== 'STANDARD') version.storageClass = StorageClass
    if (isArchiveClass(StorageClass)) version.cold = true
    return version
  }

  private address(key: string): { Bucket: string; Key: string } {
    return { Bucket: this.place.bucket().name, Key: this.place.prefix + key }
  }

  private async explained<T>(what: string, permission: string, work: (bucket: Bucket) => Promise<T>): Promise<T> {
    const bucket = this.place.bucket()
    try {
      return await work(bucket)
    } catch (error) {
      throw error instanceof Rejection ? explain(error, bucket.name, what, permission) : error
    }
  }
}

export function lacksCall({ status, code }: Rejection): boolean {
  return status === 501 || status === 405 || code === 'NotImplemented'
}

export function isErased(error: unknown): boolean {
  return error instanceof Rejection && error.status === 404 && ['NoSuchVersion', 'NoSuchKey'].includes(error.code)
}

/** The SDK parts writes from deletions. Within one second, only their order in the reply tells which came last. */
function interleave(xml: string, written: ListedVersion[], deletions: ListedVersion[]): ListedVersion[] {
  const versions: ListedVersion[] = []
  for (const [, tag] of xml.matchAll(/<(Version|DeleteMarker)>/g)) {
    const version = (tag === 'Version' ? written : deletions).shift()
    if (version) versions.push(version)
  }
  return [...versions, ...written, ...deletions]
}
