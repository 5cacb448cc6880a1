/** What a bucket's settings mean to one who deletes. */
import { GetBucketVersioningCommand, GetObjectLockConfigurationCommand } from '@aws-sdk/client-s3'
import type { BucketLocking } from '@larder/core'
import { periodOf } from '../remote/locks.ts'
import type { Bucket } from './bucket.ts'
import { Rejection } from './errors.ts'

export interface Versioning {
  /** Unknown if the credentials may not ask. */
  isEnabled: boolean | undefined
  notes: string[]
}

export async function readVersioning(bucket: Bucket, signal: AbortSignal): Promise<Versioning> {
  const status = await readVersioningStatus(bucket, signal)
  const billed = 'what is deleted stays billed until a lifecycle rule expires noncurrent versions'
  if (status === 'hidden') {
    const note = `These credentials may not ask whether the bucket ${bucket.name} keeps versions (s3:GetBucketVersioning). If it does, ${billed}.`
    return { isEnabled: undefined, notes: [note] }
  }
  if (!status) return { isEnabled: false, notes: [] }

  const note =
    status === 'Suspended'
      ? `The bucket ${bucket.name} once kept versions: of the objects from that time, ${billed}.`
      : `The bucket ${bucket.name} keeps versions: ${billed}.`
  return { isEnabled: status === 'Enabled', notes: [note] }
}

/** `Enabled` or `Suspended`; `hidden` if the credentials may not ask; `undefined` if it has never kept versions. */
export async function readVersioningStatus(bucket: Bucket, abortSignal: AbortSignal): Promise<string | undefined> {
  const command = new GetBucketVersioningCommand({ Bucket: bucket.name })
  const found = await setting(bucket.ask({ abortSignal }, (client, exchange) => client.send(command, exchange)))
  return found === 'hidden' ? found : found?.Status
}

export async function readLocking(bucket: Bucket, abortSignal: AbortSignal): Promise<BucketLocking> {
  const command = new GetObjectLockConfigurationCommand({ Bucket: bucket.name })
  const found = await setting(bucket.ask({ abortSignal }, (client, exchange) => client.send(command, exchange)))
  if (found === 'hidden') return { isEnabled: undefined }

  const { ObjectLockEnabled, Rule } = found?.ObjectLockConfiguration ?? {}
  const defaultPeriod = periodOf(Rule?.DefaultRetention?.Days, Rule?.DefaultRetention?.Years)
  return { isEnabled: ObjectLockEnabled === 'Enabled', defaultPeriod }
}

/** A setting that the service lacks or will not show must not fail a prune. */
async function setting<T>(request: Promise<T>): Promise<T | 'hidden' | undefined> {
  try {
    return await request
  } catch (error) {
    if (!(error instanceof Rejection)) throw error
    if (error.isForbidden) return 'hidden'
    if ([400, 404, 405, 501].includes(error.status)) return undefined
    throw error
  }
}
