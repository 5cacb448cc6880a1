import {
  hasCode,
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
import { publish, tidy } from './markers.ts'

/** The one margin of time in the protocol: how long a claim or lease of a silent run is honoured. */
const GRACE_DAYS = 7

const PROBE: SourceInfo = { type: 'clock', account: '', paths: [] }

export function isExpired(written: Date, now: Date): boolean {
  return +now - +written >= GRACE_DAYS * 24 * 60 * 60 * 1000
}

/** Asks the store what time it is, by writing an object. If it has no room, 1970 will do: nothing then expires. */
export async function readStoreClock(repo: Repository): Promise<Date> {
  try {
    const probe = await publish(repo, 'lease', { source: PROBE, ephemeral: new Uint8Array(32) })
    await tidy(repo, [probe.key])
    return probe.modified
  } catch (error) {
    if (!hasCode(error, 'STORE_FULL')) throw error
    return new Date(0)
  }
}

export interface Leases {
  /** The packs of backups that are under way, or were interrupted and may resume. */
  spared: Set<Pack>
  /** The keys of leases that serve no purpose any more. */
  spent: string[]
}

/** Call it after the packs are listed: a run writes its lease before its packs. */
export async function readLeases(repo: Repository, storeTime: () => Promise<Date>): Promise<Leases> {
  const result: Leases = { spared: new Set(), spent: [] }
  // A lease only saves work, so one that is damaged is merely litter.
  const leases = await readMarkers(
    repo,
    'lease',
    ({ key }, error) => error.code === 'DAMAGED' && result.spent.push(key),
  )
  if (leases.length === 0) return result

  const byRun = new Map<string, Pack[]>(leases.map(({ marker }) => [toHex(marker.ephemeral), []]))
  for (const kind of PACK_KINDS)
    for (const pack of repo.packs[kind].packs) byRun.get(toHex(pack.footer.ephemeral))?.push(pack)
  const [now, committed] = [await storeTime(), await lastCommits(repo)]
  const lastSign = ({ marker, modified }: StoredMarker<'lease'>): number =>
    byRun.get(toHex(marker.ephemeral))!.reduce((latest, pack) => Math.max(latest, +pack.stored!.modified), +modified)
  for (const lease of leases) {
    const { source, ephemeral } = lease.marker
    // A backup that commits deletes its source's leases, unless its key may not.
    const isOver = (committed.get(sourceKey(source)) ?? 0) > lastSign(lease) || source.type === PROBE.type
    if (isOver || isExpired(new Date(lastSign(lease)), now)) result.spent.push(lease.key)
    else for (const pack of byRun.get(toHex(ephemeral))!) result.spared.add(pack)
  }
  return result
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

/**
 * Asks prunes to spare this run's packs. Resolves with the keys to delete at the end: this lease's, and those that
 * earlier runs of the same source left. Their names start alike, so that none of them has to be read.
 */
export async function takeLease(
  repo: Repository,
  source: SourceInfo,
  ephemeral: Uint8Array,
): Promise<{ own: string; earlier: string[] }> {
  const prefix = toHex(repo.keys.mac('lease', utf8(sourceKey(source))).subarray(0, 8))
  const id = prefix + toHex(repo.keys.primitives.random(24))
  const [listed] = await settleAll([
    listFolder(repo.store, 'lease', prefix),
    writeMarker(repo, 'lease', id, { source, ephemeral }),
  ])
  return { own: objectKey('lease', id), earlier: listed.filter((lease) => lease.id !== id).map((lease) => lease.key) }
}
