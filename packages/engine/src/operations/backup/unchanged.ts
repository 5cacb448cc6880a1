import { isDeepStrictEqual } from 'node:util'
import {
  asFault,
  exists,
  isFromFuture,
  newestFirst,
  objectKey,
  rootPathOf,
  type Snapshot,
  type SnapshotBody,
  sameMetadata,
} from '@larder/core'
import type { Pipeline } from '../../pipeline/pipeline.ts'
import { isAheadOfStore } from '../../safeguards/doubts.ts'

/** Given that no entry has changed: whether to write no snapshot. */
export async function canSkip(
  { repo, writers, dependencies }: Pipeline,
  parent: Snapshot,
  body: SnapshotBody,
  history: readonly Snapshot[],
): Promise<boolean> {
  // The run has stored again what the parent had lost, and only a commit makes sure that it arrived.
  const hasHealed = writers.data.hasWritten || (writers.tree.hasWritten && body.root.tree === parent.root.tree)
  // Likewise, only a commit stores again the metadata that this run saw fail.
  const needsHealing = !dependencies.areDependable()
  if (hasHealed || needsHealing || !canStandIn(parent, body, history)) return false
  // A listing can go on showing a snapshot that was just forgotten.
  return (await exists(repo.store, objectKey('snapshot', parent.id)).catch(asFault)) === true
}

/** The parent must say all that the new snapshot would, and be the one that retention takes for the newest. */
function canStandIn(parent: Snapshot, body: SnapshotBody, history: readonly Snapshot[]): boolean {
  const [newest] = history.filter((snapshot) => !isFromFuture(snapshot, body.started)).sort(newestFirst)
  if (newest !== parent || isAheadOfStore(parent)) return false
  if (body.gapCount > 0 || parent.gapCount > 0 || !sameMetadata(parent.root, body.root)) return false
  // Or the next mass change, however much later, would count as coming straight after that one.
  if (parent.massChange) return false
  // A change token differs each time. The state of local files says which disks to expect.
  const isLocal = body.rootPath !== undefined
  if (isLocal && (rootPathOf(parent) !== body.rootPath || !isDeepStrictEqual(parent.state, body.state))) return false
  // A restore that deletes goes by the snapshot's rules, and would not spare what only the new ones leave out.
  if (isLocal && parent.exclusions !== body.exclusions) return false
  return isDeepStrictEqual(descriptionOf(parent), descriptionOf(body))
}

function descriptionOf({ source, tags, label, meta, vouch }: SnapshotBody): unknown[] {
  return [source.paths, tags.toSorted(), label, { ...meta }, vouch?.records]
}
