/** What both sides of the protocol between backup and prune share. */
import {
  deleteObjects,
  hasCode,
  LarderError,
  listFolder,
  type Markers,
  objectKey,
  type Repository,
  throwIfAborted,
  toHex,
  writeMarker,
} from '@larder/core'
import type { Clock } from '../environment.ts'

const MOST_LISTINGS = 12

/**
 * Writes a claim or a retire marker, and resolves with its key once a listing shows it: the other side finds it by
 * listing, and not every store promises that a listing shows a finished write at once.
 */
export async function publish<K extends 'claim' | 'retire'>(
  repo: Repository,
  clock: Clock,
  kind: K,
  marker: Markers[K],
): Promise<string> {
  let id: string | undefined
  for (let attempt = 0; attempt < MOST_LISTINGS; attempt++) {
    throwIfAborted(repo.signal)
    if (id === undefined) {
      id = toHex(repo.keys.primitives.random(32))
      await writeMarker(repo, kind, id, marker)
    }
    if ((await listFolder(repo.store, kind, id)).length > 0) return objectKey(kind, id)
    // If it is not merely late, a prune has dealt with it already.
    if (await repo.store.get(objectKey(kind, id))) await clock.sleep(Math.min(10_000, 100 * 2 ** attempt))
    else id = undefined
  }
  throw new LarderError(
    'STORE_FAILED',
    `The store's listing does not show what was just written under ${kind}/. Try again later.`,
  )
}

/** Deletes what has done its work. Whatever stays behind, as with a key that may not delete, a prune clears later. */
export async function tidy(repo: Repository, keys: readonly string[]): Promise<void> {
  try {
    for (const { key, reason } of await deleteObjects(repo.store, keys)) repo.log.debug(`${key} stays: ${reason}`)
  } catch (error) {
    if (!hasCode(error, 'DENIED', 'STORE_FAILED', 'STORE_FULL', 'INTERRUPTED')) throw error
    repo.log.debug(`${keys.join(', ')} may stay: ${error.message}`)
  }
}
