/**
 * A user's change log covers only what that user owns, has opened or was given directly. So it is silent about most of
 * what others do in their folders, and in the user's shared ones. Those folders are listed on every run.
 */
import { mapLimit } from '@larder/core'
import type { Catalog, Change } from './catalog.ts'
import { Refusal } from './errors.ts'
import { FOLDER, type Item, isMadeUp, isUnlogged } from './item.ts'
import type { Remembered } from './parent.ts'
import type { Scope } from './scope.ts'
import type { Searcher } from './searcher.ts'

export interface Relisting {
  /** The feed's changes, and what the listings add to them. */
  changes: Change[]
  /** No item has come, gone, moved or been renamed. */
  isQuiet: boolean
  /** The ids of the folders that were listed. */
  listed: Set<string>
  /** Of those that Drive refused to list. The walk tries again, and reports them. */
  refused: Set<string>
}

export interface RelistContext {
  searcher: Searcher
  scope: Scope
  remembered: Remembered
  /** The ids of private folders that held others' items all the same. */
  mixed: readonly string[]
  connections: number
}

/** Only for the folders that the parent snapshot has. The walk lists all others anyway. */
export async function listUnlogged(context: RelistContext, logged: readonly Change[]): Promise<Relisting> {
  const { searcher, scope, remembered, mixed, connections } = context
  const { catalog } = remembered
  const changes = new Map(logged.map((change) => [change.id, change]))
  const listed = new Set<string>()
  const refused = new Set<string>()
  const found = new Map<string, Item>()
  const missing: { item: Item; folder: string }[] = []

  const known = new Set(remembered.folders.values())
  const queued = new Set<string>()
  const queue: Item[] = []
  const enqueue = (folder: Item | undefined): void => {
    if (folder?.mimeType !== FOLDER || !known.has(folder.id) || queued.has(folder.id)) return
    queued.add(folder.id)
    queue.push(folder)
  }

  const list = async (folder: Item): Promise<void> => {
    // What becomes of the user's own items is in the log, which is surer than a listing that lags.
    const theirs = [...catalog.childrenOf(folder.id)].filter((item) => item.theirs && !changes.has(item.id))
    const expected = theirs.map(({ id }) => id)
    const children = await searcher.children(folder, undefined, expected).catch((error) => {
      if (!(error instanceof Refusal)) throw error
      refused.add(folder.id)
    })
    if (!children) return

    listed.add(folder.id)
    for (const item of children) {
      found.set(item.id, item)
      // When a folder is shared, the log says nothing of those within it.
      if (isUnlogged(item)) enqueue(item)
    }
    const present = new Set(children.map(({ id }) => id))
    for (const item of theirs) if (!present.has(item.id)) missing.push({ item, folder: folder.id })
  }

  // One that is no longer shared is listed once more, for what was added while it was.
  const remembrances = [
    ...remembered.unlogged,
    ...mixed.map((id) => (id === scope.root.id ? scope.root : catalog.get(id))),
  ]
  for (const item of [scope.root, ...logged.map((change) => change.item)]) if (item && isUnlogged(item)) enqueue(item)
  for (const item of remembrances) enqueue(item)
  while (queue.length > 0) await mapLimit(queue.splice(0), connections, list)

  if (scope.driveId === undefined) {
    const isUnlisted = ({ id }: Item): boolean => known.has(id) && !queued.has(id)
    const folders = perhapsSharedMeanwhile(logged, scope.root, catalog).filter(isUnlisted)
    const witness = folders.find(({ id, parents }) => id !== scope.root.id && parents.length > 0)
    for (const id of await searcher.othersItemsIn(folders, witness, (item) => found.set(item.id, item))) refused.add(id)
  }

  let isQuiet = logged.length === 0 && missing.length === 0
  for (const { item, folder } of missing) {
    const left = changes.get(item.id)?.item ?? item
    const parents = left.parents.filter((id) => id !== folder)
    changes.set(item.id, { id: item.id, item: parents.length > 0 ? { ...left, parents } : undefined })
  }

  const inFeed = new Set(logged.flatMap(({ id, item }) => (item ? id : [])))
  for (const [id, item] of found) {
    if (inFeed.has(id)) continue
    isQuiet &&= isInPlace(item, catalog.get(id))
    changes.set(id, { id, item })
  }
  return { changes: [...changes.values()], isQuiet, listed, refused }
}

/**
 * A folder may have been shared, been added to, and been made private again since the last run. The log then shows only
 * that it has changed in some way. These are such folders, and all beneath them.
 */
function perhapsSharedMeanwhile(logged: readonly Change[], root: Item, catalog: Catalog): Item[] {
  const folders = new Map<string, Item>()
  for (const { id, item } of logged) {
    if (item?.mimeType !== FOLDER || item.trashed) continue
    if (id === root.id || isInPlace(item, catalog.get(id))) folders.set(id, item)
  }

  // The loop reaches what it adds.
  for (const { id } of folders.values()) {
    for (const child of catalog.childrenOf(id)) if (child.mimeType === FOLDER) folders.set(child.id, child)
  }
  return [...folders.values()].filter(({ id }) => !isMadeUp(id))
}

function isInPlace(item: Item, old: Item | undefined): boolean {
  if (item.trashed === 'itself') return old === undefined
  return item.name === old?.name && String(item.parents.toSorted()) === String(old.parents.toSorted())
}
