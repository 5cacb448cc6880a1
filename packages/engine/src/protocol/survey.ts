/** What a prune must know before it deletes: the claims, the snapshots, the view, and the blobs that they need. */
import {
  asFault,
  exists,
  fetchSnapshot,
  LarderError,
  type Link,
  mapLimit,
  REQUEST_WIDTH,
  type Repository,
  type Roots,
  requireKnownFeatures,
  type Snapshot,
  type StoredMarker,
  type StoredSnapshot,
  shortId,
  TreeReader,
} from '@larder/core'
import type { CheckpointKeeper } from './checkpoint-keeper.ts'
import { type ClaimPolicy, readLiveClaims, type StoredClaim } from './claims.ts'
import { Marks } from './marking.ts'

export interface SurveyOptions extends ClaimPolicy {
  /** Snapshots to take for forgotten, in a dry run. */
  without?: ReadonlySet<string>
  checkpoints?: CheckpointKeeper
}

export class Survey {
  readonly marks: Marks
  /** As of the last `take`. */
  snapshots: Snapshot[] = []
  markers: StoredMarker<'retire'>[] = []

  private readonly tree: TreeReader
  /** The ids of snapshots, and the keys of claims. */
  private readonly marked = new Set<string>()
  private readonly fetched = new Map<string, Snapshot>()
  private readonly gone = new Set<string>()

  constructor(
    private readonly repo: Repository,
    private readonly options: SurveyOptions,
  ) {
    this.tree = new TreeReader(repo, 'all')
    this.marks = new Marks(repo, this.tree)
  }

  /** Marks from every root that is new since the last time. */
  async take(): Promise<void> {
    await this.takeWithoutCheckpoints()
    await this.options.checkpoints?.mark(this.marks)
  }

  /**
   * The order of the reads is what makes a prune safe.
   *
   * Claims come before snapshots. A backup writes its snapshot and then deletes its claim, so if the claim is gone when
   * we look, the snapshot is there when we list. In the other order, it could do both between our two reads, unseen.
   *
   * The view comes last, so that it has the packs that hold the nodes of every root that was just read.
   */
  async takeWithoutCheckpoints(): Promise<void> {
    const claims = await readLiveClaims(this.repo, this.options)
    this.snapshots = await this.readSnapshots()
    await this.options.checkpoints?.read()
    this.markers = await this.repo.takeView()

    const hadHoles = this.marks.revisitIfHoles()
    if (hadHoles) this.marked.clear()
    for (const snapshot of this.snapshots) await this.markSnapshot(snapshot)
    for (const claim of claims) await this.markClaim(claim)
    if (!this.repo.packs.data.shelf.isEmpty) this.tree.blobs.release()
  }

  /**
   * From their own objects, never from a catalog. A listing can be cut short or come back empty, and what it lacks
   * would be taken for forgotten. So each snapshot that is known and not listed is asked for by its key.
   */
  private async readSnapshots(): Promise<Snapshot[]> {
    for (let attempt = 1; ; attempt++) {
      const index = await this.repo.loadSnapshots()
      const listed = new Set([...index.records().keys(), ...index.faults.keys()])
      const known = new Set([...index.catalogs.known.keys(), ...this.fetched.keys()])
      const unlisted = [...known].filter((id) => !listed.has(id) && !this.gone.has(id))
      const ids = [...listed, ...unlisted].filter((id) => !this.options.without?.has(id))

      const found = await mapLimit(ids, REQUEST_WIDTH, async (id) => {
        const cached = listed.has(id) ? this.fetched.get(id) : undefined
        return cached ?? this.fetch(id)
      })
      const snapshots = found.filter((snapshot) => snapshot !== undefined)
      const missed = snapshots.find(({ id }) => !listed.has(id))
      if (!missed) return snapshots

      // Once, it may just have been written after the listing.
      if (attempt === 2) {
        throw new LarderError(
          'STORE_FAILED',
          `The store's listing leaves out snapshot ${shortId(missed.id)}, which exists, so prune stopped. Try again later.`,
        )
      }
    }
  }

  private async fetch(id: string): Promise<Snapshot | undefined> {
    const read = (): Promise<StoredSnapshot | undefined> =>
      fetchSnapshot(this.repo, id).catch((error) => {
        throw stopped(error, `"larder repair" or "larder forget ${shortId(id)}" deals with it.`)
      })

    // Its data goes if it is taken for forgotten, so one read does not decide that.
    const stored = (await read()) ?? (await read())
    if (!stored) {
      this.gone.add(id)
      return undefined
    }

    requireKnownFeatures(stored.snapshot, `Snapshot ${shortId(id)}`)
    this.fetched.set(id, stored.snapshot)
    return stored.snapshot
  }

  /**
   * A node that cannot be read hides what it links, so it stops the prune. The exception is a snapshot that has been
   * forgotten since the listing, and whose nodes another prune has freed.
   */
  private async markSnapshot(snapshot: Snapshot): Promise<void> {
    const [fault] = (await this.markOnce(snapshot.id, snapshot)).values()
    if (!fault) return

    const stillExists = await fetchSnapshot(this.repo, snapshot.id)
    if (stillExists) throw stopped(fault, `Snapshot ${shortId(snapshot.id)} needs it; run "larder check".`)

    // A later snapshot may share the subtree with the hole, and must not pass for whole.
    this.marks.revisitIfHoles()
  }

  /**
   * A claim may name a node that an earlier prune deleted before the claim was written. Its backup will find the node
   * missing too, store it again with all that it links, and then take another view, which shows our marker. So that
   * node is passed over. One that is there and cannot be read stops the prune, since the backup may count on it.
   */
  private async markClaim({ key, marker }: StoredClaim): Promise<void> {
    requireKnownFeatures(marker, 'A backup that is under way')

    const holes = await this.markOnce(key, marker)
    for (const [link, fault] of holes) {
      if (fault.code === 'DAMAGED' && (await this.isAbsent(link))) continue
      throw stopped(fault, 'A backup that is under way needs it; run "larder check".')
    }
  }

  /** Whether a node is in no pack. One that was deleted a moment ago may still be listed. */
  private async isAbsent(link: Link): Promise<boolean> {
    const index = this.repo.packs.tree
    // A backup knows what its own pack holds, even if the stored footer is damaged.
    if ([...index.unidentified.values()].some(({ id, size }) => size > 0 && !this.repo.retired.has(id))) return false

    for (const { pack } of index.locate(link)) {
      if (await exists(this.repo.store, pack.key)) return false
    }
    return true
  }

  /** Resolves with the holes: the nodes that could not be read. */
  private async markOnce(owner: string, roots: Roots): Promise<Map<Link, LarderError>> {
    const holes = new Map<Link, LarderError>()
    if (this.marked.has(owner)) return holes

    await this.marks.mark(roots, owner, (error, link) => {
      holes.set(link, asFault(error))
    })
    this.marked.add(owner)
    return holes
  }
}

function stopped(error: unknown, remedy: string): LarderError {
  const { code, message } = asFault(error)
  return new LarderError(code, `${message} Prune stopped, since it cannot tell what is still needed. ${remedy}`)
}
