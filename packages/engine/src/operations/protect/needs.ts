/** Which packs some snapshots need, by reading their trees. */
import {
  asFault,
  type BlobKind,
  hasCode,
  isDependable,
  type LarderError,
  type Link,
  PACK_KINDS,
  type Pack,
  type Repository,
  reach,
  requireKnownFeatures,
  type Snapshot,
  shortId,
  TreeReader,
} from '@larder/core'
import { storedPacks } from '../../pipeline/stored-packs.ts'
import type { ProtectProblem } from './options.ts'

export interface Needs {
  /** Their keys. */
  packs: Set<string>
  /** Those among them that are listed at another size than they were written with, or that failed when read. */
  suspect: Set<string>
  errors: ProtectProblem[]
}

export async function findNeeds(repo: Repository, ids: ReadonlySet<string>): Promise<Needs> {
  const index = await repo.loadSnapshots()
  await repo.loadPacks(...PACK_KINDS)

  const walk = new Walk(repo)
  for (const [id, fault] of index.faults) if (ids.has(id)) walk.noteUnread(id, fault)
  for (const snapshot of index.all) if (ids.has(snapshot.id)) await walk.follow(snapshot)

  const packs = new Set(Array.from(walk.packs, ({ key }) => key))
  const errors = [...walk.errors.values()]
  // What could not be read may lead anywhere. Its data must not be left to lapse before somebody has mended it.
  if (errors.length > 0) for (const { key } of storedPacks(repo)) packs.add(key)

  const sound = new Set(PACK_KINDS.flatMap((kind) => repo.packs[kind].packs.filter(isDependable).map(({ key }) => key)))
  return { packs, suspect: new Set([...packs].filter((key) => !sound.has(key))), errors }
}

class Walk {
  readonly packs = new Set<Pack>()
  /** The first of each snapshot, by its id. */
  readonly errors = new Map<string, ProtectProblem>()
  private readonly visited = new Set<Link>()
  private readonly tree: TreeReader

  constructor(private readonly repo: Repository) {
    this.tree = new TreeReader(repo, 'all')
  }

  async follow(snapshot: Snapshot): Promise<void> {
    const { id } = snapshot
    try {
      requireKnownFeatures(snapshot, 'It')
    } catch (error) {
      if (!hasCode(error, 'NEWER_FORMAT')) throw error
      this.noteUnread(id, error)
    }

    await reach(this.tree, snapshot, {
      visit: (link, kind) => this.visit(id, link, kind),
      onFault: (error) => this.noteUnread(id, asFault(error)),
    })
  }

  noteUnread(id: string, { message, code }: LarderError): void {
    const problem = `Snapshot ${shortId(id)} cannot be read in full. ${message}`
    if (!this.errors.has(id)) this.errors.set(id, { problem, damage: code === 'DAMAGED' })
  }

  /** Every sound copy is locked, since a prune may keep any of them. */
  private visit(id: string, link: Link, kind: BlobKind): boolean {
    if (kind !== 'chunk') {
      if (this.visited.has(link)) return false
      this.visited.add(link)
    }

    const index = this.repo.packs[kind === 'chunk' ? 'data' : 'tree']
    const copies = index.locate(link)
    const [best] = copies
    for (const { pack } of copies) if (pack === best!.pack || isDependable(pack)) this.packs.add(pack)

    if (!best && !this.errors.has(id)) {
      const doubt = index.doubt()
      if (doubt) this.noteUnread(id, doubt)
      else this.errors.set(id, { problem: `Snapshot ${shortId(id)} needs data that is missing.`, damage: true })
    }
    return true
  }
}
