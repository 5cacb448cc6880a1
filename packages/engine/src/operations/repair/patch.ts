import {
  asFault,
  type Content,
  ContentBuilder,
  type Filemeta,
  type Gap,
  joinPath,
  LarderError,
  type Part,
  type Snapshot,
  type SnapshotBody,
  splitPath,
  type TreeReader,
} from '@larder/core'
import type { Assessor, Hit } from '../../pipeline/assess.ts'
import { putGaps, withEntries } from '../../pipeline/folders.ts'
import type { Pipeline } from '../../pipeline/pipeline.ts'

const SUFFIX = '.damaged'

/** Rewrites one snapshot's tree around what is lost. Only the folders on the way to a hit are read. */
export class Patcher {
  private readonly touched = new Set<string>([''])
  private readonly gaps: Gap[] = []

  constructor(
    private readonly pipeline: Pipeline,
    private readonly tree: TreeReader,
    private readonly assessor: Assessor,
    hits: readonly Hit[],
  ) {
    for (const { path } of hits) {
      const names = splitPath(path)
      for (let length = 1; length <= names.length; length++) this.touched.add(names.slice(0, length).join('/'))
    }
  }

  async patch(snapshot: Snapshot): Promise<Partial<SnapshotBody>> {
    const root = (await this.entry(snapshot.root, ''))!
    const earlier = await this.tree
      .gaps(snapshot)
      .catch((error) => this.lost('', 'the list of unreadable files was lost', error))
    const gaps = putGaps(this.pipeline, [...(earlier ?? []), ...this.gaps])
    return { root, gaps, gapCount: snapshot.gapCount + this.gaps.length }
  }

  private async entry(old: Filemeta, path: string): Promise<Filemeta | undefined> {
    if (!this.touched.has(path)) return old

    const xattrs = await this.tree
      .xattrs(old)
      .catch((error) => this.lost(path, 'its extended attributes were lost', error))
    const meta = xattrs ? old : { ...old, xattrs: undefined, fingerprint: undefined }
    if (meta.content) return this.file(meta, path)
    if (!meta.tree) return meta

    const entries: Filemeta[] = []
    const olds = await this.tree.list(meta, (error) => this.lost(path, 'entries of this folder were lost', error))
    const names = new Set(olds.map(({ name }) => name))
    for (const child of olds) {
      const patched = await this.entry(child, joinPath(path, child.name))
      if (patched) {
        const name = patched.content === child.content ? child.name : takeFreeName(child.name, names)
        entries.push({ ...patched, name })
      }
      await this.pipeline.tasks.room()
    }
    return withEntries(this.pipeline, meta, entries)
  }

  /** What is left of a file gets zeros for the rest, and another name, so that it never passes for whole. */
  private async file(meta: Filemeta, path: string): Promise<Filemeta | undefined> {
    const builder = new ContentBuilder((bytes) => this.pipeline.writers.tree.put('content', bytes))
    const bytes = { lost: 0, kept: 0 }

    const replaceWithZeros = ({ length }: Part, fault: LarderError): void => {
      requireDamage(fault)
      bytes.lost += length
      builder.add({ link: null, length })
    }
    const copyChunk = async (part: Part): Promise<void> => {
      const fault = part.link && (await this.assessor.chunkFault(part.link))
      if (fault) {
        replaceWithZeros(part, fault)
        return
      }

      if (part.link) bytes.kept += part.length
      builder.add(part)
    }
    const copy = async ({ depth, parts }: Content): Promise<void> => {
      for (const part of parts) {
        if (depth === 0) {
          await copyChunk(part)
          continue
        }
        const inner = await this.tree.content(part, depth).catch(asFault)
        if (inner instanceof LarderError) replaceWithZeros(part, inner)
        else await copy(inner)
      }
    }

    await copy(meta.content!)
    if (bytes.lost === 0) return meta

    const rest = bytes.kept > 0 ? `; the rest is kept under a name ending in ${SUFFIX}` : ''
    this.gaps.push({ path, message: `${bytes.lost} of its ${meta.size} bytes were lost to damage${rest}` })
    if (bytes.kept === 0) return undefined

    return {
      ...meta,
      content: builder.finish(),
      problem: 'lost',
      fingerprint: undefined,
      hardlink: undefined,
      sourceId: undefined,
    }
  }

  private lost(path: string, what: string, error: unknown): undefined {
    requireDamage(asFault(error))
    this.gaps.push({ path, message: `${what} to damage` })
  }
}

/** A read that failed proves nothing, and nothing is given up for it. */
function requireDamage(fault: LarderError): void {
  if (fault.code !== 'DAMAGED') throw fault
}

function takeFreeName(name: string, taken: Set<string>): string {
  // The suffix must not take it past what file systems allow.
  const stem = Buffer.byteLength(name) > 240 ? [...name].slice(0, 60).join('') : name
  for (let n = 1; ; n++) {
    const candidate = `${stem}${n > 1 ? `.${n}` : ''}${SUFFIX}`
    if (taken.has(candidate)) continue

    taken.add(candidate)
    return candidate
  }
}
