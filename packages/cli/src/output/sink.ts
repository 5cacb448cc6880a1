import type { OutputStream } from '../process/io.ts'

/** A stream that is written with back-pressure, and whose failure is remembered instead of thrown. */
export class Sink {
  private readonly stream: OutputStream
  private readonly signal: AbortSignal
  private error?: NodeJS.ErrnoException
  private readonly waiting = new Set<() => void>()

  constructor(stream: OutputStream, signal: AbortSignal) {
    this.stream = stream
    this.signal = signal
    stream.on('error', (error) => this.fail(error))
    signal.addEventListener('abort', () => this.release(), { once: true })
  }

  /** Whether writing more is pointless. */
  get closed(): boolean {
    return this.error !== undefined
  }

  /** Why output was lost. A reader that has had enough, as `head` has, is no failure, nor is a closed terminal. */
  get failure(): Error | undefined {
    const code = this.error?.code
    const isTerminalGone = code === 'EIO' && this.stream.isTTY
    return code === 'EPIPE' || code === 'ECONNRESET' || isTerminalGone ? undefined : this.error
  }

  /** Resolves when this and all before it is written, or cannot be, or the run is interrupted. */
  write(data: string | Uint8Array): Promise<void> {
    return new Promise((resolve) => {
      if (this.closed) {
        resolve()
        return
      }

      if (this.signal.aborted) resolve()
      this.waiting.add(resolve)
      this.stream.write(data, (error) => {
        if (error) this.fail(error)
        this.waiting.delete(resolve)
        resolve()
      })
    })
  }

  private fail(error: Error): void {
    this.error ??= error
    this.release()
  }

  private release(): void {
    for (const resolve of this.waiting) resolve()
    this.waiting.clear()
  }
}
