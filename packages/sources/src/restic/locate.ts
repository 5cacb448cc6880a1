/**
 * Finds a snapshot's paths in its tree. restic records them as absolute, but lays the tree out as they were typed:
 * `/home/ann/docs` may be at `home/ann/docs`, at `docs`, or, after `restic backup .`, the tree's root itself.
 */
import { isWindowsPath, machineNames } from '@larder/core'
import type { SourceEntry } from '../source.ts'
import type { Listed, ResticEntry } from './tree.ts'

export interface Located {
  /** From the top of the machine down. */
  names: string[]
  /** The entries for the last of those names. Empty if the path is the tree's root. */
  chain: ResticEntry[]
}

/** For each folder on the way to a path, the entries that lead to one. A path itself has `undefined`. */
type Ways = Map<SourceEntry, Set<SourceEntry> | undefined>

export class Locator {
  private readonly listings = new Map<SourceEntry, { count: number; byName: Map<string, SourceEntry> }>()

  constructor(private readonly root: SourceEntry) {}

  /** `undefined` unless the result accounts for every entry of the tree, and for each only once. */
  async locate(paths: readonly string[]): Promise<Located[] | undefined> {
    const outer = outermost(paths.map(machineNames))
    if (outer.length === 1) return [await this.locateOnly(outer[0]!)]

    const found: Located[] = []
    for (const names of outer) {
      // One that is not there was excluded.
      const [longest] = await this.candidates(names)
      if (longest) found.push(longest)
    }
    return found.length > 0 && (await this.isAll(found)) ? found : undefined
  }

  private async locateOnly(names: string[]): Promise<Located> {
    for (const candidate of await this.candidates(names)) {
      if (await this.isAll([candidate])) return candidate
    }
    return { names, chain: [] }
  }

  /** The endings of a path that the tree has, the longest first. */
  private async candidates(names: readonly string[]): Promise<Located[]> {
    const found: Located[] = []
    for (let start = 0; start < names.length; start++) {
      const chain: SourceEntry[] = []
      for (const name of names.slice(start)) {
        const entry = (await this.list(chain.at(-1) ?? this.root)).byName.get(name)
        if (!entry) break
        chain.push(entry)
      }
      if (start + chain.length < names.length) continue
      const spelled = chain.map(({ name }) => (isWindowsPath(name) ? inPaths(name) : name))
      found.push({ names: [...names.slice(0, start), ...spelled], chain })
    }
    return found
  }

  private async isAll(found: readonly Located[]): Promise<boolean> {
    const ways: Ways = new Map()
    for (const { chain } of found) {
      if (ways.has(chain.at(-1)!)) return false
      for (const [at, entry] of chain.entries()) {
        const folder = chain[at - 1] ?? this.root
        if (ways.has(folder) && !ways.get(folder)) return false
        ways.set(folder, (ways.get(folder) ?? new Set()).add(entry))
      }
      ways.set(chain.at(-1)!, undefined)
    }

    for (const [folder, leading] of ways) {
      if (leading && leading.size !== (await this.list(folder)).count) return false
    }
    return true
  }

  private async list(folder: SourceEntry): Promise<{ count: number; byName: Map<string, SourceEntry> }> {
    let listing = this.listings.get(folder)
    if (!listing) {
      const entries: Listed[] = (await folder.list?.()) ?? []
      const readable = entries.filter((entry): entry is SourceEntry => !('error' in entry))
      listing = { count: entries.length, byName: new Map(readable.map((entry) => [inPaths(entry.name), entry])) }
      this.listings.set(folder, listing)
    }
    return listing
  }
}

/** A name as a snapshot's paths have it. They lose bytes that are not UTF-8, and a Windows share is one name. */
function inPaths(name: string): string {
  return isWindowsPath(name) ? machineNames(name).join('/') : name.replace(/\p{Cs}/gu, '\ufffd')
}

/** Without those that lie within another, or repeat one. */
function outermost(paths: readonly string[][]): string[][] {
  const distinct = new Map(paths.map((names) => [names.join('/'), names]))
  return [...distinct.values()].filter((names) => !names.some((_, at) => distinct.has(names.slice(0, at).join('/'))))
}
