import { GetObjectRetentionCommand, PutObjectRetentionCommand } from '@aws-sdk/client-s3'
import { type BucketLocking, LarderError, type Lock, type LockTarget } from '@larder/core'
import type { LockAdapter } from '../remote/locks.ts'
import type { Bucket } from './bucket.ts'
import { explain, Rejection } from './errors.ts'
import { readLocking, readVersioningStatus } from './versioning.ts'
import { isErased, lacksCall, type Place } from './versions.ts'

/** AWS and MinIO have the first code for a version that has no lock, and Ceph the second. */
const NO_LOCK = ['NoSuchObjectLockConfiguration', 'ObjectLockConfigurationNotFoundError']

export class S3Locks implements LockAdapter {
  private locking: BucketLocking | undefined

  constructor(private readonly place: Place) {}

  time(): Date | undefined {
    return this.place.bucket().time
  }

  /** S3 tells that only to one who tries it. */
  mayBypass(): boolean {
    return false
  }

  async bucket(signal: AbortSignal): Promise<BucketLocking> {
    const bucket = this.place.bucket()
    this.locking ??= await readLocking(bucket, signal).catch((error) => {
      if (!(error instanceof Rejection)) throw error
      throw explain(error, bucket.name, "read the bucket's settings", 's3:GetBucketObjectLockConfiguration')
    })
    return this.locking
  }

  read(target: LockTarget, abortSignal: AbortSignal): Promise<Lock | undefined> {
    const command = new GetObjectRetentionCommand(this.address(target))

    return this.explained(`read the lock of ${target.key}`, 's3:GetObjectRetention', abortSignal, async (bucket) => {
      try {
        const { Retention } = await bucket.ask({ abortSignal }, (client, exchange) => client.send(command, exchange))
        if (!Retention?.Mode || !Retention.RetainUntilDate) return undefined
        return { mode: Retention.Mode === 'COMPLIANCE' ? 'compliance' : 'governance', until: Retention.RetainUntilDate }
      } catch (error) {
        if (isErased(error) || (error instanceof Rejection && NO_LOCK.includes(error.code))) return undefined
        throw error
      }
    })
  }

  set(target: Required<LockTarget>, lock: Lock, changesMode: boolean, abortSignal: AbortSignal): Promise<boolean> {
    const command = new PutObjectRetentionCommand({
      ...this.address(target),
      Retention: { Mode: lock.mode === 'compliance' ? 'COMPLIANCE' : 'GOVERNANCE', RetainUntilDate: lock.until },
      BypassGovernanceRetention: changesMode || undefined,
    })
    const permission = changesMode ? 's3:PutObjectRetention and s3:BypassGovernanceRetention' : 's3:PutObjectRetention'

    return this.explained(`lock ${target.key}`, permission, abortSignal, async (bucket) => {
      try {
        await bucket.ask({ abortSignal }, (client, exchange) => client.send(command, exchange))
        return true
      } catch (error) {
        if (isErased(error)) return false
        throw error
      }
    })
  }

  private address({ key, versionId }: LockTarget): { Bucket: string; Key: string; VersionId: string | undefined } {
    return { Bucket: this.place.bucket().name, Key: this.place.prefix + key, VersionId: versionId }
  }

  private async explained<T>(
    what: string,
    permission: string,
    signal: AbortSignal,
    work: (bucket: Bucket) => Promise<T>,
  ): Promise<T> {
    const bucket = this.place.bucket()
    try {
      return await work(bucket)
    } catch (error) {
      if (!(error instanceof Rejection)) throw error
      if (lacksCall(error)) {
        throw new LarderError('REFUSED', `The service of ${this.place.location} has no Object Lock (${error.message}).`)
      }
      if (
        error.status === 400 &&
        /missing object ?lock|object lock (is )?not (enabled|configured)/i.test(error.message)
      ) {
        throw await withoutLocking(bucket, signal)
      }
      throw explain(error, bucket.name, what, permission)
    }
  }
}

async function withoutLocking(bucket: Bucket, signal: AbortSignal): Promise<LarderError> {
  const status = await readVersioningStatus(bucket, signal).catch(() => 'hidden')
  const isVersioned = status === 'Enabled' || status === 'hidden'
  const lack = isVersioned ? 'no Object Lock. Turn it on' : 'no versioning and no Object Lock. Turn both on'
  return new LarderError(
    'REFUSED',
    `Nothing is protected: the bucket ${bucket.name} has ${lack}, or "larder copy" the repository to a bucket that was created with Object Lock.`,
  )
}
