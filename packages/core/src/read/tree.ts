import { damaged, LarderError } from '../errors.ts'
import { type Content, contentLength, decodeContent, type Part } from '../format/content.ts'
import { decodeXattrs, type Filemeta, type Xattr } from '../format/filemeta.ts'
import { HamtReader, nameHash, type OnNodeFault } from '../format/hamt.ts'
import type { Link } from '../format/links.ts'
import { decodeNode, type HamtNode } from '../format/node.ts'
import { decodeGaps, type Gap, type Roots } from '../format/snapshot.ts'
import { LIMITS } from '../limits.ts'
import type { Repository } from '../repo/repository.ts'
import { joinPath, splitPath } from '../util/names.ts'
import { type Appetite, BlobReader } from './blob-reader.ts'

export interface TreeEntry {
  /** Relative to the snapshot's root, which is `''`. */
  path: string
  meta: Filemeta
}

export interface WalkOptions {
  /** Leaves out an entry, and all beneath it. */
  skip?(entry: TreeEntry): boolean
  /** Takes the failure to read a folder or a part of one, so that the walk goes on without those entries. */
  onFault?(path: string, error: unknown): void
}

export function noSuchPath(path: string): LarderError {
  return new LarderError(
    'NOT_FOUND',
    `The snapshot has no "${path}". Paths are relative to its root; "larder ls" shows what it holds.`,
  )
}

export function checkTreeDepth(depth: number): void {
  if (depth > LIMITS.treeDepth) throw damaged('a snapshot', `its folders nest more than ${LIMITS.treeDepth} deep`)
}

/** Reads snapshots' metadata: folders, lists of parts and attachments. It never needs the data index. */
export class TreeReader {
  readonly blobs: BlobReader
  readonly hamt: HamtReader

  constructor(repo: Repository, blobs: Appetite | BlobReader = 'some') {
    this.blobs = typeof blobs === 'string' ? new BlobReader(repo, 'tree', blobs) : blobs
    this.hamt = new HamtReader((link) => this.node(link), nameHash(repo.keys.primitives))
  }

  async node(link: Link): Promise<HamtNode> {
    return decodeNode(await this.blobs.read(link, 'node'))
  }

  /** A folder's entries, in byte order of their names. See `HamtReader.list` for `onFault`. */
  list(folder: Filemeta, onFault?: OnNodeFault): Promise<Filemeta[]> {
    return this.hamt.list(folder.tree!, onFault)
  }

  /** Paths are literal, and links are not followed. */
  async lookup(root: Filemeta, path: string): Promise<Filemeta | undefined> {
    let meta: Filemeta | undefined = root
    for (const name of splitPath(path)) meta = meta?.tree ? await this.hamt.get(meta.tree, name) : undefined
    return meta
  }

  /** Like `lookup`, but a missing path is an error. */
  async entry(root: Filemeta, path: string): Promise<TreeEntry> {
    const meta = await this.lookup(root, path)
    if (meta) return { path: splitPath(path).join('/'), meta }
    throw noSuchPath(path)
  }

  /** All that lies beneath a folder, each folder before its entries, in byte order. */
  async *walk(folder: TreeEntry, { skip, onFault }: WalkOptions = {}): AsyncGenerator<TreeEntry> {
    const open = async ({ path, meta }: TreeEntry) => {
      const entries = await this.list(meta, onFault && ((error) => onFault(path, error)))
      return { path, left: entries.reverse() }
    }

    const stack = [await open(folder)]
    for (let top = stack.at(-1); top; top = stack.at(-1)) {
      const meta = top.left.pop()
      if (!meta) {
        stack.pop()
        continue
      }
      const entry = { path: joinPath(top.path, meta.name), meta }
      if (skip?.(entry)) continue
      yield entry
      if (meta.tree) checkTreeDepth(stack.push(await open(entry)) - 1)
    }
  }

  /** The content object that `part` of a list at `depth` links. */
  async content(part: Part, depth: number): Promise<Content> {
    const content = decodeContent(await this.blobs.read(part.link!, 'content'))
    if (content.depth === depth - 1 && contentLength(content) === part.length) return content
    throw damaged('a content object', 'it does not fit the list that links it')
  }

  /** The chunks and runs of zeros that overlap the bytes from `start` up to `end`, each with its offset. */
  async *parts(
    content: Content,
    start = 0,
    end = Number.POSITIVE_INFINITY,
    base = 0,
  ): AsyncGenerator<Part & { offset: number }> {
    let offset = base
    for (const part of content.parts) {
      if (offset >= end) return
      if (offset + part.length > start) {
        if (content.depth === 0) yield { link: part.link, length: part.length, offset }
        else yield* this.parts(await this.content(part, content.depth), start, end, offset)
      }
      offset += part.length
    }
  }

  async xattrs({ xattrs = [] }: Filemeta): Promise<Xattr[]> {
    return typeof xattrs === 'string' ? decodeXattrs(await this.blobs.read(xattrs, 'attachment')) : xattrs
  }

  async gaps({ gaps }: Pick<Roots, 'gaps'>): Promise<Gap[]> {
    return typeof gaps === 'string' ? decodeGaps(await this.blobs.read(gaps, 'attachment')) : gaps
  }
}
