import { availableParallelism } from 'node:os'
import { setTimeout } from 'node:timers/promises'
import { LarderError, type Log, later, type Primitives, SILENT } from '@larder/core'
import { roomForWorkers } from '../native/limits.ts'
import { nativePrimitives } from '../native/primitives.ts'

export interface Clock {
  now(): Date
  sleep(milliseconds: number): Promise<void>
  /** Calls `action` again and again, until the result is called. A clock that moves only when work is done needs none. */
  every?(milliseconds: number, action: () => void): () => void
}

export interface EnvironmentOptions {
  /** Gets warnings and debugging lines. By default they are dropped. */
  log?: Log
  /**
   * The most worker threads; 0 does all the work on the calling thread. By default one for each core, up to 8, and fewer
   * under a limit on address space or open files.
   */
  threads?: number
  /** @internal */
  clock?: Clock
  /** @internal */
  primitives?: Primitives
}

/** All that the engine takes from the world besides a store and a source. */
export interface Environment {
  log: Log
  clock: Clock
  threads: number
  /** Cryptography and randomness on the calling thread. By default Node's own. */
  primitives: Primitives
}

/** How far a long operation has come. Totals are absent until they are known, and may be estimates. */
export interface Progress {
  /** What is being done, such as `backup` or `restore`. */
  phase: string
  files: number
  bytes: number
  totalFiles?: number
  totalBytes?: number
}

export interface OperationOptions {
  /** Makes the operation reject with the code INTERRUPTED. The repository stays sound. */
  signal?: AbortSignal
  /** Called up to ten times a second, and at the end. `listSnapshots`, `forget` and the key operations report nothing. */
  onProgress?(progress: Progress): void
}

const SYSTEM_CLOCK: Clock = {
  now: () => new Date(),
  sleep: (milliseconds) => setTimeout(milliseconds),
  every(milliseconds, action) {
    const timer = setInterval(action, milliseconds).unref()
    return () => clearInterval(timer)
  },
}

export function environmentOf({ log, clock, threads, primitives }: Partial<Environment>): Environment {
  if (threads !== undefined && !(Number.isInteger(threads) && threads >= 0)) {
    throw new LarderError('USAGE', `The number of threads must be a whole number from 0 up, not ${threads}.`)
  }

  return {
    log: log ?? SILENT,
    clock: clock ?? SYSTEM_CLOCK,
    threads: threads ?? Math.min(8, availableParallelism(), roomForWorkers()),
    primitives: primitives ?? nativePrimitives(),
  }
}

/** Counters that the work updates freely, and a timer that reports them. */
export async function withProgress<T>(
  { onProgress }: OperationOptions,
  phase: string,
  work: (progress: Progress) => Promise<T>,
): Promise<T> {
  const progress: Progress = { phase, files: 0, bytes: 0 }

  // A callback that threw inside the timer would end the process. The last call, below, lets the caller see it.
  const report = async (): Promise<void> => onProgress?.({ ...progress })
  const timer = onProgress && setInterval(() => later(report()), 100)

  try {
    const result = await work(progress)
    onProgress?.({ ...progress })
    return result
  } finally {
    clearInterval(timer)
  }
}
