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

/** What became of a cloud drive's placeholders, if there were any. */
export function cloudLines({ cloudFilesSkipped, cloudFilesDownloaded }: BackupResult, isExcluding = false): string[] {
  const lines: string[] = []
  if (cloudFilesSkipped > 0) lines.push(`Left out ${plural(cloudFilesSkipped, 'file')} kept only in the cloud.`)
  if (cloudFilesDownloaded > 0) {
    const more = isExcluding
      ? 'What was saved before, or is named, stays in the backup.'
      : '--exclude-cloud-files avoids that.'
    lines.push(`Had to download ${plural(cloudFilesDownloaded, 'file')} kept only in the cloud. ${more}`)
  }
  return lines
}
