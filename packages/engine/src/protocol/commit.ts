/**
 * The commit protocol, from the side of whatever writes a snapshot. Start here; `retirement.ts` has the prune's side.
 *
 * The race: a backup finds a blob in an old pack, and does not upload it again. Meanwhile a prune finds that no snapshot
 * needs that pack, and deletes it. The backup then writes a snapshot that cannot be restored. There is no lock to
 * prevent that. Instead, each side first writes what it means to do, and then reads what the other has written:
 *
 *     backup                                        prune
 *     writes a claim: "I need this tree"            writes a retire marker: "these packs are going"
 *     reads the retire markers, lists the packs     reads the claims, lists the snapshots
 *     stores again what only retired packs hold     copies out of those packs what either needs
 *     writes the snapshot, deletes the claim        deletes the packs, and then the marker
 *
 * Each waits until a listing shows its own write before it reads. So whichever writes second sees the other's write:
 * either the backup avoids the pack, or the prune saves the blob, or both. This rests on one property of the store: a
 * listing may lag, but once one has shown a change, so does every later one, on any machine.
 *
 * To "take the view" is to read the retire markers and then list the packs. A prune deletes its marker after its packs,
 * so in this order a pack that is going is either named by a marker or missing from the listing. In the other order, a
 * prune could finish between the two, and its deleted packs would look sound. A pack is "dependable" if the last view
 * lists it, no marker has named it, and it is not known to be damaged.
 */
import {
  asFault,
  awaitListed,
  decodeSnapshot,
  droppedWrites,
  exists,
  hasCode,
  type Keys,
  LarderError,
  MOST_WRITES,
  NoRoomError,
  objectKey,
  type Repository,
  type Roots,
  type SealedSnapshot,
  type SnapshotBody,
  sealSnapshot,
  throwIfAborted,
} from '@larder/core'
import type { Pipeline } from '../pipeline/pipeline.ts'
import { type Claim, writeClaim } from './claims.ts'
import { noteCoverage } from './coverage.ts'
import { tidy } from './markers.ts'
import { rescueTree } from './rescue.ts'

/** Each further view means that a prune retired a needed pack since the last. The limit only keeps that from going on for ever. */
const MOST_VIEWS = 20

/** Something that the snapshot needs is no longer in the repository, and only its source can give it again. */
export class BlobsLostError extends LarderError {
  constructor() {
    super(
      'STORE_FAILED',
      'Data that the new snapshot needs left the repository during the run, or the store dropped it. No snapshot was made: run it again.',
    )
  }
}

/**
 * Writes the snapshot, once all that it needs is safe from any prune. The pipeline must be flushed, and its writers must
 * have stored or counted on every blob under `body`, so that `pipeline.dependencies` has all their packs.
 *
 * Resolves with the snapshot and its claim's key, for the caller to `tidy`. By then a listing has shown the snapshot.
 * Were the claim deleted any sooner, a prune could see neither of the two.
 *
 * `stop` is heeded until the snapshot's write begins, and leaves the store in working order.
 */
export async function commit(
  pipeline: Pipeline,
  body: SnapshotBody,
  stop?: AbortSignal,
): Promise<{ stored: SealedSnapshot; claim: string }> {
  const { repo } = pipeline
  let { nonce } = body

  for (let writes = 0; writes < MOST_WRITES; writes++) {
    const stored = sealSnapshot(repo, { ...body, nonce })
    refuseUnlessReadable(repo.keys, stored)

    throwIfAborted(stop)
    const claim = await claimAndSecure(pipeline, body, stored.id)
    if (stop?.aborted) await tidy(repo, [claim.key])
    throwIfAborted(stop)

    const isListed = await writeSnapshot(repo, stored, claim)
    if (isListed) {
      await recheckIfClaimLapsed(pipeline, stored, claim)
      repo.snapshots.add(stored)
      const packs = pipeline.dependencies.all
      if (packs) noteCoverage(repo, [stored.id], packs)
      return { stored, claim: claim.key }
    }

    // The store dropped it, or someone removed it at once. Then listings may still show it, and a prune would take any
    // claim for that id as done with, so the next try has another. The old claim stays, in case that write lands after all.
    nonce = repo.keys.primitives.random(16)
  }
  throw droppedWrites('the snapshot')
}

/**
 * Writes a claim, and then secures the data under it.
 *
 * A machine may sleep for weeks between the two. A prune then drops the claim, and may delete what the view showed as
 * dependable. So if the claim is stale by the end, both are done again.
 */
async function claimAndSecure(pipeline: Pipeline, roots: Roots, snapshotId: string): Promise<Claim> {
  const { repo, clock } = pipeline
  let claim: Claim | undefined

  try {
    do {
      const stale = claim
      claim = await writeClaim(repo, clock, roots, snapshotId)
      if (stale) await tidy(repo, [stale.key])
      await secure(pipeline, roots)
    } while (claim.isStale())
    return claim
  } catch (error) {
    if (claim) await tidy(repo, [claim.key])
    throw error
  }
}

/**
 * Returns once a view, taken after the claim, shows every blob under `roots` in a dependable pack.
 *
 * A prune whose marker this view misses will read the claim, and must then find the folders under it. If their packs
 * were not yet in listings, it would pass over them and delete the chunks that they link. So those packs come first.
 *
 * What is rescued goes into new packs, which yet another prune may retire. So each rescue is followed by another view.
 */
export async function secure(pipeline: Pipeline, ...roots: Roots[]): Promise<void> {
  for (let views = 0; views < MOST_VIEWS; views++) {
    await pipeline.confirmPacks(['tree'])
    await pipeline.takeView()
    if (pipeline.dependencies.areDependable()) return

    await requireAll(pipeline, ...roots)
  }
  throw new LarderError(
    'STORE_FAILED',
    'Prunes kept moving the data that the new snapshot needs. No snapshot was made: run it again.',
  )
}

/** Makes the pipeline depend on every blob under `roots`, and stores again those that only retired packs hold. */
export async function requireAll(pipeline: Pipeline, ...roots: Roots[]): Promise<void> {
  const isWhole = await rescueTree(pipeline, ...roots)
  if (isWhole) return

  // The caller gives up, or stores a whole tree anew.
  pipeline.dependencies.startOver()
  throw new BlobsLostError()
}

/** Resolves with true once a listing shows the snapshot, and with false if the store does not have it. */
async function writeSnapshot(repo: Repository, stored: SealedSnapshot, claim: Claim): Promise<boolean> {
  const key = objectKey('snapshot', stored.id)
  try {
    await repo.store.put(key, stored.sealed)
  } catch (error) {
    // A write that failed may still land, so the claim stays, unless a disk plainly had no room.
    const hadNoRoom = error instanceof NoRoomError || (hasCode(error, 'STORE_FULL') && !repo.store.remote)
    if (hadNoRoom && !(await exists(repo.store, key))) await tidy(repo, [claim.key])
    throw error
  }

  const shown = await awaitListed(repo, [{ key, size: stored.size }]).catch(async (error) => {
    // The snapshot may show up later. Under a fresh claim its data is safe until then, and under a stale one it is not.
    if (claim.isStale()) await takeBack(repo, stored, claim)
    throw error
  })
  if (shown.has(key)) return true

  // It may be there in part.
  await tidy(repo, [key])
  return false
}

/**
 * The run may have stood still between its last view and the snapshot's write, for so long that a prune dropped the
 * claim and deleted data. A claim that is still there and fresh rules that out. Otherwise the data is secured once
 * more, now under the snapshot itself, which every later prune sees. If that fails, the snapshot is taken back.
 *
 * But a fresh claim is dropped only by a run that saw the snapshot, and a forget may have removed the one before on the
 * strength of it. So under a fresh claim, only data that is really lost takes it back, and a failing store does not.
 */
async function recheckIfClaimLapsed(pipeline: Pipeline, stored: SealedSnapshot, claim: Claim): Promise<void> {
  const { repo } = pipeline
  const isClaimed = await exists(repo.store, claim.key).catch(() => false)
  if (isClaimed && !claim.isStale()) return

  try {
    await secure(pipeline, stored.snapshot)
  } catch (error) {
    if (error instanceof BlobsLostError || claim.isStale()) {
      await takeBack(repo, stored, claim)
      throw error
    }
    if (!(error instanceof LarderError)) throw error
    repo.log.warn(`The snapshot is made, but a last look at its data failed: ${error.message} Run "larder check".`)
  }
}

async function takeBack(repo: Repository, { id }: SealedSnapshot, claim: Claim): Promise<void> {
  await repo.store.delete(objectKey('snapshot', id))
  await tidy(repo, [claim.key])
}

/** Callers and sources supply many of its fields, and a snapshot that readers refuse would pass for a backup. */
function refuseUnlessReadable(keys: Keys, { id, body }: SealedSnapshot): void {
  try {
    decodeSnapshot(keys, id, body)
  } catch (error) {
    const why = asFault(error).message.replace(/^.*? is damaged: /, '')
    throw new LarderError('USAGE', `No snapshot was made, since an option or the source's root is invalid: ${why}`)
  }
}
