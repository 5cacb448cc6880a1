import type { Keys } from '../crypto/keys.ts'
import type { ObjectStore } from '../store.ts'
import type { Sleeper } from './listed.ts'

export interface Log {
  /** Something that the user should know, though the work goes on. */
  warn(message: string): void
  debug(message: string): void
}

export const SILENT: Log = { warn() {}, debug() {} }

/** What every part of an open repository works with. */
export interface Context {
  store: ObjectStore
  keys: Keys
  log: Log
  signal?: AbortSignal
  /** For the pauses between listings that lag. By default, real time passes. */
  clock?: Sleeper
}
