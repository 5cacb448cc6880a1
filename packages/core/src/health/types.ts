import type { CheckReport } from '../format/report.ts'
import type { SourceInfo } from '../format/snapshot.ts'

/** The worst first. A source has the worst state that applies to it. */
export const SOURCE_STATES = ['failed', 'unfinished', 'incomplete', 'stale', 'held', 'ok'] as const

export type SourceState = (typeof SOURCE_STATES)[number]

export interface SourceHealth {
  source: SourceInfo
  state: SourceState
  /** When a backup last saved all of it, or found nothing changed. */
  lastComplete: Date | null
  /** A sentence for each thing that is wrong, the worst first. They may hold file names. */
  problems: string[]
  /** The id of the snapshot that `lastComplete` is about. */
  snapshot: string | null
  /** After how many milliseconds with no complete backup it is stale. */
  maxAge: number
  /** How many entries its last snapshot could not read. */
  gaps: number
  /** The snapshots that a mass change keeps from retention. `until` is `null` while the days have not begun. */
  holds: { snapshot: string; until: Date | null }[]
  /** How far a backup has got that has made no snapshot yet. */
  unfinished: { id: string; time: Date; files: number; bytes: number } | null
  /** The first step that failed in the job's last run, unless that has been made good since. */
  lastFailure: { time: Date; step: string; message: string | null } | null
}

export interface Health {
  /** Every source is `ok`, and `problems` is empty. */
  ok: boolean
  /** The worst first, and then by account and name. */
  sources: SourceHealth[]
  /** What is wrong with the repository as a whole. */
  problems: string[]
  /** The sources of which no more backups are expected. */
  retired: SourceInfo[]
  /** `damageFound` is when damage was found that no later check has ruled out. */
  lastCheck: { time: Date; outcome: CheckReport['outcome']; damageFound: Date | null } | null
  /** `null` if `protect` has never run. `until` is `null` if it could not lock everything. */
  locks: { until: Date | null } | null
}
