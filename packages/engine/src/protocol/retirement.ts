/** Steps 2, 4 and 5 of a prune, for everything that drops packs. */
import {
  asFault,
  awaitUnlisted,
  collect,
  deleteObjects,
  fetchFooter,
  hasCode,
  LarderError,
  type Listed,
  listPacks,
  MOST_RETIRED_PACKS,
  mapLimit,
  PACK_KINDS,
  type Pack,
  PackIndex,
  type PackKind,
  REQUEST_WIDTH,
  type Refusal,
  type Repository,
  type Retirement,
} from '@larder/core'
import type { Pipeline } from '../pipeline/pipeline.ts'
import { type Evacuation, Evacuator } from './evacuation.ts'
import { publish, tidy } from './markers.ts'

export interface Marker {
  /** Absent if a full store would not take it, and the user has promised that nothing else is running. */
  key?: string
  marker: Retirement
}

export interface Removal {
  deleted: Listed[]
  refused: Refusal[]
  /** Packs that had to stay, since something needed could not be read from them. */
  held: Map<string, LarderError>
  /** Packs that are not retired, and failed when a copy in them was verified. */
  survivorFaults: Map<string, LarderError>
  /** Blobs of packs that were proved damaged, which no other pack holds. */
  blobsLost: number
}

export function everyBlob(pack: Pack): Uint8Array {
  return new Uint8Array(pack.footer.blobCount).fill(1)
}

/** Step 2. From here on, nobody may count on these packs. */
export async function retire(repo: Repository, ids: readonly string[], damaged = false): Promise<Marker[]> {
  const markers: Marker[] = []
  for (let at = 0; at < ids.length; at += MOST_RETIRED_PACKS) {
    const packs = ids.slice(at, at + MOST_RETIRED_PACKS)
    const marker = { packs, damaged: damaged ? packs : [] }
    const { key } = await publish(repo, 'retire', marker).catch(async (error) => {
      // The catalogs may hold the only sound footers of damaged packs.
      if (damaged || !hasCode(error, 'STORE_FULL')) throw error
      await dropCatalogs(repo)
      return publish(repo, 'retire', marker)
    })
    for (const id of packs) repo.retired.add(id)
    markers.push({ key, marker })
  }
  return markers
}

/** Makes room on a full store. A catalog that alone knows what a damaged pack holds is kept, for repair. */
export async function dropCatalogs(repo: Repository): Promise<void> {
  await repo.snapshots.catalogs.drop()
  for (const kind of PACK_KINDS) {
    const index = repo.packs[kind]
    const isSound = await mapLimit(index.packs, REQUEST_WIDTH, async ({ id, size, stored }) => {
      if (stored!.size !== size) return false
      return !((await fetchFooter(repo, { kind, id, size }).catch(asFault)) instanceof LarderError)
    })
    if (isSound.every(Boolean) && (index.unidentified.size === 0 || index.catalogs.unread.size === 0))
      await index.catalogs.drop()
  }
}

/**
 * Steps 4 and 5. `markers` must have been in the store's listing before the claims behind `needed` were read, and the
 * view must be newer than both. A pack that is proved damaged gives up all that still opens, needed or not.
 */
export async function finishRetirement(
  pipeline: Pipeline,
  markers: readonly Marker[],
  job: Omit<Evacuation, 'packs'>,
): Promise<Removal> {
  const { repo } = pipeline
  const named = new Set(markers.flatMap(({ marker }) => marker.packs))
  const damaged = new Set(markers.flatMap(({ marker }) => marker.damaged))
  const removal: Removal = { deleted: [], refused: [], held: new Map(), survivorFaults: new Map(), blobsLost: 0 }
  const doomed = PACK_KINDS.flatMap((kind) => storedOf(repo, kind).filter(({ id }) => named.has(id)))
  const absent = new Set<string>()
  const latestCatalogs: Partial<Record<PackKind, Promise<PackIndex['catalogs']>>> = {}

  const read = await mapLimit(doomed, REQUEST_WIDTH, async (object): Promise<Pack[]> => {
    // From the pack itself: a catalog that left out a blob would have it destroyed.
    const footer = await fetchFooter(repo, object).catch(asFault)
    if (!footer) {
      absent.add(object.id)
      return []
    }
    if (!(footer instanceof LarderError)) return [{ ...object, footer, stored: object, retired: true }]

    if (footer.code === 'DAMAGED' && damaged.has(object.id)) {
      const known = repo.packs[object.kind].get(object.id)
      if (known) return [known]
      if (object.size === 0) return []

      // Its frames may be sound, and the catalog that has its footer may have been listed only after this run began.
      latestCatalogs[object.kind] ??= loadCatalogsAfresh(repo, object.kind)
      const catalogs = await latestCatalogs[object.kind]!
      const record = catalogs.known.get(object.id)
      if (record) return [{ ...object, ...record, stored: object, retired: true }]
      if (catalogs.unread.size === 0 && repo.packs[object.kind].catalogs.unread.size === 0) return []
    }
    removal.held.set(object.id, footer)
    return []
  })
  const needed = (pack: Pack): Uint8Array => (damaged.has(pack.id) ? everyBlob(pack) : job.needed(pack))
  const evacuator = new Evacuator(pipeline, { ...job, packs: read.flat(), needed })
  for (const { pack, fault } of await evacuator.copyAndVerify()) {
    if (fault.code === 'DAMAGED' && damaged.has(pack.id)) removal.blobsLost++
    else removal.held.set(pack.id, fault)
  }
  removal.survivorFaults = evacuator.survivorFaults

  const deleting = doomed.filter(({ id }) => !removal.held.has(id))
  // A pack that a read found absent was deleted by another prune. Should that read be wrong, nothing has been saved.
  const keys = deleting.filter(({ id }) => !absent.has(id) && !evacuator.gone.has(id)).map(({ key }) => key)
  removal.refused = await deleteObjects(repo.store, keys)

  // While a listing shows a pack, only its marker keeps a backup from counting on it.
  let remaining = await listPackIds(repo)
  const refused = new Set(removal.refused.map(({ key }) => key))
  const late = deleting.filter(({ id, key }) => remaining.has(id) && !refused.has(key)).map(({ key }) => key)
  if (late.length > 0) {
    const [stays] = await awaitUnlisted(repo, late)
    if (stays) repo.log.warn(`The store still lists ${stays}, which should be gone. The next prune will try again.`)
    remaining = await listPackIds(repo)
  }
  removal.deleted = deleting.filter(({ id }) => !remaining.has(id))
  for (const { kind, id } of deleting) if (!remaining.has(id)) repo.packs[kind].remove(id)
  const finished = markers.filter(({ marker }) => !marker.packs.some((id) => remaining.has(id)))
  await tidy(
    repo,
    finished.flatMap(({ key }) => key ?? []),
  )
  return removal
}

/** Apart from the run's own catalogs, so that saving those deletes none of these. */
async function loadCatalogsAfresh(repo: Repository, kind: PackKind): Promise<PackIndex['catalogs']> {
  const { catalogs } = new PackIndex(repo, kind, repo.retired)
  await catalogs.load(await collect(repo.store.list(`index/${kind}/`)))
  return catalogs
}

async function listPackIds(repo: Repository): Promise<Set<string>> {
  const listing = await listPacks(repo.store)
  return new Set(PACK_KINDS.flatMap((kind) => listing[kind].map(({ id }) => id)))
}

/** Every listed pack, as listed, whether or not its footer is known. */
export function storedOf(repo: Repository, kind: PackKind): (Listed & { kind: PackKind })[] {
  const { packs, unidentified } = repo.packs[kind]
  const known = packs.map(({ id, key, stored }) => ({ id, key, size: stored!.size, modified: stored!.modified }))
  return [...known, ...unidentified.values()].map((object) => ({ ...object, kind }))
}
