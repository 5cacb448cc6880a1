/** A snapshot that looks complete pushes good ones out of retention. These are the reasons to refuse one, or to warn. */
import {
  type Checkpoint,
  type Filemeta,
  type Gap,
  isDisposable,
  isHousekeeping,
  LarderError,
  type SourceInfo,
} from '@larder/core'
import type { SourceEntry } from '@larder/sources'
import type { Earlier } from './earlier.ts'

/** A named folder in which the walk found no file, or only housekeeping. */
export interface EmptyFolder {
  path: string
  files: number
}

/** A bin or a folder of old versions is content once the user names it, or a path through it. */
export function mayBeContent({ name, named }: Pick<SourceEntry, 'name' | 'named'>): boolean {
  return named ? !isDisposable(name) : !isHousekeeping(name)
}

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

/** Folders with a gap are reported as that. */
export async function refuseIfEmptied(
  info: SourceInfo,
  empty: readonly EmptyFolder[],
  gaps: readonly Gap[],
  earlier: Earlier,
  checkpoint: Checkpoint | undefined,
): Promise<void> {
  const unread = new Set(gaps.map(({ path }) => path))
  for (const { path, files: left } of empty) {
    // A folder that held only a bin or old versions is emptied when those go too.
    const ignores = left > 0 ? isHousekeeping : isDisposable
    const files = unread.has(path) ? 0 : await earlier.filesBefore(path, ignores, checkpoint)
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
