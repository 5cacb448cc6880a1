/** What a prune must know to be live. The order of these reads is what makes it safe: see `docs/maintenance.md`. */
import {
  asFault,
  deleteObjects,
  exists,
  fetchSnapshot,
  LarderError,
  type Link,
  listFolder,
  mapLimit,
  REQUEST_WIDTH,
  type Repository,
  type Roots,
  readMarkers,
  requireKnownFeatures,
  type Snapshot,
  type StoredMarker,
  type StoredSnapshot,
  shortId,
  TreeReader,
} from '@larder/core'
import { Marks } from './marking.ts'

export interface SurveyOptions {
  /** Whether the run that wrote a claim is taken for dead. */
  isAbandoned(claim: StoredMarker<'claim'>): Promise<boolean>
  dryRun: boolean
  /** Snapshots to take for forgotten, in a dry run. */
  without?: ReadonlySet<string>
}

export class Survey {
  readonly marks: Marks
  /** As of the last `take`. */
  snapshots: Snapshot[] = []
  claims: StoredMarker<'claim'>[] = []
  markers: StoredMarker<'retire'>[] = []
  private readonly marked = new Set<string>()
  private readonly read = new Map<string, Snapshot>()
  private readonly gone = new Set<string>()

  constructor(
    private readonly repo: Repository,
    private readonly options: SurveyOptions,
  ) {
    this.marks = new Marks(repo, new TreeReader(repo, 'all'))
  }

  /** Reads the claims, **then** lists the snapshots, **then** takes the view, and marks from every root that is new. */
  async take(): Promise<void> {
    this.claims = await this.readClaims()
    this.snapshots = await this.readSnapshots()
    this.markers = await this.repo.takeView()
    await this.markRoots()
  }

  /** A claim counts unless it is gone before the snapshots are listed: its backup checks for it after it commits. */
  private async readClaims(): Promise<StoredMarker<'claim'>[]> {
    const { repo, options } = this
    const claims = await readMarkers(repo, 'claim')
    if (claims.length === 0) return claims
    const written = new Set((await listFolder(repo.store, 'snapshot')).map(({ id }) => id))
    const dropped = new Set<string>()
    for (const claim of claims) {
      if (written.has(claim.marker.snapshot) || (await options.isAbandoned(claim))) dropped.add(claim.key)
    }
    for (const { key } of options.dryRun ? [] : await deleteObjects(repo.store, [...dropped])) dropped.delete(key)
    return claims.filter(({ key }) => !dropped.has(key))
  }

  /** From their own objects, never from a catalog. */
  private async readSnapshots(): Promise<Snapshot[]> {
    const { repo } = this
    for (let attempt = 1; ; attempt++) {
      const index = await repo.loadSnapshots()
      const listed = new Set([...index.records().keys(), ...index.faults.keys()])
      // A listing can be cut short or come back empty, and what it lacks would be taken for forgotten.
      const unlisted = [...index.catalogs.known.keys(), ...this.read.keys()].filter(
        (id) => !listed.has(id) && !this.gone.has(id),
      )
      const ids = [...listed, ...new Set(unlisted)].filter((id) => !this.options.without?.has(id))
      const found = await mapLimit(
        ids,
        REQUEST_WIDTH,
        async (id) => (listed.has(id) && this.read.get(id)) || this.fetch(id),
      )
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
    this.read.set(id, stored.snapshot)
    return stored.snapshot
  }

  private async markRoots(): Promise<void> {
    if (this.marks.reopen()) this.marked.clear()
    for (const snapshot of this.snapshots) {
      const faults: unknown[] = []
      await this.markOnce(snapshot.id, snapshot, (error) => void faults.push(asFault(error)))
      if (faults.length === 0) continue
      // Unless it has been forgotten meanwhile, and another prune has freed it.
      if (await fetchSnapshot(this.repo, snapshot.id)) {
        throw stopped(faults[0], `Snapshot ${shortId(snapshot.id)} needs it; run "larder check".`)
      }
      // A later snapshot may share the subtree with the hole, and must not pass for whole.
      this.marks.reopen()
    }
    for (const { key, marker } of this.claims) {
      requireKnownFeatures(marker, 'A backup that is under way')
      const holes = new Map<Link, LarderError>()
      await this.markOnce(key, marker, (error, link) => void holes.set(link, asFault(error)))
      for (const [link, fault] of holes) {
        // Its backup will find the node missing too, and store it again with all that it links.
        if (fault.code === 'DAMAGED' && (await this.isAbsent(link))) continue
        throw stopped(fault, 'A backup that is under way needs it; run "larder check".')
      }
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

  private async markOnce(owner: string, roots: Roots, onFault: (error: unknown, link: Link) => void): Promise<void> {
    if (this.marked.has(owner)) return
    await this.marks.mark(roots, owner, onFault)
    this.marked.add(owner)
  }
}

function stopped(error: unknown, remedy: string): LarderError {
  const { code, message } = asFault(error)
  return new LarderError(code, `${message} Prune stopped, since it cannot tell what is still needed. ${remedy}`)
}
