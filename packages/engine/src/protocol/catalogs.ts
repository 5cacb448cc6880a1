/** Catalogs are only a cache, so they can go when room is short. But one may have the last copy of a damaged footer. */
import {
  asFault,
  type CatalogRecord,
  Catalogs,
  collect,
  fetchFooter,
  LarderError,
  mapLimit,
  PACK_KINDS,
  type Pack,
  type PackKind,
  REQUEST_WIDTH,
  type Repository,
  type Tail,
  tailIn,
} from '@larder/core'

/** Makes room on a full store. A catalog that alone knows what a damaged pack holds is kept, for repair. */
export async function dropCatalogs(repo: Repository): Promise<void> {
  await repo.snapshots.catalogs.drop()

  for (const kind of PACK_KINDS) {
    const { packs, unidentified, catalogs } = repo.packs[kind]
    const areSound = await mapLimit(packs, REQUEST_WIDTH, (pack) => hasSoundFooter(repo, kind, pack))
    const mayIdentifyPack = unidentified.size > 0 && catalogs.unread.size > 0
    if (areSound.every(Boolean) && !mayIdentifyPack) await catalogs.drop()
  }
  await repo.indexFolder.saveTables({ compact: true })
}

async function hasSoundFooter(repo: Repository, kind: PackKind, { id, size, stored }: Pack): Promise<boolean> {
  if (stored!.size !== size) return false

  const footer = await fetchFooter(repo, { kind, id, size }).catch(asFault)
  return !(footer instanceof LarderError)
}

/** What they say of these packs. Apart from the run's own catalogs, so that saving those deletes none of these. */
export async function loadCatalogsAfresh(
  repo: Repository,
  kind: PackKind,
  ids: ReadonlySet<string>,
): Promise<Catalogs<Tail | undefined>> {
  // A copy, or the record would keep all of its catalog in memory.
  const parse = (record: CatalogRecord): Tail | undefined =>
    ids.has(record.id) ? tailIn({ ...record, body: new Uint8Array(record.body) }) : undefined
  const catalogs = new Catalogs(repo, kind, { parse, isTight: () => !repo.packs[kind].shelf.hasRoom })
  await catalogs.load(await collect(repo.store.list(`index/${kind}/`)))
  return catalogs
}
