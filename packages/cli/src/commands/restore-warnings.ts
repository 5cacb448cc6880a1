import type { ArchiveResult, RestoreResult } from '@larder/engine'
import { plural } from '../output/format.ts'

const MOST_LINES = 10
const MOST_REASONS = 5

/** A few entries, or all if `verbose`, and then a count by reason. */
export function errorLines(errors: RestoreResult['errors'], verbose: boolean): string[] {
  if (errors.length === 0) return []
  const counts = new Map<string, number>()
  for (const { message, damage } of errors) {
    const reason = damage ? 'damage in the repository' : message.replace(/\.$/, '')
    counts.set(reason, (counts.get(reason) ?? 0) + 1)
  }
  const sorted = [...counts].sort((a, b) => b[1] - a[1])
  const others = sorted.splice(MOST_REASONS).reduce((sum, [, count]) => sum + count, 0)
  if (others > 0) sorted.push(['other reasons', others])
  const reasons = sorted.map(([reason, count]) => `${count}: ${reason}`).join('; ')
  // Damage comes first, so that a flood of refusals cannot hide it.
  const listed = errors.toSorted((a, b) => Number(b.damage) - Number(a.damage))
  const total = plural(errors.length, 'entry', 'entries')
  return [
    ...firstLines(listed, verbose, ({ path, message }) => `${path || '.'}: ${message}`),
    `The restore is incomplete: ${total} could not be restored${errors.length > MOST_LINES ? ` (${reasons})` : ''}.`,
  ]
}

export function renameLines(renamed: ArchiveResult['renamed'], verbose: boolean): string[] {
  return firstLines(renamed, verbose, ({ path, to }) => `${path}: renamed to "${to}", to be safe in a ZIP file`)
}

function firstLines<T>(items: readonly T[], verbose: boolean, toLine: (item: T) => string): string[] {
  if (verbose || items.length <= MOST_LINES) return items.map(toLine)
  return [...items.slice(0, MOST_LINES).map(toLine), `And ${items.length - MOST_LINES} more; -v lists them all.`]
}
