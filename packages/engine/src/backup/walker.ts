import { setImmediate } from 'node:timers/promises'
import {
  asFault,
  byName,
  compareNames,
  type Filemeta,
  joinPath,
  LIMITS,
  type Link,
  sameBookkeeping,
  sameMetadata,
  sameSubstance,
  type TreeReader,
} from '@larder/core'
import type { FilesStamp, SourceEntry, SourceTree } from '@larder/sources'
import type { Progress } from '../environment.ts'
import { Tasks } from '../jobs/tasks.ts'
import type { Session } from '../open.ts'
import type { Pipeline } from '../write/pipeline.ts'
import { putFolder, totalsOf } from '../write/rewrite.ts'
import { entryFault } from './check-entry.ts'
import type { Counterpart } from './earlier.ts'
import { folderFingerprint, isAsListed, type KeptFiles, keepFiles } from './kept-files.ts'
import { Lookahead } from './lookahead.ts'
import type { BackupOptions } from './options.ts'
import { Recorder, withContent } from './recorder.ts'
import { ROOT_SCOPE, type Scope, type Selection } from './selection.ts'
import { SmallFiles } from './small-files.ts'
import { Tally } from './tally.ts'

/** Where an entry's record goes once it is known. */
interface Place {
  entry: SourceEntry
  /** `undefined` for the root. */
  folder: Folder | undefined
  index: number
  path: string
  /** The parent snapshot's record at this path. */
  old: Filemeta | undefined
}

/** A folder whose entries are still being read. */
interface Folder {
  place: Place
  meta: Filemeta
  records: (Filemeta | undefined)[]
  waiting: number
  /** Something beneath differs from the parent snapshot. */
  changed: boolean
  /** Every record so far is the parent's, to the byte. */
  identical: boolean
  /** The nodes of its HAMT in the parent snapshot. */
  oldNodes: Set<Link>
  /** Dropped if a file's record turns out other than as listed. */
  stamp: FilesStamp | undefined
  kept: KeptFiles | undefined
}

export interface WalkContext {
  session: Session
  pipeline: Pipeline
  tree: TreeReader
  progress: Progress
  options: BackupOptions
}

/** Comparing is synchronous, so the walk lets messages and signals in after this many entries. */
const ENTRIES_PER_TURN = 256
/** Records that may wait for a small file that came before them, until its batch is sent though it is not full. */
const ENTRIES_PER_BATCH = 8192

/**
 * Walks a source beside its parent snapshot, depth first. It runs ahead of the reading: a folder's node is built
 * when the last of its entries is done, so only the folders with reads under way are held in memory.
 */
export class Walker {
  readonly recorder: Recorder
  readonly tally = new Tally()
  /** The paths of the named folders that hold no files. */
  readonly empty: string[] = []
  /** For each gap that is not a total one, how many files were saved at its path. */
  readonly filesAt = new Map<string, number>()
  private readonly lister: Selection | Lookahead
  private readonly small: SmallFiles
  private readonly streams: Tasks
  private readonly open = new Set<Folder>()
  private readonly finished: Folder[] = []
  /** Small files that were not as listed, to be read with more care. */
  private readonly retries: Place[] = []
  /** Once the walk is over: whether anything beneath the root differs from the parent snapshot. */
  changed = false
  /** Once the walk is over: files were kept whose records then did not decode, so its result lacks them. */
  isSpoilt = false
  private root: Filemeta | undefined
  private parent: Counterpart | undefined
  private sinceTurn = 0
  private sinceBatch = 0

  /** `turn` goes up by one with each backup. Without it, every file is compared. */
  constructor(
    private readonly context: WalkContext,
    private readonly source: SourceTree,
    selection: Selection,
    private readonly turn?: number,
  ) {
    const { pipeline, tree, session, progress } = context
    this.recorder = new Recorder(pipeline, tree, session.config.chunker, progress)
    this.lister = source.rootPath === undefined ? selection : new Lookahead(selection)
    this.small = new SmallFiles(pipeline)
    this.streams = new Tasks(source.concurrency ?? 2, pipeline.repo.signal)
  }

  /** Resolves with the root's record. What it links may still be in the pipeline. */
  async run(parent: Counterpart | undefined): Promise<Filemeta> {
    const { tasks } = this.context.pipeline
    this.parent = parent
    const old = parent?.path === '' ? parent.meta : undefined
    try {
      await this.visitFolder({ entry: this.source.root, folder: undefined, index: 0, path: '', old }, 0, ROOT_SCOPE)
      this.small.send()
      await tasks.drain()
      await this.retry()
      await this.streams.drain()
      return this.root!
    } catch (error) {
      tasks.fail(error)
      this.streams.fail(error)
      throw error
    } finally {
      if (this.lister instanceof Lookahead) this.lister.close()
      for (const folder of this.open) folder.place.entry.release?.()
    }
  }

  private async visitFolder(place: Place, depth: number, scope: Scope): Promise<void> {
    const meta = this.recorder.describe(place.entry, place.path)
    const folder: Folder = {
      place,
      meta,
      records: [],
      waiting: 1,
      changed: false,
      identical: !!place.old?.tree,
      oldNodes: new Set(),
      stamp: undefined,
      kept: undefined,
    }
    this.open.add(folder)
    const { entries, olds, scopeOf } = await this.listBoth(folder, depth, scope)
    folder.records.length = entries.length
    folder.waiting += entries.length

    let next = 0
    for (const [index, child] of entries.entries()) {
      while (next < olds.length && compareNames(olds[next]!.name, child.name) < 0) this.remove(folder, olds[next++]!)
      let old = olds[next]?.name === child.name ? olds[next++] : undefined
      if (old && (old.type === 'dir') !== (child.type === 'dir')) old = void this.remove(folder, old)
      const path = joinPath(place.path, child.name)
      if (child.type === 'dir' && path === this.parent?.path) old = this.parent.meta
      const at = { entry: child, folder, index, path, old }
      // Most entries need no waiting, and an `await` for each would be much of an unchanged backup's time.
      const wait = child.type === 'dir' ? this.visitFolder(at, depth + 1, scopeOf(child)) : this.visitOther(at)
      if (wait) await wait
      if (++this.sinceBatch >= ENTRIES_PER_BATCH) this.sendBatch()
      if (++this.sinceTurn >= ENTRIES_PER_TURN) await this.takeTurn()
    }
    while (next < olds.length) this.remove(folder, olds[next++]!)
    this.settle(folder)
  }

  private sendBatch(): void {
    this.sinceBatch = 0
    this.small.send()
  }

  private async takeTurn(): Promise<void> {
    this.sinceTurn = 0
    await setImmediate()
    this.streams.check()
    await this.retry()
    await this.context.pipeline.tasks.room()
  }

  private async retry(): Promise<void> {
    for (const place of this.retries.splice(0)) await this.stream(place)
  }

  /** The entries to visit, and the parent snapshot's records to compare them with. */
  private async listBoth(folder: Folder, depth: number, scope: Scope) {
    const { entry, old } = folder.place
    const mayKeep = this.turn !== undefined && entry.stampFiles !== undefined && old?.fingerprint !== undefined
    const [{ entries, scopeOf }, olds] = await Promise.all([
      this.list(folder, depth, scope),
      mayKeep ? undefined : this.listParent(folder),
    ])
    folder.stamp = entry.stampFiles?.(entries.filter(({ type }) => type === 'file'))
    const kept = olds ? undefined : await keepFiles(this.context, this.turn!, old!, folder.stamp, entries)
    if (!kept) return { entries, olds: olds ?? (await this.listParent(folder)), scopeOf }
    folder.kept = kept
    this.sinceTurn += kept.count
    this.sinceBatch += kept.count
    folder.oldNodes = kept.nodes
    this.tally.kept(kept.count)
    this.context.progress.files += kept.count
    this.context.progress.bytes += kept.bytes
    return { entries: kept.entries, olds: kept.olds, scopeOf }
  }

  /** The entries that can be saved, sorted. */
  private async list({ place }: Folder, depth: number, scope: Scope) {
    const { entry } = place
    const entries: SourceEntry[] = []
    try {
      const listing = await this.lister.list(entry, place.path, scope)
      for (const child of listing.entries.sort(byName)) {
        const fault =
          'error' in child
            ? child.error
            : child.name === entries.at(-1)?.name
              ? 'the source has two entries of this name'
              : child.type === 'dir' && depth === LIMITS.treeDepth
                ? `folders may nest only ${LIMITS.treeDepth} deep`
                : entryFault(child)
        if (fault === undefined) entries.push(child as SourceEntry)
        else this.recorder.gap(child.name ? joinPath(place.path, child.name) : place.path, fault, child.sourceId)
      }
      return { entries, scopeOf: listing.scopeOf }
    } catch (error) {
      this.recorder.gap(place.path, error, entry.sourceId)
      return { entries, scopeOf: () => scope }
    }
  }

  private async listParent(folder: Folder): Promise<Filemeta[]> {
    const { old, path } = folder.place
    if (!old?.tree) return []
    const onFault = (error: unknown): void => {
      const { message } = asFault(error)
      folder.identical = false
      this.context.pipeline.repo.log.warn(
        `${message} The files in "${path || '.'}" are read again; run "larder check".`,
      )
    }
    return this.context.tree.hamt.list(old.tree, onFault, folder.oldNodes)
  }

  private visitOther(place: Place): Promise<void> | undefined {
    const { entry } = place
    if (entry.type !== 'file') return void this.place(place, this.recorder.describe(entry, place.path))
    const previous =
      this.context.options.force && !entry.previous ? undefined : this.recorder.previous(entry, place.old)
    const decide = (stored: boolean): Promise<void> | undefined => {
      if (!previous || !stored) return this.read(place)
      this.context.progress.bytes += previous.size
      this.place(
        place,
        withContent(
          this.recorder.describe(entry, place.path, this.source.rereadsAttributes ? undefined : previous),
          previous.content!,
        ),
      )
    }
    const stored = previous ? this.recorder.isStored(previous.content!) : false
    return typeof stored === 'boolean' ? decide(stored) : stored.then(decide)
  }

  private read(place: Place): Promise<void> | undefined {
    const { entry } = place
    const { pipeline, session, progress } = this.context
    if (!entry.local || entry.size! > session.config.chunker.min) return this.stream(place)
    const sent = this.small.add(entry.local, (content, xattrs) => {
      if (!content) return void this.retries.push(place)
      progress.bytes += entry.size!
      this.place(place, withContent(this.recorder.describe(entry, place.path, undefined, xattrs), content))
    })
    return sent ? pipeline.tasks.room() : undefined
  }

  private async stream(place: Place): Promise<void> {
    await this.streams.room()
    this.streams.add(
      1,
      this.recorder.read(place.entry, place.path, place.old).then((meta) => this.place(place, meta)),
    )
  }

  private remove(folder: Folder, old: Filemeta): void {
    this.tally.removed(old)
    folder.changed = true
    folder.identical = false
  }

  /** `meta` is `undefined` for an entry that vanished or could not be read. */
  private place({ entry, folder, index, path, old }: Place, meta: Filemeta | undefined, changedBeneath = false): void {
    if (meta && this.recorder.hasGapAt(path)) this.filesAt.set(path, meta.files ?? 1)
    if (!folder) {
      this.root = meta
      this.changed = changedBeneath
      return
    }
    if (folder.stamp && entry.type === 'file' && !isAsListed(entry, meta)) folder.stamp = undefined
    if (meta) {
      const isIntact = old !== undefined && sameSubstance(old, meta)
      const same = isIntact && !changedBeneath && sameMetadata(old, meta)
      if (isIntact && meta.type !== 'dir') this.tally.filesIntact++
      const status = same ? 'unmodified' : old ? 'changed' : 'new'
      this.tally.count(meta, status)
      if (meta.type !== 'dir') this.context.progress.files++
      if (status !== 'unmodified') this.context.options.onEntry?.({ path, status })
      folder.changed ||= !same
      folder.identical &&= same && sameBookkeeping(old, meta)
      folder.records[index] = meta
    } else if (old) this.remove(folder, old)
    this.settle(folder)
  }

  private settle(settled: Folder): void {
    // A loop, since the last file of a deep tree finishes every folder above it.
    if (--settled.waiting === 0 && this.finished.push(settled) === 1) {
      for (const folder of this.finished) this.place(folder.place, this.finish(folder), folder.changed)
      this.finished.length = 0
    }
  }

  private finish(folder: Folder): Filemeta {
    const { meta, place, identical, kept, stamp } = folder
    const { entry, old } = place
    const { pipeline } = this.context
    const isSame = identical && [...folder.oldNodes].every((node) => pipeline.writers.tree.has(node))
    let records = folder.records.filter((record) => record !== undefined)
    if (kept && !isSame) {
      const more = kept.records()
      if (more) records = records.concat(more).sort(byName)
      else this.isSpoilt = true
    }
    Object.assign(meta, totalsOf(records))
    if (kept && isSame) Object.assign(meta, { files: meta.files! + kept.count, size: meta.size + kept.bytes })
    meta.tree = isSame ? old!.tree : putFolder(pipeline, records)
    if (stamp) meta.fingerprint = kept && isSame ? old!.fingerprint : folderFingerprint(stamp, meta.tree!)
    if ((entry.named === 'itself' || !place.folder) && meta.files === 0) this.empty.push(place.path)
    const loss = entry.confirm?.(meta.files!)
    if (loss !== undefined) this.recorder.gap(place.path, loss, entry.sourceId)
    this.open.delete(folder)
    entry.release?.()
    return meta
  }
}
