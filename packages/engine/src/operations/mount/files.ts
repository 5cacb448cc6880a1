import { damaged, describeProblem, LarderError, type Log, messageOf, type ShownFolder, type Xattr } from '@larder/core'
import type { FuseFileSystem, FuseListing } from '@larder/os'
import { warnOfMissing } from '../../session/gaps.ts'
import { type Node, type Nodes, pathOf, snapshotFolderOf } from './nodes.ts'
import type { MountResult } from './options.ts'
import type { Readers } from './readers.ts'

/** A repository's snapshots as a file system. */
export class SnapshotFiles implements FuseFileSystem {
  private readonly incomplete = new Set<string>()
  private failedRequests = 0

  constructor(
    private readonly readers: Readers,
    private readonly nodes: Nodes,
    private readonly log: Log,
  ) {}

  result(): MountResult {
    const incomplete = new Set([...this.incomplete, ...this.readers.unreadSnapshots])
    return { failedRequests: this.failedRequests, incompleteSnapshots: [...incomplete] }
  }

  node(id: number): Node {
    return this.nodes.get(id)
  }

  forget(id: number, lookups: number): void {
    this.nodes.forget(id, lookups)
  }

  async lookup(id: number, name: string): Promise<Node | undefined> {
    const folder = await this.enter(id)
    const { tree } = folder.meta
    const meta = tree
      ? await this.readers.tree.hamt.get(tree, name)
      : (await this.madeUpEntries(folder)).find((entry) => entry.name === name)
    return meta && this.child(folder, meta)
  }

  /** A damaged folder fails whole: a program would take a short list for the truth. */
  async list(id: number): Promise<FuseListing> {
    const folder = await this.enter(id)
    const entries = folder.meta.tree ? await this.readers.tree.list(folder.meta) : await this.madeUpEntries(folder)
    return {
      entries,
      parentInode: (folder.parent ?? folder).inode,
      nodeAt: (index) => this.child(folder, entries[index]!),
    }
  }

  async read(id: number, start: number, length: number): Promise<Uint8Array[]> {
    const node = this.node(id)
    const { content, problem, size } = node.meta
    const end = Math.min(size, start + length)
    if (start >= end) return []
    if (problem) this.log.warn(`"${pathOf(node)}" ${describeProblem(problem)}.`)

    const pieces: Uint8Array[] = []
    for await (const part of this.readers.tree.parts(content!, start, end)) {
      const from = Math.max(0, start - part.offset)
      const to = Math.min(part.length, end - part.offset)
      if (part.link) {
        const chunk = await this.readers.chunks.read(part.link)
        if (chunk.length !== part.length) throw damaged('a file', 'a part has the wrong length')
        pieces.push(chunk.subarray(from, to))
      } else if (problem === 'lost') {
        throw new LarderError('DAMAGED', 'A part of it was lost. "larder restore" gives the rest, with zeros there.')
      } else {
        pieces.push(new Uint8Array(to - from))
      }
    }
    return pieces
  }

  async seek(id: number, start: number, wanted: 'data' | 'hole'): Promise<number | undefined> {
    const { meta } = this.node(id)
    if (start >= meta.size) return undefined
    if (!hasHoles(meta)) return wanted === 'data' ? start : meta.size

    for await (const { link, offset } of this.readers.tree.parts(meta.content!, start)) {
      const kind = link ? 'data' : 'hole'
      if (kind === wanted) return Math.max(start, offset)
    }
    return wanted === 'hole' ? meta.size : undefined
  }

  target(id: number): string {
    return this.node(id).meta.target!
  }

  xattrs(id: number): Promise<Xattr[]> {
    return this.readers.tree.xattrs(this.node(id).meta)
  }

  onFailure(id: number, error: unknown): void {
    this.failedRequests++
    this.readers.recoverFrom(error)
    const node = this.nodes.find(id)
    this.log.warn(`Could not read "${(node && pathOf(node)) || '.'}": ${messageOf(error)}`)
  }

  /** The first look into a snapshot that has gaps names them. */
  private async enter(id: number): Promise<Node> {
    const folder = this.node(id)
    this.nodes.use(folder)

    if (folder.meta.snapshot && folder.meta.name === 'latest') {
      await this.readers.top()
      this.readers.repo.snapshots.refuseIfInDoubt(
        (other, fault) => `${fault.message} Snapshot ${other} may be the latest, so try again, or use a dated folder.`,
      )
    }

    const snapshot = snapshotFolderOf(folder)?.meta.snapshot
    if (snapshot && snapshot.gapCount > 0 && !this.incomplete.has(snapshot.id)) {
      await warnOfMissing(this.readers.tree, snapshot, [], this.log)
      this.incomplete.add(snapshot.id)
    }
    return folder
  }

  /** The sources, or one source's snapshots, as they are now. */
  private async madeUpEntries(folder: Node): Promise<ShownFolder[]> {
    const sources = (await this.readers.top()).children!
    if (!folder.parent) return sources
    return sources.find(({ name }) => name === folder.meta.name)?.children ?? []
  }

  private async child(folder: Node, meta: ShownFolder): Promise<Node> {
    const node = this.nodes.lookUp(folder, meta)
    // A list of parts that cannot be read is reported when the file is. Until then the file passes for dense.
    if (hasHoles(meta) && node.lookups === 1) node.allocated = await this.dataBytes(meta).catch(() => meta.size)
    return node
  }

  private async dataBytes({ content }: ShownFolder): Promise<number> {
    let bytes = 0
    for await (const { link, length } of this.readers.tree.parts(content!)) {
      if (link) bytes += length
    }
    return bytes
  }
}

/** What was lost must not pass for a hole, which a copy would skip without an error. */
function hasHoles({ sparse, problem }: ShownFolder): boolean {
  return sparse === true && problem !== 'lost'
}
