import {
  asFault,
  byName,
  type ChunkSizes,
  type Content,
  contentLength,
  type Filemeta,
  type Gap,
  LarderError,
  MiB,
  newFilemeta,
  sameSubstance,
  spillXattrs,
  type TreeReader,
  type Xattr,
} from '@larder/core'
import { asReader, reasonOf, type SourceEntry } from '@larder/sources'
import type { Progress } from '../environment.ts'
import type { Pipeline } from '../write/pipeline.ts'
import { isValidXattr } from './check-entry.ts'
import { storeStream } from './stream.ts'

const HUGE_FILE = 1024 * MiB

/** Turns one entry of a source into its record. */
export class Recorder {
  readonly gaps: Gap[] = []
  private readonly gapPaths = new Set<string>()

  constructor(
    private readonly pipeline: Pipeline,
    private readonly tree: TreeReader,
    private readonly sizes: ChunkSizes,
    private readonly progress: Progress,
  ) {}

  /** Notes what could not be saved. An expected failure is not of that kind: it ends the backup. */
  gap(path: string, error: unknown, sourceId?: string): void {
    if (error instanceof LarderError) throw error
    this.gaps.push({ path, message: reasonOf(error), ...(sourceId !== undefined && { sourceId }) })
    this.gapPaths.add(path)
  }

  hasGapAt(path: string): boolean {
    return this.gapPaths.size > 0 && this.gapPaths.has(path)
  }

  /** All but content. `previous` is the record that the file is known not to have changed from, if any; `read` is its attributes, if they were read with it. */
  describe(entry: SourceEntry, path: string, previous?: Filemeta, read?: Xattr[]): Filemeta {
    const meta = newFilemeta(entry)
    const { tree } = this.pipeline.writers
    // Changing an attribute changes the fingerprint, so this saves a system call for each unchanged file.
    if (previous?.fingerprint !== undefined && previous.fingerprint === entry.fingerprint) {
      meta.xattrs = previous.xattrs
      if (typeof meta.xattrs !== 'string' || tree.has(meta.xattrs)) return meta
    }
    meta.xattrs = undefined
    try {
      const xattrs = read ?? entry.xattrs?.() ?? []
      if (xattrs.length === 0) return meta
      if (!xattrs.every(isValidXattr)) throw new Error('one has an invalid name or value')
      const spilled = spillXattrs(xattrs.sort(byName))
      meta.xattrs = spilled ? tree.put('attachment', spilled) : xattrs
    } catch (error) {
      // One entry with too many attributes must not cost the whole backup.
      if (error instanceof LarderError && error.code !== 'LIMIT') throw error
      meta.fingerprint = undefined
      this.gap(path, `its extended attributes could not be read: ${reasonOf(error)}`, entry.sourceId)
    }
    return meta
  }

  /** The earlier record whose content this file still has, if the source can tell without reading it. */
  previous(entry: SourceEntry, samePath: Filemeta | undefined): Filemeta | undefined {
    const same = entry.previous ? entry.previous(samePath) : samePath
    if (!same?.content || same.problem !== undefined) return undefined
    if (entry.previous) return same
    const { fingerprint, mtime, size = same.size } = entry
    return fingerprint !== undefined && fingerprint === same.fingerprint && mtime === same.mtime && size === same.size
      ? same
      : undefined
  }

  /** Whether every chunk is still there. If one is not, reading the file again heals the repository. */
  isStored(content: Content): boolean | Promise<boolean> {
    if (content.depth > 0) return this.isSpilledStored(content)
    return content.parts.every(({ link }) => link === null || this.pipeline.writers.data.has(link))
  }

  /** Reads a file of any size, again if it changes meanwhile. `undefined` if it vanished or left a gap. */
  async read(listed: SourceEntry, path: string, old?: Filemeta): Promise<Filemeta | undefined> {
    let entry = listed
    for (let attemptsLeft = (listed.size ?? 0) > HUGE_FILE ? 2 : 3; ; ) {
      let counted = 0
      const outcome = await this.readOnce(entry, (count) => {
        counted += count
        this.progress.bytes += count
      }).catch(asSourceFailure)
      const meta = 'failure' in outcome ? undefined : withContent(this.describe(entry, path), outcome.content)
      if (entry.undated && meta && old && sameSubstance(old, meta)) meta.mtime = old.mtime
      const now = entry.refresh ? await entry.refresh().catch(asSourceFailure) : entry
      if (!now) return this.afterVanishing(entry, path, meta, 'isTorn' in outcome && outcome.isTorn)
      const failed = 'failure' in now ? now : 'failure' in outcome && (now === entry || attemptsLeft === 1) && outcome
      if (failed) return void this.gap(path, failed.failure, entry.sourceId)
      if (now === entry || 'failure' in now) return meta
      if (now.type === 'dir') return void this.gap(path, 'it became a folder during the backup', entry.sourceId)
      if (now.type !== 'file') return this.describe(now, path)
      if (--attemptsLeft === 0) return this.flagged(entry, path, meta!, 'it kept changing while it was read')
      this.progress.bytes -= counted
      entry = now
    }
  }

  /** The file's name is gone, so it cannot be read again. `meta` is what was read of it, if anything. */
  private afterVanishing(
    entry: SourceEntry,
    path: string,
    meta: Filemeta | undefined,
    isTorn: boolean,
  ): Filemeta | undefined {
    if (meta && isTorn) return this.flagged(entry, path, meta, 'it changed while it was read, and was then moved')
    if (!meta && entry.named === 'itself') this.gap(path, 'it went away during the backup', entry.sourceId)
    return meta
  }

  private flagged(entry: SourceEntry, path: string, meta: Filemeta, why: string): Filemeta {
    this.gap(path, `${why}, so what was saved may mix old and new`, entry.sourceId)
    return Object.assign(meta, { problem: 'changed', fingerprint: undefined })
  }

  private async readOnce(
    entry: SourceEntry,
    onBytes: (count: number) => void,
  ): Promise<{ content: Content; isTorn: boolean }> {
    if (!entry.open) throw new Error('the source cannot open it')
    const reader = asReader(await entry.open())
    try {
      const content = await storeStream(this.pipeline, reader, { sizes: this.sizes, expectedSize: entry.size, onBytes })
      return { content, isTorn: reader.hasChanged?.() ?? false }
    } catch (error) {
      // If it is the pipeline that failed, the file is not to blame.
      this.pipeline.tasks.check()
      throw error
    } finally {
      await reader.close()
    }
  }

  private async isSpilledStored({ depth, parts }: Content): Promise<boolean> {
    for (const part of parts) {
      if (!this.pipeline.writers.tree.has(part.link!)) return false
      const inner = await this.tree.content(part, depth).catch(asFault)
      if (inner instanceof LarderError || !(await this.isStored(inner))) return false
    }
    return true
  }
}

export function withContent(meta: Filemeta, content: Content): Filemeta {
  meta.content = content
  meta.size = contentLength(content)
  return meta
}

function asSourceFailure(error: unknown): { failure: unknown } {
  if (error instanceof LarderError) throw error
  return { failure: error }
}
