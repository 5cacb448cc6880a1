import type { RestoreResult } from '@larder/engine'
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

export function zipRenameLines(renamed: RestoreResult['renamed'], verbose: boolean): string[] {
  return firstLines(renamed, verbose, ({ path, to }) => `${path}: renamed to "${to}", to be safe in a ZIP file`)
}

/** All of them, since nothing in the target says what the names were. */
export function renameLines(renamed: RestoreResult['renamed'], dryRun: boolean): string[] {
  return renamed.map(({ path, to }) => `${path}: ${dryRun ? 'would be renamed' : 'renamed'} to "${to}"`)
}
