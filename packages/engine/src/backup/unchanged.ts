import { isDeepStrictEqual } from 'node:util'
import { isFromFuture, newestFirst, rootPathOf, type Snapshot, type SnapshotBody, sameMetadata } from '@larder/core'
import { isAheadOfStore } from '../forget/doubts.ts'

/**
 * Given that no entry has changed: whether the parent can stand in for the new snapshot. It must say all that the new
 * one would, and be the one that retention takes for the newest.
 */
export function canStandIn(parent: Snapshot, body: SnapshotBody, history: readonly Snapshot[]): boolean {
  const [newest] = history.filter((snapshot) => !isFromFuture(snapshot, body.started)).sort(newestFirst)
  if (newest !== parent || isAheadOfStore(parent)) return false
  if (body.gapCount > 0 || parent.gapCount > 0 || !sameMetadata(parent.root, body.root)) return false
  // Or the next mass change, however much later, would count as coming straight after that one.
  if (parent.massChange) return false
  // A change token differs each time. The state of local files says which disks to expect.
  const isLocal = body.rootPath !== undefined
  if (isLocal && (rootPathOf(parent) !== body.rootPath || !isDeepStrictEqual(parent.state, body.state))) return false
  return isDeepStrictEqual(descriptionOf(parent), descriptionOf(body))
}

function descriptionOf({ source, tags, label, meta, vouch }: SnapshotBody): unknown[] {
  return [source.paths, tags.toSorted(), label, { ...meta }, vouch?.records]
}
