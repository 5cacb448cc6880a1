/** When a source was last saved in full. Where clocks disagree, the earliest counts, so that none can hide a stop. */
import type { RunReport } from '../format/report.ts'
import { lineOf, type Snapshot } from '../format/snapshot.ts'
import type { StoredReport } from '../repo/reports.ts'

const HOUR = 60 * 60 * 1000
const DAY = 24 * HOUR

export const DEFAULT_MAX_AGE = 2 * DAY
/** A time that is further ahead than this proves nothing. */
const SLACK = HOUR

export interface Freshness {
  last?: { snapshot: string; time: Date }
  /** The last backup is dated in the future. */
  isAhead: boolean
}

/** A run may be late, or long, by half its interval: at least an hour, and at most two days. */
export function maxAgeFor(interval: number | undefined): number {
  if (interval === undefined) return DEFAULT_MAX_AGE
  return interval + Math.min(Math.max(interval / 2, HOUR), 2 * DAY)
}

/** `history` has the last made first. */
export function freshnessOf(
  history: readonly Snapshot[],
  report: StoredReport<RunReport> | undefined,
  now: Date,
): Freshness {
  const complete: { snapshot: string; time: number }[] = []
  let latest: number | undefined

  // No snapshot was finished after one that was made later.
  let finished = Number.POSITIVE_INFINITY
  for (const snapshot of history) {
    finished = Math.min(finished, +snapshot.finished, +(snapshot.stored ?? snapshot.finished))
    latest ??= finished
    const isBackdated = snapshot.time < snapshot.started
    const time = isBackdated ? Math.min(+snapshot.time, finished) : finished
    if (snapshot.gapCount === 0) complete.push({ snapshot: snapshot.id, time })
  }

  const confirmed = report?.confirmed
  const unchanged = history.find((one) => confirmed?.snapshot === one.id || confirmed?.snapshot === lineOf(one))
  if (report && confirmed && unchanged?.gapCount === 0) {
    const time = Math.min(+confirmed.time, +report.stored)
    complete.push({ snapshot: unchanged.id, time })
    latest = Math.max(latest ?? time, time)
  }

  const isPast = (time: number): boolean => time <= +now + SLACK
  const [last] = complete.filter(({ time }) => isPast(time)).sort((a, b) => b.time - a.time)
  return {
    last: last && { snapshot: last.snapshot, time: new Date(last.time) },
    isAhead: latest !== undefined && !isPast(latest),
  }
}

/** Rounded down, as in "3 days". */
export function describeAge(milliseconds: number): string {
  const count = (unit: number, name: string): string => {
    const whole = Math.max(0, Math.floor(milliseconds / unit))
    return `${whole} ${name}${whole === 1 ? '' : 's'}`
  }
  if (milliseconds < 2 * HOUR) return count(60_000, 'minute')
  return milliseconds < 2 * DAY ? count(HOUR, 'hour') : count(DAY, 'day')
}
