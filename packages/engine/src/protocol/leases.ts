/**
 * A lease asks prunes to spare the packs of a backup that has no snapshot yet, so that it need not upload them again.
 * It only saves work. Safety comes from the claim, and a backup whose lease is ignored still commits correctly.
 */
import {
  type LarderError,
  listFolder,
  objectKey,
  PACK_KINDS,
  type Pack,
  type Repository,
  readMarkers,
  type SourceInfo,
  type StoredMarker,
  settleAll,
  sourceKey,
  toHex,
  utf8,
  writeMarker,
} from '@larder/core'
import { CLOCK_PROBE, isExpired } from './store-clock.ts'

/**
 * `ephemeral` is the run's public key, which is in the footer of each of its packs. Resolves with the keys to delete at
 * the end: this lease's, and those that earlier runs of the same source left. `lastTaken` is when the newest
 * of those was written.
 */
export async function takeLease(
  repo: Repository,
  source: SourceInfo,
  ephemeral: Uint8Array,
): Promise<{ own: string; earlier: string[]; lastTaken: Date | undefined }> {
  // The ids of one source's leases start alike, so that none of them has to be read.
  const prefix = toHex(repo.keys.mac('lease', utf8(sourceKey(source))).subarray(0, 8))
  const id = prefix + toHex(repo.keys.primitives.random(24))

  const [listed] = await settleAll([
    listFolder(repo.store, 'lease', prefix),
    writeMarker(repo, 'lease', id, { source, ephemeral }),
  ])
  const earlier = listed.filter((lease) => lease.id !== id)
  const [lastTaken] = earlier.map(({ modified }) => modified).sort((a, b) => +b - +a)
  return { own: objectKey('lease', id), earlier: earlier.map((lease) => lease.key), lastTaken }
}

export interface Leases {
  /** The packs of backups that are under way, or were interrupted and may resume. */
  spared: Set<Pack>
  /** The keys of leases that serve no purpose any more. */
  spent: string[]
}

/**
 * Call it after the packs are listed. A run writes its lease before its packs, so the lease of any listed pack is there
 * to be read. In the other order, a run could start between the two, and its packs would look like litter.
 * The leases of the sources in `givenUp` are spent, whatever their age.
 */
export async function readLeases(
  repo: Repository,
  storeTime: () => Promise<Date>,
  givenUp: readonly SourceInfo[] = [],
): Promise<Leases> {
  const spared = new Set<Pack>()
  const spent: string[] = []

  const discardIfDamaged = ({ key }: { key: string }, fault: LarderError): void => {
    if (fault.code === 'DAMAGED') spent.push(key)
  }
  const leases = await readMarkers(repo, 'lease', discardIfDamaged)
  if (leases.length === 0) return { spared, spent }

  const packsOfRuns = packsByRun(repo, leases)
  const now = await storeTime()
  const commits = await lastCommits(repo)

  for (const { key, marker, modified } of leases) {
    const packs = packsOfRuns.get(toHex(marker.ephemeral))!
    const lastSign = packs.reduce((latest, pack) => Math.max(latest, +pack.stored!.modified), +modified)
    // A backup that commits deletes its source's leases, unless its key may not.
    const hasCommitted = (commits.get(sourceKey(marker.source)) ?? 0) > lastSign
    const isProbe = marker.source.type === CLOCK_PROBE.type
    const isGivenUp = givenUp.some((source) => sourceKey(source) === sourceKey(marker.source))

    if (hasCommitted || isProbe || isGivenUp || isExpired(new Date(lastSign), now)) spent.push(key)
    else for (const pack of packs) spared.add(pack)
  }
  return { spared, spent }
}

/** The packs of each leased run, by its public key in hex. */
function packsByRun(repo: Repository, leases: readonly StoredMarker<'lease'>[]): Map<string, Pack[]> {
  const byRun = new Map<string, Pack[]>(leases.map(({ marker }) => [toHex(marker.ephemeral), []]))
  for (const kind of PACK_KINDS) {
    for (const pack of repo.packs[kind].packs) byRun.get(toHex(pack.footer.ephemeral))?.push(pack)
  }
  return byRun
}

/** When each source's latest snapshot was written, by the store's clock. */
async function lastCommits(repo: Repository): Promise<Map<string, number>> {
  const times = new Map<string, number>()
  for (const { id, modified } of await listFolder(repo.store, 'snapshot')) {
    const snapshot = repo.snapshots.records().get(id)?.snapshot
    if (!snapshot || snapshot.original !== undefined) continue

    const key = sourceKey(snapshot.source)
    times.set(key, Math.max(times.get(key) ?? 0, +modified))
  }
  return times
}
