import { setImmediate } from 'node:timers/promises'
import {
  checkTreeDepth,
  type Filemeta,
  type Repository,
  readFile,
  sameSubstance,
  type TreeReader,
  type Xattr,
} from '@larder/core'
import { type Anchor, anchorIfDeep } from '@larder/os'
import { type Metadata, metadataOf } from '../../workers/metadata.ts'
import type { Pool } from '../../workers/pool.ts'
import { collision, removeQuietly } from '../../workers/replace.ts'
import { InOrder } from '../../workers/tasks.ts'
import { writeChunk } from '../../workers/write-files.ts'
import { ChunkWriter } from './chunk-writer.ts'
import { Entries } from './entries.ts'
import type { Existing } from './existing.ts'
import type { Guard } from './guard.ts'
import type { Item } from './item.ts'
import { type OutputContext, OutputFile } from './output-file.ts'
import type { Picker } from './picker.ts'
import type { Renamer } from './renamer.ts'
import type { Report } from './report.ts'
import { hasOtherUses, type Target } from './target.ts'

export interface RestoreRun {
  repo: Repository
  tree: TreeReader
  picker: Picker
  renamer: Renamer | undefined
  pool: Pool
  existing: Existing
  guard: Guard
  report: Report
  snapshot: string
  target: Target
  /** The target is some other folder than the one that was saved, and so may the folders in it be. */
  isForeign: boolean
  numericOwner: boolean
}

/** The first entry of a group of hard links, and its file if that has to be written. */
interface FirstName extends Item {
  file?: OutputFile
}

/**
 * How many chunks are planned at once, at 2 KB of memory each. A remote store wants few, long reads, and so a wider
 * view; but its first window is narrow too, since the workers idle until that is planned.
 */
const WINDOW = { local: 8192, remote: 32768 }
/** Packs that are wanted whole leave a window early. It then holds little but folders, and may span so many times more. */
const STRETCH = 4
/** The walk lets timers and signals run after so many entries. */
const ENTRIES_BETWEEN_YIELDS = 256
/** An anchor holds a file descriptor until its window ends. */
const ANCHORS_PER_WINDOW = 128

/**
 * Writes a snapshot into a folder. The walk makes folders and links, and notes the chunks that files need; a window
 * at a time, those are read in the order in which they are stored. A folder gets its own metadata after its contents.
 */
export class Restorer {
  private readonly chunks: ChunkWriter
  private readonly entries: Entries
  private readonly output: OutputContext
  private readonly windows = new InOrder()
  /** To do once the current window's files are written. */
  private afterWindow: (() => void)[] = []
  /** To do at the very end, since a later hard link may have to reach into these folders. */
  private readonly atEnd: (() => void)[] = []
  private readonly hardLinks = new Map<string, FirstName>()
  private readonly anchors = new Set<Anchor>()
  private window = WINDOW.local
  private filled = 0
  private entriesSeen = 0

  constructor(private readonly run: RestoreRun) {
    const { repo, pool, report, snapshot } = run
    this.chunks = new ChunkWriter(repo, pool)
    this.entries = new Entries(report, repo.keys.primitives, snapshot)
    this.output = { report, entries: this.entries, unfinished: new Set(), postponed: [] }
  }

  async restore(): Promise<void> {
    const { picker, target, pool } = this.run
    const { tasks } = this.chunks

    try {
      const metadata = await this.loadMetadata(picker.root.meta, '')
      const root = { ...picker.root, destination: target.path, metadata, standing: undefined }
      await this.fillFolder(root, 0, target.isEmpty)

      await this.endWindow()
      await tasks.drain()
      for (const step of this.atEnd) step()
    } finally {
      // Writes under way end first: a thread that is stopped could leave a partial file under its real name.
      await tasks.settle()
      await pool.close()

      for (const temporary of this.output.unfinished) removeQuietly(temporary)
      for (const anchor of this.anchors) anchor.close()
    }
  }

  private async fillFolder(folder: Item, depth: number, isEmpty: boolean): Promise<void> {
    checkTreeDepth(depth)
    const { report, picker, renamer, target, existing } = this.run

    const anchor = anchorIfDeep(folder.destination)
    if (anchor) this.anchors.add(anchor)
    const base = anchor?.path ?? folder.destination
    const keepsOwn = !isEmpty && depth > 0 && (await this.keepsOwnMetadata(folder, base))
    const linksBefore = this.hardLinks.size

    const listed = await picker.list(folder, (error) => report.failed(folder.path, error))
    const picked = renamer ? await renamer.rename(folder, listed, base) : listed
    const metas = picked.map(({ meta }) => meta)
    const standings = isEmpty ? [] : await existing.survey(base, metas)

    for (const [i, { path, meta, only }] of picked.entries()) {
      const metadata =
        typeof meta.xattrs === 'string' ? await this.loadMetadata(meta, path) : this.metadata(meta, meta.xattrs)
      const item = { path, meta, only, destination: `${base}/${meta.name}`, metadata, standing: standings[i] }

      // A killed restore may have been about to rename it into place.
      if (!isEmpty && !item.standing) this.entries.clearTemporary(item)

      try {
        const pending = this.make(item, depth)
        if (pending) await pending
      } catch (error) {
        report.failed(path, error)
      }

      this.filled++
      if (this.isWindowFull) await this.endWindow()

      this.entriesSeen++
      if (this.entriesSeen % ENTRIES_BETWEEN_YIELDS === 0) {
        await setImmediate()
        this.chunks.tasks.check()
        await this.startPassed()
      }
    }

    const finish = this.step(folder, () => {
      if (depth > 0 || target.takesMetadata) this.entries.finishFolder(folder, keepsOwn)
      if (anchor) {
        anchor.close()
        this.anchors.delete(anchor)
      }
    })
    const holdsLinkedFile = this.hardLinks.size > linksBefore
    if (holdsLinkedFile) this.atEnd.push(finish)
    else this.afterWindow.push(finish)

    if (anchor) this.filled += (STRETCH * WINDOW.remote) / ANCHORS_PER_WINDOW
  }

  private async keepsOwnMetadata({ meta }: Item, path: string): Promise<boolean> {
    const { isForeign, guard, tree } = this.run
    return (isForeign || guard.isMountedOver(path, meta)) && hasOtherUses(path, meta, tree)
  }

  /** Returns a promise only if there is something to wait for, so that a small file costs none. */
  private make(item: Item, depth: number): Promise<void> | undefined {
    const { meta, path, standing } = item
    const { report, guard } = this.run

    if (!report.acceptsName(item)) return undefined

    const refusal = standing && guard.whyUntouchable(item.destination, standing, meta)
    if (refusal) {
      report.refused(path, refusal)
      return undefined
    }
    if (standing?.collides) throw collision()

    if (meta.type === 'dir') {
      const isNew = this.entries.makeFolder(item)
      if (isNew) report.wrote(item, 0)
      return this.fillFolder(item, depth + 1, isNew)
    }

    const first = meta.hardlink === undefined ? undefined : this.hardLinks.get(meta.hardlink)
    // Two names of one file can differ, if it changed between their reads.
    if (first && sameSubstance(first.meta, meta)) {
      this.linkAfterWindow(first, item)
      return undefined
    }

    if (meta.problem !== undefined) report.flagged(item)

    let file: OutputFile | undefined
    const isKept = this.entries.keep(item)
    if (!isKept) {
      if (meta.type === 'file') file = new OutputFile(this.output, item)
      else this.entries.makeOther(item)
    }

    if (meta.hardlink !== undefined && !first) this.hardLinks.set(meta.hardlink, { ...item, file })
    return file ? this.wantContent(file, item) : undefined
  }

  /** The first name may not be written until this window ends. */
  private linkAfterWindow(first: FirstName, item: Item): void {
    const link = this.step(item, () => {
      if (first.file?.state === 'failed') this.run.report.failedLike(item.path, first.path)
      else this.entries.link(first, item)
    })
    this.afterWindow.push(link)
  }

  private wantContent(file: OutputFile, item: Item): Promise<void> | undefined {
    const { depth, parts } = item.meta.content!
    const { size } = item.meta
    const onlyChunk = depth === 0 && parts.length === 1 ? parts[0]!.link : null
    if (!onlyChunk && size > 0) return this.wantParts(file, item)

    if (item.standing) file.stage()

    if (onlyChunk) {
      this.chunks.want(onlyChunk, size, file, 0)
      file.allWanted()
    } else {
      const failure = writeChunk(file.writeAt(0), new Uint8Array(0), (what) => file.shortfall(what))
      file.chunkDone(0, failure)
    }
    return undefined
  }

  private async wantParts(file: OutputFile, item: Item): Promise<void> {
    try {
      file.stageForParts()
      for await (const { link, length, offset } of this.run.tree.parts(item.meta.content!)) {
        if (file.state === 'postponed') break
        if (link) this.chunks.want(link, length, file, offset)
        else file.advance(length)

        // The first part is counted with the file itself.
        if (offset === 0) continue
        this.filled++
        if (this.isWindowFull) await this.endWindow()
      }
    } catch (error) {
      file.fail(error)
    }
    file.allWanted()
  }

  /** Work for later, whose failure concerns one entry. */
  private step({ path }: Item, work: () => void): () => void {
    return () => {
      try {
        work()
      } catch (error) {
        this.run.report.failed(path, error)
      }
    }
  }

  private get isWindowFull(): boolean {
    return this.chunks.waiting >= this.window || this.filled >= STRETCH * this.window
  }

  private async startPassed(): Promise<void> {
    if (await this.chunks.startPassed()) this.widenWindow()
  }

  private widenWindow(): void {
    if (this.run.repo.store.remote) this.window = WINDOW.remote
  }

  /** Starts the window's writes, and queues what must follow them. The walk goes on meanwhile. */
  private async endWindow(): Promise<void> {
    const steps = this.afterWindow
    this.afterWindow = []
    this.filled = 0
    this.widenWindow()

    const writes = await this.chunks.start()
    const finished = this.windows.next(Promise.all(writes), async () => {
      // Before the steps, which may link to these files or close their folders.
      for (const file of this.output.postponed.splice(0)) await file.writeInOrder(this.contentOf(file.item))
      for (const step of steps) step()
    })
    this.chunks.tasks.add(0, finished)
  }

  private async *contentOf({ meta }: Item): AsyncGenerator<Uint8Array> {
    for await (const bytes of readFile(this.run.repo, this.run.tree, meta)) {
      this.chunks.tasks.check()
      yield bytes
    }
  }

  /** For an entry whose attributes may be in a blob of their own. */
  private async loadMetadata(meta: Filemeta, path: string): Promise<Metadata> {
    try {
      const xattrs = meta.xattrs === undefined ? undefined : await this.run.tree.xattrs(meta)
      return this.metadata(meta, xattrs)
    } catch (error) {
      this.run.report.failed(path, error)
      // Those that the target has may be the only copy.
      return { ...this.metadata(meta, undefined), xattrs: undefined }
    }
  }

  private metadata(meta: Filemeta, xattrs: Xattr[] | undefined): Metadata {
    return metadataOf(meta, xattrs, {
      numericOwner: this.run.numericOwner,
      mayHaveXattrs: this.run.target.mayAddXattrs,
    })
  }
}
