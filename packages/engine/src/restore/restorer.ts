import { constants, copyFileSync, linkSync, mkdirSync, symlinkSync } from 'node:fs'
import { setImmediate } from 'node:timers/promises'
import {
  checkTreeDepth,
  type Filemeta,
  joinPath,
  type Repository,
  sameSubstance,
  type TreeReader,
  toHex,
  type Xattr,
} from '@larder/core'
import { type Anchor, anchorIfDeep, errorCode, makeSpecial, osPath } from '@larder/sources'
import type { Pool } from '../jobs/pool.ts'
import { InOrder } from '../jobs/tasks.ts'
import { ChunkWriter } from './chunk-writer.ts'
import { applyMetadata, type Metadata, metadataOf } from './metadata.ts'
import type { RestoreOptions } from './options.ts'
import { OutputFile } from './output-file.ts'
import type { Report } from './report.ts'
import { removeQuietly, writeChunk } from './write-job.ts'

/** An entry of the snapshot, and where it goes. */
interface Item {
  path: string
  destination: string
  meta: Filemeta
  metadata: Metadata
}

/** How many chunks are planned at once. A remote store wants few, long reads, and so a wide view. */
const WINDOW = { local: 8192, remote: 131072 }
const ENTRIES_PER_TURN = 256
const ANCHORS_PER_WINDOW = 128

/**
 * Writes a snapshot into a folder. The walk makes folders and links, and notes the chunks that files need; a window
 * at a time, those are read in the order in which they are stored. A folder gets its own metadata after its contents.
 */
export class Restorer {
  private readonly chunks: ChunkWriter
  private readonly windows = new InOrder()
  /** To do once the current window's files are written. */
  private afterWindow: (() => void)[] = []
  /** To do at the very end, since a later hard link may have to reach into these folders. */
  private readonly atEnd: (() => void)[] = []
  private readonly hardLinks = new Map<string, Item & { file?: OutputFile }>()
  private readonly unfinished = new Set<string>()
  private readonly anchors = new Set<Anchor>()
  private readonly runId: string
  private filled = 0
  private entriesSeen = 0

  constructor(
    private readonly repo: Repository,
    private readonly tree: TreeReader,
    private readonly pool: Pool,
    private readonly report: Report,
    private readonly options: RestoreOptions,
  ) {
    this.chunks = new ChunkWriter(repo, pool)
    this.runId = toHex(repo.keys.primitives.random(6))
  }

  async run(root: Filemeta, target: string): Promise<void> {
    const { tasks } = this.chunks
    try {
      await this.fillFolder({ path: '', destination: target, meta: root, metadata: await this.metadata(root, '') }, 0)
      await this.endWindow()
      await tasks.drain()
      for (const step of this.atEnd) step()
    } finally {
      // Writes under way end first: a thread that is stopped could leave a partial file under its real name.
      await tasks.settle()
      await this.pool.close()
      for (const temporary of this.unfinished) removeQuietly(temporary)
      for (const anchor of this.anchors) anchor.close()
    }
  }

  private async fillFolder(folder: Item, depth: number): Promise<void> {
    checkTreeDepth(depth)
    const { report } = this
    const anchor = anchorIfDeep(folder.destination)
    if (anchor) this.anchors.add(anchor)
    const linksBefore = this.hardLinks.size
    for (const meta of await this.tree.list(folder.meta, (error) => report.failed(folder.path, error))) {
      const path = joinPath(folder.path, meta.name)
      const metadata =
        typeof meta.xattrs === 'string' ? await this.metadata(meta, path) : this.metadataWith(meta, meta.xattrs)
      const item = { path, destination: `${anchor?.path ?? folder.destination}/${meta.name}`, meta, metadata }
      try {
        const wait = meta.type === 'dir' ? this.makeFolder(item, depth) : this.makeOther(item)
        if (wait) await wait
      } catch (error) {
        report.failed(path, error)
      }
      if (this.isFull(1)) await this.endWindow()
      if (++this.entriesSeen % ENTRIES_PER_TURN === 0) await setImmediate().then(() => this.chunks.tasks.check())
    }

    const finish = (): void => {
      // A root with no mode stands for no real folder.
      if (depth > 0 || folder.meta.mode !== undefined) this.applyTo(folder)
      anchor?.close()
      if (anchor) this.anchors.delete(anchor)
    }
    const mayBeNeeded = this.hardLinks.size > linksBefore
    ;(mayBeNeeded ? this.atEnd : this.afterWindow).push(finish)
    if (anchor) this.filled += WINDOW.remote / ANCHORS_PER_WINDOW
  }

  private makeFolder(item: Item, depth: number): Promise<void> {
    // Private until it is finished, and writable whatever its final mode.
    mkdirSync(osPath(item.destination), 0o700)
    this.report.written.dirsWritten++
    return this.fillFolder(item, depth + 1)
  }

  private makeOther(item: Item): Promise<void> | undefined {
    const { meta, destination } = item
    const first = meta.hardlink === undefined ? undefined : this.hardLinks.get(meta.hardlink)
    // Two names of one file can differ, if it changed between their reads.
    if (first && sameSubstance(first.meta, meta)) return void this.afterWindow.push(() => this.link(first, item))

    const file = meta.type === 'file' ? this.outputFile(item) : undefined
    if (meta.type === 'symlink') symlinkSync(osPath(meta.target!), osPath(destination))
    else if (meta.type !== 'file' && meta.type !== 'dir') makeSpecial(destination, meta.type, meta.device)
    if (meta.hardlink !== undefined && !first) this.hardLinks.set(meta.hardlink, { ...item, file })
    if (file) return this.wantContent(file, meta)
    this.applyTo(item)
    this.report.wrote(0)
  }

  private outputFile({ path, destination, meta, metadata }: Item): OutputFile {
    if (meta.problem !== undefined)
      this.repo.log.warn(`"${path}" may not be as it was: it is marked "${meta.problem}" in the snapshot.`)
    return new OutputFile(this.report, { path, destination, size: meta.size, sparse: meta.sparse === true, metadata })
  }

  private wantContent(file: OutputFile, meta: Filemeta): Promise<void> | undefined {
    const { depth, parts } = meta.content!
    const only = depth === 0 && parts.length === 1 ? parts[0]!.link : null
    if (only) this.chunks.want(only, meta.size, file, 0)
    else if (meta.size > 0) return this.wantParts(file, meta)
    else {
      const failure = writeChunk(file.writeAt(0), new Uint8Array(0), (what) => file.shortfall(what))
      return void file.chunkDone(0, failure)
    }
    file.allWanted()
  }

  private async wantParts(file: OutputFile, meta: Filemeta): Promise<void> {
    const { destination } = file.spec
    try {
      const folder = destination.slice(0, destination.lastIndexOf('/'))
      file.stage(`${folder}/.larder-${this.runId}-${this.entriesSeen}.part`, this.unfinished)
      for await (const { link, length, offset } of this.tree.parts(meta.content!)) {
        if (link) this.chunks.want(link, length, file, offset)
        else this.report.progress.bytes += length
        if (this.isFull(1)) await this.endWindow()
      }
    } catch (error) {
      file.fail(error)
    }
    file.allWanted()
  }

  private link(first: Item & { file?: OutputFile }, item: Item): void {
    const [from, to] = [osPath(first.destination), osPath(item.destination)]
    try {
      if (first.file?.state === 'failed') {
        const cause = this.report.errors.findLast(({ path }) => path === first.path)!
        return void this.report.errors.push({ ...cause, path: item.path })
      }
      try {
        linkSync(from, to)
      } catch (error) {
        // Some file systems have no hard links, or allow only so many.
        if (!first.file || errorCode(error) === 'EEXIST') throw error
        copyFileSync(from, to, constants.COPYFILE_EXCL)
        this.applyTo(item)
        this.report.shortfall(item.path, 'link')
      }
      this.report.progress.bytes += item.meta.size
      this.report.wrote(item.meta.size)
    } catch (error) {
      this.report.failed(item.path, error)
    }
  }

  private isFull(added: number): boolean {
    this.filled += added
    return this.filled >= WINDOW[this.repo.store.remote ? 'remote' : 'local']
  }

  private async endWindow(): Promise<void> {
    const steps = this.afterWindow
    this.afterWindow = []
    this.filled = 0
    const writes = Promise.all(await this.chunks.start())
    const finished = this.windows.next(writes, () => {
      for (const step of steps) step()
    })
    this.chunks.tasks.add(0, finished)
  }

  private applyTo({ path, destination, metadata }: Item): void {
    try {
      applyMetadata(destination, metadata, (what) => this.report.shortfall(path, what))
    } catch (error) {
      this.report.failed(path, error)
    }
  }

  private async metadata(meta: Filemeta, path: string): Promise<Metadata> {
    const xattrs = await this.tree.xattrs(meta).catch((error) => void this.report.failed(path, error))
    return this.metadataWith(meta, xattrs)
  }

  private metadataWith(meta: Filemeta, xattrs: Xattr[] | undefined): Metadata {
    return metadataOf(meta, xattrs, this.options.numericOwner ?? false)
  }
}
