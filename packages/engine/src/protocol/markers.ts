/** Writing and deleting markers: the claims, leases and retire markers by which runs learn of each other. */
import {
  deleteObjects,
  droppedWrites,
  hasCode,
  type MarkerKind,
  type Markers,
  MOST_WRITES,
  objectKey,
  type Repository,
  type StoredObject,
  sealMarker,
  throwIfAborted,
  toHex,
  tryPutListed,
} from '@larder/core'

/**
 * Writes a marker, and resolves with its entry once a listing shows it, since that is how the other side finds it.
 * Without the wait, a backup and a prune could each write, each list too early to see the other, and both go ahead.
 *
 * Each try has a new key. A marker that is missing may have been dealt with by a prune, and listings that lag behind
 * that deletion would say nothing about a second write under the same key.
 */
export async function publish<K extends MarkerKind>(
  repo: Repository,
  kind: K,
  marker: Markers[K],
): Promise<StoredObject> {
  // The store dropped these or cut them short, or a prune has dealt with them already.
  const failed: string[] = []
  while (failed.length < MOST_WRITES) {
    throwIfAborted(repo.signal)

    const key = objectKey(kind, toHex(repo.keys.primitives.random(32)))
    const listed = await tryPutListed(repo, key, sealMarker(repo, kind, marker))
    if (listed) {
      await tidy(repo, failed)
      return listed
    }
    failed.push(key)
  }

  await tidy(repo, failed)
  throw droppedWrites(`a ${kind} marker`)
}

/** Deletes what has done its work. Whatever stays behind, as with a key that may not delete, a prune clears later. */
export async function tidy(repo: Repository, keys: readonly string[]): Promise<void> {
  try {
    const refusals = await deleteObjects(repo.store, keys)
    for (const { key, reason } of refusals) repo.log.debug(`${key} stays: ${reason}`)
  } catch (error) {
    if (!hasCode(error, 'DENIED', 'STORE_FAILED', 'STORE_FULL', 'INTERRUPTED')) throw error
    repo.log.debug(`${keys.join(', ')} may stay: ${error.message}`)
  }
}
