/** What a bucket's settings mean to one who deletes. */
import { GetBucketVersioningCommand, GetObjectLockConfigurationCommand } from '@aws-sdk/client-s3'
import type { Bucket } from './bucket.ts'
import { Rejection } from './errors.ts'

export interface Versioning {
  /** Unknown if the credentials may not ask. */
  isEnabled: boolean | undefined
  notes: string[]
}

export async function readVersioning(bucket: Bucket, abortSignal: AbortSignal): Promise<Versioning> {
  const input = { Bucket: bucket.name }
  const versioning = await setting(
    bucket.ask({ abortSignal }, (client, exchange) => client.send(new GetBucketVersioningCommand(input), exchange)),
  )
  const billed = 'what is deleted stays billed until a lifecycle rule expires noncurrent versions'
  if (versioning === 'hidden') {
    const note = `These credentials may not ask whether the bucket ${bucket.name} keeps versions (s3:GetBucketVersioning). If it does, ${billed}.`
    return { isEnabled: undefined, notes: [note] }
  }
  if (!versioning?.Status) return { isEnabled: false, notes: [] }

  const notes = [
    versioning.Status === 'Suspended'
      ? `The bucket ${bucket.name} once kept versions: of the objects from that time, ${billed}.`
      : `The bucket ${bucket.name} keeps versions: ${billed}.`,
  ]
  const lock = await setting(
    bucket.ask({ abortSignal }, (client, exchange) =>
      client.send(new GetObjectLockConfigurationCommand(input), exchange),
    ),
  )
  if (lock !== 'hidden' && lock?.ObjectLockConfiguration?.ObjectLockEnabled === 'Enabled') {
    notes.push(
      'It has Object Lock: a version cannot expire before its retention ends, and data that newer backups reuse keeps its first retention date.',
    )
  }
  return { isEnabled: versioning.Status === 'Enabled', notes }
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
