/** Looking at every stored object, for check and repair. Nothing here writes. */
import {
  asFault,
  Footer,
  fetchSnapshot,
  isArchived,
  LarderError,
  type Link,
  type MarkerKind,
  MiB,
  mapLimit,
  newestFirst,
  PACK_KINDS,
  packName,
  REQUEST_WIDTH,
  Repository,
  readMarkers,
  type Snapshot,
  shortId,
  type TreeReader,
  unknownFeatures,
} from '@larder/core'
import { Assessor, type Hit } from '../../pipeline/assess.ts'
import { type StoredPack, storedPacks } from '../../pipeline/stored-packs.ts'
import { type OnVerified, PackVerifier, type Verdict } from '../../pipeline/verify-pack.ts'
import type { Progress } from '../../session/environment.ts'
import type { Session } from '../../session/open.ts'
import { Pool } from '../../workers/pool.ts'
import { Tasks } from '../../workers/tasks.ts'

const MARKER_KINDS: readonly MarkerKind[] = ['lease', 'claim', 'retire']
const MOST_LISTINGS = 4

/** The markers that cannot be read, by key. With a listing of the packs after it, this is the view, as far as they allow. */
export async function inspectMarkers(repo: Repository): Promise<Map<string, LarderError>> {
  const faults = new Map<string, LarderError>()
  for (const kind of MARKER_KINDS) {
    const markers = await readMarkers(repo, kind, ({ key }, fault) => faults.set(key, fault))
    const retired = markers.flatMap(({ marker }) => ('packs' in marker ? marker.packs : []))
    for (const id of retired) repo.retired.add(id)
  }
  return faults
}

export interface Snapshots {
  /** Newest first. Among them are catalogs' copies of those in `faults`. */
  readable: Snapshot[]
  /** Those whose own objects cannot be read, by id. */
  faults: Map<string, LarderError>
}

/** Reads each snapshot's own object, which other commands spare themselves when a catalog has a copy. */
export async function inspectSnapshots(repo: Repository, ids: readonly string[]): Promise<Snapshots> {
  const result: Snapshots = { readable: [], faults: new Map() }
  await mapLimit(ids, REQUEST_WIDTH, async (id) => {
    const own = await fetchSnapshot(repo, id).catch(asFault)
    if (own instanceof LarderError) result.faults.set(id, own)
    const stored = own instanceof LarderError ? repo.snapshots.records().get(id) : own
    if (stored) result.readable.push(stored.snapshot)
  })
  result.readable.sort(newestFirst)
  return result
}

export interface Assessment {
  snapshot: Snapshot
  hits: Hit[]
  assessor: Assessor
}

/** A snapshot that was forgotten and pruned meanwhile has no hits. */
export async function* assessAll(
  repo: Repository,
  tree: TreeReader,
  verdicts: ReadonlyMap<string, Verdict>,
  snapshots: readonly Snapshot[],
  assumed?: ReadonlySet<Link>,
): AsyncGenerator<Assessment> {
  const assessor = new Assessor(repo, tree, verdicts, assumed)
  for (const snapshot of snapshots) {
    if (unknownFeatures(snapshot).length > 0) {
      repo.log.warn(
        `Snapshot ${shortId(snapshot.id)} was written by a newer Larder, and is not checked: upgrade Larder.`,
      )
      continue
    }

    const hits = await assessor.hits(snapshot)
    const isGone = hits.length > 0 && !(await fetchSnapshot(repo, snapshot.id).catch(asFault))
    yield { snapshot, hits: isGone ? [] : hits, assessor }
  }
}

export interface PackInspection {
  /** Only those with a fault or a correction, by pack id. */
  verdicts: Map<string, Verdict>
  /** These have no verdict, and are not counted as checked. */
  archived: StoredPack[]
  packsChecked: number
  packsRead: number
  bytesRead: number
}

export interface PackChoice {
  /** Those of the packs that are to be looked at, and those among them that are to be read in full. */
  choose(packs: StoredPack[]): { look: StoredPack[]; read: Set<StoredPack> }
  /** Enough has been found. */
  isDone?(faults: number): boolean
  onVerified?: OnVerified
}

export type Correction = NonNullable<Verdict['correction']>

export function correctionsOf(repo: Repository, verdicts: ReadonlyMap<string, Verdict>): Correction[] {
  const corrections = [...verdicts.values()].flatMap(({ correction }) => correction ?? [])
  if (corrections.some(({ kind, id }) => repo.packs[kind].get(id)))
    repo.log.warn('A catalog disagrees with the packs themselves. It is only a cache, which "larder repair" rebuilds.')
  return corrections
}

/**
 * A cold start that goes by these footers, since an index never unlearns an entry. The catalogs serve for the rest: they
 * alone know what a cut pack held.
 */
export function corrected(old: Repository, corrections: readonly Correction[]): Repository {
  const repo = new Repository(old, old.options)
  for (const pack of corrections) {
    // A footer of its own, since the index may shed it and the correction may serve again.
    const footer = new Footer(pack.footer.bytes, packName(pack.id))
    repo.packs[pack.kind].add(pack.id, footer, pack.size, pack)
  }
  return repo
}

/** Packs that a prune writes meanwhile, in place of those that it deletes, are looked at too. */
export async function inspectPacks(
  session: Session,
  repo: Repository,
  choice: PackChoice,
  progress: Progress,
): Promise<PackInspection> {
  const result: PackInspection = { verdicts: new Map(), archived: [], packsChecked: 0, packsRead: 0, bytesRead: 0 }
  const pool = new Pool(repo.keys, session.config.chunker, session.threads)
  const verifier = new PackVerifier(repo, pool, choice.onVerified)
  const tasks = new Tasks(48 * MiB, repo.signal)
  const seen = new Set<string>()
  let faults = 0

  const inspect = async (pack: StoredPack, inFull: boolean): Promise<void> => {
    const verdict = await (inFull ? verifier.contents(pack) : verifier.structure(pack))
    if (isArchived(verdict.fault)) {
      result.archived.push(pack)
      return
    }

    if (verdict.fault || verdict.correction) result.verdicts.set(pack.id, verdict)
    if (verdict.fault && !verdict.isAbsent) faults++
    result.packsChecked++
    if (inFull) {
      result.packsRead++
      result.bytesRead += pack.size
    }
    progress.bytes = result.bytesRead
  }

  try {
    for (let listings = 1; ; listings++) {
      const fresh = storedPacks(repo).filter(({ id }) => !seen.has(id))
      for (const { id } of fresh) seen.add(id)

      const { look, read } = choice.choose(fresh)
      progress.totalBytes = [...read].reduce((sum, { size }) => sum + size, result.bytesRead)
      for (const pack of look) {
        await tasks.room()
        if (choice.isDone?.(faults)) break
        tasks.add(Math.max(3 * MiB, read.has(pack) ? pack.size : 0), inspect(pack, read.has(pack)))
      }
      await tasks.drain()
      if (listings === MOST_LISTINGS) return result

      const hasChanged = await repo.listPacks(PACK_KINDS)
      if (!hasChanged) return result
    }
  } finally {
    await pool.close()
    await tasks.settle()
  }
}
