/** The entries that a backup or a restore had to leave out. One cause can hit thousands, so they are summed up. */
import type { PathError } from '@larder/engine'
import { plural } from './format.ts'

const MOST_LINES = 10
const MOST_REASONS = 5

/** A line for each of a few items, or for all if `verbose`. */
export function firstLines<T>(items: readonly T[], verbose: boolean, toLine: (item: T) => string): string[] {
  if (verbose || items.length <= MOST_LINES) return items.map(toLine)
  return [...items.slice(0, MOST_LINES).map(toLine), `And ${items.length - MOST_LINES} more; -v lists them all.`]
}

export function entryLines(errors: readonly PathError[], verbose: boolean): string[] {
  return firstLines(errors, verbose, ({ path, message }) => `${path || '.'}: ${message}`)
}

/** A count by reason in brackets, to follow a total. Empty if `entryLines` shows them all. */
export function countsByReason(reasons: readonly string[]): string {
  if (reasons.length <= MOST_LINES) return ''
  const counts = new Map<string, number>()
  for (const sentence of reasons) {
    const reason = sentence.replace(/\.$/, '')
    counts.set(reason, (counts.get(reason) ?? 0) + 1)
  }

  const sorted = [...counts].sort((a, b) => b[1] - a[1])
  const others = sorted.splice(MOST_REASONS).reduce((sum, [, count]) => sum + count, 0)
  if (others > 0) sorted.push(['other reasons', others])
  return ` (${sorted.map(([reason, count]) => `${count}: ${reason}`).join('; ')})`
}

export function unreadSummary(errors: readonly PathError[]): string {
  const reasons = countsByReason(errors.map(({ message }) => message))
  return `${plural(errors.length, 'entry', 'entries')} could not be read${reasons}`
}
