/**
 * A claim tells prunes of a snapshot that is about to be written. It names the id that the snapshot will have, and its
 * root, so that a prune keeps all that can be reached from there. Both sides are here: writing one, and reading them.
 */
import {
  deleteObjects,
  exists,
  listFolder,
  objectKey,
  type Repository,
  type Roots,
  readMarkers,
  type StoredMarker,
} from '@larder/core'
import type { Clock } from '../session/environment.ts'
import { MARGINS } from './margins.ts'
import { publish } from './markers.ts'
import { isExpired, isUnknownTime } from './store-clock.ts'

/** A claim as its writer holds it. */
export interface Claim {
  key: string
  /** Whether so long has passed, as on a laptop that slept, that a prune may soon take the run for dead. */
  isStale(): boolean
}

export type StoredClaim = StoredMarker<'claim'>

/** Resolves once a listing shows the claim. */
export async function writeClaim(repo: Repository, clock: Clock, roots: Roots, snapshotId: string): Promise<Claim> {
  // Before the write, so that the claim is never older than its writer thinks.
  const began = clock.now().getTime()

  // Besides its root, a snapshot can link its list of unread files, and require features for following its links.
  const { root, gaps, requires } = roots
  const { key } = await publish(repo, 'claim', { root, gaps, requires, snapshot: snapshotId })
  return { key, isStale: () => clock.now().getTime() - began >= MARGINS.claimFresh }
}

export interface ClaimPolicy {
  /** Whether the run that wrote a claim is taken for dead. */
  isAbandoned(claim: StoredClaim): Promise<boolean>
  dryRun: boolean
}

/**
 * The claims that a prune must honour. It deletes the others: those whose snapshot exists, and those that are abandoned.
 * The caller must list the snapshots afterwards.
 *
 * A run that is taken for dead may only be asleep, and write its snapshot at any moment. It then looks for its claim.
 * If the claim is still there, the deletion comes later, and so does the caller's listing, which shows the snapshot. If
 * it is gone, the run checks its data again. So a claim may be ignored only once it is really deleted, and one that the
 * store refuses to delete still counts.
 */
export async function readLiveClaims(repo: Repository, policy: ClaimPolicy): Promise<StoredClaim[]> {
  const claims = await readMarkers(repo, 'claim')
  if (claims.length === 0) return claims

  const snapshots = await listFolder(repo.store, 'snapshot')
  const written = new Set(snapshots.map(({ id }) => id))
  const dropped = new Set<string>()
  for (const claim of claims) {
    if (written.has(claim.marker.snapshot) || (await policy.isAbandoned(claim))) dropped.add(claim.key)
  }

  const refusals = policy.dryRun ? [] : await deleteObjects(repo.store, [...dropped])
  for (const { key } of refusals) dropped.delete(key)
  return claims.filter(({ key }) => !dropped.has(key))
}

/**
 * A claim is abandoned once its grace is over, by the store's clock.
 *
 * Some stores have no clock, and one that takes no write cannot tell the time. A dead run's claim would then hold its packs
 * for ever. With `exclusive`, the user's promise that no run is left, it is enough that the snapshot has had time to land.
 */
export async function isAbandoned(
  repo: Repository,
  { modified, marker }: StoredClaim,
  { storeTime, localTime, exclusive }: { storeTime: Date; localTime: Date; exclusive: boolean },
): Promise<boolean> {
  if (!exclusive || !isUnknownTime(storeTime)) return isExpired(modified, storeTime)

  const age = localTime.getTime() - modified.getTime()
  if (age < MARGINS.snapshotLanding) return false
  return !(await exists(repo.store, objectKey('snapshot', marker.snapshot)))
}
