/** A snapshot that looks complete pushes good ones out of retention. These are the reasons to refuse one, or to warn. */
import { type Checkpoint, type Filemeta, type Gap, LarderError, type SourceInfo } from '@larder/core'
import type { Earlier } from './earlier.ts'

function nameOf(info: SourceInfo): string {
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
  checkpoint: Checkpoint | undefined,
): Promise<void> {
  const unread = new Set(gaps.map(({ path }) => path))
  for (const path of empty) {
    const files = unread.has(path) ? 0 : await earlier.filesBefore(path, checkpoint)
    if (files === 0) continue
    throw new LarderError(
      'EMPTY_SOURCE',
      `${path || nameOf(info)} is empty, but held ${files} file${files === 1 ? '' : 's'} at its last backup. ` +
        'No snapshot was made. Check that it is mounted, or pass --allow-empty.',
    )
  }
}

export function noFilesWarning(info: SourceInfo): string {
  return `There are no files to save in ${nameOf(info)}. Check that it is mounted and not all excluded, or pass --allow-empty.`
}
