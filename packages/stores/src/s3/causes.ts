/** Each service has its own words for the same few causes. */

export interface Complaint {
  status: number
  code: string
  message: string
}

const THROTTLED = /^(SlowDown\w*|Throttling\w*|RequestThrottled|RequestLimitExceeded|TooManyRequests)$/

const PASSING = new Set([
  'InternalError',
  'ServiceUnavailable',
  'RequestTimeout',
  'OperationAborted',
  'ConditionalRequestConflict',
  'IncompleteBody',
  'ClientDisconnect', // R2
])

/** Ceph, MinIO and Yandex have codes for it. */
const FULL_CODE = /Quota|StorageFull|InsufficientCapacity|InsufficientStorage|BucketMaxSizeExceeded/
/** Garage and B2 say AccessDenied, and only the message tells. */
const FULL_MESSAGE = /quota (is |was |has been )?(reached|exceeded)|exceed.* (quota|storage limit)|\bcap exceeded/i
const OTHER_LIMIT = /download|transaction|bandwidth|egress/i

/** R2, Alibaba and Google have codes for it. */
const LOCKED_CODE = /^(ObjectLocked\w*|FileImmutable|RetentionPolicyNotMet)$/i
/** AWS says AccessDenied, and MinIO InvalidRequest. */
const LOCKED_MESSAGE = /protected by object lock|WORM protected|retention policy|legal hold/i

export function isThrottled({ status, code }: Complaint): boolean {
  return status === 429 || THROTTLED.test(code)
}

/** For the code alone, as a batch gives it for each key. */
export function isPassingCode(code: string): boolean {
  return PASSING.has(code) || THROTTLED.test(code)
}

/** 499 is how nginx and Cloudflare say that the client seemed to hang up. */
export function isPassing({ status, code }: Complaint): boolean {
  return isPassingCode(code) || [408, 429, 499].includes(status) || (status >= 500 && status !== 501)
}

/** Which of the account's limits was reached, if any. Only that on storage is helped by deleting. */
export function limitReached(complaint: Complaint): 'storage' | 'other' | undefined {
  const { status, code, message } = complaint
  if (isThrottled(complaint)) return undefined
  if (status !== 507 && !FULL_CODE.test(code) && !FULL_MESSAGE.test(message)) return undefined
  return OTHER_LIMIT.test(message) ? 'other' : 'storage'
}

export function isLocked({ code, message }: Complaint): boolean {
  return LOCKED_CODE.test(code) || LOCKED_MESSAGE.test(message)
}

/** A storage class whose objects must be thawed before they are read. */
export function isArchiveClass(name: string | undefined): boolean {
  return name === 'GLACIER' || name === 'DEEP_ARCHIVE'
}
