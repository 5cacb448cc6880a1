/** A failure that may pass. `Retrier` tries the whole call again; any other error ends it. */
export class TransientError extends Error {
  constructor(
    message: string,
    readonly hints: {
      /** From `Retry-After`. */
      retryAfterMs?: number
      /** The service asked for fewer requests. */
      throttled?: boolean
      /** Give up after this many failures that name a limit, if that is sooner than usual. */
      mostAttempts?: number
      /** The attempt got further than the last, so the waits and the time limit start afresh. */
      madeProgress?: boolean
    } = {},
  ) {
    super(message)
  }
}

/** `Retry-After`, in seconds or as a date. */
export function retryAfterMs(header: string | string[] | undefined): number | undefined {
  if (typeof header !== 'string') return undefined
  const wait = /^\s*\d+\s*$/.test(header) ? Number(header) * 1000 : Date.parse(header) - Date.now()
  return Number.isNaN(wait) ? undefined : Math.max(0, wait)
}
