/**
 * In a large repository, the snapshot that a source's next backup builds on has a list of the data packs that it needs.
 * While the view shows all of those as dependable, that backup need not look up a chunk that the snapshot has. Without
 * a list, or with a stale one, it looks them all up, and leaves a new list.
 */
import {
  decodePackList,
  deleteObjects,
  encodePackList,
  getVerified,
  isFailedChange,
  isLocalFault,
  LIMITS,
  messageOf,
  type PackList,
  packListKey,
  parsePackListKey,
  type Repository,
  SEAL_OVERHEAD,
  type StoredObject,
} from '@larder/core'

/** A list that is handed on only grows. So it is made afresh once it has doubled, and gained this many besides. */
const SLACK = 8

export type StoredPackList = StoredObject & { snapshot: string }

/** Newest first, as the run's listing of `index/` has them. */
export async function storedPackLists(repo: Repository): Promise<StoredPackList[]> {
  const lists = (await repo.indexFolder.list()).flatMap((object) => {
    const snapshot = parsePackListKey(object.key)
    return snapshot === undefined ? [] : { ...object, snapshot }
  })
  return lists.sort((a, b) => +b.modified - +a.modified || (a.key < b.key ? -1 : 1))
}

/** Straight after a view: the snapshot's list, if that view shows all its packs as dependable. */
export async function readSoundPackList(repo: Repository, stored: StoredPackList): Promise<PackList | undefined> {
  const { keys } = repo
  const what = `pack list ${stored.key}`
  const list = await getVerified(repo, stored.key, LIMITS.catalog + SEAL_OVERHEAD, (sealed) => {
    const plain = keys.sealer('needs').open(sealed, { what, limit: LIMITS.catalog })
    return decodePackList(stored.snapshot, plain, keys, what)
  }).catch((error) => {
    if (!isLocalFault(error)) throw error
    repo.log.debug(`${error.message} The snapshot's chunks are looked up instead.`)
    return undefined
  })

  if (!list || list.count > 2 * list.exactCount + SLACK) return undefined
  return (await repo.showsAll(list)) ? list : undefined
}

/** Resolves with the bytes written. A failure only slows the next backup. */
export async function writePackList(repo: Repository, snapshot: string, list: PackList): Promise<number> {
  const { keys, store } = repo
  const plain = encodePackList(snapshot, list, keys)
  if (plain.length > LIMITS.catalog) return 0

  const sealed = keys.sealer('needs').seal(plain)
  try {
    await store.put(packListKey(snapshot, keys.primitives.random(16)), sealed)
    return sealed.length
  } catch (error) {
    passOverRefusal(repo, error)
    return 0
  }
}

export async function deletePackLists(repo: Repository, lists: readonly StoredPackList[]): Promise<void> {
  const keys = lists.map(({ key }) => key)
  await deleteObjects(repo.store, keys).catch((error) => passOverRefusal(repo, error))
}

function passOverRefusal(repo: Repository, error: unknown): void {
  if (!isFailedChange(error)) throw error
  repo.log.debug(`The pack lists were not brought up to date: ${messageOf(error)}`)
}
