/**
 * A backup stops in stages, so that it can still save what it has read: first the walk, then the source, and only then
 * the store. Each stage has a signal of its own.
 */
import { setMaxListeners } from 'node:events'
import { LarderError } from '@larder/core'
import { PACE } from './pace.ts'

export class Stopping {
  /** Whether anything would be lost by ending at once. */
  hasUnsavedWork = (): boolean => false
  private readonly stages = { walk: new AbortController(), source: new AbortController(), store: new AbortController() }
  private reason: unknown
  private timer: NodeJS.Timeout | undefined

  constructor(private readonly asked: { signal?: AbortSignal; abandon?: AbortSignal }) {
    // A source may listen once for each of its connections, and that is no leak.
    setMaxListeners(0, this.source)
    asked.signal?.addEventListener('abort', this.interrupt)
    asked.abandon?.addEventListener('abort', this.abandon)
    if (asked.signal?.aborted || asked.abandon?.aborted) this.abandon()
  }

  /** Once it aborts, nothing new is started, and no snapshot is written. */
  get walk(): AbortSignal {
    return this.stages.walk.signal
  }

  get source(): AbortSignal {
    return this.stages.source.signal
  }

  get store(): AbortSignal {
    return this.stages.store.signal
  }

  /** Gives the first reason that there was, since later failures only follow from it. */
  stopWalk(reason: unknown): unknown {
    if (!this.walk.aborted) this.reason = reason
    this.stages.walk.abort()
    return this.reason
  }

  stopSource(): void {
    this.stages.source.abort()
  }

  /** Rejects as soon as the walk is stopped, even if it waits for a source that has stalled. */
  unlessStopped<T>(work: Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      const stop = (): void => reject(this.reason)
      if (this.walk.aborted) stop()
      this.walk.addEventListener('abort', stop)
      work.then(resolve, reject).finally(() => this.walk.removeEventListener('abort', stop))
    })
  }

  close(): void {
    clearTimeout(this.timer)
    this.asked.signal?.removeEventListener('abort', this.interrupt)
    this.asked.abandon?.removeEventListener('abort', this.abandon)
  }

  private readonly interrupt = (): void => {
    this.stopWalk(interrupted())
    if (!this.hasUnsavedWork()) this.abandon()
    else if (!this.asked.abandon) this.timer = setTimeout(this.abandon, PACE.savingAfterSignal)
  }

  private readonly abandon = (): void => {
    this.stopWalk(interrupted())
    this.stopSource()
    this.stages.store.abort()
  }
}

function interrupted(): LarderError {
  return new LarderError('INTERRUPTED', 'Interrupted.')
}
