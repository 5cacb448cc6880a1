/** Whether most files are gone or rewritten, as after ransomware or a slip of the hand. */
import { asFault, type Filemeta, lineOf, type Snapshot, sameSubstance, shortId, type TreeReader } from '@larder/core'
import { HOLD_DAYS } from '../forget/holds.ts'
import type { Earlier } from './earlier.ts'

/** Below this, an ordinary day's work can touch most files. */
const FEWEST_FILES = 100

export interface MassChange {
  /** The last snapshot before it. */
  before: Snapshot
  lost: number
}

/** `intact` is how many of the snapshot's files are still there with the same content. */
export function massChangeSince(before: Snapshot, intact: number): MassChange | undefined {
  const files = before.root.files!
  const lost = files - intact
  return files >= FEWEST_FILES && 2 * lost > files ? { before, lost } : undefined
}

/**
 * When a missing disk comes back, the parent has none of its files, and so cannot tell that they were rewritten
 * meanwhile. The snapshots that were kept for the disk can. `root` is the new tree, which must be stored by now.
 */
export async function massChangeWhileAway(
  released: readonly Snapshot[],
  root: Filemeta,
  earlier: Earlier,
  tree: TreeReader,
): Promise<MassChange | undefined> {
  const intactSince = async (snapshot: Snapshot): Promise<number> => {
    const counterpart = await earlier.counterpartIn(snapshot)
    return counterpart ? countIntact(tree, counterpart.meta, await tree.lookup(root, counterpart.path)) : 0
  }
  for (const snapshot of released) {
    const intact = await intactSince(snapshot).catch(asFault)
    const change = typeof intact === 'number' ? massChangeSince(snapshot, intact) : undefined
    if (change) return change
  }
  return undefined
}

/** The snapshots that filled the parent's gaps, and that the new snapshot no longer needs. */
export function releasedFillers(
  history: readonly Snapshot[],
  parent: Snapshot,
  fillers: readonly string[],
): Snapshot[] {
  return history.filter((one) => parent.fillers?.includes(lineOf(one)) && !fillers.includes(lineOf(one)))
}

export function massChangeWarning({ before, lost }: MassChange, dryRun: boolean): string {
  const id = shortId(before.id)
  return (
    `${lost} of the ${before.root.files} files in snapshot ${id} are gone or rewritten, so retention ` +
    `${dryRun ? 'would keep' : 'keeps'} it for ${HOLD_DAYS} days. If that is a surprise, "larder diff ${id} latest" shows them.`
  )
}

async function countIntact(tree: TreeReader, old: Filemeta, now: Filemeta | undefined): Promise<number> {
  if (!now || !sameSubstance(old, now)) return 0
  if (old.tree === now.tree) return old.files ?? 1

  const entries = new Map((await tree.list(now)).map((entry) => [entry.name, entry]))
  let intact = 0
  for (const entry of await tree.list(old)) intact += await countIntact(tree, entry, entries.get(entry.name))
  return intact
}
