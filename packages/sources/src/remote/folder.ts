import { type Filemeta, joinPath, type LarderError, mapLimit } from '@larder/core'
import type { SourceEntry, UnreadableEntry } from '../source.ts'
import { failure } from '../stream/source.ts'
import { attributesOf, entryOf } from './file.ts'
import { type Item, type Listed, MissingError, noSuchRoot } from './remote.ts'
import type { Walk } from './walk.ts'

const LOOKUPS_AT_ONCE = 32

export function folderOf(walk: Walk, item: Item, old: Filemeta | undefined, above?: Folder): SourceEntry {
  const folder = new Folder(walk, item, old, above)
  return {
    ...attributesOf(item),
    mtime: item.mtime ?? old?.mtime ?? walk.now,
    list: () => folder.list(),
    confirm: () => folder.loss,
  }
}

/** A folder, from its listing until all beneath it has been read. It tells what was deleted from what is not there. */
class Folder {
  /** Why what was read of it may be only a part. */
  loss: string | undefined
  private readonly path: string
  private folders: ReadonlySet<string> = new Set()
  private isListed = false
  private relisting: Promise<Map<string, Listed>> | undefined

  constructor(
    private readonly walk: Walk,
    private readonly item: Item,
    private readonly old: Filemeta | undefined,
    private readonly above: Folder | undefined,
  ) {
    this.path = above ? joinPath(above.path, item.name) : ''
  }

  async list(): Promise<(SourceEntry | UnreadableEntry)[]> {
    const { walk } = this
    let listed = await this.fetch()
    let listedAt = performance.now()
    this.isListed = true
    const records = await walk.recordsIn(this.old)
    let unlisted = await this.unlisted(listed, records)
    if (unlisted.length > 0) {
      // The listing may have been cut short, or have fallen between a file's removal and its return.
      listed = await this.fetch()
      listedAt = performance.now()
      unlisted = await this.unlisted(listed, records)
    }
    this.folders = new Set(listed.filter(isFolder).map(({ name }) => name))

    return [...listed, ...unlisted].map((item) => {
      if ('error' in item) return item
      const old = records.get(item.name)
      if (item.type === 'dir') return folderOf(walk, item, old, this)
      return entryOf(walk, item, { listedAt, old, isGone: () => this.lacks(item.name) })
    })
  }

  /** A folder that is really gone has no entries. */
  private async fetch(): Promise<Listed[]> {
    const { walk, item, above } = this
    try {
      await walk.listings.take(1)
      return await walk.remote.list(item).finally(() => walk.listings.giveBack(1))
    } catch (error) {
      if (!(error instanceof MissingError)) throw error
      if (!above) throw this.isListed ? this.wentAway() : noSuchRoot(walk.label)
      if (!(await above.lacks(item.name))) throw error
      if (await above.hasNewFolder()) this.loss = 'it went away during the backup, and may have been renamed'
      return []
    }
  }

  /** What the last backup knew of, and the server now leaves out though it is not gone. */
  private async unlisted(listed: Listed[], records: Map<string, Filemeta>): Promise<UnreadableEntry[]> {
    const { remote, gaps } = this.walk
    if (!remote.whyUnlisted) return []
    const names = new Set([...records.keys(), ...(gaps.get(this.path) ?? [])])
    for (const { name } of listed) names.delete(name)
    const found = await mapLimit([...names], LOOKUPS_AT_ONCE, async (name) => {
      const error = await remote.whyUnlisted!(this.item, name, listed)
      return error === undefined ? [] : [{ name, error }]
    })
    return found.flat()
  }

  /** "Not found" is also the answer for a name that cannot be asked for. So only a listing proves a deletion. */
  private async lacks(name: string): Promise<boolean> {
    const last = this.relisting
    if (last && !(await last).has(name)) return true
    if (this.relisting === last) this.relisting = this.relist()
    return !(await this.relisting!).has(name)
  }

  private async hasNewFolder(): Promise<boolean> {
    const now = await this.relisting!
    return [...now.values()].some((item) => isFolder(item) && !this.folders.has(item.name))
  }

  private async relist(): Promise<Map<string, Listed>> {
    const listed = await this.fetch()
    const doubt = listed.find((item): item is UnreadableEntry => item.name === '' && 'error' in item)
    if (doubt) throw new Error(doubt.error)
    if (listed.length === 0 && !this.above) throw this.wentAway()
    return new Map(listed.map((item) => [item.name, item]))
  }

  private wentAway(): LarderError {
    return failure(`${this.walk.label} went away or was emptied during the backup`, 'Check that it is mounted.')
  }
}

function isFolder(item: Listed): boolean {
  return 'type' in item && item.type === 'dir'
}
