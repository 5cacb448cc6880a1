import { type BackupResult, shortId } from '@larder/engine'
import { formatBytes, formatCount, plural } from './format.ts'

/** A backup in one line, for a run that makes several. */
export function savedLine(
  { snapshot, filesNew, filesChanged, bytesAddedStored }: BackupResult,
  dryRun: boolean,
): string {
  const whyNone = dryRun ? 'Dry run' : 'No change'
  const saved = snapshot ? `Saved snapshot ${shortId(snapshot)}` : `${whyNone}, so no snapshot`
  const files = `${plural(filesNew, 'file')} new, ${formatCount(filesChanged)} changed`
  return `${saved}: ${files}, ${formatBytes(bytesAddedStored)} added.`
}
