/** Making a new snapshot from an old one, as edit, copy and repair do, while other runs may forget and prune it. */
import {
  asFault,
  hasCode,
  LarderError,
  lineOf,
  objectKey,
  type Repository,
  type Snapshot,
  type SnapshotBody,
  shortId,
} from '@larder/core'
import type { Pipeline } from '../pipeline/pipeline.ts'
import { mayBeBackdated } from '../safeguards/doubts.ts'
import { BlobsLostError, commit, requireAll } from './commit.ts'
import { tidy } from './markers.ts'

const MOST_ATTEMPTS = 5

/** Commits a snapshot that descends from `old`, which may be another repository's. It keeps the time. */
export async function commitDerived(
  pipeline: Pipeline,
  old: Snapshot,
  changes: Partial<SnapshotBody>,
): Promise<Snapshot> {
  const { repo } = pipeline
  const body = {
    ...old,
    ...changes,
    original: lineOf(old),
    vouch: derivedVouch(old),
    nonce: repo.keys.primitives.random(16),
  }

  // The writers have not seen the parts of the tree that are unchanged, and the commit must know their packs too.
  await pipeline.flush()
  await requireAll(pipeline, body)

  const { stored, claim } = await commit(pipeline, body)
  await tidy(repo, [claim])
  return stored.snapshot
}

/** The new object reaches the store long after its date, so it must say if the old one's timestamp bore that out. */
function derivedVouch(old: Snapshot): Snapshot['vouch'] {
  if (old.vouch || old.stored === undefined || mayBeBackdated(old)) return old.vouch
  return { records: false, chosenTime: false }
}

/**
 * Commits a changed copy of a snapshot, with the same time, and then deletes the old one. Resolves with the new id.
 * The commit waits until a listing shows the new one, so no prune or forget ever finds neither.
 */
export async function replaceSnapshot(
  pipeline: Pipeline,
  old: Snapshot,
  changes: Partial<SnapshotBody>,
): Promise<string> {
  const { repo } = pipeline
  // A change token vouches for the tree that it was taken with, so the source must look at everything again.
  const isSameTree = (changes.root ?? old.root).tree === old.root.tree
  const state = isSameTree || old.source.type === 'local' ? old.state : {}
  const { id } = await commitDerived(pipeline, old, { ...changes, state })

  await repo.store.delete(objectKey('snapshot', old.id)).catch((error) => {
    if (!hasCode(error, 'DENIED', 'STORE_FAILED')) throw error

    const from = shortId(old.id)
    const to = shortId(id)
    throw new LarderError(
      error.code,
      `${error.message} Snapshot ${from} and its replacement ${to} may now both exist: "larder forget ${from}" removes the old one.`,
      { cause: error },
    )
  })
  repo.snapshots.remove(old.id)
  return id
}

/** Until its claim is written, a prune may take what a run has stored. `reset` forgets what that was. */
export async function againIfPruned(attempt: () => Promise<void>, reset: () => void): Promise<void> {
  for (let attempts = 1; ; attempts++) {
    try {
      return await attempt()
    } catch (error) {
      if (!(error instanceof BlobsLostError) || attempts === MOST_ATTEMPTS) throw error
      reset()
    }
  }
}

/** Why one snapshot was passed over. `damage` is false if nothing is proved damaged, as when a read failed. */
export interface SnapshotFailure {
  snapshot: string
  problem: string
  damage: boolean
}

export function failureOf(snapshot: string, { message, code }: LarderError): SnapshotFailure {
  return { snapshot, problem: message, damage: code === 'DAMAGED' }
}

/** A snapshot that was forgotten meanwhile has every right to lack its data. */
export async function noteFailure(
  repo: Repository,
  failures: SnapshotFailure[],
  id: string,
  fault: LarderError,
): Promise<void> {
  const mayExist = await repo.store.get(objectKey('snapshot', id), { offset: 0, length: 1 }).catch(asFault)
  if (mayExist) failures.push(failureOf(id, fault))
  else repo.log.warn(`Snapshot ${shortId(id)} was removed during the run, and is passed over.`)
}
