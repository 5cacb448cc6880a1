import { setTimeout } from 'node:timers/promises'
import { type ErrorCode, LarderError, type Log, throwIfAborted } from '@larder/core'
import { TransientError } from './transient.ts'

export interface RetryOptions {
  log: Log
  /** The most calls at once. */
  connections: number
  /** How long one call may keep failing. */
  retryForMs: number
  /** The most that one failed attempt counts towards that, however long it ran or the machine slept. */
  idleMs: number
  /** What giving up is reported as. By default `STORE_FAILED`. */
  failsAs?: ErrorCode
  sleep?(milliseconds: number, signal: AbortSignal): Promise<void>
}

const FIRST_WAIT_MS = { plain: 100, throttled: 1000 }
const LONGEST_WAIT_MS = { plain: 20_000, throttled: 64_000 }
/** After one call has given up, others do not wait out the same outage again for this long. */
const GIVEN_UP_MS = 60_000
const QUIET_MS = 5000

/** How long to wait after so many failures in a row, of which this is the last. */
export function backOffMs({ hints }: TransientError, failures: number): number {
  const kind = hints.throttled ? 'throttled' : 'plain'
  const ceiling = Math.min(LONGEST_WAIT_MS[kind], FIRST_WAIT_MS[kind] * 2 ** (failures - 1))
  return Math.max(hints.retryAfterMs ?? 0, (ceiling * (1 + Math.random())) / 2)
}

/** Runs calls to one service: a few at a time, fewer when it asks, and again when they fail for a passing reason. */
export class Retrier {
  private allowed: number
  private active = 0
  private readonly waiting: (() => void)[] = []
  private gaveUpAt = Number.NEGATIVE_INFINITY
  private warnedAt = Number.NEGATIVE_INFINITY

  constructor(private readonly options: RetryOptions) {
    this.allowed = options.connections
  }

  /** `what` completes "Could not …". */
  async run<T>(what: string, signal: AbortSignal, attempt: () => Promise<T>): Promise<T> {
    const { retryForMs, idleMs, sleep = (ms: number) => setTimeout(ms, undefined, { signal }) } = this.options
    let spent = 0
    let limitedAttempts = 0

    for (let attempts = 1; ; attempts++) {
      const { failure, value, took } = await this.once(signal, attempt)
      if (!failure) return value as T

      const { throttled, retryAfterMs = 0, mostAttempts, madeProgress } = failure.hints
      if (throttled) this.slowDown()
      if (madeProgress) attempts = 1
      spent = madeProgress ? 0 : spent + Math.min(took, idleMs)
      if (mostAttempts !== undefined) limitedAttempts++

      const isOutage = spent + retryAfterMs >= retryForMs || performance.now() - this.gaveUpAt < GIVEN_UP_MS
      if (isOutage) this.gaveUpAt = performance.now()
      if (isOutage || (mostAttempts !== undefined && limitedAttempts >= mostAttempts)) {
        const tries = attempts > 1 ? ` after ${attempts} attempts` : ''
        throw new LarderError(
          this.options.failsAs ?? 'STORE_FAILED',
          `Could not ${what}${tries}: ${failure.message}. Check the network and the service, and run it again.`,
          { cause: failure },
        )
      }

      const wait = Math.min(retryForMs - spent, backOffMs(failure, attempts))
      this.report(`Could not ${what}: ${failure.message}. Trying again in ${(wait / 1000).toFixed(1)} s.`)
      await sleep(wait, signal).catch(() => {})
      spent += wait
    }
  }

  /** One attempt, in its turn. Its failure is thrown as it is, and has no effect on other calls. */
  async runOnce<T>(signal: AbortSignal, attempt: () => Promise<T>): Promise<T> {
    const { failure, value } = await this.once(signal, attempt)
    if (failure) throw failure
    return value as T
  }

  /** Halves the calls at once. Each success gives some back. */
  slowDown(): void {
    this.allowed = Math.max(1, this.allowed / 2)
  }

  private async once<T>(
    signal: AbortSignal,
    attempt: () => Promise<T>,
  ): Promise<{ value?: T; failure?: TransientError; took: number }> {
    throwIfAborted(signal)
    while (this.active >= Math.floor(this.allowed)) await new Promise<void>((resolve) => this.waiting.push(resolve))
    this.active++
    const started = performance.now()
    try {
      throwIfAborted(signal)
      const value = await attempt()
      this.allowed = Math.min(this.options.connections, this.allowed + 1 / this.allowed)
      this.gaveUpAt = Number.NEGATIVE_INFINITY
      return { value, took: 0 }
    } catch (error) {
      throwIfAborted(signal)
      if (!(error instanceof TransientError)) throw error
      return { failure: error, took: performance.now() - started }
    } finally {
      this.active--
      for (const wake of this.waiting.splice(0)) wake()
    }
  }

  /** Parallel calls fail together, and one line says it for all of them. */
  private report(message: string): void {
    const isQuiet = performance.now() - this.warnedAt < QUIET_MS
    if (isQuiet) {
      this.options.log.debug(message)
      return
    }

    this.warnedAt = performance.now()
    this.options.log.warn(message)
  }
}
