import { type Filemeta, type Gap, LarderError } from '@larder/core'
import { whyUnreadable } from '@larder/os'

/** What a walk could not save, or not faithfully. */
export class Gaps {
  readonly list: Gap[] = []
  /** For each gap's path, how many files were saved there all the same. */
  readonly filesSaved = new Map<string, number>()
  /** The folders that have a gap somewhere beneath them. */
  private readonly folders = new Set<string>()

  /** A `LarderError` is no fault of one entry, so it is thrown again, and ends the backup. */
  add(path: string, error: unknown, sourceId?: string): void {
    if (error instanceof LarderError) throw error
    const gap: Gap = { path, message: whyUnreadable(error) }
    if (sourceId !== undefined) gap.sourceId = sourceId
    this.list.push(gap)
    if (!this.filesSaved.has(path)) this.filesSaved.set(path, 0)
    for (let at = path.indexOf('/'); at >= 0; at = path.indexOf('/', at + 1)) this.folders.add(path.slice(0, at))
    this.folders.add('')
  }

  /** Whether nothing is missing at this path, or beneath it. */
  isWhole(path: string): boolean {
    return !this.filesSaved.has(path) && !this.folders.has(path)
  }

  noteSaved(path: string, record: Filemeta): void {
    if (this.list.length > 0 && this.filesSaved.has(path)) this.filesSaved.set(path, record.files ?? 1)
  }
}
