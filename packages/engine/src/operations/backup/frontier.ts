/** How far a walk has come: what it tells a checkpoint, and what the earlier checkpoint spares it. */
import type { Checkpoint, Filemeta, PartialFile } from '@larder/core'
import type { SourceEntry, SourceTree } from '@larder/sources'
import { Tasks } from '../../workers/tasks.ts'
import type { Earlier } from './earlier.ts'
import { OpenFolder } from './open-folder.ts'
import { PartialFiles } from './partial-files.ts'
import { isUnchanged, type Saved, type SavedEntries, savedById, savedRoot } from './saved-tree.ts'
import type { WalkContext } from './walk-context.ts'

/** What the earlier checkpoint has of a file. */
export interface SavedFile {
  /** Its record, if the file still has that content. */
  unchanged?: Filemeta
}

export class Frontier {
  readonly partialFiles: PartialFiles
  /** The files that are being read by themselves. */
  readonly openFiles = new Tasks(Number.POSITIVE_INFINITY)
  /** Grows whenever a file, or more of one, has been read. */
  advances = 0
  /** Whether anything has been read that the earlier checkpoint lacks in any version. */
  isFurther = false
  /** The root's record, once a walk has ended. It stands while the source is walked again for lost data. */
  private finished: Filemeta | undefined
  private root: OpenFolder | undefined
  private saved: Saved | undefined
  private savedById: SavedEntries | undefined

  constructor(
    private readonly context: WalkContext,
    private readonly source: SourceTree,
    private readonly onAdvance: () => void = () => {},
  ) {
    this.partialFiles = new PartialFiles(context, source, (isFurther) => this.advance(isFurther))
  }

  get isFinished(): boolean {
    return this.finished !== undefined
  }

  get isResuming(): boolean {
    return this.saved !== undefined
  }

  async resumeFrom(checkpoint: Checkpoint, earlier: Earlier): Promise<void> {
    this.saved = await savedRoot(checkpoint, earlier)
    if (this.saved && this.source.hasStableIds) this.savedById = await savedById(this.context.tree, this.saved)
    this.partialFiles.resumeFrom(checkpoint, earlier)
  }

  async savedFile(entry: SourceEntry, within: OpenFolder): Promise<SavedFile | undefined> {
    const saved = this.savedById ? this.savedById.get(entry.sourceId ?? '') : (await within.saved()).get(entry.name)
    if (!saved?.record.content) return undefined

    const { record, read } = saved
    const isSame = record.problem === undefined && isUnchanged(this.source, entry, record, read)
    return { unchanged: isSame ? record : undefined }
  }

  enter(record: Filemeta, within: OpenFolder | undefined): OpenFolder {
    const folder = new OpenFolder(this.context.tree, record, within, within ? undefined : this.saved)
    if (within) within.open.add(folder)
    else this.root = folder
    return folder
  }

  /** The folder's record now links its node. */
  leave(folder: OpenFolder): void {
    // A stop can make a listing fail, and an empty folder must not then replace what the earlier checkpoint has.
    if (this.context.signal?.aborted) return

    const { parent, record } = folder
    parent?.open.delete(folder)
    if (parent) parent.done.push(record)
    else this.finished = record
  }

  /** An entry that is no folder is done. */
  add(record: Filemeta, path: string, within: OpenFolder): void {
    within.done.push(record)
    if (record.problem === undefined) this.partialFiles.forget(record, path)
  }

  /** The same for a file that was read. One that is not as the source has it will be read again, and is no advance. */
  addRead(record: Filemeta, path: string, within: OpenFolder, { isFurther }: { isFurther: boolean }): void {
    this.add(record, path, within)
    if (record.problem === undefined) this.advance(isFurther)
  }

  /** Puts what a checkpoint links into the pipeline. The walk may go on meanwhile. */
  async store(): Promise<{ root: Filemeta; partial: PartialFile[] }> {
    // In this order, a file that ends between the two is in both. In the other, it would be in neither.
    const partial = this.partialFiles.list()
    const root = this.finished ?? (await this.root!.store(this.context.pipeline))
    return { root: { ...root, name: '' }, partial }
  }

  private advance(isFurther: boolean): void {
    this.advances++
    this.isFurther ||= isFurther
    this.onAdvance()
  }
}
