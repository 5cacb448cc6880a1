/** A snapshot that looks complete pushes good ones out of retention. These are the reasons to refuse one, or to warn. */
import { type Filemeta, type Gap, LarderError, type Snapshot, type SourceInfo, shortId } from '@larder/core'
import { HOLD_DAYS } from '../forget/holds.ts'
import type { Earlier } from './earlier.ts'
import type { Tally } from './tally.ts'

/** Below this, an ordinary day's work can touch most files. */
const FEWEST_FOR_MASS_CHANGE = 100

export function nameOf(info: SourceInfo): string {
  return info.name ?? info.paths.join(', ')
}

export function refuseIfNothingRead(info: SourceInfo, root: Filemeta, [gap]: readonly Gap[]): void {
  if (!gap || root.files !== 0) return
  throw new LarderError(
    'SOURCE_FAILED',
    `No file could be read (${gap.path || nameOf(info)}: ${gap.message}), so no snapshot was made.`,
  )
}

/** `empty` are the named folders in which the walk found no file. Those with a gap are reported as that. */
export async function refuseIfEmptied(
  info: SourceInfo,
  empty: readonly string[],
  gaps: readonly Gap[],
  earlier: Earlier,
): Promise<void> {
  const unread = new Set(gaps.map(({ path }) => path))
  for (const path of empty) {
    const files = unread.has(path) ? 0 : await earlier.filesBefore(path)
    if (files === 0) continue
    throw new LarderError(
      'EMPTY_SOURCE',
      `${path || nameOf(info)} is empty, but held ${files} file${files === 1 ? '' : 's'} at its last backup. ` +
        'No snapshot was made. Check that it is mounted, or pass --allow-empty.',
    )
  }
}

/** How many of the parent's files are gone or rewritten, if that is most of them. */
export function massChangeOf(parent: Snapshot | undefined, tally: Tally): number | undefined {
  const before = parent?.root.files ?? 0
  const lost = before - tally.filesIntact
  return before >= FEWEST_FOR_MASS_CHANGE && 2 * lost > before ? lost : undefined
}

export function massChangeWarning(parent: Snapshot, lost: number, dryRun: boolean): string {
  const id = shortId(parent.id)
  return (
    `${lost} of the ${parent.root.files} files in snapshot ${id} are gone or rewritten, so retention ` +
    `${dryRun ? 'would keep' : 'keeps'} it for ${HOLD_DAYS} days. If that is a surprise, "larder diff ${id} latest" shows them.`
  )
}

export function noFilesWarning(info: SourceInfo): string {
  return `There are no files to save in ${nameOf(info)}. Check that it is mounted and not all excluded, or pass --allow-empty.`
}
