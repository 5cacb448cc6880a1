/** What passes between the rescue page and its worker. */
import type { Failure, Place } from '../api.ts'
import type { Query } from '../urls.ts'

export interface Bucket {
  endpoint: string
  /** The bucket's name, and the path in it, if any. */
  location: string
  region: string
  keyId: string
  secret: string
}

export interface Opening {
  place: { files: [path: string, file: File][] } | { bucket: Bucket }
  /** An empty password stands for none. */
  secret: { type: 'password' | 'recovery'; text: string }
}

export interface Tasks {
  open: [Opening, unknown]
  ask: [{ name: string; input: Query }, unknown]
  /** Each `next` with the same number then gives a piece, or at the end how many entries are not whole. */
  startDownload: [Place & { download: number; pick?: string }, unknown]
  next: [{ download: number }, { bytes: Uint8Array<ArrayBuffer> } | { problems: number }]
  endDownload: [{ download: number }, unknown]
}

export type Call = <N extends keyof Tasks>(task: N, input: Tasks[N][0], signal?: AbortSignal) => Promise<Tasks[N][1]>

export type Request = { id: number; task: keyof Tasks; input: unknown } | { cancel: number }
export type Reply = { id: number; output?: unknown; failure?: Failure }

/** How the message starts when no request has had an answer. */
export const UNREACHED = 'The browser could not reach the bucket.'
