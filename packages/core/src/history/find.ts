import { damaged } from '../errors.ts'
import type { Filemeta } from '../format/filemeta.ts'
import type { Link } from '../format/links.ts'
import { checkTreeDepth, type TreeEntry, type TreeReader } from '../read/tree.ts'
import { byName, joinPath } from '../util/names.ts'

export interface Search {
  matches(entry: TreeEntry): boolean
  /** `matches` ignores where an entry is, so a folder that has moved need not be searched again. */
  anywhere?: boolean
  /** Takes the failure to read a part of a folder, once, so that the search goes on without it. */
  onFault?(path: string, error: unknown): void
}

/** An entry that matches, or a folder with matches beneath it. */
interface Hit {
  name: string
  match: Filemeta | undefined
  beneath: readonly Hit[]
}

const NONE: readonly Hit[] = []

/** One search over many trees. It remembers what it found under each node, and so reads a shared one once. */
export class TreeFinder {
  private readonly known = new Map<string, readonly Hit[]>()

  constructor(
    private readonly tree: TreeReader,
    private readonly search: Search,
  ) {}

  /** The matches beneath a root, in byte order, each folder before what it holds. */
  async find(root: Filemeta): Promise<Iterable<TreeEntry>> {
    return entriesOf(await this.hitsUnder(root.tree!, '', 0), '')
  }

  private async hitsUnder(link: Link, folder: string, depth: number): Promise<readonly Hit[]> {
    const key = this.keyOf(link, folder)
    const known = this.known.get(key)
    if (known) return known

    let hits = NONE
    try {
      checkTreeDepth(depth)
      const node = await this.tree.node(link)
      hits = await ('entries' in node
        ? this.inLeaf(node.entries, folder, depth)
        : this.inBranch(node.slots, folder, depth))
    } catch (error) {
      if (!this.search.onFault) throw error
      this.search.onFault(folder, error)
    }
    this.known.set(key, hits.length > 0 ? hits : NONE)
    return hits
  }

  private async inLeaf(entries: readonly Filemeta[], folder: string, depth: number): Promise<Hit[]> {
    const hits: Hit[] = []
    for (const meta of entries) {
      const path = joinPath(folder, meta.name)
      const match = this.search.matches({ path, meta }) ? meta : undefined
      const beneath = meta.tree
        ? (this.known.get(this.keyOf(meta.tree, path)) ?? (await this.hitsUnder(meta.tree, path, depth + 1)))
        : NONE
      if (match || beneath.length > 0) hits.push({ name: meta.name, match, beneath })
    }
    return hits
  }

  private async inBranch(slots: readonly (Link | undefined)[], folder: string, depth: number): Promise<Hit[]> {
    const parts: (readonly Hit[])[] = []
    for (const child of slots) if (child) parts.push(await this.hitsUnder(child, folder, depth))
    const hits = parts.flat().sort(byName)
    // Or a few crafted nodes could multiply their matches without end.
    if (hits.some(({ name }, i) => name === hits[i - 1]?.name)) throw damaged("a folder's node", 'it repeats a name')
    return hits
  }

  private keyOf(link: Link, folder: string): string {
    return this.search.anywhere ? link : link + folder
  }
}

function* entriesOf(hits: readonly Hit[], folder: string): Generator<TreeEntry> {
  for (const { name, match, beneath } of hits) {
    const path = joinPath(folder, name)
    if (match) yield { path, meta: match }
    if (beneath.length > 0) yield* entriesOf(beneath, path)
  }
}
