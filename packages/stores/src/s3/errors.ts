import { ArchivedError, type ErrorCode, LarderError, messageOf } from '@larder/core'
import { type HttpReply, retryAfterMs, TransientError } from '@larder/net'
import { isLocked, isPassing, isThrottled, limitReached } from './causes.ts'

/** A refusal in S3's own terms, which a call may expect before `explain` words it for the user. */
export class Rejection extends Error {
  readonly status: number
  /** Empty if the reply was not an S3 error document. */
  readonly code: string
  /** Where the service says that the bucket is. */
  readonly region: string | undefined
  readonly retryAfterMs: number | undefined

  constructor(error: unknown, { status, headers }: HttpReply, secrets: readonly string[]) {
    const { Code, Region } = error as { Code?: unknown; Region?: unknown }
    const code = typeof Code === 'string' ? Code : ''
    super(code ? quote(code, messageOf(error), secrets) : `HTTP status ${status}`)
    this.status = status
    this.code = code
    this.region = [headers['x-amz-bucket-region'], Region].find((value) => typeof value === 'string')
    this.retryAfterMs = retryAfterMs(headers['retry-after'])
  }

  /** The credentials are good, and lack this one right. */
  get isForbidden(): boolean {
    return this.code === 'AccessDenied' || (this.status === 403 && this.code === '')
  }
}

/** The service's words, as one short line with no secret. */
export function quote(code: string, message: string | undefined, secrets: readonly string[]): string {
  const text = !message || message === code || message === 'UnknownError' ? code : `${code}: ${message}`
  const hidden = secrets.reduce((rest, secret) => rest.replaceAll(secret, '…'), text)
  return hidden
    .replace(/\p{C}+/gu, ' ')
    .slice(0, 300)
    .replace(/\.$/, '')
}

/** A reply that proves nothing. It may be a hiccup, but a server that is not S3 is not worth minutes of waiting. */
export const garbled = (what: string): TransientError => new TransientError(what, { mostAttempts: 8 })

const CLOCK_ADVICE = "this machine's clock is far from the service's, and should be set right"

export const noCredentials = (): LarderError =>
  new LarderError(
    'DENIED',
    'No S3 credentials could be loaded. Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE to a profile that is signed in.',
  )

/** `what` completes "Could not …", and `permission` is the one that it takes. */
export function explain(rejection: Rejection, bucket: string, what: string, permission: string): Error {
  const { status, code, message, retryAfterMs } = rejection
  const final = (kind: ErrorCode, remedy: string): Error =>
    new LarderError(kind, `Could not ${what} (${message}). ${remedy}`)
  if (code === 'NoSuchBucket') {
    return new LarderError(
      'NO_REPOSITORY',
      `The bucket ${bucket} does not exist. Check its name and the endpoint, or create it.`,
    )
  }

  // The SDK has taken the service's time from this reply, and signs the next attempt with it.
  if (code === 'RequestTimeTooSkewed') return new TransientError(CLOCK_ADVICE, { mostAttempts: 4 })
  const limit = limitReached(rejection)
  if (limit === 'storage') {
    return final('STORE_FULL', 'The store is full: raise its quota or cap, or run "larder forget" and "larder prune".')
  }

  if (limit) return final('STORE_FAILED', 'The account has reached a cap on requests or traffic: raise it.')
  if (code === 'InvalidObjectState') {
    return new ArchivedError(
      `Could not ${what} (${message}). It is archived: thaw it at the service (aws s3api restore-object), wait until that is done, and run this again.`,
    )
  }

  if (isLocked(rejection)) return final('DENIED', "The bucket's lock protects it. Try again once that has ended.")
  if (code === 'BadDigest') return garbled('the upload was damaged on its way')
  if (isPassing(rejection) || status < 300) {
    return new TransientError(message, { retryAfterMs, throttled: isThrottled(rejection) })
  }

  if (rejection.isForbidden)
    return final('DENIED', `Check that the credentials have the permission ${permission} there.`)
  if (status === 401 || status === 403 || /Token/.test(code)) {
    return final(
      'DENIED',
      'Check that the access key and its secret are right for this endpoint, and have not expired.',
    )
  }
  return final('STORE_FAILED', "Check the endpoint, the region and the bucket's settings.")
}
