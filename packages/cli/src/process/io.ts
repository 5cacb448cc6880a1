import type { Readable, Writable } from 'node:stream'
import type { Environment } from '@larder/engine'

export type OutputStream = Writable & { isTTY?: boolean; columns?: number }

/** All that the command line takes from its process, so that a test can run it without one. */
export interface Io {
  env: Readonly<Record<string, string | undefined>>
  stdin: Readable & { isTTY?: boolean }
  stdout: OutputStream
  stderr: OutputStream
  /** Stands for Ctrl-C. */
  signal: AbortSignal
  /** Fires when an interrupted run must not even save its progress: at a second signal, or after a fatal error. */
  urgent?: AbortSignal
  /** Gives an interrupted process this long to stop in order, until the result is called. */
  extendGrace?(milliseconds: number): () => void
  /** Keeps an interrupted process from being ended by force, until the result is called. */
  hold?(): () => void
  /** The process is ours alone, so its runtime may be tuned. */
  ownsProcess?: boolean
  /** Replaces the engine's clock, threads or primitives. */
  engine?: Partial<Omit<Environment, 'log'>>
}
