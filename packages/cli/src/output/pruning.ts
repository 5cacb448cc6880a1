/** What a prune did, as text. */
import type { PruneResult } from '@larder/engine'
import { formatBytes, formatTime, plural } from './format.ts'
import type { Output } from './output.ts'
import { EXIT, type Status } from './status.ts'

const MOST_REFUSALS_SHOWN = 10

/** Prints the text, and leaves JSON to the command. Damage outranks a refused delete. */
export function reportPrune(out: Output, result: PruneResult, dryRun: boolean): Status {
  const { refused, damage } = result
  for (const line of summary(result, dryRun)) out.status(line)

  for (const { key, reason } of refused.slice(0, MOST_REFUSALS_SHOWN)) out.warn(`${key}: ${reason}`)
  if (refused.length > 0) {
    const count = plural(refused.length, 'object')
    out.error(`The store refused to delete ${count}. Prune again with a key that may delete, or once locks have ended.`)
  }

  for (const problem of damage) out.warn(problem)
  if (damage.length === 0) return refused.length > 0 ? EXIT.failed : EXIT.done
  out.error('The repository is damaged. Run "larder check" to see what is hit, and then "larder repair".')
  return EXIT.damage
}

function summary(result: PruneResult, dryRun: boolean): string[] {
  const { bytesSpared, bytesUnused, bytesWritten, packsDeleted, packsRewritten } = result
  const spared = `Spared:    ${formatBytes(bytesSpared)} of backups that are running or unfinished`
  const { bytesLocked, bytesPutOff, lockedUntil } = result
  const putOff =
    bytesPutOff > 0 ? `, ${formatBytes(bytesPutOff)} of it in locked packs that a later prune may repack` : ''
  const locked =
    lockedUntil &&
    `Locked:    ${formatBytes(bytesLocked)} of the deleted packs stays billed until ${formatTime(lockedUntil)}`
  return [
    `${dryRun ? 'To delete:' : 'Deleted:  '} ${plural(packsDeleted, 'pack')}`,
    `${dryRun ? 'To repack:' : 'Repacked: '} ${plural(packsRewritten, 'pack')}, into ${formatBytes(bytesWritten)}`,
    `Unused:    about ${formatBytes(bytesUnused)} stays${putOff}`,
    ...(bytesSpared > 0 ? [spared] : []),
    ...(locked ? [locked] : []),
    outcome(result, dryRun),
  ]
}

function outcome({ bytesFreed, bytesStillBilled }: PruneResult, dryRun: boolean): string {
  const freed = formatBytes(bytesFreed)
  if (bytesStillBilled === 0) {
    return dryRun ? `Dry run, so nothing was deleted: prune would free about ${freed}.` : `Freed ${freed}.`
  }

  const kept = `${formatBytes(bytesStillBilled)}, which the store keeps and bills as old versions.`
  if (dryRun) return `Dry run, so nothing was deleted: prune would delete about ${kept}`
  return bytesFreed > 0 ? `Deleted ${kept} Freed ${freed} besides.` : `Deleted ${kept}`
}
