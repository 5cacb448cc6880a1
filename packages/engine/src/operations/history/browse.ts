/** The operations that only read: listing snapshots and entries, and reading one file. */

import {
  asFault,
  describeProblem,
  type EntryType,
  type Filemeta,
  hexOf,
  joinPath,
  LarderError,
  type Log,
  matchesFilter,
  type PackKind,
  type Repository,
  readFile as readContent,
  type Snapshot,
  type SnapshotFilter,
  type SourceInfo,
  type TreeEntry,
  TreeReader,
  timeToDate,
} from '@larder/core'
import { loadForReading, warnOfUnknownFeatures } from '../../session/choose-snapshot.ts'
import type { OperationOptions } from '../../session/environment.ts'
import { Locator } from '../../session/locate.ts'
import { begin, type OpenRepository, type Session } from '../../session/open.ts'
import type { SnapshotChoice } from '../../session/options.ts'
import { detailsOf, type ItemDetails, type SharingInfo, sharingOf } from './details.ts'

/** Its sharing is that of the folder which was backed up, with what that inherits. */
export interface SnapshotInfo extends SharingInfo {
  id: string
  created: Date
  source: SourceInfo
  tags: string[]
  label: string | null
  meta: Record<string, string>
  parent: string | null
  root: string
  /** Entries that are not folders. */
  files: number
  dirs: number
  bytes: number
  /** What the backup added to the repository. */
  bytesAddedStored: number
  /** How many entries could not be read. A snapshot with none is complete. */
  errors: number
}

export interface EntryInfo extends ItemDetails {
  /** Relative to the snapshot's root. A byte that is not UTF-8 appears as the lone surrogate U+DC00 plus the byte. */
  path: string
  type: EntryType
  /** For a folder, the total of the files beneath it. */
  size: number
  mtime: Date
  mode?: number
  uid?: number
  gid?: number
  user?: string
  group?: string
  target?: string
  /** Why a file may not be as its source had it: `changed`, `lost` or `outdated`. */
  problem?: string
}

export interface ListSnapshotsOptions extends OperationOptions {
  filter?: SnapshotFilter
}

export interface ListEntriesOptions extends OperationOptions, SnapshotChoice {
  /** Literal, and absolute or relative to the snapshot's root, which is the default. */
  path?: string
  recursive?: boolean
}

export interface ReadFileOptions extends OperationOptions, SnapshotChoice {
  /** Literal, and absolute or relative to the snapshot's root. */
  path: string
}

export interface SnapshotList {
  /** Newest first. */
  snapshots: SnapshotInfo[]
  /** The ids of snapshots that are listed in the store and cannot be read. */
  unreadable: string[]
}

export function snapshotInfo(snapshot: Snapshot): SnapshotInfo {
  const { id, time, source, tags, label, meta, parent, root } = snapshot
  return {
    id,
    created: time,
    source,
    tags,
    label: label ?? null,
    meta,
    parent: parent ?? null,
    root: hexOf(root.tree!),
    files: root.files!,
    dirs: root.dirs!,
    bytes: root.size,
    bytesAddedStored: snapshot.added.stored,
    errors: snapshot.gapCount,
    ...sharingOf(root),
  }
}

export function entryInfo({ path, meta }: TreeEntry): EntryInfo {
  const { type, size, mode, uid, gid, user, group, target, problem } = meta
  return {
    path,
    type,
    size,
    mtime: timeToDate(meta.mtime),
    mode,
    uid,
    gid,
    user,
    group,
    target,
    problem,
    ...detailsOf(meta),
  }
}

export async function listSnapshots(
  repository: OpenRepository,
  options: ListSnapshotsOptions = {},
): Promise<SnapshotList> {
  const { repo } = begin(repository, options)
  const index = await repo.loadSnapshots()
  const matches = index.all.filter((snapshot) => matchesFilter(snapshot, options.filter ?? {}))
  return { snapshots: matches.map(snapshotInfo), unreadable: [...index.faults.keys()] }
}

/**
 * A folder's entries in byte order, each folder before what it holds; or the one entry, if `path` is no folder.
 * A folder that is damaged is passed over, and the error is thrown at the end.
 */
export async function* listEntries(
  repository: OpenRepository,
  options: ListEntriesOptions = {},
): AsyncGenerator<EntryInfo> {
  const run = begin(repository, options, { seeks: true })
  const tree = new TreeReader(run.repo, options.recursive && !options.path ? 'all' : 'some')
  const top = await chooseEntry({ ...run, tree }, options, 'ls', ['tree'])
  const show = (entry: TreeEntry): EntryInfo => {
    warnOfProblem(run.repo.log, entry)
    return entryInfo(entry)
  }

  if (!top.meta.tree) {
    yield show(top)
    return
  }

  let fault: LarderError | undefined
  const onFault = (path: string, error: unknown): void => {
    const { code, message } = asFault(error)
    fault ??= new LarderError(code, `Not all of "${path || '.'}" could be listed. ${message} Run "larder check".`)
  }

  if (options.recursive) {
    for await (const entry of tree.walk(top, { onFault })) yield show(entry)
  } else {
    const entries = await tree.list(top.meta, (error) => onFault(top.path, error))
    for (const meta of entries) yield show({ path: joinPath(top.path, meta.name), meta })
  }

  if (fault) throw fault
}

/** A file's bytes, each verified before it is yielded. */
export async function* readFile(repository: OpenRepository, options: ReadFileOptions): AsyncGenerator<Uint8Array> {
  const run = begin(repository, options, { seeks: true })
  run.repo.keys.requireFull('read the contents of files')

  const tree = new TreeReader(run.repo, 'one')
  const { path, meta } = await chooseEntry({ ...run, tree }, options, 'cat', ['tree', 'data'])
  if (meta.type !== 'file') {
    throw new LarderError(
      'NOT_FOUND',
      `"${path || '.'}" is ${describeKind(meta)}, not a regular file. "larder restore" can restore it.`,
    )
  }

  warnOfProblem(run.repo.log, { path, meta })
  yield* readContent(run.repo, tree, meta)
}

async function chooseEntry(
  run: { session: Session; repo: Repository; tree: TreeReader },
  { path = '', ...choice }: ListEntriesOptions,
  command: string,
  kinds: PackKind[],
): Promise<TreeEntry> {
  await loadForReading(run.repo, kinds)
  const locator = new Locator(run, run.tree)
  const snapshot = await locator.choose(choice, [path])
  warnOfUnknownFeatures(snapshot, run.repo.log)
  return locator.require(snapshot, path, (id, found) => `larder ${command} ${id} ${found}`)
}

function warnOfProblem(log: Log, { path, meta }: TreeEntry): void {
  if (meta.problem !== undefined) log.warn(`"${path}" ${describeProblem(meta.problem)}.`)
}

function describeKind({ type, target }: Filemeta): string {
  if (type === 'dir') return 'a folder'
  return target ? `a link to ${target}` : 'a special file'
}
