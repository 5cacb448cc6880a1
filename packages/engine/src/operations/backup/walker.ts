/**
 * Walks a source beside its parent snapshot, depth first. The walk runs ahead of the reading: a visit only starts the
 * work on an entry, and a folder's node is built when the last of its entries is done. So memory holds only the folders
 * that have reads under way.
 */
import { setImmediate } from 'node:timers/promises'
import {
  byName,
  type Filemeta,
  joinPath,
  type Link,
  sameBookkeeping,
  sameMetadata,
  sameSubstance,
  throwIfAborted,
} from '@larder/core'
import type { FilesStamp, SourceEntry } from '@larder/sources'
import { putFolder, totalsOf } from '../../pipeline/folders.ts'
import { FileReads } from './file-reads.ts'
import { FolderLister } from './folder-lister.ts'
import { Gaps } from './gaps.ts'
import { type EmptyFolder, mayBeContent } from './guards.ts'
import { folderFingerprint, isAsListed, isSameFolder } from './kept-files.ts'
import { type OldFolder, OldFolders, pairByName } from './old-folders.ts'
import type { OpenFolder } from './open-folder.ts'
import { Placeholders } from './placeholders.ts'
import { Recorder } from './recorder.ts'
import { ROOT_SCOPE, type Scope } from './selection.ts'
import { statusOf, Tally } from './tally.ts'
import type { Walk, WalkRequest } from './walk.ts'
import type { WalkContext } from './walk-context.ts'

/** An entry of the source, with the parent snapshot's record at its path. */
interface Visit {
  entry: SourceEntry
  path: string
  old: Filemeta | undefined
  /** The folder that it lies in. Only the root has none. */
  within?: OpenFolder
}

/** What became of an entry. */
interface Outcome {
  /** `undefined` if it vanished or could not be read. */
  record: Filemeta | undefined
  /** A user would see a difference from the parent snapshot, here or beneath. */
  hasChanged: boolean
  /** The record is the parent's to the byte, fingerprint and all. */
  isIdentical: boolean
  /** It is a folder with some file beneath it that is not housekeeping. */
  hasContent?: boolean
}

/** Work that has begun. The object keeps an `await` on the start from also waiting for the end. */
interface Started<T> {
  result: T | Promise<T>
}

/** A folder whose entries have all been visited. */
interface Folder extends Visit {
  record: Filemeta
  open: OpenFolder
  before: OldFolder
  entries: SourceEntry[]
  stamp: FilesStamp | undefined
  hasLostEntries: boolean
  /** Its listing has a file that is not housekeeping. */
  listsContent: boolean
}

interface FinishedFolder {
  record: Filemeta
  /** Whether anything beneath it differs from the parent snapshot. */
  hasChanged: boolean
  hasContent: boolean
}

/** Comparing never waits for the disk, so the walk lets messages and signals in after this many entries. */
const ENTRIES_PER_PAUSE = 256

export async function walkSource(context: WalkContext, request: WalkRequest): Promise<Walk> {
  const walker = new Walker(context, request)
  const walk = await walker.run()
  const savedElsewhere = await walk.placeholders.findSavedElsewhere(context.tree, request.fillers ?? [])
  if (!walker.hasLostKeptFiles && savedElsewhere.size === 0) return walk

  // Unchanged files are kept without decoding their records, and some then turned out not to decode.
  // Or some placeholders turned out to be files that were saved before, and must stay.
  context.progress.files = 0
  context.progress.bytes = 0
  return new Walker(context, { ...request, parentSequence: undefined }, savedElsewhere).run()
}

class Walker {
  hasLostKeptFiles = false
  private readonly gaps = new Gaps()
  private readonly tally = new Tally()
  private readonly emptyFolders: EmptyFolder[] = []
  private readonly placeholders: Placeholders
  private readonly lister: FolderLister
  private readonly oldFolders: OldFolders
  private readonly recorder: Recorder
  private readonly reads: FileReads
  /** The folders to release if the walk fails. */
  private readonly unfinished = new Set<SourceEntry>()
  private entriesSincePause = 0

  constructor(
    private readonly context: WalkContext,
    private readonly request: WalkRequest,
    savedElsewhere?: ReadonlySet<string>,
  ) {
    const { source, selection, frontier, parentSequence } = request
    this.placeholders = new Placeholders(context.options, savedElsewhere)
    this.lister = new FolderLister(source, selection, this.gaps)
    this.oldFolders = new OldFolders(context, parentSequence)
    this.recorder = new Recorder(context, source, this.gaps)
    this.reads = new FileReads(context, source, this.recorder, this.gaps, frontier)
  }

  async run(): Promise<Walk> {
    const top = { entry: this.request.source.root, path: '', old: this.movedRootAt('') }
    try {
      const { result } = await this.visitFolder(top, ROOT_SCOPE, 0)
      await this.reads.finish()
      const { record, hasChanged, hasContent } = await result
      const { gaps, tally, placeholders, emptyFolders } = this
      return { root: { ...record, name: '' }, hasChanged, hasContent, gaps, tally, placeholders, emptyFolders }
    } catch (error) {
      this.reads.fail(error)
      throw error
    } finally {
      this.lister.close()
      for (const folder of this.unfinished) folder.release?.()
    }
  }

  private async visitFolder(visit: Visit, scope: Scope, depth: number): Promise<Started<FinishedFolder>> {
    const { entry, path, old, within } = visit
    throwIfAborted(this.context.signal)
    const record = this.recorder.describe(entry, path)
    const open = this.request.frontier.enter(record, within)
    if (this.request.keepsFolders && old && isSameFolder(entry, old)) return { result: this.keepFolder(open, old) }
    this.unfinished.add(entry)

    // What is in the folder.
    const listing = await this.lister.list(entry, path, scope, depth)
    const stamp = entry.stampFiles?.(listing.entries.filter(({ type }) => type === 'file'))

    // What can be kept.
    const before = await this.oldFolders.open(old, path, listing.entries, stamp)
    const { kept } = before
    if (kept) {
      open.kept = kept
      this.tally.kept(kept.count)
      this.context.progress.files += kept.count
      this.context.progress.bytes += kept.bytes
      this.countEntries(kept.count)
    }
    const entries = kept?.otherEntries ?? listing.entries
    const { pairs, removed } = pairByName(entries, before.records)
    for (const gone of removed) {
      this.tally.removed(gone)
      this.placeholders.noteRemoved(gone)
    }

    // What must be read.
    const outcomes: (Outcome | Promise<Outcome>)[] = []
    for (const pair of pairs) {
      const child = { entry: pair.entry, path: joinPath(path, pair.entry.name), old: pair.old, within: open }
      const { result } = await this.visitEntry(child, listing.scopeOf(pair.entry), depth + 1)
      outcomes.push(result)
      this.countEntries(1)
      if (this.entriesSincePause >= ENTRIES_PER_PAUSE) await this.pause()
    }

    // The folder's node.
    const hasLostEntries = removed.length > 0
    const listsContent = listing.entries.some((one) => one.type !== 'dir' && mayBeContent(one))
    const folder = { entry, path, old, record, open, before, entries, stamp, hasLostEntries, listsContent }
    return this.when(Promise.all(outcomes), (done) => this.finishFolder(folder, done))
  }

  private async visitEntry(visit: Visit, scope: Scope, depth: number): Promise<Started<Outcome>> {
    const { entry, path, old, within } = visit
    const { frontier } = this.request
    if (entry.type === 'dir') {
      const folder = { entry, path, old: this.movedRootAt(path) ?? old, within }
      const { result } = await this.visitFolder(folder, scope, depth)
      return this.when(result, ({ record, hasChanged, hasContent }) => ({
        ...this.compare(folder, record, hasChanged),
        hasContent: hasContent && mayBeContent(entry),
      }))
    }

    // As the parent snapshot has it.
    const record =
      entry.type === 'file' ? await this.recorder.reuse(entry, path, old) : this.recorder.describe(entry, path)
    if (record) return { result: this.keepFile(visit, record) }

    // As an unfinished run has stored it.
    const saved = frontier.isResuming ? await frontier.savedFile(entry, within!) : undefined
    const resumed = saved?.unchanged && (await this.recorder.resume(entry, path, saved.unchanged))
    if (resumed) return { result: this.keepFile(visit, resumed) }

    // Without a download from a cloud drive.
    if (entry.isPlaceholder?.()) {
      const kept = old && this.placeholders.mayKeep(entry, old) && (await this.recorder.resume(entry, path, old))
      if (kept) return { result: this.keepFile(visit, kept) }
      if (this.placeholders.skips(entry, path, old)) return { result: this.compare(visit, undefined) }
    }

    // From the source.
    const hasChangedAgain = saved !== undefined && !saved.unchanged
    const reading = await this.reads.start(entry, path, old)
    return this.when(reading.record, (read) => {
      if (read) frontier.addRead(read, path, within!, { isFurther: !hasChangedAgain })
      return this.compare(visit, read)
    })
  }

  private keepFolder(open: OpenFolder, { tree, fingerprint, size, files = 0, dirs }: Filemeta): FinishedFolder {
    const record = Object.assign(open.record, { tree, fingerprint, size, files, dirs })
    this.tally.kept(files)
    this.context.progress.files += files
    this.context.progress.bytes += size
    this.request.frontier.leave(open)
    return { record, hasChanged: false, hasContent: files > 0 }
  }

  private keepFile(visit: Visit, record: Filemeta): Outcome {
    this.request.frontier.add(record, visit.path, visit.within!)
    return this.compare(visit, record)
  }

  private compare({ path, old }: Visit, record: Filemeta | undefined, hasChangedBeneath = false): Outcome {
    if (!record) {
      if (old) this.tally.removed(old)
      return { record, hasChanged: old !== undefined, isIdentical: old === undefined }
    }

    const isIntact = old !== undefined && sameSubstance(old, record)
    const isSame = isIntact && !hasChangedBeneath && sameMetadata(old, record)
    const status = statusOf(old, isSame)
    this.tally.count(record, status, isIntact)
    this.gaps.noteSaved(path, record)
    if (record.type !== 'dir') this.context.progress.files++
    if (status !== 'unmodified') this.context.options.onEntry?.({ path, status })
    return { record, hasChanged: !isSame, isIdentical: isSame && sameBookkeeping(old, record) }
  }

  /** `outcomes` are those of the folder's `entries`, in their order. */
  private finishFolder(folder: Folder, outcomes: Outcome[]): FinishedFolder {
    const { entry, path, record, stamp, entries, hasLostEntries } = folder
    const records = outcomes.map((outcome) => outcome.record).filter((one) => one !== undefined)
    const isIdentical = !hasLostEntries && outcomes.every((outcome) => outcome.isIdentical)
    const tree = (isIdentical && this.reuseNode(folder, records)) || this.storeNode(folder, records)
    record.tree = tree

    // The fingerprint lets the next backup keep these files unseen, so each record must be as the file was listed.
    const isStampTrue = entries.every((one, at) => one.type !== 'file' || isAsListed(one, outcomes[at]!.record))
    if (stamp && isStampTrue) record.fingerprint = folderFingerprint(stamp, tree)

    const files = record.files!
    const hasContent = files > 0 && (folder.listsContent || outcomes.some((outcome) => outcome.hasContent))
    const loss = entry.confirm?.(hasContent ? files : 0)
    if (loss !== undefined) this.gaps.add(path, loss, entry.sourceId)
    this.gaps.noteSaved(path, record)
    // A kept folder is taken to have no gap, and content if it has files.
    const mayBeKept = entry.treeId !== undefined && this.gaps.isWhole(path) && (hasContent || files === 0)
    if (mayBeKept) record.fingerprint = folderFingerprint({ digest: entry.treeId! }, tree)
    if (!hasContent && (entry.named === 'itself' || path === '')) this.emptyFolders.push({ path, files })

    this.request.frontier.leave(folder.open)
    this.unfinished.delete(entry)
    entry.release?.()
    return { record, hasContent, hasChanged: hasLostEntries || outcomes.some((outcome) => outcome.hasChanged) }
  }

  /** The parent's node for a folder in which nothing differs, if all of it is still stored. */
  private reuseNode({ record, before }: Folder, records: Filemeta[]): Link | undefined {
    const writer = this.context.pipeline.writers.tree
    if (before.tree === undefined || ![...before.nodes].every((node) => writer.countOn(node))) return undefined

    const { size, files, dirs } = totalsOf(records)
    record.size = size + (before.kept?.bytes ?? 0)
    record.files = files + (before.kept?.count ?? 0)
    record.dirs = dirs
    return before.tree
  }

  private storeNode({ record, before }: Folder, records: Filemeta[]): Link {
    const kept = before.kept ? before.kept.records() : []
    if (!kept) this.hasLostKeptFiles = true

    const all = kept?.length ? records.concat(kept).sort(byName) : records
    Object.assign(record, totalsOf(all))
    return putFolder(this.context.pipeline, all)
  }

  /** The parent snapshot's highest folder, if it lies at this path. That is the root, unless the root has moved up. */
  private movedRootAt(path: string): Filemeta | undefined {
    const { parent } = this.request
    return parent?.path === path ? parent.meta : undefined
  }

  /** Goes on with `work` in the background. A failure there stops the walk at its next pause. */
  private when<T, R>(work: T | Promise<T>, next: (value: T) => R): Started<R> {
    const result = Promise.resolve(work).then(next)
    result.catch((error) => this.reads.fail(error))
    return { result }
  }

  private countEntries(count: number): void {
    this.entriesSincePause += count
    this.reads.countEntries(count)
  }

  private async pause(): Promise<void> {
    this.entriesSincePause = 0
    await setImmediate()
    await this.reads.catchUp()
  }
}
