/** A versioned bucket as it was at some time. */
import {
  type Histories,
  LarderError,
  NoVersionsError,
  type ObjectStore,
  type ObjectVersion,
  UNVERSIONED_ID,
  type VersionStore,
  visibleVersion,
} from '@larder/core'

export function checkAsOf(asOf: unknown): void {
  if (asOf === undefined || (asOf instanceof Date && !Number.isNaN(asOf.getTime()))) return
  throw new LarderError('USAGE', 'The option "asOf" must be a valid Date.')
}

export function versionsOf(store: ObjectStore): VersionStore {
  if (store.versions) return store.versions
  throw new NoVersionsError(store.location)
}

/** Every version of every key. A bucket without versioning would pass for one in which nothing was ever deleted. */
export async function listHistories(store: ObjectStore): Promise<Histories> {
  const histories = await versionsOf(store).list('')
  for (const history of histories.values()) {
    if (history.some(({ versionId }) => versionId !== UNVERSIONED_ID)) return histories
  }
  if (histories.size === 0) return histories
  throw new NoVersionsError(store.location)
}

/** What reads found at `time`, by the store's clock, as far as those versions are left. One listing serves for good. */
export function storeAsOf(store: ObjectStore, histories: Histories, time: Date): ObjectStore {
  const shown = [...histories.values()].flatMap((history) => visibleVersion(history, time) ?? [])
  return storeOf(store, shown, `${store.location} (as of ${time.toISOString()})`)
}

/** A store that holds just these versions, at most one of each key, and takes no write. */
export function storeOf(store: ObjectStore, shown: readonly ObjectVersion[], location = store.location): ObjectStore {
  const byKey = new Map(shown.map((version) => [version.key, version]))

  const refuse = async (): Promise<never> => {
    throw new LarderError(
      'REFUSED',
      'A repository that is opened as of an earlier time can only be read. "larder undelete" brings it back.',
    )
  }

  const over = (inner: ObjectStore): ObjectStore => ({
    location,
    remote: inner.remote,
    async get(key, range) {
      const version = byKey.get(key)
      return version && versionsOf(inner).get(version, range)
    },
    async *list(prefix) {
      for (const { key, size, modified, cold } of shown) {
        if (key.startsWith(prefix)) yield { key, size, modified, cold }
      }
    },
    put: refuse,
    delete: refuse,
    withSignal: (signal) => over(inner.withSignal?.(signal) ?? inner),
    traffic: inner.traffic?.bind(inner),
    close: inner.close?.bind(inner),
  })
  return over(store)
}
