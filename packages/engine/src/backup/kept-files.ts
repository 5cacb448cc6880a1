/**
 * Most folders of most backups have no changed file, and decoding and comparing each record would be most of the work.
 * So a folder's fingerprint says: these files, as listed, gave the records in this HAMT. Since it covers the link, it
 * stops matching when anything else, such as an edit or a repair, rewrites the folder.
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
import type { Pipeline } from '../write/pipeline.ts'
import { totalsOf } from '../write/rewrite.ts'

/** In digits of base64. */
const FINGERPRINT_LENGTH = 22
/** A settled folder is compared in full once in this many snapshots, so that a record written wrong heals. */
const ROUND = 16

/** A folder's files whose records stay as they are in the parent snapshot. */
export interface KeptFiles {
  count: number
  bytes: number
  /** The entries that must still be visited, and the parent's records of all but the kept files. */
  entries: SourceEntry[]
  olds: Filemeta[]
  /** The nodes of the parent's HAMT. */
  nodes: Set<Link>
  /** Their records, for when something beside them has changed. `undefined` if they do not decode. */
  records(): Filemeta[] | undefined
}

export function folderFingerprint({ digest }: FilesStamp, tree: Link): string {
  return hash('sha256', digest + tree, 'base64').slice(0, FINGERPRINT_LENGTH)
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
  { pipeline, tree }: { pipeline: Pipeline; tree: TreeReader },
  turn: number,
  old: Filemeta,
  stamp: FilesStamp | undefined,
  listed: readonly SourceEntry[],
): Promise<KeptFiles | undefined> {
  if (!stamp?.isSettled || old.fingerprint !== folderFingerprint(stamp, old.tree!)) return undefined
  if ((turn + old.files!) % ROUND === 0) return undefined
  const nodes = new Set([old.tree!])
  const leaves = await readLeaves(tree, nodes).catch(asFault)
  if (leaves instanceof LarderError) return undefined
  const isStored = (link: Link): boolean => pipeline.writers.data.has(link)
  if (!leaves.every((leaf) => everyChunkLink(leaf, isStored))) return undefined

  const olds = decodeAll(leaves, otherRecords)?.sort(byName)
  if (!olds) return undefined
  const visited = new Set(olds.map(({ name }) => name))
  const entries: SourceEntry[] = []
  let bytes = 0
  for (const entry of listed) {
    if (entry.type !== 'file' || visited.has(entry.name)) entries.push(entry)
    else bytes += entry.size!
  }
  const count = listed.length - entries.length
  const others = totalsOf(olds)
  if (others.files + count !== old.files || others.size + bytes !== old.size) return undefined
  const records = (): Filemeta[] | undefined => decodeAll(leaves, allRecords)?.filter(({ name }) => !visited.has(name))
  return { count, bytes, entries, olds, nodes, records }
}

/** Adds every node beneath the one in `nodes`. */
async function readLeaves(tree: TreeReader, nodes: Set<Link>): Promise<string[]> {
  const leaves: string[] = []
  const read = async (link: Link): Promise<void> => {
    const bytes = await tree.blobs.read(link, 'node')
    const text = fromUtf8(bytes) ?? ''
    if (isLeafText(text)) return void leaves.push(text)
    const node = decodeNode(bytes)
    // Depth first, which is the order in which they are stored.
    for (const child of 'slots' in node ? node.slots : []) {
      if (child && !nodes.has(child) && nodes.add(child)) await read(child)
    }
  }
  for (const root of [...nodes]) await read(root)
  return leaves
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
