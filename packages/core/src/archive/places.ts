/** Which entries go into an archive, and under which names. */
import { damaged, type LarderError } from '../errors.ts'
import type { TreeEntry } from '../read/tree.ts'
import { isValidName, joinPath } from '../util/names.ts'

export interface Placed extends TreeEntry {
  /** Its path in the archive. */
  place: string
}

/** What an archive format can hold. */
export interface ArchiveRules {
  /** The nearest name that it takes. Whatever this changes must come to hold a `%`. */
  spell?(name: string, isTopLevel: boolean): string
  whyNot?(entry: Placed): string | undefined
}

export interface PlaceEvents {
  /** The entry is left out, since the repository is damaged. */
  onFault(path: string, error: LarderError): void
  /** The entry is left out, since the format cannot hold it. */
  onRefused(path: string, reason: string): void
  onRenamed(path: string, place: string): void
}

/**
 * Takes entries as a walk gives them: with relative paths, each folder directly before what it holds. Lets one pass
 * only if it has a plain name of its own in a folder that has passed, so that none lies outside or beneath a link.
 */
export async function* placeEntries(
  entries: AsyncIterable<TreeEntry>,
  rules: ArchiveRules,
  events: PlaceEvents,
): AsyncGenerator<Placed> {
  const folderAt = (path: string, place: string) => ({ path, place, seen: new Set<string>(), taken: new Set<string>() })
  const open = [folderAt('', '')]
  for await (const { path, meta } of entries) {
    const depth = open.findLastIndex((folder) => joinPath(folder.path, meta.name) === path)
    const folder = open[depth]
    if (folder) open.length = depth + 1
    if (!folder || !isValidName(meta.name) || folder.seen.has(meta.name)) {
      events.onFault(path, damaged('a folder', 'an entry has an illegal or repeated name'))
      continue
    }
    folder.seen.add(meta.name)
    const spelled = rules.spell?.(meta.name, depth === 0) ?? meta.name
    let name = spelled
    for (let n = 2; folder.taken.has(name); n++) name = `${spelled}~${n}`
    if (name.includes('%')) folder.taken.add(name)

    const entry = { path, meta, place: joinPath(folder.place, name) }
    if (meta.type === 'dir') open.push(folderAt(path, entry.place))
    const refusal = rules.whyNot?.(entry)
    if (refusal) {
      events.onRefused(path, refusal)
      continue
    }
    if (name !== meta.name) events.onRenamed(path, entry.place)
    yield entry
  }
}
