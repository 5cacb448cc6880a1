/** What a restore is about to replace and delete, and what it has deleted. */
import type { RestorePlan, RestoreResult } from '@larder/engine'
import { shortId } from '@larder/engine'
import { formatTime, plural } from './format.ts'

const MOST_SHOWN = 20

export function planLines({ snapshot, created, target, replace, remove }: RestorePlan, verbose: boolean): string[] {
  return [
    `Restoring snapshot ${shortId(snapshot)}, made ${formatTime(created)}, to ${target} would:`,
    ...shortened(
      replace.map((path) => `  replace ${path}`),
      verbose,
    ),
    ...shortened(
      remove.map((path) => `  delete  ${path}`),
      verbose,
    ),
  ]
}

export function planQuestion({ replace, remove }: RestorePlan): string {
  const entries = (paths: string[]): string => plural(paths.length, 'entry', 'entries')
  if (remove.length === 0) return `Replace ${entries(replace)}?`
  return replace.length === 0
    ? `Delete ${entries(remove)}?`
    : `Replace ${entries(replace)} and delete ${entries(remove)}?`
}

/** None unless the restore was to delete. */
export function deletionLines({ deleted, spared = [] }: RestoreResult, dryRun: boolean, verbose: boolean): string[] {
  if (!deleted) return []

  const isListed = dryRun || verbose
  const details = [
    ...deleted.map((path) => `delete ${path}`),
    ...spared.map(({ path, reason }) => `spare ${path}: ${reason}`),
  ]
  const done = `${dryRun ? 'Would delete' : 'Deleted'} ${plural(deleted.length, 'entry', 'entries')}`
  const kept = spared.length === 0 ? '' : `, and ${dryRun ? 'spare' : 'spared'} ${spared.length}`
  const hint = spared.length > 0 && !isListed ? ' (--verbose says why)' : ''
  return [...(isListed ? details : []), `${done}${kept}${hint}.`]
}

function shortened(lines: string[], verbose: boolean): string[] {
  if (verbose || lines.length <= MOST_SHOWN) return lines
  return [...lines.slice(0, MOST_SHOWN), `  and ${lines.length - MOST_SHOWN} more; --dry-run lists them all`]
}
