/** What the interface asks of a repository. A server or a worker answers, so every value is plain JSON. */
import { type EntryType, type ErrorCode, LarderError, messageOf, type SourceState } from '@larder/core'

export interface SnapshotRow {
  id: string
  /** Milliseconds since 1970, as all times here. */
  time: number
  label?: string
  tags: string[]
  files: number
  bytes: number
  added: number
  /** How many entries it lacks, or holds in part. */
  gaps: number
}

export interface SourceRow {
  id: string
  type: string
  account: string
  title: string
  paths: string[]
  /** Newest first, and never empty. */
  snapshots: SnapshotRow[]
}

export interface Overview {
  location: string
  sources: SourceRow[]
  unreadable: number
  isBackupOnly: boolean
  /** What leads a command to this repository. None of it is secret. The rescue page knows of none. */
  repoFlags: RepoFlags
}

export type RepoFlags = [flag: string, value: string][]

/** The states of `larder status`, and two for a source that it does not judge. */
export type State = SourceState | 'retired' | 'unknown'

export interface HealthRow {
  /** That of its `SourceRow`, if it has a snapshot. */
  id?: string
  account: string
  title: string
  state: State
  lastComplete?: number
  problems: string[]
}

export interface HealthReport {
  rows: HealthRow[]
  /** Those of the repository as a whole. */
  problems: string[]
  lastCheck?: number
  lockedUntil?: number
}

export interface EntryRow {
  path: string
  type: EntryType
  size: number
  mtime: number
  /** For a folder, the files beneath it. */
  files?: number
  target?: string
  problem?: string
}

export interface Place {
  snapshot: string
  path: string
}

export interface Listing {
  entry: EntryRow
  /** One page of a folder. */
  rows: EntryRow[]
  /** On all pages. */
  total: number
  damage?: string
}

export type Preview =
  { kind: 'text'; text: string; isCut: boolean } | { kind: 'image'; url: string } | { kind: 'none'; why: string }

export interface VersionRow extends EntryRow {
  /** The newest snapshot that holds this version. */
  snapshot: string
  heldBy: string[]
}

export interface MatchRow extends EntryRow {
  /** The newest snapshot that holds this path. */
  snapshot: string
}

export interface ChangeRow extends EntryRow {
  change: 'added' | 'deleted' | 'modified' | 'metadata'
  sizeBefore?: number
}

export interface Found<Row> {
  rows: Row[]
  /** There are more than are given. */
  isCut?: boolean
  damage?: string
}

export interface Changes extends Found<ChangeRow> {
  counts: Record<ChangeRow['change'], number>
}

export interface Calls {
  overview: [Record<string, never>, Overview]
  health: [Record<string, never>, HealthReport]
  list: [Place & { page?: string; sort?: string; filter?: string }, Listing]
  preview: [Place, Preview]
  versions: [Place, Found<VersionRow>]
  search: [{ query: string; source?: string }, Found<MatchRow>]
  changes: [{ from: string; to: string }, Changes]
}

export type Ask = <N extends keyof Calls>(name: N, input: Calls[N][0], signal?: AbortSignal) => Promise<Calls[N][1]>

export const PAGE_ROWS = 200

/** A selection travels in an address, as `pick`: the names of a folder's entries, with slashes between them. */
export const MOST_PICK_LENGTH = 128 * 1024

export interface Failure {
  code: ErrorCode
  message: string
}

export function failureOf(error: unknown): Failure {
  return { code: error instanceof LarderError ? error.code : 'STORE_FAILED', message: messageOf(error) }
}
