import { setMaxListeners } from 'node:events'
import { throwIfAborted } from '@larder/core'

/** Work that runs in the background, with a bound on its total weight. The first failure reaches whoever waits next. */
export class Tasks {
  private weight = 0
  private count = 0
  private failure: { error: unknown } | undefined
  private waiters: (() => void)[] = []

  constructor(
    private readonly limit: number,
    private readonly signal?: AbortSignal,
  ) {
    // Any number of these may wait on one signal, and each takes its listener back, so Node's warning of a leak is false.
    if (signal) setMaxListeners(0, signal)
  }

  get isIdle(): boolean {
    return this.count === 0
  }

  get hasFailed(): boolean {
    return this.failure !== undefined
  }

  /** Never waits: callers that can, call `room` first. */
  add(weight: number, task: Promise<unknown>): void {
    this.weight += weight
    this.count++
    task
      .catch((error) => this.fail(error))
      .then(() => {
        this.weight -= weight
        this.count--
        this.wake()
      })
  }

  fail(error: unknown): void {
    this.failure ??= { error }
    this.wake()
  }

  /** Throws if a task has failed, or the run is interrupted. */
  check(): void {
    throwIfAborted(this.signal)
    if (this.failure) throw this.failure.error
  }

  /** Waits until the total weight is under the limit. */
  async room(): Promise<void> {
    this.check()
    while (this.weight >= this.limit) {
      await this.change()
      this.check()
    }
  }

  /** Waits for all tasks to succeed. */
  async drain(): Promise<void> {
    this.check()
    while (this.count > 0) {
      await this.change()
      this.check()
    }
  }

  /** Waits for all tasks to end, however they do. */
  async settle(): Promise<void> {
    while (this.count > 0) await this.change()
  }

  private change(): Promise<void> {
    // A task may never end, as when its source has stalled, and an interruption must get through all the same.
    if (this.waiters.length === 0) this.signal?.addEventListener('abort', this.wake)
    return new Promise((resolve) => this.waiters.push(resolve))
  }

  private readonly wake = (): void => {
    if (this.waiters.length > 0) this.signal?.removeEventListener('abort', this.wake)
    for (const resolve of this.waiters.splice(0)) resolve()
  }
}

/** Handles results in the order in which their work was started, whichever ends first. */
export class InOrder {
  private last: Promise<unknown> = Promise.resolve()

  next<T>(work: Promise<T>, handle: (result: T) => void | Promise<void>): Promise<void> {
    const done = Promise.all([work, this.last]).then(([result]) => handle(result))
    this.last = done
    return done
  }
}
