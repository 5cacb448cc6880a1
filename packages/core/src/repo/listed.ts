/**
 * Waiting for listings to catch up. Other runs learn what a repository holds by listing it, and a store may list a
 * change late, or acknowledge a write and drop it. So a write counts only once a listing has shown it.
 */
import { LarderError, throwIfAborted } from '../errors.ts'
import { type ObjectStore, REQUEST_WIDTH, type StoredObject } from '../store.ts'
import { collect, mapLimit } from '../util/async.ts'

export interface Sleeper {
  sleep(milliseconds: number): Promise<void>
}

/** A `Repository` is one. */
export interface ListingContext {
  store: ObjectStore
  signal?: AbortSignal
  /** By default, real time passes. */
  clock?: Sleeper
}

export type Written = Pick<StoredObject, 'key' | 'size'>

/** With the pauses of `pause`, about a minute. */
const MOST_LISTINGS = 35
/** After about three seconds, a read tells a listing that is late from a change that never happened. */
const LISTINGS_BEFORE_READING = 6
/** Up to this many keys get a listing each, which is one request however large their folder is. */
const MOST_LISTED_SINGLY = 2
/** How often to write something that the store keeps dropping. */
export const MOST_WRITES = 3

/**
 * Writes an object, again if the store drops it, and resolves once a listing shows it. Not for snapshots, packs or
 * markers: another run may have deleted those on purpose, and they must not come back under the same key.
 */
export async function putListed(context: ListingContext, key: string, bytes: Uint8Array): Promise<void> {
  for (let writes = 0; writes < MOST_WRITES; writes++) {
    if (await tryPutListed(context, key, bytes)) return
  }
  throw droppedWrites(key)
}

/** Writes an object once. Resolves with its entry in a listing, or with `undefined` if the store does not have it. */
export async function tryPutListed(
  context: ListingContext,
  key: string,
  bytes: Uint8Array,
): Promise<StoredObject | undefined> {
  await context.store.put(key, bytes)
  const shown = await awaitListed(context, [{ key, size: bytes.length }])
  return shown.get(key)
}

export function droppedWrites(what: string): LarderError {
  return new LarderError(
    'STORE_FAILED',
    `The store accepted ${what} ${MOST_WRITES} times, and kept it none of them. Check the store, and try again.`,
  )
}

/**
 * Waits until a listing shows each object at its size, and resolves with those entries, by key. An object that is
 * not among them was dropped, cut short or deleted. Rejects if one can be read, and still no listing shows it.
 */
export async function awaitListed(
  context: ListingContext,
  objects: readonly Written[],
): Promise<Map<string, StoredObject>> {
  const { store } = context
  const shown = new Map<string, StoredObject>()
  let waiting = objects

  for (let listings = 1; waiting.length > 0; listings++) {
    const keys = waiting.map(({ key }) => key)
    const listing = await listAround(store, keys)
    for (const { key, size } of waiting) {
      const entry = listing.get(key)
      if (entry?.size === size) shown.set(key, entry)
    }
    waiting = waiting.filter(({ key }) => !shown.has(key))

    if (listings === LISTINGS_BEFORE_READING || listings === MOST_LISTINGS) {
      const isThere = await mapLimit(waiting, REQUEST_WIDTH, (object) => isStored(store, object))
      waiting = waiting.filter((_, i) => isThere[i])
    }

    if (waiting.length === 0) break
    if (listings === MOST_LISTINGS) {
      throw new LarderError(
        'STORE_FAILED',
        `The store's listing does not show ${waiting[0]!.key}, a minute after it was written. Try again later.`,
      )
    }
    await pause(context, listings)
  }
  return shown
}

/** Waits until listings no longer show these deleted objects. Resolves with the keys that they go on showing. */
export async function awaitUnlisted(context: ListingContext, keys: readonly string[]): Promise<string[]> {
  const { store } = context
  let undeleted: string[] = []
  let waiting = [...keys]

  for (let listings = 1; waiting.length > 0; listings++) {
    const listing = await listAround(store, waiting)
    waiting = waiting.filter((key) => listing.has(key))

    if (listings === LISTINGS_BEFORE_READING) {
      const isThere = await mapLimit(waiting, REQUEST_WIDTH, (key) => exists(store, key))
      undeleted = waiting.filter((_, i) => isThere[i])
      waiting = waiting.filter((_, i) => !isThere[i])
    }
    if (waiting.length === 0 || listings === MOST_LISTINGS) break
    await pause(context, listings)
  }
  return [...undeleted, ...waiting]
}

/** Asks by a read, which does not lag as a listing may. */
export async function exists(store: ObjectStore, key: string): Promise<boolean> {
  return (await store.get(key, { offset: 0, length: 1 })) !== undefined
}

/** Whether the object is there, and ends where it should. */
async function isStored(store: ObjectStore, { key, size }: Written): Promise<boolean> {
  const end = await store.get(key, { offset: size - 1, length: 2 })
  return end?.length === 1
}

/** A listing that would show all of `keys`, and as little else as is cheap. */
async function listAround(store: ObjectStore, keys: readonly string[]): Promise<Map<string, StoredObject>> {
  const prefixes = keys.length <= MOST_LISTED_SINGLY ? keys : [keys.reduce(commonPrefix)]
  const listings = await mapLimit(prefixes, REQUEST_WIDTH, (prefix) => collect(store.list(prefix)))
  return new Map(listings.flat().map((object) => [object.key, object]))
}

function commonPrefix(a: string, b: string): string {
  let length = 0
  while (length < a.length && a[length] === b[length]) length++
  return a.slice(0, length)
}

async function pause({ clock, signal }: ListingContext, listings: number): Promise<void> {
  const milliseconds = Math.min(2000, 50 * 2 ** listings)
  if (clock) await clock.sleep(milliseconds)
  else await new Promise((resolve) => setTimeout(resolve, milliseconds))
  throwIfAborted(signal)
}
