import type { ArchiveResult, RestoreResult } from '@larder/engine'
import { countsByReason, entryLines, firstLines } from './entry-errors.ts'
import { plural } from './format.ts'

/** A few entries, or all if `verbose`, and then a count by reason. */
export function errorLines(errors: RestoreResult['errors'], verbose: boolean): string[] {
  if (errors.length === 0) return []
  // Damage comes first, so that a flood of refusals cannot hide it.
  const listed = errors.toSorted((a, b) => Number(b.damage) - Number(a.damage))
  const reasons = countsByReason(errors.map(({ message, damage }) => (damage ? 'damage in the repository' : message)))
  const total = plural(errors.length, 'entry', 'entries')
  return [...entryLines(listed, verbose), `The restore is incomplete: ${total} could not be restored${reasons}.`]
}

export function renameLines(renamed: ArchiveResult['renamed'], verbose: boolean): string[] {
  return firstLines(renamed, verbose, ({ path, to }) => `${path}: renamed to "${to}", to be safe in a ZIP file`)
}
