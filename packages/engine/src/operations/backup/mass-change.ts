/** Whether most files are gone or rewritten, as after ransomware or a slip of the hand. */
import {
  asFault,
  type Filemeta,
  type Gap,
  HOLD_DAYS,
  joinPath,
  lineOf,
  type Snapshot,
  sameSubstance,
  shortId,
  type TreeEntry,
  type TreeReader,
} from '@larder/core'
import { backupsFirst } from '../../session/lineage.ts'
import type { Earlier } from './earlier.ts'

/** Below this, an ordinary day's work can touch most files. */
const FEWEST_FILES = 100

export interface MassChange {
  /** The last snapshot before it. */
  before: Snapshot
  lost: number
}

export interface Comparison {
  /** The source's snapshots, the last made first. */
  history: readonly Snapshot[]
  earlier: Earlier
  /** `undefined` if the new tree is not stored, as in a dry run. */
  tree: TreeReader | undefined
  root: Filemeta
  gaps: readonly Gap[]
  fillers: readonly string[]
  /** The walk's own count of the parent's files that still have their content. */
  parent: Snapshot | undefined
  intact: number
}

export async function findMassChange(comparison: Comparison): Promise<MassChange | undefined> {
  const { history, fillers } = comparison
  const [last] = backupsFirst(history)
  if (!last) return undefined
  // When a missing disk comes back, only the snapshots that were kept for it can tell that it was rewritten meanwhile.
  const released = history.filter((one) => last.fillers?.includes(lineOf(one)) && !fillers.includes(lineOf(one)))

  // An import raises no hold, so the change may lie before or after one that is newer than the last backup.
  for (const before of new Set([history[0]!, last, ...released])) {
    if (before.root.files! < FEWEST_FILES) continue
    const lost = await countLost(before, comparison).catch(asFault)
    if (typeof lost !== 'number' || !isMost(lost, before)) continue

    const moved = await countMoved(before, comparison).catch(asFault)
    const reallyLost = typeof moved === 'number' ? lost - moved : lost
    if (isMost(reallyLost, before)) return { before, lost: reallyLost }
  }
  return undefined
}

export function massChangeWarning({ before, lost }: MassChange, dryRun: boolean): string {
  const id = shortId(before.id)
  return (
    `${lost} of the ${before.root.files} files in snapshot ${id} are gone or rewritten, so retention ` +
    `${dryRun ? 'would keep' : 'keeps'} it for ${HOLD_DAYS} days. If that is a surprise, "larder diff ${id} latest" shows them.`
  )
}

function isMost(lost: number, before: Snapshot): boolean {
  return 2 * lost > before.root.files!
}

/** The files that are whole at another path, where the source gives each an id that says so. */
async function countMoved(before: Snapshot, { tree, root, gaps }: Comparison): Promise<number> {
  if (!tree || root.sourceId === undefined) return 0

  const places = new Map<string, TreeEntry[]>()
  const paths = new Set<string>()
  for await (const entry of tree.walk({ path: '', meta: before.root })) {
    const { sourceId, type } = entry.meta
    if (sourceId !== undefined && type !== 'dir') places.set(sourceId, [...(places.get(sourceId) ?? []), entry])
    paths.add(entry.path)
  }

  // What lay in a gap has not been counted as lost.
  const unread = gaps.map(({ path }) => `${path}/`).filter((path) => paths.has(path.slice(0, -1)))
  let moved = 0
  for await (const { path, meta } of tree.walk({ path: '', meta: root })) {
    const earlier = places.get(meta.sourceId ?? '')
    if (!earlier || earlier.some((old) => old.path === path)) continue
    const old = earlier.pop()
    if (old && sameSubstance(old.meta, meta) && !unread.some((gap) => `${old.path}/`.startsWith(gap))) moved++
  }
  return moved
}

/** What could not be read is not counted as gone: it has its own safeguard, and would hide a real change after it. */
async function countLost(before: Snapshot, comparison: Comparison): Promise<number | undefined> {
  const { earlier, tree, root, gaps, parent, intact } = comparison
  const files = before.root.files!
  if (before === parent && (gaps.length === 0 || !isMost(files - intact, before))) return files - intact
  if (!tree) return undefined
  const unread = new Set(gaps.map(({ path }) => path))

  const countIntact = async (
    old: Filemeta,
    now: Filemeta | undefined,
    path: string,
    inGap: boolean,
  ): Promise<number> => {
    const isUnread = inGap || unread.has(path)
    if (now?.type !== old.type) return isUnread ? (old.files ?? 1) : 0
    if (old.tree === now.tree) return sameSubstance(old, now) ? (old.files ?? 1) : 0

    const entries = new Map((await tree.list(now)).map((entry) => [entry.name, entry]))
    let count = 0
    for (const entry of await tree.list(old)) {
      count += await countIntact(entry, entries.get(entry.name), joinPath(path, entry.name), isUnread)
    }
    return count
  }

  const counterpart = await earlier.counterpartIn(before)
  if (!counterpart) return files
  const { meta, path } = counterpart
  return files - (await countIntact(meta, await tree.lookup(root, path), path, false))
}
