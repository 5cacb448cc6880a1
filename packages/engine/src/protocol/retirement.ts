/**
 * The commit protocol, from the side of whatever deletes packs. `commit.ts` opens with the race and both sides of it.
 *
 *     retire             writes a marker that names the packs, and waits until a listing shows it
 *     Survey.take        reads the claims, the snapshots and the view, and marks what they need
 *     finishRetirement   copies what is needed out of the packs, deletes them, and then deletes the marker
 *
 * Whatever survey chose the packs proves nothing, since a backup may have come to count on them since. The survey after
 * the marker does: a backup whose view missed the marker had written its claim before that, so this survey finds the
 * claim or its snapshot. A backup that claims later sees the marker, and does not count on the packs.
 *
 * Retirement is never revoked: a pack that turns out to be needed is copied from, and deleted all the same. So any prune
 * may finish any marker, without asking whether its writer is alive, and a prune may be killed at any moment.
 */
import {
  asFault,
  awaitUnlisted,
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
  type PackKind,
  REQUEST_WIDTH,
  type Refusal,
  type Repository,
  type Retirement,
} from '@larder/core'
import type { Pipeline } from '../pipeline/pipeline.ts'
import { type StoredPack, storedPacks } from '../pipeline/stored-packs.ts'
import { dropCatalogs, loadCatalogsAfresh } from './catalogs.ts'
import { type Evacuation, Evacuator } from './evacuation.ts'
import { publish, tidy } from './markers.ts'
import { withFooters } from './survivors.ts'

export interface RetireMarker {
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

/** From here on, nobody may count on these packs, though they may still be read. */
export async function retire(
  repo: Repository,
  ids: readonly string[],
  { damaged = false } = {},
): Promise<RetireMarker[]> {
  const markers: RetireMarker[] = []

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

/** The ids of the packs that the markers name, and of those among them that are proved damaged. */
export function namedBy(markers: readonly RetireMarker[]): { named: Set<string>; damaged: Set<string> } {
  return {
    named: new Set(markers.flatMap(({ marker }) => marker.packs)),
    damaged: new Set(markers.flatMap(({ marker }) => marker.damaged)),
  }
}

/**
 * Saves what is needed from the markers' packs, and deletes them. `needed` and the view must come from a survey that
 * began after a listing had shown the markers. A pack that is proved damaged gives up all that opens, needed or not.
 */
export async function finishRetirement(
  pipeline: Pipeline,
  markers: readonly RetireMarker[],
  { needed, recompress }: Omit<Evacuation, 'packs'>,
): Promise<Removal> {
  const { repo } = pipeline
  const { named, damaged } = namedBy(markers)
  const retired = storedPacks(repo).filter(({ id }) => named.has(id))
  const toSave = (pack: Pack): Uint8Array => (damaged.has(pack.id) ? everyBlob(pack) : needed(pack))
  const { packs, absent, held } = await readFooters(repo, retired, damaged, toSave)

  const evacuation = { packs, needed: toSave, recompress }
  const evacuator = new Evacuator(pipeline, evacuation)
  const stranded = await withFooters(repo, evacuation, () => evacuator.copyAndVerify())
  let blobsLost = 0
  for (const { pack, fault } of stranded) {
    if (fault.code === 'DAMAGED' && damaged.has(pack.id)) blobsLost++
    else held.set(pack.id, fault)
  }

  const going = retired.filter(({ id }) => !held.has(id))
  // A pack that a read found absent was deleted by another prune. Should that read be wrong, nothing has been saved
  // from it, so it is not deleted here.
  const evacuated = going.filter(({ id }) => !absent.has(id) && !evacuator.gone.has(id))
  const refused = await deleteObjects(repo.store, keysOf(evacuated))

  // While a listing shows a deleted pack, only its marker keeps a backup from counting on it. So the marker goes last.
  const stillListed = await listOnceGone(repo, going, refused)
  const deleted = going.filter(({ id }) => !stillListed.has(id))
  for (const { kind, id } of deleted) repo.packs[kind].remove(id)

  const finished = markers.filter(({ marker }) => !marker.packs.some((id) => stillListed.has(id)))
  await tidy(repo, keysOf(finished))
  return { deleted, refused, held, survivorFaults: evacuator.survivorFaults, blobsLost }
}

interface Footers {
  /** Those whose contents are known, and include something to save. */
  packs: Pack[]
  /** The ids of those that are listed, and not there. */
  absent: Set<string>
  /** Those that must stay, since what they hold cannot be learned now. */
  held: Map<string, LarderError>
}

/**
 * Learns what each retired pack holds from the pack itself: a catalog that left out a blob would have it destroyed.
 * Only for a pack that is proved damaged does a catalog's copy serve. If there is none, nothing can be saved from it.
 */
async function readFooters(
  repo: Repository,
  retired: readonly StoredPack[],
  damaged: ReadonlySet<string>,
  toSave: Evacuation['needed'],
): Promise<Footers> {
  const absent = new Set<string>()
  const held = new Map<string, LarderError>()
  const latestCatalogs: Partial<Record<PackKind, ReturnType<typeof loadCatalogsAfresh>>> = {}

  const fromCatalogs = async (object: StoredPack, fault: LarderError): Promise<Pack | undefined> => {
    const { id, kind, size } = object
    const known = repo.packs[kind].get(id)
    const footer = known && (await repo.packs[kind].shelf.readOne(known))
    if (known && footer) return footer === known.footer ? known : { ...known, footer }
    if (!known && size === 0) return undefined

    // Its frames may be sound, and the catalog that has its footer may have been listed only after this run began.
    latestCatalogs[kind] ??= loadCatalogsAfresh(repo, kind, damaged)
    const catalogs = await latestCatalogs[kind]
    const record = catalogs.known.get(id)
    if (record) return { ...object, ...record, stored: object, retired: true }

    if (known || catalogs.unread.size > 0 || repo.packs[kind].catalogs.unread.size > 0) held.set(id, fault)
    return undefined
  }

  const identify = async (object: StoredPack): Promise<Pack | undefined> => {
    const footer = await fetchFooter(repo, object).catch(asFault)
    if (footer === undefined) {
      absent.add(object.id)
      return undefined
    }
    if (!(footer instanceof LarderError)) return { ...object, footer, stored: object, retired: true }
    if (footer.code === 'DAMAGED' && damaged.has(object.id)) return fromCatalogs(object, footer)

    held.set(object.id, footer)
    return undefined
  }

  // The footers of dead packs may be too many to keep.
  const packs = await mapLimit(retired, REQUEST_WIDTH, async (object) => {
    const pack = await identify(object)
    return pack && toSave(pack).includes(1) ? pack : undefined
  })
  return { packs: packs.filter((pack) => pack !== undefined), absent, held }
}

/** Gives listings time to catch up with these deletions, and resolves with the ids of all packs that are then listed. */
async function listOnceGone(
  repo: Repository,
  going: readonly StoredPack[],
  refusals: readonly Refusal[],
): Promise<Set<string>> {
  const listed = await listPackIds(repo)
  const refused = new Set(keysOf(refusals))
  const late = going.filter(({ id, key }) => listed.has(id) && !refused.has(key))
  if (late.length === 0) return listed

  const [stays] = await awaitUnlisted(repo, keysOf(late))
  if (stays) repo.log.warn(`The store still lists ${stays}, which should be gone. The next prune will try again.`)
  return listPackIds(repo)
}

async function listPackIds(repo: Repository): Promise<Set<string>> {
  const listing = await listPacks(repo.store)
  return new Set(PACK_KINDS.flatMap((kind) => listing[kind].map(({ id }) => id)))
}

function keysOf(objects: readonly { key?: string }[]): string[] {
  return objects.flatMap(({ key }) => key ?? [])
}
