/**
 * Bringing deleted snapshots back under their own ids. To a prune that is the writing of a snapshot, so it takes the steps
 * of `commit.ts`: claims, the view, the snapshots, and last the claims' deletion. Many snapshots share one view.
 */
import { mapLimit, REQUEST_WIDTH, type Snapshot, toHex } from '@larder/core'
import type { Pipeline } from '../pipeline/pipeline.ts'
import { type Claim, writeClaim } from './claims.ts'
import { requireAll, secure } from './commit.ts'
import { tidy } from './markers.ts'

export interface Reinstatement {
  /** Makes the snapshots' objects readable, and resolves once a listing shows them. */
  show(): Promise<void>
  /** Undoes that. */
  takeBack(): Promise<void>
}

/** The packs must be back. Rejects with `BlobsLostError` if a prune has taken one since. */
export async function reinstate(
  pipeline: Pipeline,
  snapshots: readonly Snapshot[],
  { show, takeBack }: Reinstatement,
): Promise<void> {
  const claims = await claimAndSecure(pipeline, snapshots)
  const isStale = (): boolean => claims.some((claim) => claim.isStale())

  // As in a commit: a run that stood still may have lost its claims, and then secures the data under the snapshots.
  // Under fresh claims a failure does no harm. They stay, since a snapshot may yet show up.
  try {
    await show()
    if (isStale()) await secure(pipeline, ...snapshots)
  } catch (error) {
    if (isStale()) await takeBack()
    throw error
  }
  await withdraw(pipeline, claims)
}

/**
 * A prune drops a claim whose snapshot is listed. What overwrote a snapshot is listed under its id, so each claim
 * names an id that no snapshot will have, and lasts until it is withdrawn or has expired.
 */
async function claimAndSecure(pipeline: Pipeline, snapshots: readonly Snapshot[]): Promise<Claim[]> {
  const { repo, clock } = pipeline
  for (;;) {
    const claims: Claim[] = []
    try {
      await mapLimit(snapshots, REQUEST_WIDTH, async (snapshot) => {
        claims.push(await writeClaim(repo, clock, snapshot, toHex(repo.keys.primitives.random(32))))
      })
      await pipeline.takeView()
      await requireAll(pipeline, ...snapshots)
      await secure(pipeline, ...snapshots)
    } catch (error) {
      await withdraw(pipeline, claims)
      throw error
    }

    if (!claims.some((claim) => claim.isStale())) return claims
    await withdraw(pipeline, claims)
  }
}

function withdraw({ repo }: Pipeline, claims: readonly Claim[]): Promise<void> {
  return tidy(
    repo,
    claims.map(({ key }) => key),
  )
}
