import type { Filemeta, TreeReader } from '@larder/core'
import { withEntries } from '../../pipeline/folders.ts'
import type { Pipeline } from '../../pipeline/pipeline.ts'
import type { KeptFiles } from './kept-files.ts'
import { listSaved, type Saved, type SavedEntries, withReadingTime } from './saved-tree.ts'

/** A folder that the walk has entered and not finished. */
export class OpenFolder {
  /** The records of its entries that are done, in any order. */
  readonly done: Filemeta[] = []
  readonly open = new Set<OpenFolder>()
  kept: KeptFiles | undefined
  private entries: Promise<SavedEntries> | undefined

  /** `savedRoot` is for the root alone, which has no `parent`. */
  constructor(
    private readonly tree: TreeReader,
    readonly record: Filemeta,
    readonly parent: OpenFolder | undefined,
    private readonly savedRoot?: Saved,
  ) {}

  /** What the earlier checkpoint has in this folder. It is read when it is first needed, which is seldom for most. */
  saved(): Promise<SavedEntries> {
    this.entries ??= this.readSaved()
    return this.entries
  }

  /**
   * Stores the folder as far as it is done, while the walk goes on. Finished subfolders are linked as the snapshot will
   * link them. All else that the earlier checkpoint has here is carried over, since the new one supersedes it.
   */
  async store(pipeline: Pipeline): Promise<Filemeta> {
    // Both at one moment, or a subfolder could move from one to the other unseen.
    const done = this.done.concat(this.kept?.records() ?? [])
    const open = [...this.open]

    const entries = new Map(done.map((record) => [record.name, record]))
    for (const folder of open) entries.set(folder.record.name, await folder.store(pipeline))
    for (const [name, saved] of await this.saved()) {
      if (!entries.has(name)) entries.set(name, carryOver(pipeline, saved))
    }
    return withEntries(pipeline, { ...this.record, fingerprint: undefined }, [...entries.values()])
  }

  private async readSaved(): Promise<SavedEntries> {
    const itself = this.parent ? (await this.parent.saved()).get(this.record.name) : this.savedRoot
    return listSaved(this.tree, itself)
  }
}

function carryOver(pipeline: Pipeline, saved: Saved): Filemeta {
  if (!saved.only) return withReadingTime(saved)
  return withEntries(pipeline, saved.record, [carryOver(pipeline, saved.only)])
}
