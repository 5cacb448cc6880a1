import {
  DeleteObjectCommand,
  DeleteObjectsCommand,
  GetBucketVersioningCommand,
  GetObjectLockConfigurationCommand,
} from '@aws-sdk/client-s3'
import type { Refusal } from '@larder/core'
import { TransientError } from '@larder/net'
import type { Bucket } from './bucket.ts'
import { garbled, isPassing, quote, Rejection } from './errors.ts'

export interface Deletion {
  refused: Refusal[]
  again: string[]
}

/** So many failures in a row are an outage, which is not waited out key by key. */
const OUTAGE = 3

export const lacksBatches = ({ status, code, message }: Rejection): boolean =>
  status === 501 ||
  status === 405 ||
  code === 'NotImplemented' ||
  (status === 400 && /md5|checksum|crc|digest|sha256/i.test(message))

export async function deleteTogether(
  bucket: Bucket,
  prefix: string,
  keys: readonly string[],
  abortSignal: AbortSignal,
): Promise<Deletion> {
  const command = new DeleteObjectsCommand({
    Bucket: bucket.name,
    Delete: { Objects: keys.map((key) => ({ Key: prefix + key })) },
  })
  const { Deleted = [], Errors = [] } = await bucket.ask({ abortSignal }, (client, exchange) =>
    client.send(command, exchange),
  )
  const deleted = new Set(Deleted.map(({ Key }) => Key))
  const errors = new Map(Errors.map((error) => [error.Key, error]))
  const result: Deletion = { refused: [], again: [] }
  for (const key of keys) {
    const error = errors.get(prefix + key)
    if (!error && !deleted.has(prefix + key)) throw garbled(`the reply did not say what became of ${key}`)
    if (!error || error.Code === 'NoSuchKey') continue
    const { Code = 'Error', Message } = error
    if (isPassing(Code)) result.again.push(key)
    else result.refused.push({ key, reason: quote(Code, Message, bucket.secrets) })
  }
  return result
}

export async function deleteSingly(
  bucket: Bucket,
  prefix: string,
  keys: readonly string[],
  abortSignal: AbortSignal,
): Promise<Deletion> {
  const result: Deletion = { refused: [], again: [] }
  let failures = 0
  for (const [index, key] of keys.entries()) {
    try {
      const command = new DeleteObjectCommand({ Bucket: bucket.name, Key: prefix + key })
      await bucket.ask({ abortSignal }, (client, exchange) => client.send(command, exchange))
      failures = 0
    } catch (error) {
      const rejection = error instanceof Rejection ? error : undefined
      if (rejection?.code === 'NoSuchKey') continue
      if (rejection?.isForbidden) result.refused.push({ key, reason: rejection.message })
      else if (keys.length === 1 || !(error instanceof TransientError || isPassing(rejection?.code ?? ''))) throw error
      else if (++failures < OUTAGE) result.again.push(key)
      else return { ...result, again: [...result.again, ...keys.slice(index)] }
    }
  }
  return result
}

export async function deletionNotes(bucket: Bucket, abortSignal: AbortSignal): Promise<string[]> {
  const input = { Bucket: bucket.name }
  const versioning = await setting(
    bucket.ask({ abortSignal }, (client, exchange) => client.send(new GetBucketVersioningCommand(input), exchange)),
  )
  const billed = 'what is deleted stays billed until a lifecycle rule expires noncurrent versions'
  if (versioning === 'hidden') {
    return [
      `These credentials may not ask whether the bucket ${bucket.name} keeps versions (s3:GetBucketVersioning). If it does, ${billed}.`,
    ]
  }
  if (!versioning?.Status) return []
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
  return notes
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
