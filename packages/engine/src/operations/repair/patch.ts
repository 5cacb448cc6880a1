import {
  asFault,
  type Content,
  ContentBuilder,
  type Filemeta,
  type Gap,
  joinPath,
  LarderError,
  type Part,
  type Route,
  type Snapshot,
  type SnapshotBody,
  splitPath,
  type TreeReader,
} from '@larder/core'
import type { Assessor, Hit } from '../../pipeline/assess.ts'
import { putGaps, withEntries } from '../../pipeline/folders.ts'
import type { Pipeline } from '../../pipeline/pipeline.ts'
import { asBorrowed, type Borrower } from './borrow.ts'
import { passOverDamage } from './faults.ts'

const DAMAGED = '.damaged'
const BORROWED = '.borrowed'

/** Whether a repair recorded the gap, and not a backup. */
export function isRepairsGap({ message }: Gap): boolean {
  return message.includes(' lost to damage')
}

export interface PatchTools {
  pipeline: Pipeline
  tree: TreeReader
  assessor: Assessor
  borrower: Borrower
}

/** Rewrites one snapshot's tree around what is lost. Only the folders on the way to a hit are read. */
export class Patcher {
  /** The paths of the stand-ins that it has put in. */
  readonly borrowed: string[] = []
  private readonly touched = new Set<string>([''])
  private readonly gaps: Gap[] = []
  /** The gaps of the files that have lost a part of their list of chunks, by path. */
  private readonly lostLists = new Map<string, Gap>()

  constructor(
    private readonly tools: PatchTools,
    private readonly snapshot: Snapshot,
    hits: readonly Hit[],
  ) {
    for (const { path } of hits) {
      const names = splitPath(path)
      for (let length = 1; length <= names.length; length++) this.touched.add(names.slice(0, length).join('/'))
    }
  }

  async patch(): Promise<Partial<SnapshotBody>> {
    const { snapshot } = this
    const root = (await this.entry(snapshot.root, ''))!
    const earlier = await this.tools.tree
      .gaps(snapshot)
      .catch((error) => this.lost('', 'the list of unreadable files was lost', error))
    const gaps = putGaps(this.tools.pipeline, [...(earlier ?? []), ...this.gaps])
    return { root, gaps, gapCount: snapshot.gapCount + this.gaps.length }
  }

  private async entry(old: Filemeta, path: string): Promise<Filemeta | undefined> {
    if (!this.touched.has(path)) return old

    const xattrs = await this.tools.tree
      .xattrs(old)
      .catch((error) => this.lost(path, 'its extended attributes were lost', error))
    const meta = xattrs ? old : { ...old, xattrs: undefined, fingerprint: undefined }
    if (meta.content) return this.file(meta, path)
    return meta.tree ? this.folder(meta, path) : meta
  }

  private async folder(meta: Filemeta, path: string): Promise<Filemeta> {
    const { pipeline, tree } = this.tools
    const lostNodes: Route[] = []
    const olds = await tree.list(meta, (error, route) => {
      passOverDamage(error)
      lostNodes.push(route)
    })

    const entries: Filemeta[] = []
    const names = new Set(olds.map(({ name }) => name))
    for (const child of olds) {
      const patched = await this.entry(child, joinPath(path, child.name))
      if (patched) {
        const name = patched.content === child.content ? child.name : takeFreeName(child.name, DAMAGED, names)
        entries.push({ ...patched, name })
      }

      const standIn = await this.borrowFile(path, child.name, names)
      if (standIn) entries.push(standIn)
      await pipeline.tasks.room()
    }

    const standIns = await this.borrowEntries(meta, path, lostNodes, names)
    return withEntries(pipeline, meta, standIns ? [...entries, standIns] : entries)
  }

  /** Records the gap for a folder's lost nodes, and gives a new folder with what the neighbours have in their place. */
  private async borrowEntries(
    folder: Filemeta,
    path: string,
    lostNodes: readonly Route[],
    names: Set<string>,
  ): Promise<Filemeta | undefined> {
    if (lostNodes.length === 0) return undefined
    const gap = { path, message: 'entries of this folder were lost to damage' }
    this.gaps.push(gap)

    let entries: Filemeta[] = []
    for (const route of lostNodes) {
      entries = entries.concat(await this.tools.borrower.entries({ snapshot: this.snapshot, path }, route))
    }
    if (entries.length === 0) return undefined

    const name = takeFreeName('entries', BORROWED, names)
    gap.message += `; "${name}" has those of neighbouring snapshots, which may be older, newer or not have been here`
    this.borrowed.push(joinPath(path, name))
    return withEntries(
      this.tools.pipeline,
      asBorrowed({ ...folder, name, xattrs: undefined, extra: undefined }),
      entries,
    )
  }

  private async borrowFile(folder: string, lostName: string, names: Set<string>): Promise<Filemeta | undefined> {
    const path = joinPath(folder, lostName)
    const gap = this.lostLists.get(path)
    const file = gap && (await this.tools.borrower.file({ snapshot: this.snapshot, path }))
    if (!file) return undefined

    const name = takeFreeName(lostName, BORROWED, names)
    gap.message += `; "${name}" is a neighbouring snapshot's version, which may be older or newer`
    this.borrowed.push(joinPath(folder, name))
    return { ...file, name }
  }

  /** What is left of a file gets zeros for the rest, and another name, so that it never passes for whole. */
  private async file(meta: Filemeta, path: string): Promise<Filemeta | undefined> {
    const builder = new ContentBuilder((bytes) => this.tools.pipeline.writers.tree.put('content', bytes))
    const bytes = { lost: 0, kept: 0 }
    let isListLost = false

    const replaceWithZeros = ({ length }: Part, fault: LarderError): void => {
      passOverDamage(fault)
      bytes.lost += length
      builder.add({ link: null, length })
    }
    const copyChunk = async (part: Part): Promise<void> => {
      const fault = part.link && (await this.tools.assessor.chunkFault(part.link))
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
        const inner = await this.tools.tree.content(part, depth).catch(asFault)
        isListLost ||= inner instanceof LarderError
        if (inner instanceof LarderError) replaceWithZeros(part, inner)
        else await copy(inner)
      }
    }

    await copy(meta.content!)
    if (bytes.lost === 0) return meta

    const rest = bytes.kept > 0 ? `; the rest is kept under a name ending in ${DAMAGED}` : ''
    const gap = { path, message: `${bytes.lost} of its ${meta.size} bytes were lost to damage${rest}` }
    this.gaps.push(gap)
    if (isListLost) this.lostLists.set(path, gap)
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
    passOverDamage(error)
    this.gaps.push({ path, message: `${what} to damage` })
  }
}

function takeFreeName(name: string, suffix: string, taken: Set<string>): string {
  // The suffix must not take it past what file systems allow.
  const stem = Buffer.byteLength(name) > 240 ? [...name].slice(0, 60).join('') : name
  for (let n = 1; ; n++) {
    const candidate = `${stem}${n > 1 ? `.${n}` : ''}${suffix}`
    if (taken.has(candidate)) continue

    taken.add(candidate)
    return candidate
  }
}
