import { LarderError, type ObjectStore } from '@larder/core'

const originals = new WeakMap<ObjectStore, ObjectStore>()

/** The store behind the guard and the other wrappers, to learn what kind it is. */
export function unguarded(store: ObjectStore): ObjectStore {
  const inner = originals.get(store)
  return inner ? unguarded(inner) : store
}

/** Lets `unguarded` see through `wrapper`, and returns that. */
export function wrapping(store: ObjectStore, wrapper: ObjectStore): ObjectStore {
  originals.set(wrapper, store)
  return wrapper
}

/**
 * The store as an age slot sees it when no id was pinned. Whoever knows the recipient can put a repository of their
 * own in its place, and could then read all that is written to it. Guarding the store covers every operation.
 */
export function unpinned(store: ObjectStore): ObjectStore {
  const refuse = async (): Promise<never> => {
    throw new LarderError(
      'REFUSED',
      'Writing through an age key needs --repo-id, since anyone who knows the recipient can forge its slot. Give the id that "larder init" or "larder key add" printed.',
    )
  }

  const guard: ObjectStore = {
    location: store.location,
    remote: store.remote,
    clientTimes: store.clientTimes,
    listsWholeFolders: store.listsWholeFolders,
    locks: store.locks && { ...store.locks, set: refuse },
    versions: store.versions && { ...store.versions, copy: refuse, hide: refuse, removeDeletion: refuse },
    get: (key, range) => store.get(key, range),
    list: (prefix) => store.list(prefix),
    put: refuse,
    delete: refuse,
    deletionNotes: store.deletionNotes?.bind(store),
    keepsDeleted: store.keepsDeleted?.bind(store),
    withSignal: (signal) => unpinned(store.withSignal?.(signal) ?? store),
    traffic: store.traffic?.bind(store),
    close: store.close?.bind(store),
  }
  return wrapping(store, guard)
}
