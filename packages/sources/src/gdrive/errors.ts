import { LarderError, printable } from '@larder/core'
import { retryAfterMs, TransientError } from '@larder/net'

/** Drive said no to one request. Whoever made it decides whether that costs a file or the backup. */
export class Refusal extends Error {
  constructor(
    readonly status: number,
    readonly reason: string,
    message: string,
  ) {
    super(message)
  }
}

export function isRefusal(error: unknown, ...kinds: (number | string)[]): error is Refusal {
  return error instanceof Refusal && (kinds.includes(error.status) || kinds.includes(error.reason))
}

/** Drive says the same of one file that many have fetched, and of an account that has had its bytes for the day. */
export function isOverQuota(error: unknown): error is Refusal {
  return isRefusal(error, 'downloadQuotaExceeded', 'quotaExceeded')
}

export function dailyLimit(cause: Error): LarderError {
  const tomorrow = new Date(Date.now() + 86_400_000).toISOString().slice(0, 16).replace('T', ' ')
  return new LarderError(
    'SOURCE_FAILED',
    `This account has reached Google's daily limit on downloads: ${cause.message}. That clears in about a day; run it again after ${tomorrow} UTC.`,
    { cause },
  )
}

/** What arrived cannot be used. The file is looked up again, and read from its start. */
export class BadContent extends Error {}

/** Google's front end answers so, in HTML and in place of any service, to an address that asks too much. */
export function isAboutAutomatedQueries(status: number, body: string): boolean {
  return status === 403 && /^\s*</.test(body) && /automated\s+queries|unusual\s+traffic/i.test(body)
}

/** For `catch`, where the backup cannot do without the answer. `what` completes "Could not …". */
export function fatal(what: string): (error: unknown) => never {
  return (error) => {
    if (!(error instanceof Refusal)) throw error
    throw new LarderError('SOURCE_FAILED', `Could not ${what}: ${error.message}. No snapshot was made.`)
  }
}

const THROTTLED = ['userRateLimitExceeded', 'rateLimitExceeded']

/** Refusals that every other request would meet too, and their remedies. */
const REMEDIES = new Map([
  [
    'dailyLimitExceeded',
    "Raise the project's daily cap in the Google Cloud console, or run it again after midnight, Pacific time.",
  ],
  ['domainPolicy', 'Ask the Workspace administrator to allow this app to use Drive.'],
  ['accessNotConfigured', "Enable the Google Drive API for the client's project in the Google Cloud console."],
  ['insufficientPermissions', 'Run "larder auth gdrive" again, and allow it to see and download all Drive files.'],
  ['teamDriveMembershipRequired', 'Make this account a member of the shared drive.'],
])

/** What a reply other than a success means. Both throttling and refusal come as 403, so the reason decides. */
export function failureOf(status: number, body: string, retryAfter?: string, mostAttempts?: number): Error {
  const isBlocked = isAboutAutomatedQueries(status, body)
  const { reason, message } = isBlocked ? { reason: '', message: 'too many automated queries' } : parseError(body)
  const said = `Google Drive answered ${[status, reason].join(' ').trim()}${message && ` (${message})`}`
  const throttled = isBlocked || status === 429 || THROTTLED.includes(reason)
  if (throttled) return new TransientError(said, { throttled, retryAfterMs: retryAfterMs(retryAfter) })
  if (status >= 500 || status === 408)
    return new TransientError(said, { mostAttempts, retryAfterMs: retryAfterMs(retryAfter) })
  const remedy = REMEDIES.get(reason)
  return remedy ? new LarderError('SOURCE_FAILED', `${said}. ${remedy}`) : new Refusal(status, reason, said)
}

function parseError(body: string): { reason: string; message: string } {
  const clean = (text: unknown): string => (typeof text === 'string' ? printable(text.slice(0, 300)) : '')
  try {
    const { error } = JSON.parse(body)
    return { reason: clean(error.errors?.[0]?.reason), message: clean(error.message).replace(/\.$/, '') }
  } catch {
    return { reason: '', message: '' }
  }
}
