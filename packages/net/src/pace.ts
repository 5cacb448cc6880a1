import { setTimeout } from 'node:timers/promises'

/** Holds all transfers in one direction to a rate, together. */
export class Pace {
  private freeAt = 0

  constructor(readonly bytesPerSecond: number) {}

  /** Waits until `bytes` more are allowed. */
  async take(bytes: number, signal: AbortSignal): Promise<void> {
    const now = performance.now()
    // A little credit makes up for timers that fire late.
    this.freeAt = Math.max(this.freeAt, now - 50) + (bytes * 1000) / this.bytesPerSecond
    if (this.freeAt > now) await setTimeout(this.freeAt - now, undefined, { signal })
  }
}
