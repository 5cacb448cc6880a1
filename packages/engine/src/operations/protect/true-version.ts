/**
 * A lock holds a version, and whoever may write can put another on top. Our objects are written once, so the version
 * to lock is the one that verifies.
 */
import {
  CONFIG_KEY,
  damaged,
  decodeSnapshot,
  type Histories,
  isLocalFault,
  type LarderError,
  LIMITS,
  mapLimit,
  type ObjectVersion,
  REQUEST_WIDTH,
  type Repository,
  readVerified,
  toHex,
  verifyConfig,
} from '@larder/core'

/** The most versions in one page of S3's listing. */
const PAGE = 1000

/** By one listing for each top-level folder, or by one for each key where that is fewer. */
export async function historiesOf(repo: Repository, keys: readonly string[], objectCount: number): Promise<Histories> {
  const byFolder = new Map<string, string[]>()
  for (const key of keys) {
    const folder = key.slice(0, key.indexOf('/') + 1) || key
    if (!byFolder.has(folder)) byFolder.set(folder, [])
    byFolder.get(folder)!.push(key)
  }

  const mostSingly = Math.max(1, objectCount / PAGE)
  const prefixes = [...byFolder].flatMap(([folder, own]) => (own.length <= mostSingly ? own : [folder]))
  const listings = await mapLimit(prefixes, REQUEST_WIDTH, (prefix) => repo.store.versions!.list(prefix))
  return new Map(listings.flatMap((histories) => [...histories]))
}

/**
 * `undefined` if none verifies. A pack that is not `suspect` is taken unread if its newest version has the bytes of its
 * oldest: nobody else knew its name before that was written. Reading the data is the job of `check`.
 */
export async function trueVersion(
  repo: Repository,
  history: readonly ObjectVersion[],
  isSuspect: boolean,
): Promise<ObjectVersion | undefined> {
  const written = history.filter(({ isDeletion }) => !isDeletion)
  const [newest] = written
  if (!newest) return undefined

  const oldest = written.at(-1)!
  const isAsFirstWritten = newest === oldest || (newest.digest !== undefined && newest.digest === oldest.digest)
  if (newest.key.startsWith('pack/') && isAsFirstWritten && !isSuspect) return newest

  let unread: LarderError | undefined
  for (const version of written) {
    try {
      if (await verifies(repo, version, history.length === 1)) return version
    } catch (error) {
      if (!isLocalFault(error)) throw error
      if (error.code === 'UNREADABLE') unread ??= error
    }
  }
  if (unread) throw unread
  return undefined
}

/** False if it is gone. The only version is read by its key, which takes no further permission. */
async function verifies(repo: Repository, version: ObjectVersion, isOnly: boolean): Promise<boolean> {
  const { key, size } = version
  if (size === 0 || size > LIMITS.pack + LIMITS.footer) return false

  const { store } = repo
  const isSound = await readVerified(repo, {
    key,
    fetch: () => (isOnly ? store.get(key) : store.versions!.get(version)),
    verify(bytes) {
      verifyObject(repo, key, bytes)
      return true
    },
  })
  return isSound === true
}

function verifyObject({ keys }: Repository, key: string, bytes: Uint8Array): void {
  const id = key.slice(key.lastIndexOf('/') + 1)
  if (key === CONFIG_KEY) {
    verifyConfig(bytes, keys)
  } else if (key.startsWith('snapshot/')) {
    decodeSnapshot(keys, id, keys.sealer('snapshot').open(bytes, { what: key, limit: LIMITS.sealedObject }))
  } else if (toHex(keys.primitives.sha256(bytes)) !== id) {
    throw damaged(key, 'it does not match its name')
  }
}
