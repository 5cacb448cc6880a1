import type { ClientRequest } from 'node:http'

/** Ends a request when it breaks, stands still or is aborted. */
export class Watch {
  private readonly stopper = new AbortController()
  readonly signal = this.stopper.signal
  private readonly timer: NodeJS.Timeout
  private readonly onAbort = (): void => this.stop(new Error('aborted'))
  private excuses = 0

  constructor(
    private readonly request: ClientRequest,
    private readonly outer: AbortSignal,
    idleMs: number,
    mayBeMoving: () => boolean,
  ) {
    const onIdle = (): void => {
      if (this.excuses > 0 || mayBeMoving()) this.moved()
      else this.stop(new Error(`no answer for ${idleMs / 1000} s`))
    }
    this.timer = setTimeout(onIdle, idleMs)
    outer.addEventListener('abort', this.onAbort)
    request.on('error', (error) => this.stop(error))
  }

  moved(): void {
    if (!this.signal.aborted) this.timer.refresh()
  }

  /** Time that we spend holding back is not the server's silence. */
  excuse(wait: Promise<void>): Promise<void> {
    return wait.finally(this.pause())
  }

  /** Excuses the time until the result is called. */
  pause(): () => void {
    this.excuses++
    return () => {
      this.excuses--
      this.moved()
    }
  }

  guard<T>(work: Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      if (this.signal.aborted) reject(this.signal.reason)
      const onStop = (): void => reject(this.signal.reason)
      this.signal.addEventListener('abort', onStop)
      work.finally(() => this.signal.removeEventListener('abort', onStop)).then(resolve, reject)
    })
  }

  stop(reason: unknown): void {
    this.stopper.abort(reason)
  }

  end(destroy: boolean): void {
    clearTimeout(this.timer)
    this.outer.removeEventListener('abort', this.onAbort)
    this.stopper.abort()
    if (destroy) this.request.destroy()
  }
}
