import {
  asFault,
  byName,
  type Content,
  contentLength,
  type Filemeta,
  LarderError,
  newFilemeta,
  sameContent,
  spillXattrs,
  type Xattr,
} from '@larder/core'
import { reasonOf } from '@larder/os'
import type { SourceEntry, SourceTree } from '@larder/sources'
import { isValidXattr } from './check-entry.ts'
import type { Gaps } from './gaps.ts'
import type { WalkContext } from './walk-context.ts'

/** Makes an entry's record, as far as that takes no reading of a file's content. */
export class Recorder {
  constructor(
    private readonly context: WalkContext,
    private readonly source: SourceTree,
    private readonly gaps: Gaps,
  ) {}

  /** All but content. Pass the entry's `xattrs` if they have been read already. */
  describe(entry: SourceEntry, path: string, xattrs?: Xattr[]): Filemeta {
    const record = newFilemeta(entry)
    try {
      record.xattrs = this.storeXattrs(xattrs ?? entry.xattrs?.() ?? [])
    } catch (error) {
      // One entry with too many attributes must not cost the whole backup.
      if (error instanceof LarderError && error.code !== 'LIMIT') throw error
      record.fingerprint = undefined
      this.gaps.add(path, `its extended attributes could not be read: ${reasonOf(error)}`, entry.sourceId)
    }
    return record
  }

  /** The whole record of a file that has not changed since the parent snapshot. `undefined` if it must be read. */
  async reuse(entry: SourceEntry, path: string, samePath: Filemeta | undefined): Promise<Filemeta | undefined> {
    const previous = this.previous(entry, samePath)
    if (!previous?.content) return undefined

    // A source may take the record from another path, or from another snapshot.
    const isInherited = this.context.pipeline.dependencies.inherits && sameContent(previous.content, samePath?.content)
    // If a chunk is no longer stored, reading the file again heals the repository.
    if (!(await this.isStored(previous.content, isInherited))) return undefined

    this.context.progress.bytes += previous.size
    if (typeof previous.xattrs === 'string') await this.context.pipeline.writers.tree.seek([previous.xattrs])
    if (!this.hasSameXattrs(entry, previous)) return withContent(this.describe(entry, path), previous.content)
    const record = newFilemeta(entry)
    record.xattrs = previous.xattrs
    return withContent(record, previous.content)
  }

  /** The same from a checkpoint's record of this version. Only its content is taken, and only if all is still stored. */
  async resume(entry: SourceEntry, path: string, { content, size }: Filemeta): Promise<Filemeta | undefined> {
    if (!content || !(await this.isStored(content))) return undefined

    this.context.progress.bytes += size
    return withContent(this.describe(entry, path), content)
  }

  /** For a file that cannot be read: the version that its source would keep, if all of that is still stored. */
  async keepEarlier(entry: SourceEntry, path: string): Promise<Filemeta | undefined> {
    const earlier = entry.earlier?.()
    if (!earlier?.content || !(await this.isStored(earlier.content))) return undefined

    const record = withContent(this.describe(entry, path), earlier.content)
    record.mtime = earlier.mtime
    record.problem = earlier.problem ?? 'outdated'
    // No later backup, by any release, may take this content for the file's present one.
    record.fingerprint = undefined
    return record
  }

  /** The earlier record whose content this file still has, if the source can tell without reading it. */
  private previous(entry: SourceEntry, samePath: Filemeta | undefined): Filemeta | undefined {
    const previous = entry.previous ? entry.previous(samePath) : samePath
    if (!previous || previous.problem !== undefined) return undefined
    if (entry.previous) return previous

    const { fingerprint, mtime, size = previous.size } = entry
    if (this.context.options.force || fingerprint === undefined) return undefined
    const isSame = fingerprint === previous.fingerprint && mtime === previous.mtime && size === previous.size
    return isSame ? previous : undefined
  }

  /** Changing an attribute changes the fingerprint, so this saves a system call for each unchanged file. */
  private hasSameXattrs(entry: SourceEntry, { fingerprint, xattrs }: Filemeta): boolean {
    if (this.source.rereadsAttributes || fingerprint === undefined || fingerprint !== entry.fingerprint) return false
    return typeof xattrs !== 'string' || this.context.pipeline.writers.tree.countOn(xattrs)
  }

  private storeXattrs(xattrs: Xattr[]): Filemeta['xattrs'] {
    if (xattrs.length === 0) return undefined
    if (!xattrs.every(isValidXattr)) throw new Error('one has an invalid name or value')

    const spilled = spillXattrs(xattrs.sort(byName))
    return spilled ? this.context.pipeline.writers.tree.put('attachment', spilled) : xattrs
  }

  /** The parent's pack list covers chunks that are inherited, but no metadata. */
  private async isStored({ depth, parts }: Content, isInherited = false): Promise<boolean> {
    const { pipeline, tree } = this.context
    if (depth === 0) return isInherited || pipeline.writers.data.countOnAll(parts.flatMap(({ link }) => link ?? []))

    for (const part of parts) {
      if (!(await pipeline.writers.tree.countOnAll([part.link!]))) return false
      const inner = await tree.content(part, depth).catch(asFault)
      if (inner instanceof LarderError || !(await this.isStored(inner, isInherited))) return false
    }
    return true
  }
}

export function withContent(record: Filemeta, content: Content): Filemeta {
  record.content = content
  record.size = contentLength(content)
  return record
}
