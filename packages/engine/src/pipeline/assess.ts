import {
  asFault,
  type Content,
  type Filemeta,
  idOf,
  isArchived,
  joinPath,
  LarderError,
  type Link,
  type PackIndex,
  type Repository,
  type Roots,
  type TreeReader,
} from '@larder/core'
import { BlobSet } from './blob-set.ts'
import type { Verdict } from './verify-pack.ts'

/** A path that cannot be restored whole. */
export interface Hit {
  path: string
  problem: string
  /** False if a read failed, which proves nothing. */
  damage: boolean
  /** What it needs is in an archive, so it was not checked. */
  archived: boolean
}

const NO_HITS: readonly Hit[] = []

/** What was found for each piece of metadata. Nearly all are sound, and take a bit each. */
class Findings<T> {
  private readonly sound: BlobSet
  private readonly others = new Map<Link, T>()

  constructor(
    private readonly index: PackIndex,
    private readonly whenSound: T,
  ) {
    this.sound = new BlobSet(index)
  }

  has(link: Link): boolean {
    return this.others.has(link) || this.sound.has(idOf(link))
  }

  /** For one that it `has`. */
  get(link: Link): T {
    return this.others.get(link) ?? this.whenSound
  }

  set(link: Link, found: T): void {
    const copies = found === this.whenSound ? this.index.copies(idOf(link)) : []
    if (copies.length > 0) this.sound.add(copies)
    else this.others.set(link, found)
  }
}

/** Finds which paths of snapshots are hit by missing and damaged blobs. A shared subtree is visited once. */
export class Assessor {
  private readonly nodes: Findings<readonly Hit[]>
  private readonly contents: Findings<LarderError | undefined>

  constructor(
    private readonly repo: Repository,
    private readonly tree: TreeReader,
    /** By pack id, for the packs that are at fault. */
    private readonly verdicts: ReadonlyMap<string, Verdict>,
    /** Chunks to take for stored, in a dry run. */
    private readonly assumed: ReadonlySet<Link> = new Set(),
  ) {
    this.nodes = new Findings(repo.packs.tree, NO_HITS)
    this.contents = new Findings<LarderError | undefined>(repo.packs.tree, undefined)
  }

  async hits(roots: Pick<Roots, 'root' | 'gaps'>): Promise<Hit[]> {
    const hits = await this.entries([roots.root])
    const gaps = await this.tree.gaps(roots).catch(asFault)
    return gaps instanceof LarderError ? [...hits, hitOf('', 'its list of unreadable files is lost', gaps)] : hits
  }

  /** Whether all that a node links, at any depth, can be read. */
  async isWhole(node: Link): Promise<boolean> {
    return (await this.node(node)).length === 0
  }

  /** Why no copy of the chunk is good, if none is. */
  async chunkFault(link: Link): Promise<LarderError | undefined> {
    // A prune may have moved it while the packs were being listed.
    while (!this.hasGoodCopy(link)) {
      const hasChanged = await this.repo.relist(false)
      if (hasChanged) continue

      const faults = this.repo.packs.data.locate(link).map(({ pack }) => this.verdicts.get(pack.id)!.fault!)
      return (
        faults.find(({ code }) => code === 'UNREADABLE') ??
        this.repo.packs.data.doubt() ??
        faults[0] ??
        new LarderError('DAMAGED', 'A chunk is missing.')
      )
    }
    return undefined
  }

  private hasGoodCopy(link: Link): boolean {
    if (this.assumed.size > 0 && this.assumed.has(link)) return true
    return this.repo.packs.data.locate(link).some(({ pack, blob }) => {
      const bad = this.verdicts.get(pack.id)?.badBlobs
      return bad !== 'all' && !bad?.has(blob)
    })
  }

  private async entries(metas: readonly Filemeta[]): Promise<Hit[]> {
    const hits: Hit[] = []
    for (const meta of metas) {
      const { name, tree, content, xattrs } = meta
      for (const hit of tree ? await this.node(tree) : NO_HITS) {
        hits.push({ ...hit, path: hit.path === '' ? name : joinPath(name, hit.path) })
      }

      const isSound =
        !content || (content.depth === 0 && content.parts.every(({ link }) => !link || this.hasGoodCopy(link)))
      const lost = isSound ? undefined : await this.contentFault(content)
      if (lost) hits.push(hitOf(name, 'its contents cannot be read', lost))

      const attributes = typeof xattrs === 'string' ? await this.tree.xattrs(meta).catch(asFault) : undefined
      if (attributes instanceof LarderError)
        hits.push(hitOf(name, 'its extended attributes cannot be read', attributes))
    }
    return hits
  }

  private async node(link: Link): Promise<readonly Hit[]> {
    if (this.nodes.has(link)) return this.nodes.get(link)

    const hits = await this.readNode(link)
    this.nodes.set(link, hits.length > 0 ? hits : NO_HITS)
    return hits
  }

  private async readNode(link: Link): Promise<Hit[]> {
    const node = await this.tree.node(link).catch(asFault)
    if (node instanceof LarderError) return [hitOf('', 'the folder cannot be listed in full', node)]
    if ('entries' in node) return this.entries(node.entries)

    const hits: Hit[] = []
    for (const child of node.slots) {
      if (!child) continue
      for (const hit of await this.node(child)) hits.push(hit)
    }
    return hits
  }

  /** Why a file cannot be read in full, if it cannot. */
  async contentFault({ depth, parts }: Content): Promise<LarderError | undefined> {
    for (const part of parts) {
      const { link } = part
      if (!link) continue

      if (depth > 0 && !this.contents.has(link)) {
        const inner = await this.tree.content(part, depth).catch(asFault)
        this.contents.set(link, inner instanceof LarderError ? inner : await this.contentFault(inner))
      }
      const fault = depth > 0 ? this.contents.get(link) : await this.chunkFault(link)
      if (fault) return fault
    }
    return undefined
  }
}

function hitOf(path: string, effect: string, cause: LarderError): Hit {
  return {
    path,
    problem: `${effect[0]!.toUpperCase()}${effect.slice(1)}. ${cause.message}`,
    damage: cause.code === 'DAMAGED',
    archived: isArchived(cause),
  }
}
