import { LarderError } from '@larder/core'
import { type HttpReply, retryAfterMs, TransientError } from '@larder/net'

/** A reply that is no success. `text` is fit to show: one line, with no secret. */
export interface Fault {
  status: number
  code: string
  text: string
  retryAfterMs?: number
}

/** What a call was for, as in "read config", and the capability that it takes. */
export interface Purpose {
  what: string
  needs: string
}

function parse(reply: HttpReply): Record<string, unknown> | undefined {
  try {
    const value = JSON.parse(new TextDecoder().decode(reply.body))
    return typeof value === 'object' && value !== null ? value : undefined
  } catch {
    return undefined
  }
}

export function jsonOf<T>(reply: HttpReply): T {
  const value = parse(reply)
  if (!value) throw new TransientError("B2's reply was not complete JSON")
  return value as T
}

export function unexpected(what: string): LarderError {
  return new LarderError('STORE_FAILED', `B2's reply ${what}. Check LARDER_B2_API_URL and any proxy.`)
}

export function faultOf(reply: HttpReply, secrets: Iterable<string>): Fault {
  const { status } = reply
  const body = parse(reply)
  const code = typeof body?.code === 'string' ? body.code : ''
  // This one message is known to quote a token.
  const message = typeof body?.message === 'string' && code !== 'auth_token_limit' ? body.message : ''
  let text = `B2 answered ${status}${code && ` ${code}`}${message && `: ${message}`}`
  for (const secret of secrets) text = text.replaceAll(secret, '[secret]')
  text = text.replace(/\p{Cc}+/gu, ' ').slice(0, 300)
  return { status, code, text, retryAfterMs: retryAfterMs(reply.headers['retry-after']) }
}

const STALE_TOKEN = ['bad_auth_token', 'expired_auth_token', '']

/** Whether a new token could help. B2 also answers 401 for a missing capability and for a locked version. */
export const isStaleToken = ({ status, code }: Fault): boolean => status === 401 && STALE_TOKEN.includes(code)

export const isCap = ({ status, code }: Fault): boolean => status === 403 && code.endsWith('cap_exceeded')

const isPassing = ({ status }: Fault): boolean => status === 408 || status === 429 || status >= 500

export function errorOf(fault: Fault, { what, needs }: Purpose): Error {
  const { status, code, text } = fault
  if (isPassing(fault)) return new TransientError(text, { retryAfterMs: fault.retryAfterMs, throttled: status === 429 })
  const failed = `Could not ${what} (${text}).`
  if (isCap(fault)) {
    // Writes are free, so the only cap that can stop one is that on storage.
    const isFull = code === 'storage_cap_exceeded' || (code === 'cap_exceeded' && needs === 'writeFiles')
    const remedy = 'The account has reached a cap: raise it under "Caps & Alerts" at Backblaze'
    if (isFull) return new LarderError('STORE_FULL', `${failed} ${remedy}, or run "larder forget" and "larder prune".`)
    return new LarderError('STORE_FAILED', `${failed} ${remedy}.`)
  }

  if (status === 401 || status === 403) {
    return new LarderError('DENIED', `${failed} The application key needs ${needs} for this bucket and prefix.`)
  }
  return new LarderError(
    'STORE_FAILED',
    status < 400 || status === 404 ? `${failed} Check LARDER_B2_API_URL and any proxy.` : failed,
  )
}
