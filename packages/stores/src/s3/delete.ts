import { DeleteObjectCommand, DeleteObjectsCommand } from '@aws-sdk/client-s3'
import type { Refusal } from '@larder/core'
import { TransientError } from '@larder/net'
import type { Bucket } from './bucket.ts'
import { isLocked, isPassing, isPassingCode } from './causes.ts'
import { garbled, quote, Rejection } from './errors.ts'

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
    if (isPassingCode(Code)) result.again.push(key)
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
      if (rejection && (rejection.isForbidden || isLocked(rejection))) {
        result.refused.push({ key, reason: rejection.message })
        continue
      }

      const mayPass = error instanceof TransientError || (rejection !== undefined && isPassing(rejection))
      if (keys.length === 1 || !mayPass) throw error

      failures++
      if (failures >= OUTAGE) return { ...result, again: [...result.again, ...keys.slice(index)] }
      result.again.push(key)
    }
  }
  return result
}
