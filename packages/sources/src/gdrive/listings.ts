import { joinPath, mapLimit } from '@larder/core'
import { type Api, quoted, type Search } from './api.ts'
import type { Catalog } from './catalog.ts'
import { fatal, isRefusal } from './errors.ts'
import type { Formats } from './formats.ts'
import { FOLDER, type Item, madeUpFolder, ORPHANS, SHARED_WITH_ME } from './item.ts'
import { type Named, nameItems } from './names.ts'
import type { Trust } from './plan.ts'
import { IS_SHARED_WITH_ME, type Scope } from './scope.ts'

export interface ListingsContext {
  api: Api
  scope: Scope
  formats: Formats
  catalog: Catalog
  trust: Trust
  hasExclusions: boolean
  /** The change token from before any listing. */
  token: string
}

/** After this many folders have been listed one by one, the whole drive is listed at once. */
const FOLDERS_BEFORE_ALL = 50
const MOST_PASSES = 3

/** What each folder holds. It asks Drive only where the catalog may lack something, and only once. */
export class Listings {
  private readonly byPath = new Map<string, Promise<Named[]>>()
  private readonly lookups = new Map<string, Promise<Item | undefined>>()
  /** The folders that a listing of the whole drive has given in full. */
  private readonly covered = new Set<string>()
  private wholeDrive: Promise<void> | undefined
  private foldersListed = 0
  private cursor: string

  constructor(readonly context: ListingsContext) {
    this.cursor = context.token
  }

  async prepare({ isFullScan = false, hadOrphans = false }): Promise<void> {
    const { scope, catalog } = this.context
    const { root, isMyDrive } = scope
    if (isFullScan && (isMyDrive || root.id === scope.driveId)) await this.listWholeDrive()
    if (root.id === SHARED_WITH_ME) {
      const take = (item: Item): void => catalog.put({ ...item, parents: [...item.parents, SHARED_WITH_ME] })
      await this.search({ q: IS_SHARED_WITH_ME }, take).catch(fatal('list what is shared with this account'))
    }

    if (isMyDrive) await this.gatherOrphans()
    if (!hadOrphans && this.orphans().length === 0) return
    // My Drive's own time is the same in every kind of run, whatever is excluded.
    catalog.put({ ...madeUpFolder(ORPHANS, 'Orphaned files', [root.id]), modified: root.modified })
  }

  orphans(): string[] {
    return [...this.context.catalog.childrenOf(ORPHANS)].map(({ id }) => id)
  }

  children(folder: Item, path: string): Promise<Named[]> {
    const listing = this.byPath.get(path) ?? this.list(folder, path)
    this.byPath.set(path, listing)
    return listing
  }

  /** An item's path in the backup, or `undefined` if it lies outside. */
  async locate(about: { id: string; resourceKey?: string }, below: string[] = []): Promise<string | undefined> {
    const { root } = this.context.scope
    if (about.id === root.id) return ''
    const item = below.includes(about.id) ? undefined : await this.lookUp(about)
    for (const id of item?.parents.toSorted() ?? []) {
      const path = await this.locate({ id }, [...below, about.id])
      if (path === undefined) continue
      // A folder that cannot be listed is reported when the walk gets there.
      const folder = id === root.id ? root : (await this.lookUp({ id }))!
      const named = await this.nameIn(folder, path, item!).catch(() => undefined)
      if (named) return joinPath(path, named.name)
    }
    return undefined
  }

  /** What was excluded is not in the parent snapshot, so only a listing tells the name that a full scan gives it. */
  private async nameIn(folder: Item, path: string, { id, trashed }: Item): Promise<Named | undefined> {
    const { catalog, formats, hasExclusions } = this.context
    const find = (siblings: Named[]): Named | undefined => siblings.find(({ item }) => item.id === id)
    const named = find(await this.children(folder, path))
    if (named || !hasExclusions || trashed === 'itself') return named
    if (!catalog.get(id)) await this.listFolder(folder)
    return find(nameItems(catalog.childrenOf(folder.id), formats))
  }

  private async list(folder: Item, path: string): Promise<Named[]> {
    const { catalog, formats, trust, hasExclusions } = this.context
    const { id } = folder
    if (folder.locked) throw new Error('its access is limited, and this account may not see what it holds')
    // The parent snapshot lacks what was excluded. At another path that may be wanted, and it may claim a name.
    const isAsBefore = hasExclusions && trust.paths.get(path) === id && !trust.touched.has(id)
    const isKnown = hasExclusions ? isAsBefore : trust.ids.has(id)
    if (!isKnown && id !== ORPHANS && id !== SHARED_WITH_ME) await this.listFolder(folder)
    return nameItems(catalog.childrenOf(id), formats, isAsBefore)
  }

  private async listFolder(folder: Item): Promise<void> {
    const { root, driveId } = this.context.scope
    this.foldersListed++
    if (this.foldersListed > FOLDERS_BEFORE_ALL && (driveId || isPrivate(root))) await this.listWholeDrive()
    await this.wholeDrive
    if (this.covered.has(folder.id)) return

    const { catalog } = this.context
    const take = (item: Item): void => {
      // An item stays in the made-up folder that it was put in.
      const madeUp = catalog.get(item.id)?.parents.filter((id) => id === SHARED_WITH_ME) ?? []
      catalog.put({ ...item, parents: [...new Set([...item.parents, folder.id, ...madeUp])] })
    }

    await this.search({ q: `${quoted(folder.id)} in parents`, driveId, folder }, take).catch((error) => {
      if (folder.id !== root.id && isRefusal(error, 403, 404)) throw error
      fatal('list a folder in Google Drive')(error)
    })
  }

  private listWholeDrive(): Promise<void> {
    const { catalog, scope } = this.context
    const { driveId } = scope
    const note = (item: Item): void => {
      if (item.mimeType !== FOLDER) return
      if (driveId || isPrivate(item)) this.covered.add(item.id)
      else this.covered.delete(item.id)
    }

    const take = (item: Item): void => {
      const isOrphan = catalog.get(item.id)?.parents.includes(ORPHANS)
      if (!isOrphan) catalog.put(item)
      note(item)
    }

    this.wholeDrive ??= this.search({ driveId, ownOnly: !driveId }, take).then(
      () => note(scope.root),
      fatal('list the files in Google Drive'),
    )
    return this.wholeDrive
  }

  /** An edit between two pages can push an untouched item out of both, and no change would ever tell of that one. */
  private async search(search: Search, take: (item: Item) => void): Promise<void> {
    const { api, scope } = this.context
    for (let pass = 1; ; pass++) {
      const before = this.cursor
      if ((await api.search(search, take)) === 1 || pass === MOST_PASSES) return
      const since = await api.changes(before, scope.driveId)
      if (since?.changes.length === 0) return
      this.cursor = since?.token ?? before
    }
  }

  /** Orphans are what the user owns, and that has no parent which the user can see. */
  private async gatherOrphans(): Promise<void> {
    const { api, catalog, scope, trust } = this.context
    const isUnknown = (id: string): boolean => id !== scope.root.id && !catalog.get(id)
    const strays = [...catalog.all()].filter(
      ({ id, mine, trashed, parents }) => mine && !trashed && id !== scope.root.id && parents.every(isUnknown),
    )
    const lost = new Set(trust.lost)
    const doubtful = new Set(strays.flatMap(({ parents }) => parents).filter((id) => !lost.has(id)))
    await mapLimit([...doubtful], api.client.connections, async (id) => (await this.lookUp({ id })) ?? lost.add(id))
    const orphans = strays.filter(({ parents }) => parents.every((id) => lost.has(id)))
    for (const orphan of orphans) catalog.link(orphan, ORPHANS)
  }

  private async lookUp(about: { id: string; resourceKey?: string }): Promise<Item | undefined> {
    const { api, catalog } = this.context
    const known = catalog.get(about.id)
    if (known) return known
    const lookup = this.lookups.get(about.id) ?? api.get(about).catch(fatal('look up an item in Google Drive'))
    this.lookups.set(about.id, lookup)
    return lookup
  }
}

/** A listing of all the user's files may miss what others have put in a shared folder. */
function isPrivate({ mine, shared }: Item): boolean {
  return mine === true && !shared
}
