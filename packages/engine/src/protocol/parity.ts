/** Comparing the parity that a repository has with what it should have, for check, repair and prune. */
import {
  asFault,
  CONFIG_KEY,
  collect,
  equalBytes,
  exists,
  fetchParity,
  isProtected,
  LarderError,
  mapLimit,
  PARITY_FOLDER,
  parityKey,
  parityLength,
  protectedKey,
  REQUEST_WIDTH,
  type Repository,
  type StoredObject,
  throwIfAborted,
} from '@larder/core'
import { isMarker, isStoreFailure, parityOf, putParity } from '../session/parity-store.ts'
import { canVerify, folderOfKey, idOfKey, readWhole } from './whole-objects.ts'

/** Each is held whole in memory. */
const LARGE_AT_ONCE = 2

export interface ParityListing {
  isOn: boolean
  /** Those that should have parity. Markers come and go too fast to be asked, and archived objects cannot be read. */
  objects: StoredObject[]
  /** Those among them for which no parity is listed, or parity for another length. */
  suspects: StoredObject[]
  /** The parity for which no object is listed. */
  unmatched: StoredObject[]
  /** Why the parity could not be listed. There are no suspects and nothing is unmatched then. */
  failure?: LarderError
}

/** One request, for a repository without parity. */
export async function listParity(repo: Repository, { turnOn = false } = {}): Promise<ParityListing> {
  const off = { isOn: false, objects: [], suspects: [], unmatched: [] }
  let listed: StoredObject[] = []
  let failure: LarderError | undefined
  try {
    listed = await collect(repo.store.list(PARITY_FOLDER))
  } catch (error) {
    if (!isStoreFailure(error)) throw error
    failure = error
  }

  // One failed listing must not give parity to a repository that has none.
  const isOn = failure ? await exists(repo.store, parityKey(CONFIG_KEY)).catch(() => false) : listed.length > 0
  if (!isOn && !turnOn) return { ...off, failure }

  const unmatched = new Map(listed.map((parity) => [protectedKey(parity.key), parity]))
  const objects: StoredObject[] = []
  const suspects: StoredObject[] = []
  for await (const object of repo.store.list('')) {
    const { key, size, cold } = object
    const parity = unmatched.get(key)
    unmatched.delete(key)
    if (!isProtected(key) || !canVerify(key) || cold || isMarker(key)) continue

    objects.push(object)
    if (!failure && parity?.size !== parityLength(key, size)) suspects.push(object)
  }

  // A config that is missing is written again by a repair, and its parity may be all that keeps parity on.
  const ours = [...unmatched].filter(([key]) => isProtected(key) && key !== CONFIG_KEY)
  return { isOn: true, objects, suspects, unmatched: ours.map(([, parity]) => parity), failure }
}

export function warnIfUnlisted({ log }: Repository, { failure }: ParityListing): void {
  if (failure) log.warn(`The parity could not be listed, which costs no data. ${failure.message}`)
}

/**
 * The parity whose object is gone, as the first release leaves it when it deletes.
 *
 * A listing may lag behind a backup that is writing, so a read decides. Parity is written only after its object, so if
 * the parity was listed and the object is absent after that, it has been deleted.
 */
export async function findOrphans({ store }: Repository, unmatched: readonly StoredObject[]): Promise<StoredObject[]> {
  const mayExist = await mapLimit(unmatched, REQUEST_WIDTH, ({ key }) =>
    exists(store, protectedKey(key)).catch(asFault),
  )
  return unmatched.filter((_, i) => mayExist[i] === false)
}

/** Finds the parity that is missing or wrong, by computing it from verified bytes. With `mends`, it writes that too. */
export class ParityAudit {
  /** The keys of the objects. */
  readonly missing = new Set<string>()
  readonly wrong = new Set<string>()
  /** Why objects could not be read, by key. No parity is computed for those, and what they have is left alone. */
  readonly faults = new Map<string, LarderError>()
  /** Why parity could not be written, as on a full disk. No more is tried then, and the run goes on. */
  failure: LarderError | undefined
  private readonly compared = new Set<string>()

  constructor(
    private readonly repo: Repository,
    private readonly options: { mends: boolean },
  ) {}

  /** `bytes` must be verified. */
  async compare(key: string, bytes: Uint8Array): Promise<void> {
    const { store } = this.repo
    if (this.failure) return
    this.compared.add(key)
    const stored = await fetchParity(store, key).catch(asFault)
    if (stored instanceof Uint8Array && equalBytes(stored, parityOf(key, bytes))) return
    // A prune may have deleted both since the object was read.
    if (!(await exists(store, key).catch(asFault))) return

    try {
      if (this.options.mends) await putParity(store, key, bytes)
    } catch (error) {
      if (!isStoreFailure(error)) throw error
      this.failure ??= error
      return
    }
    if (stored) this.wrong.add(key)
    else this.missing.add(key)
  }

  /** Passes over those that have been compared, and packs on their way out. */
  async readAndCompare(objects: readonly StoredObject[]): Promise<void> {
    const { repo } = this
    const isLarge = (key: string): boolean => ['pack', 'index'].includes(folderOfKey(key))
    const keys = objects
      .map(({ key }) => key)
      .filter((key) => !this.compared.has(key) && !repo.retired.has(idOfKey(key)))

    const readOne = async (key: string): Promise<void> => {
      throwIfAborted(repo.signal)
      // A small one is read even if no parity can be written, since nothing else may find that it needs healing.
      if (this.failure && isLarge(key)) return
      const bytes = await readWhole(repo, key).catch(asFault)
      if (bytes instanceof LarderError) this.faults.set(key, bytes)
      else if (bytes) await this.compare(key, bytes)
    }
    await mapLimit(
      keys.filter((key) => !isLarge(key)),
      REQUEST_WIDTH,
      readOne,
    )
    await mapLimit(keys.filter(isLarge), LARGE_AT_ONCE, readOne)
  }
}
