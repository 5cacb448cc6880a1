/** The starts of large files, so that one which takes longer than a run may last is finished by a later run. */
import { asFault, type Checkpoint, type Content, newFilemeta, type Part, type PartialFile } from '@larder/core'
import type { SourceEntry, SourceTree } from '@larder/sources'
import type { Earlier } from './earlier.ts'
import { withContent } from './recorder.ts'
import { isUnchanged, type Saved, savedAs, withReadingTime } from './saved-tree.ts'
import type { WalkContext } from './walk-context.ts'

/** One reading of a file that can be resumed. */
export interface Resumable {
  /** The parts that an earlier run stored. The reading starts where they end, at `offset`. */
  prefix: Part[]
  offset: number
  /** The first `length` bytes are on their way to the store. `content` describes them, or more by then. */
  onStored(length: number, content: () => Content): void
}

interface Start {
  path: string
  length: number
  /** The entry that this run read it from. */
  entry?: SourceEntry
  record(): PartialFile['meta']
}

/** Keeps a checkpoint within the size of one sealed object. The longest are kept. */
const MOST_PARTIAL_FILES = 64

export class PartialFiles {
  /** Both by the source's id if that is stable, and otherwise by path. */
  private readonly earlier = new Map<string, Saved>()
  private readonly starts = new Map<string, Start>()

  /** `onAdvance` learns whether a file has come further than in the run before. */
  constructor(
    private readonly context: WalkContext,
    private readonly source: SourceTree,
    private readonly onAdvance: (isFurther: boolean) => void,
  ) {}

  resumeFrom(checkpoint: Checkpoint, earlier: Earlier): void {
    for (const { path: oldPath, meta } of checkpoint.partial) {
      const path = earlier.pathFrom(checkpoint, oldPath)
      if (path === undefined) continue
      const saved = savedAs(meta, { from: checkpoint.started, to: checkpoint.finished })
      const key = this.keyOf(meta, path)
      this.earlier.set(key, saved)
      this.starts.set(key, { path, length: meta.size, record: () => withReadingTime(saved) })
    }
  }

  /** `undefined` if the file can only be read from its start, or is too small to be cut. */
  async begin(entry: SourceEntry, path: string): Promise<Resumable | undefined> {
    if (!entry.openAt || (entry.size ?? 0) <= this.context.session.config.chunker.min) return undefined

    const key = this.keyOf(entry, path)
    const saved = this.earlier.get(key)
    const isSame = saved !== undefined && this.isStartOf(entry, saved)
    const prefix = isSame ? await this.storedParts(saved.record.content!, entry.size!) : []
    const offset = prefix.reduce((sum, part) => sum + part.length, 0)
    const lastReach = isSame ? offset : (saved?.record.size ?? 0)

    const onStored = (length: number, content: () => Content): void => {
      // A second try at the same version must not undo what the first achieved.
      const start = this.starts.get(key)
      const isBehind = start?.entry && start.entry.fingerprint === entry.fingerprint && start.length > length
      if (isBehind) return

      const described = { ...newFilemeta(entry), extra: { size: `${entry.size}` } }
      this.starts.set(key, { path, length, entry, record: () => withContent({ ...described }, content()) })
      this.onAdvance(length > lastReach)
    }
    return { prefix, offset, onStored }
  }

  /** The file is whole, or its start has turned out to be wrong. */
  forget(file: Pick<SourceEntry, 'sourceId'>, path: string): void {
    if (this.starts.size === 0) return
    const key = this.keyOf(file, path)
    this.starts.delete(key)
    this.earlier.delete(key)
  }

  /** For a checkpoint. The lists of parts go into the pipeline. */
  list(isWanted: (file: { path: string; sourceId?: string }) => boolean = () => true): PartialFile[] {
    const longest = [...this.starts.values()].sort((a, b) => b.length - a.length).slice(0, MOST_PARTIAL_FILES)
    const files = longest.map(({ path, record }) => ({ path, meta: record() }))
    return files.filter(({ path, meta }) => isWanted({ path, sourceId: meta.sourceId }))
  }

  /**
   * No checksum has vouched for a start, so the file must not even have been touched: the bytes may be those of a
   * revision that came after the listing, and was withdrawn again.
   */
  private isStartOf(entry: SourceEntry, { record, read }: Saved): boolean {
    const size = Number(record.extra?.size)
    if (size !== entry.size || record.mtime !== entry.mtime) return false
    return isUnchanged(this.source, entry, { ...record, size }, read)
  }

  /**
   * The parts up to the first that is no longer stored, which the run now counts on. A cut depends only on the bytes
   * since the last, so reading on from any of them gives the chunks that one reading would.
   */
  private async storedParts(content: Content, size: number): Promise<Part[]> {
    const { pipeline, tree } = this.context
    const parts: Part[] = []
    try {
      for await (const { link, length, offset } of tree.parts(content)) {
        // Something is left to read, so that the source vouches for the file's version once more.
        if (offset + length >= size || (link && !(await pipeline.writers.data.countOnAll([link])))) break
        parts.push({ link, length })
      }
    } catch (error) {
      asFault(error)
    }
    return parts
  }

  private keyOf({ sourceId }: Pick<SourceEntry, 'sourceId'>, path: string): string {
    return this.source.hasStableIds ? (sourceId ?? path) : path
  }
}
