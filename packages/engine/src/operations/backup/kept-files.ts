/**
 * Most folders of most backups have no changed file, and decoding and comparing each record would be most of the work.
 * So a folder's fingerprint says: these files, as listed, gave the records in this HAMT. Since it covers the link, it
 * stops matching when anything else, such as an edit or a repair, rewrites the folder.
 *
 * This takes a second parser, and a second walk if a kept record later fails to decode. It earns that: without it, an
 * unchanged backup of the Linux tree takes over a third longer.
 */
import { hash } from 'node:crypto'
import {
  asFault,
  byName,
  decodeNode,
  everyChunkLink,
  type Filemeta,
  fromUtf8,
  isLeafText,
  LarderError,
  type Link,
  otherRecords,
  type TreeReader,
  utf8,
} from '@larder/core'
import type { FilesStamp, SourceEntry } from '@larder/sources'
import { totalsOf } from '../../pipeline/folders.ts'
import type { WalkContext } from './walk-context.ts'

/** In digits of base64. */
const FINGERPRINT_LENGTH = 22
/** A settled folder is compared in full once in this many snapshots, so that a record written wrong heals. */
const FULL_COMPARISON_EVERY = 16

/** A folder's files whose records stay as they are in the parent snapshot. */
export interface KeptFiles {
  count: number
  bytes: number
  /** The entries that must still be visited. */
  otherEntries: SourceEntry[]
  /** The parent's records of all but the kept files, sorted by name. */
  otherRecords: Filemeta[]
  /** The nodes of the parent's HAMT. */
  nodes: Set<Link>
  /** The kept files' records, for when something beside them has changed. `undefined` if they do not decode. */
  records(): Filemeta[] | undefined
}

export function folderFingerprint({ digest }: Pick<FilesStamp, 'digest'>, tree: Link): string {
  return hash('sha256', digest + tree, 'base64').slice(0, FINGERPRINT_LENGTH)
}

/** Whether the old record was made from a folder with this entry's `treeId`, and has not been rewritten since. */
export function isSameFolder({ treeId }: SourceEntry, { fingerprint, tree }: Filemeta): boolean {
  return treeId !== undefined && tree !== undefined && fingerprint === folderFingerprint({ digest: treeId }, tree)
}

/** Whether the next backup would take this record over, if it listed the file in the same state. */
export function isAsListed(file: SourceEntry, meta: Filemeta | undefined): boolean {
  return (
    meta?.type === 'file' &&
    meta.problem === undefined &&
    meta.fingerprint === file.fingerprint &&
    meta.mtime === file.mtime &&
    meta.size === file.size
  )
}

/** `undefined` on the least doubt, and if a chunk is no longer stored: the files are then compared one by one. */
export async function keepFiles(
  { pipeline, tree }: WalkContext,
  parentSequence: number,
  old: Filemeta,
  stamp: FilesStamp,
  listed: readonly SourceEntry[],
): Promise<KeptFiles | undefined> {
  if (!stamp.isSettled || old.fingerprint !== folderFingerprint(stamp, old.tree!)) return undefined
  // The count of files spreads the full comparisons over the snapshots.
  if ((parentSequence + old.files!) % FULL_COMPARISON_EVERY === 0) return undefined

  const hamt = await readHamt(tree, old.tree!).catch(asFault)
  if (hamt instanceof LarderError) return undefined
  const { nodes, leaves } = hamt
  const isStored = (link: Link): boolean => pipeline.writers.data.countOn(link)
  const areStored = pipeline.dependencies.inherits || leaves.every((leaf) => everyChunkLink(leaf, isStored))
  if (!areStored) return undefined

  const others = decodeAll(leaves, otherRecords)?.sort(byName)
  if (!others) return undefined
  const otherNames = new Set(others.map(({ name }) => name))
  const otherEntries: SourceEntry[] = []
  let bytes = 0
  for (const entry of listed) {
    if (entry.type !== 'file' || otherNames.has(entry.name)) otherEntries.push(entry)
    else bytes += entry.size!
  }

  const count = listed.length - otherEntries.length
  const totals = totalsOf(others)
  if (totals.files + count !== old.files || totals.size + bytes !== old.size) return undefined

  const records = (): Filemeta[] | undefined =>
    decodeAll(leaves, allRecords)?.filter(({ name }) => !otherNames.has(name))
  return { count, bytes, otherEntries, otherRecords: others, nodes, records }
}

/** The links of a HAMT's nodes, and the text of its leaves. */
async function readHamt(tree: TreeReader, root: Link): Promise<{ nodes: Set<Link>; leaves: string[] }> {
  const nodes = new Set<Link>()
  const leaves: string[] = []

  // Depth first, which is the order in which they are stored.
  const read = async (link: Link): Promise<void> => {
    nodes.add(link)
    const bytes = await tree.blobs.read(link, 'node')
    const text = fromUtf8(bytes) ?? ''
    if (isLeafText(text)) {
      leaves.push(text)
      return
    }
    const node = decodeNode(bytes)
    for (const child of 'slots' in node ? node.slots : []) {
      if (child && !nodes.has(child)) await read(child)
    }
  }
  await read(root)
  return { nodes, leaves }
}

function decodeAll(leaves: string[], decode: (leaf: string) => Filemeta[]): Filemeta[] | undefined {
  try {
    return leaves.flatMap(decode)
  } catch {
    return undefined
  }
}

function allRecords(leaf: string): Filemeta[] {
  const node = decodeNode(utf8(leaf))
  return 'entries' in node ? node.entries : []
}
