/** The checkpoint that a run resumes from. It is asked for files' contents alone, and never for what a folder holds. */
import {
  asFault,
  type Checkpoint,
  type Filemeta,
  LarderError,
  newFilemeta,
  splitPath,
  type TreeReader,
} from '@larder/core'
import type { FileVersion, SourceEntry, SourceTree, TimeSpan } from '@larder/sources'
import type { Earlier } from './earlier.ts'

/** An entry of that checkpoint. */
export interface Saved {
  record: Filemeta
  /** The run that read it, or last found it unchanged. */
  read: TimeSpan
  /** For a folder above the checkpoint's root, which was never stored: its one entry. */
  only?: Saved
}

export type SavedEntries = ReadonlyMap<string, Saved>

const NO_ENTRIES: SavedEntries = new Map()

/** The checkpoint's folders, as one at the root of this run, wherever that has moved to since. */
export async function savedRoot(checkpoint: Checkpoint, earlier: Earlier): Promise<Saved | undefined> {
  const { started, finished } = checkpoint
  const found = await earlier.foldersDownTo(checkpoint).catch(asFault)
  if (!found || found instanceof LarderError) return undefined

  let read = { from: started, to: finished }
  for (const folder of found.folders) read = savedAs(folder, read).read
  let saved: Saved = { record: found.folders.at(-1)!, read }
  for (const name of splitPath(found.path).reverse()) {
    const only = { ...saved, record: { ...saved.record, name } }
    saved = { record: newFilemeta({ name: '', type: 'dir', mtime: 0n }), read, only }
  }
  return saved
}

/** What a prune has taken, or damage, is left out: those files are simply read again. */
export async function listSaved(tree: TreeReader, folder: Saved | undefined): Promise<SavedEntries> {
  if (folder?.only) return new Map([[folder.only.record.name, folder.only]])
  if (!folder?.record.tree) return NO_ENTRIES

  const records = await tree.list(folder.record, asFault)
  return new Map(records.map((record) => [record.name, savedAs(record, folder.read)]))
}

/** All files beneath a folder, by the source's own ids. */
export async function savedById(tree: TreeReader, root: Saved): Promise<SavedEntries> {
  const files = new Map<string, Saved>()
  for await (const { meta } of tree.walk({ path: '', meta: root.record }, { onFault: (_, error) => asFault(error) })) {
    if (!meta.content || meta.sourceId === undefined) continue
    // A file that has moved may be there twice, and its later version is the one to have.
    const twin = files.get(meta.sourceId)
    if (!twin || twin.record.mtime <= meta.mtime) files.set(meta.sourceId, { record: meta, read: root.read })
  }
  return files
}

/** Whether a file still has the content that was read from this version of it. */
export function isUnchanged(source: SourceTree, entry: SourceEntry, version: FileVersion, read: TimeSpan): boolean {
  if (entry.isUnchangedSince) return entry.isUnchangedSince(version, read)

  const { fingerprint, mtime, size = version.size } = entry
  if (fingerprint === undefined || fingerprint !== version.fingerprint) return false
  return source.hasStableIds === true || (mtime === version.mtime && size === version.size)
}

/**
 * The record for a later checkpoint. A file that was written in the very tick in which it was read can change unseen, so
 * whether to trust a record depends on when it was read. One that is only carried over must not seem read again.
 */
export function withReadingTime({ record, read }: Saved): Filemeta {
  return { ...record, extra: { ...record.extra, read: `${+read.from}/${+read.to}` } }
}

/** `around` holds for a record that does not say when it was read. */
export function savedAs(record: Filemeta, around: TimeSpan): Saved {
  const [, from, to] = /^(-?\d{1,15})\/(-?\d{1,15})$/.exec(record.extra?.read ?? '') ?? []
  return { record, read: from ? { from: new Date(Number(from)), to: new Date(Number(to)) } : around }
}
