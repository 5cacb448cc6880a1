import type { Progress } from '@larder/engine'
import type { OutputStream } from '../process/io.ts'

/** Often enough for a progress bar, and seldom enough for a log. */
const INTERVAL_MS = 1000

/** Progress for a program to read: a line of JSON now and then, and always the last figures of each phase. */
export class ProgressJson {
  private readonly stream: OutputStream
  private written?: { phase: string; at: number }
  private waiting?: Progress

  constructor(stream: OutputStream) {
    this.stream = stream
  }

  show(progress: Progress, at = performance.now()): void {
    const isSamePhase = progress.phase === this.written?.phase
    if (!isSamePhase) this.clear()
    this.waiting = progress
    if (isSamePhase && at - this.written!.at < INTERVAL_MS) return
    this.written = { phase: progress.phase, at }
    this.clear()
  }

  /** Writes the figures that were held back, so that other output comes after them. */
  clear(): void {
    if (!this.waiting) return
    const { phase, files, bytes, totalFiles = null, totalBytes = null } = this.waiting
    this.waiting = undefined
    this.stream.write(`${JSON.stringify({ type: 'progress', phase, files, bytes, totalFiles, totalBytes })}\n`)
  }
}
