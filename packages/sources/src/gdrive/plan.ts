/** Decides how much of the parent snapshot can be taken on trust. No I/O. */
import type { ReadContext } from '../source.ts'
import type { Change } from './catalog.ts'
import { COMPUTERS, FOLDER, ORPHANS } from './item.ts'
import type { Remembered } from './parent.ts'
import type { Relisting } from './unlogged.ts'

const LONGEST_UNSCANNED_MS = 30 * 86_400_000
/** Beyond this, listing everything takes fewer calls than asking for each. */
export const MOST_LOOKUPS = 500

/** What the parent snapshot and the changes since say of the folders. */
export interface Trust {
  /** From a path to the id of the folder there whose entries are all known. */
  paths: Map<string, string>
  /** The ids of those folders, wherever they are now. */
  ids: Set<string>
  /** The folders that this run has listed already. */
  listed: Set<string>
  /** The folders whose entries may have changed. */
  touched: Set<string>
  /** Parents of orphans that are still out of reach. */
  lost: Set<string>
  /** The links that shortcuts were kept as, by path, if no item has changed its place or name. */
  links?: Map<string, string>
}

export function noTrust(): Trust {
  return { paths: new Map(), ids: new Set(), listed: new Set(), touched: new Set(), lost: new Set() }
}

/** Why the change feed will not do, if it will not. `settings` stands for the account, folder, formats and kind of record. */
export function reasonToScan(context: ReadContext, settings: string, remembered?: Remembered): string | undefined {
  const { parent, force, exclusions, now } = context
  if (!parent) return 'this is the first backup'
  const { state } = parent.snapshot
  if (force) return 'the backup is forced'
  if (!state.token) return 'the last snapshot has no change token'
  if (state.settings !== settings) return 'the account, folder, export formats or kind of record have changed'
  if (exclusions !== parent.snapshot.exclusions) return 'the exclusions have changed'
  if (!(Math.abs(+now - Date.parse(state.scanned ?? '')) <= LONGEST_UNSCANNED_MS))
    return 'the last was over 30 days ago'
  if (!remembered) return 'the last snapshot cannot be read in full'
  if (remembered.gaps.length > MOST_LOOKUPS) return 'the last snapshot lacks many files'
  return undefined
}

/** When a folder goes out of reach, what the user owns in it lives on as orphans, and the feed does not say so. */
export function mayHaveOrphaned({ catalog }: Remembered, changes: Change[]): boolean {
  const gone = new Set(changes.flatMap(({ id, item }) => (item ? [] : id)))
  return [...gone].some(
    (id) => catalog.get(id)?.mimeType === FOLDER && [...catalog.childrenOf(id)].some((child) => !gone.has(child.id)),
  )
}

/** Brings the remembered catalog up to date. */
export function applyChanges({ catalog, folders, links, gaps }: Remembered, relisting: Relisting): Trust {
  const { changes, isQuiet, listed, refused } = relisting
  const changed = new Set(changes.map(({ id }) => id))
  const lost = new Set<string>()
  const concerned: string[] = []
  for (const { id, parents, rival, mine } of catalog.all()) {
    if (rival && changed.has(rival)) concerned.push(...parents)
    // Only strays are remembered as the user's own.
    if (mine && changed.has(id)) concerned.push(ORPHANS, COMPUTERS)
    if (mine) for (const parent of parents) if (!changed.has(parent)) lost.add(parent)
  }
  const touched = new Set([...catalog.apply(changes), ...concerned])

  // A folder that failed, or holds what did, is listed again.
  const failed = new Set(gaps.flatMap(({ path }) => [path, path.slice(0, Math.max(0, path.lastIndexOf('/')))]))
  const doubted = new Set([...failed].map((path) => folders.get(path)))
  const paths = new Map([...folders].filter(([, id]) => !doubted.has(id) && !refused.has(id)))
  return { paths, ids: new Set(paths.values()), listed, touched, lost, links: isQuiet ? links : undefined }
}
