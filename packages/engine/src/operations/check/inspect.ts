/** Looking at every stored object, for check and repair. Nothing here writes. */
import {
  asFault,
  fetchSnapshot,
  isArchived,
  LarderError,
  type MarkerKind,
  MiB,
  mapLimit,
  newestFirst,
  PACK_KINDS,
  REQUEST_WIDTH,
  Repository,
  readMarkers,
  type Snapshot,
} from '@larder/core'
import { PackVerifier, type StoredPack, type Verdict } from '../../pipeline/verify-pack.ts'
import { storedOf } from '../../protocol/retirement.ts'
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
    for (const { marker } of markers) for (const id of 'packs' in marker ? marker.packs : []) repo.retired.add(id)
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
}

export type Correction = NonNullable<Verdict['correction']>

export function correctionsOf(repo: Repository, verdicts: ReadonlyMap<string, Verdict>): Correction[] {
  const corrections = [...verdicts.values()].flatMap(({ correction }) => correction ?? [])
  if (corrections.some(({ kind, id }) => repo.packs[kind].get(id)))
    repo.log.warn('A catalog disagrees with the packs themselves. It is only a cache, which "larder repair" rebuilds.')
  return corrections
}

/** A cold start that goes by these footers. The catalogs serve for the rest: they alone know what a cut pack held. */
export function corrected(old: Repository, corrections: readonly Correction[]): Repository {
  const repo = new Repository(old)
  for (const pack of corrections) repo.packs[pack.kind].add(pack.id, pack.footer, pack.size, pack)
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
  const verifier = new PackVerifier(repo, pool)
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
    result.packsRead += +inFull
    result.bytesRead += inFull ? pack.size : 0
    progress.bytes = result.bytesRead
  }
  try {
    for (let listings = 1; ; listings++) {
      const fresh = PACK_KINDS.flatMap((kind) => storedOf(repo, kind)).filter(({ id }) => seen.size < seen.add(id).size)
      const { look, read } = choice.choose(fresh)
      progress.totalBytes = [...read].reduce((sum, { size }) => sum + size, result.bytesRead)
      for (const pack of look) {
        await tasks.room()
        if (choice.isDone?.(faults)) break
        tasks.add(Math.max(3 * MiB, read.has(pack) ? pack.size : 0), inspect(pack, read.has(pack)))
      }
      await tasks.drain()
      if (listings === MOST_LISTINGS || !(await repo.listPacks(PACK_KINDS))) return result
    }
  } finally {
    await pool.close()
    await tasks.settle()
  }
}
