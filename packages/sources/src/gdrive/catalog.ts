import type { Item } from './item.ts'

/** One entry of the change feed: an item as it is now, or none if it is out of reach. */
export interface Change {
  id: string
  item?: Item
}

/** The items known so far, by id and by folder. It does no I/O, and may hold items from outside the backup. */
export class Catalog {
  private readonly items = new Map<string, Item>()
  private readonly folders = new Map<string, Set<Item>>()

  get(id: string): Item | undefined {
    return this.items.get(id)
  }

  all(): Iterable<Item> {
    return this.items.values()
  }

  childrenOf(id: string): ReadonlySet<Item> {
    return this.folders.get(id) ?? new Set()
  }

  /**
   * An item that is in the trash only because its folder is stays in that folder, and goes or stays with it.
   * Drive says nothing of such an item when the folder is restored, so to drop it could lose it.
   */
  put(item: Item): void {
    this.remove(item.id)
    if (item.trashed === 'itself') return
    this.items.set(item.id, item)
    for (const parent of item.parents) this.folders.set(parent, (this.folders.get(parent) ?? new Set()).add(item))
  }

  /** Puts a known item in one more folder. */
  link(item: Item, parent: string): void {
    if (!item.parents.includes(parent)) this.put({ ...item, parents: [...item.parents, parent] })
  }

  /** Applies changes in order, and returns the ids of the folders whose entries they concern. */
  apply(changes: Iterable<Change>): Set<string> {
    const touched = new Set<string>()
    for (const { id, item } of changes) {
      for (const parent of [...(this.get(id)?.parents ?? []), ...(item?.parents ?? [])]) touched.add(parent)
      if (item) this.put(item)
      else this.remove(id)
    }
    return touched
  }

  private remove(id: string): void {
    const old = this.items.get(id)
    if (!old) return
    this.items.delete(id)
    for (const parent of old.parents) this.folders.get(parent)?.delete(old)
  }
}
