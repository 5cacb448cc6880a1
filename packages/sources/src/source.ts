import type { Attributes, Filemeta, Log, Snapshot, SourceInfo, TreeReader, Xattr } from '@larder/core'
import type { Stat } from '@larder/os'
import type { ScanFolders } from './local/scan.ts'

/**
 * Something to back up. A `LarderError` from any method fails the backup. Any other error from an entry's `list` or
 * `open` is recorded as a gap in the snapshot, and the rest is saved.
 */
export interface Source {
  /** Says what this is. The latest snapshot with the same answer becomes the parent. */
  describe(context: SourceContext): Promise<SourceInfo>
  /** Called once, after `describe`. */
  read(context: ReadContext): Promise<SourceTree>
}

export interface SourceContext {
  log: Log
  signal?: AbortSignal
}

export interface ReadContext extends SourceContext {
  now: Date
  /** The user wants nothing taken on trust. */
  force: boolean
  /** The user accepts a source that has nothing to give. */
  allowEmpty?: boolean
  /** @internal Stands for the exclusion rules, if there are any, as `Snapshot.exclusions` does. The engine applies them. */
  exclusions?: string
  /** @internal Absent on a first backup. */
  parent?: { snapshot: Snapshot; tree: TreeReader }
  /** @internal The snapshot that was made last. It is the parent, unless that is an earlier one which deserves more trust. */
  last?: { snapshot: Snapshot; tree: TreeReader }
  /** @internal The repository's folder, if it is on this machine: it must not be backed up into itself. */
  repositoryPath?: string
  /** @internal Lists local folders on a worker thread. */
  scanFolders?: ScanFolders
}

export interface SourceTree {
  /** A folder. It may be walked more than once. It has no `mode` if it stands for no real folder. */
  root: SourceEntry
  /** @internal Where the root is on this machine, so that exclusions may be written as absolute paths. Such a
   * source's folders are listed a little ahead of the walk. */
  rootPath?: string
  /** @internal The folders of the tree that are read somewhere else than beneath `rootPath`, the innermost first. */
  standIns?: readonly { folder: string; path: string }[]
  /** @internal Set if each listing is a request to another machine. Folders are then listed ahead, and only once. */
  remote?: RemotePlace
  /** How many files may be open at once. By default 2. */
  concurrency?: number
  /** @internal The parent may lack attributes that this run can see, so none is taken over from it. */
  rereadsAttributes?: boolean
  /** Its bytes can be had only once, as from a pipe. An interrupted backup of it then leaves no checkpoint. */
  readOnce?: boolean
  /** @internal A file's `sourceId` and fingerprint alone say what content it has, wherever it lies. */
  hasStableIds?: boolean
  /** @internal What `isUnchangedSince` takes for granted. A checkpoint is used only if it was made on the same terms. */
  terms?: string
  /** @internal Kept in the snapshot for the next run. Called after the walk, which says whether it left gaps. */
  state?(hasGaps: boolean): Record<string, string>
  close?(): void | Promise<void>
}

/** @internal Where a tree lies on another machine, so that exclusions may be written as absolute paths there. */
export interface RemotePlace {
  paths: readonly string[]
  has(path: string, ignoreCase?: boolean): Promise<boolean>
}

export interface SourceEntry extends Attributes {
  /** A file's expected length, if known. What is recorded is the length that was read. */
  size?: number
  /** @internal Its `mtime` is only the time of the backup, so the parent's stays if the content is the same. */
  undated?: boolean
  /** @internal The user named this entry as a source, or something beneath it, so that no exclusion hides it. */
  named?: 'itself' | 'beneath'
  /** For a folder: its entries, with distinct names, in any order. */
  list?(): Promise<(SourceEntry | UnreadableEntry)[]>
  /** @internal For a folder: all that the records of these files, which `list` gave, follow from. */
  stampFiles?(files: readonly SourceEntry[]): FilesStamp | undefined
  /** @internal For a folder: stands for all beneath it, so that one which the parent has with this id is not entered. */
  treeId?: string
  /** @internal For a folder, once all beneath it has been read: why those `files` may not be all that it should hold. */
  confirm?(files: number): string | undefined
  /** @internal For a folder: called when all beneath it has been read. */
  release?(): void
  /** For a file: its bytes. */
  open?(): Promise<FileReader | AsyncIterable<Uint8Array>>
  /**
   * For a file with a size and a fingerprint: its bytes from `offset`, which lies within it. They must be of the version
   * that the fingerprint stands for. With this, an interrupted backup resumes in mid-file.
   */
  openAt?(offset: number): Promise<FileReader | AsyncIterable<Uint8Array>>
  /**
   * @internal Whether the file still has the content of a checkpoint's record, which was read within `read`. By default,
   * whether it has the same fingerprint, size and mtime.
   */
  isUnchangedSince?(record: FileVersion, read: TimeSpan): boolean
  /** @internal After a read: this same object if the file has not changed, a new entry if it has, `undefined` if it is gone. */
  refresh?(): Promise<SourceEntry | undefined>
  /**
   * @internal
   * The parent snapshot's record whose content this file still has, given the one at the same path. By default that
   * one, if it has the same fingerprint, size and mtime. Then a file with no fingerprint is always read, as is
   * every file under `force`.
   */
  previous?(samePath: Filemeta | undefined): Filemeta | undefined
  /** @internal For a file that cannot be read: an earlier version, which then stays in the snapshot beside the gap. */
  earlier?(): EarlierVersion | undefined
  xattrs?(): Xattr[]
  /** @internal For a file: whether reading it would make the system download it from a cloud drive. */
  isPlaceholder?(): boolean
  /** @internal For a folder: why the source would have it saved empty. */
  readonly leftOut?: string
  /** @internal It is not local, but every backup lists it afresh, so it can serve as an ignore file or a marker. */
  readonly isAlwaysListed?: boolean
  /** @internal Lets a worker thread read a small local file by itself. */
  readonly local?: LocalFile
}

/** @internal What tells one version of a file from another. */
export type FileVersion = Pick<Filemeta, 'fingerprint' | 'size' | 'mtime'>

/** @internal */
export interface TimeSpan {
  from: Date
  to: Date
}

/** @internal */
export type EarlierVersion = Pick<Filemeta, 'content' | 'mtime' | 'problem'>

/**
 * @internal
 * Thrown by a file's `open` or its reader: "not now". The same entry is opened again once all other files have had
 * their turn, those of a lower `rank` first. The source must not put a file off for ever.
 */
export class PutOff extends Error {
  constructor(readonly rank: number) {
    super('it was put off until the other files have been read')
  }
}

/** @internal Stands for the files of one folder, as they were listed. */
export interface FilesStamp {
  digest: string
  /** All were last changed so long before the parent snapshot that an equal stamp proves equal content. */
  isSettled: boolean
}

export interface UnreadableEntry {
  name: string
  error: string
  /** @internal */
  named?: SourceEntry['named']
  sourceId?: string
}

/** Reads into the engine's own buffers, which spares a copy. */
export interface FileReader {
  /** Resolves with the number of bytes read: 0 at the end, or at a hole. */
  read(into: Uint8Array): Promise<number>
  /** @internal After `read` gave 0: moves past the hole and returns its length, or 0 at the end. */
  skipHole?(): number
  /** @internal After the last `read`: whether the open file is not as it was listed, whatever has become of its name. */
  hasChanged?(): boolean
  close(): Promise<void>
}

/** A file as it was when it was listed. */
export interface LocalFile {
  path: string
  stat: Stat
}

export function asReader(opened: FileReader | AsyncIterable<Uint8Array>): FileReader {
  if (!(Symbol.asyncIterator in opened)) return opened
  const pieces = opened[Symbol.asyncIterator]()
  let left: Uint8Array = new Uint8Array(0)
  return {
    async read(into) {
      while (left.length === 0) {
        const next = await pieces.next()
        if (next.done) return 0
        if (!(next.value instanceof Uint8Array)) throw new TypeError('the source gave something other than bytes')
        left = next.value
      }
      const length = Math.min(left.length, into.length)
      // As `set`, which is ten times slower into shared memory.
      if (length > 0) Buffer.from(into.buffer, into.byteOffset, length).fill(left.subarray(0, length))
      left = left.subarray(length)
      return length
    },
    async close() {
      await pieces.return?.()
    },
  }
}
