/** The changes between two trees, as both the diff of two snapshots and the live diff report them. */
import {
  diffTrees,
  type EntryType,
  type Filemeta,
  isCheckpoint,
  type Log,
  type Snapshot,
  shortId,
  type TreeChange,
  type TreeReader,
} from '@larder/core'
import { Faults } from './faults.ts'

export interface Change {
  /** Added, deleted or modified. */
  change: 'A' | 'D' | 'M'
  /** Relative to the root, which is `.`. */
  path: string
  /** What it is now, or what it was if it is deleted. */
  type: EntryType
  /** The type and the content are the same. */
  metadataOnly: boolean
  /** Absent for what is added. For a folder, the total of the files beneath it. */
  sizeBefore?: number
  /** Absent for what is deleted. */
  sizeAfter?: number
  /** Present if the type has changed. */
  typeBefore?: EntryType
}

export async function* changesBetween(tree: TreeReader, from: Filemeta, to: Filemeta): AsyncGenerator<Change> {
  const faults = new Faults()
  const onFault = (path: string, error: unknown): void => faults.note(`The folder "${path || '.'}"`, error)

  for await (const change of diffTrees(tree, from, to, onFault)) yield changeInfo(change)
  faults.check()
}

export function warnOfGaps(snapshot: Snapshot, log: Log): void {
  const { id, gapCount } = snapshot
  // Choosing a checkpoint has warned already.
  if (gapCount === 0 || isCheckpoint(snapshot)) return
  log.warn(`Snapshot ${shortId(id)} is incomplete, so what its backup could not read may show as added or deleted.`)
}

function changeInfo({ change, path, before, after, metadataOnly }: TreeChange): Change {
  const { type } = (after ?? before)!
  const info: Change = { change, path: path || '.', type, metadataOnly }

  if (before) info.sizeBefore = before.size
  if (after) info.sizeAfter = after.size
  if (before && before.type !== type) info.typeBefore = before.type
  return info
}
