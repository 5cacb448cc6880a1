import { joinPath } from '@larder/core'
import type { Api } from './api.ts'
import type { Catalog } from './catalog.ts'
import { fatal, isRefusal } from './errors.ts'
import type { Formats } from './formats.ts'
import { FOLDER, holdsStrays, type Item, isMadeUp, isUnlogged, SHARED_WITH_ME } from './item.ts'
import { type Named, nameItems } from './names.ts'
import type { Trust } from './plan.ts'
import { IS_SHARED_WITH_ME, type Scope } from './scope.ts'
import type { Searcher } from './searcher.ts'
import type { SharingReader } from './sharing.ts'
import { gatherStrays } from './strays.ts'

export interface ListingsContext {
  api: Api
  searcher: Searcher
  sharing: SharingReader
  scope: Scope
  formats: Formats
  catalog: Catalog
  trust: Trust
  hasExclusions: boolean
  /** In a backup of everything, the ids of the user's shared drives. */
  allDrives?: readonly string[]
}

/** After this many folders have been listed one by one, the whole drive is listed at once. */
const FOLDERS_BEFORE_ALL = 50

/** What each folder holds. It asks Drive only where the catalog may lack something, and only once. */
export class Listings {
  private readonly byPath = new Map<string, Promise<Named[]>>()
  private readonly targets = new Map<string, Promise<Item | undefined>>()
  /** The folders that this run's listings have given in full. */
  private readonly covered: Set<string>
  private readonly visited = new Map<string, Item>()
  private wholeDrive: Promise<void> | undefined
  private foldersListed = 0

  constructor(readonly context: ListingsContext) {
    this.covered = new Set(context.trust.listed)
  }

  async prepare({ isFullScan = false, hadOrphans = false }): Promise<void> {
    const { api, searcher, scope, catalog, trust } = this.context
    const { root, isMyDrive } = scope
    if (isFullScan && (isMyDrive || root.id === scope.driveId)) await this.listWholeDrive()
    if (root.id === SHARED_WITH_ME) {
      const take = (item: Item): void => catalog.put({ ...item, parents: [...item.parents, SHARED_WITH_ME] })
      await searcher.search({ q: IS_SHARED_WITH_ME }, take).catch(fatal('list what is shared with this account'))
    }

    if (!isMyDrive) return
    const { connections } = api.client
    const lookUp = (id: string): Promise<Item | undefined> =>
      api.get({ id }).catch(fatal('look up an item in Google Drive'))
    await gatherStrays({ catalog, root, lost: trust.lost, connections, lookUp }, hadOrphans)
  }

  idsIn(folderId: string): string[] {
    return [...this.context.catalog.childrenOf(folderId)].map(({ id }) => id)
  }

  /** After the walk: the folders that are not shared, and hold others' items all the same. */
  mixedFolders(): string[] {
    const { catalog } = this.context
    const isMixed = (folder: Item): boolean =>
      !isMadeUp(folder.id) && !isUnlogged(folder) && [...catalog.childrenOf(folder.id)].some(({ theirs }) => theirs)
    return [...this.visited.values()].filter(isMixed).map(({ id }) => id)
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
    const item = below.includes(about.id) ? undefined : await this.lookUpTarget(about)
    for (const id of item?.parents.toSorted() ?? []) {
      const path = await this.locate({ id }, [...below, about.id])
      if (path === undefined) continue
      // A folder that cannot be listed is reported when the walk gets there.
      const folder = id === root.id ? root : (await this.lookUpTarget({ id }))!
      const named = await this.nameIn(folder, path, item!).catch(() => undefined)
      if (named) return joinPath(path, named.name)
    }
    return undefined
  }

  /** In a backup of everything: whether some part has the item, if not this one. */
  async isInSomePart(about: { id: string; resourceKey?: string }, below: string[] = []): Promise<boolean> {
    const { allDrives } = this.context
    const item = allDrives && !below.includes(about.id) ? await this.lookUpTarget(about) : undefined
    if (!item || item.trashed) return false
    if (item.mine || item.isGiven || allDrives!.includes(item.driveId ?? '')) return true
    for (const id of item.parents) if (await this.isInSomePart({ id }, [...below, about.id])) return true
    return false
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
    const { catalog, formats, trust, hasExclusions, sharing } = this.context
    const { id } = folder
    if (folder.locked) throw new Error('its access is limited, and this account may not see what it holds')
    this.visited.set(id, folder)

    // The parent snapshot lacks what was excluded. At another path that may be wanted, and it may claim a name.
    const isAsBefore = hasExclusions && trust.paths.get(path) === id && !trust.touched.has(id)
    const isKnown = hasExclusions ? isAsBefore : trust.ids.has(id)
    if (!isKnown && !isMadeUp(id)) await this.listFolder(folder)

    for (const { id: childId, sharing: grants, sharingGap } of await sharing.complete(catalog.childrenOf(id))) {
      // The catalog may have a newer version of the item by now.
      const child = catalog.get(childId)
      if (child) catalog.put({ ...child, sharing: grants, sharingGap })
    }
    return nameItems(catalog.childrenOf(id), formats, isAsBefore)
  }

  private async listFolder(folder: Item): Promise<void> {
    const { catalog, searcher, scope } = this.context
    const { root, driveId } = scope
    if (this.covered.has(folder.id)) return

    const isInWholeDrive = driveId !== undefined || (isPrivate(root) && !isUnlogged(folder))
    if (isInWholeDrive) this.foldersListed++
    if (isInWholeDrive && this.foldersListed > FOLDERS_BEFORE_ALL) await this.listWholeDrive()
    await this.wholeDrive
    if (this.covered.has(folder.id)) return

    const children = await searcher.children(folder, driveId).catch((error) => {
      if (folder.id !== root.id && isRefusal(error, 403, 404)) throw error
      return fatal('list a folder in Google Drive')(error)
    })
    for (const item of children) {
      // An item stays in the made-up folder that it was put in.
      const isAtTop = catalog.get(item.id)?.parents.includes(SHARED_WITH_ME)
      catalog.put(isAtTop ? { ...item, parents: [...item.parents, SHARED_WITH_ME] } : item)
    }
  }

  private listWholeDrive(): Promise<void> {
    this.wholeDrive ??= this.readWholeDrive().catch(fatal('list the files in Google Drive'))
    return this.wholeDrive
  }

  private async readWholeDrive(): Promise<void> {
    const { catalog, searcher, scope } = this.context
    const { driveId } = scope
    const whole = new Map<string, Item>()
    const note = (item: Item): void => {
      if (item.mimeType !== FOLDER) return
      if (driveId || isPrivate(item)) whole.set(item.id, item)
      else whole.delete(item.id)
    }

    let witness: Item | undefined
    const take = (item: Item): void => {
      if (!catalog.get(item.id)?.parents.some(holdsStrays)) catalog.put(item)
      if (item.mine && item.name && item.parents.length > 0 && !item.trashed) witness ??= item
      note(item)
    }

    await searcher.search({ driveId, ownOnly: !driveId }, take)
    note(scope.root)
    // What others added to a folder while it was shared stays in it, and is in no listing of the user's files.
    const refused = driveId ? [] : await searcher.othersItemsIn([...whole.values()], witness, take)
    for (const id of refused) whole.delete(id)
    for (const id of whole.keys()) this.covered.add(id)
  }

  /** A shortcut's target, or a folder above it. Only the form of a link depends on the answer. */
  private async lookUpTarget(about: { id: string; resourceKey?: string }): Promise<Item | undefined> {
    const { api, catalog } = this.context
    const known = catalog.get(about.id)
    if (known) return known
    const lookup = this.targets.get(about.id) ?? api.getIfAble(about)
    this.targets.set(about.id, lookup)
    return lookup
  }
}

/** A listing of all the user's files may miss what others have put in a shared folder. */
function isPrivate({ mine, shared }: Item): boolean {
  return mine === true && !shared
}
