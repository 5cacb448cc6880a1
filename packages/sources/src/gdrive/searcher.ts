import { mapLimit } from '@larder/core'
import { type Api, quoted, type Search } from './api.ts'
import { Refusal } from './errors.ts'
import type { Feed } from './feed.ts'
import type { Item } from './item.ts'

const MOST_PASSES = 3
const FOLDERS_A_QUERY = 50

/** Searches that miss nothing, though Drive changes meanwhile. */
export class Searcher {
  constructor(
    private readonly api: Api,
    private readonly feed: Feed,
    /** A change token from before any search. */
    private cursor: string | undefined,
  ) {}

  /**
   * An item that leaves an earlier page pulls an untouched one across the boundary, out of both pages, and no change
   * would ever tell of that one. So the search is repeated if one of its own items has changed or an `expected` one is
   * missing, until a pass finds nothing more.
   */
  async search(search: Search, take: (item: Item) => void, expected: readonly string[] = []): Promise<void> {
    const seen = new Set<string>()
    for (let pass = 1; ; pass++) {
      const before = this.cursor
      const seenBefore = seen.size
      const pages = await this.api.search(search, (item) => {
        seen.add(item.id)
        take(item)
      })
      if (pages === 1 || pass === MOST_PASSES || (pass > 1 && seen.size === seenBefore)) return

      const since = await this.feed.since(before)
      this.cursor = since?.token ?? before
      const isDisturbed = since?.changes.some(({ id }) => seen.has(id)) ?? true
      if (!isDisturbed && expected.every((id) => seen.has(id))) return
    }
  }

  /** A folder's items, each with that folder among its parents. */
  async children(folder: Item, driveId: string | undefined, expected?: readonly string[]): Promise<Item[]> {
    const found = new Map<string, Item>()
    const take = (item: Item): void => {
      found.set(item.id, item.parents.includes(folder.id) ? item : { ...item, parents: [...item.parents, folder.id] })
    }
    await this.search({ q: `${quoted(folder.id)} in parents`, driveId, folder }, take, expected)
    return [...found.values()]
  }

  /**
   * What others own in the user's folders, asked of many folders at once. Drive is known to answer some such queries
   * with nothing at all, so each is made to match `witness`, an item that exists. Resolves with the ids of the folders
   * about which Drive would not answer.
   */
  async othersItemsIn(
    folders: readonly Item[],
    witness: Item | undefined,
    take: (item: Item) => void,
  ): Promise<string[]> {
    const ask = async (batch: readonly Item[]): Promise<string[]> => {
      if (batch.length === 1) {
        const folder = batch[0]!
        const q = `${quoted(folder.id)} in parents and not 'me' in owners`
        return (await this.count({ q, folder }, take)) === undefined ? [folder.id] : []
      }
      if (witness && (await this.count({ q: othersOrWitness(batch, witness) }, take))) return []

      const half = batch.length >> 1
      return [...(await ask(batch.slice(0, half))), ...(await ask(batch.slice(half)))]
    }

    const batches: Item[][] = []
    for (let at = 0; at < folders.length; at += FOLDERS_A_QUERY) batches.push(folders.slice(at, at + FOLDERS_A_QUERY))
    const refused = await mapLimit(batches, this.api.client.connections, ask)
    return refused.flat()
  }

  /** Searches, and resolves with how many rows came, or `undefined` if Drive refused. */
  private async count(search: Search, take: (item: Item) => void): Promise<number | undefined> {
    let rows = 0
    try {
      await this.search(search, (item) => {
        rows++
        take(item)
      })
      return rows
    } catch (error) {
      if (error instanceof Refusal) return undefined
      throw error
    }
  }
}

function othersOrWitness(folders: readonly Item[], witness: Item): string {
  const parents = new Set([...folders.map(({ id }) => id), witness.parents[0]!])
  const within = [...parents].map((id) => `${quoted(id)} in parents`).join(' or ')
  return `(${within}) and (not 'me' in owners or name=${quoted(witness.name)})`
}
