import {
  diffTrees,
  type EntryType,
  type Filemeta,
  type Log,
  type Snapshot,
  type SnapshotFilter,
  selectSnapshot,
  shortId,
  type TreeChange,
  TreeReader,
} from '@larder/core'
import type { OperationOptions } from '../../session/environment.ts'
import { begin, type OpenRepository } from '../../session/open.ts'
import { chooseSnapshot } from './browse.ts'
import { Faults } from '../../session/faults.ts'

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

export interface DiffOptions extends OperationOptions {
  /** Each is `latest`, an id, a unique prefix of one, or `snapshot/<id>`. */
  from: string
  to: string
  /** Narrows `latest`. */
  filter?: SnapshotFilter
}

/**
 * The changes from one snapshot to another, in byte order, each folder before what it holds.
 * A folder that is damaged is passed over, and the error is thrown at the end.
 */
export async function* diff(repository: OpenRepository, options: DiffOptions): AsyncGenerator<Change> {
  const { session, repo } = begin(repository, options)
  const { filter } = options
  const from = await chooseSnapshot({ session, repo }, { snapshot: options.from, filter }, 'tree')
  const to = selectSnapshot(repo.snapshots, options.to, { filter, now: session.clock.now(), log: repo.log })
  for (const snapshot of new Set([from, to])) warnOfGaps(snapshot, repo.log)
  yield* changesBetween(new TreeReader(repo), from.root, to.root)
}

export async function* changesBetween(tree: TreeReader, from: Filemeta, to: Filemeta): AsyncGenerator<Change> {
  const faults = new Faults()
  const onFault = (path: string, error: unknown): void => faults.note(`The folder "${path || '.'}"`, error)
  for await (const change of diffTrees(tree, from, to, onFault)) yield changeInfo(change)
  faults.check()
}

export function warnOfGaps({ id, gapCount }: Snapshot, log: Log): void {
  if (gapCount > 0)
    log.warn(`Snapshot ${shortId(id)} is incomplete, so what its backup could not read may show as added or deleted.`)
}

function changeInfo({ change, path, before, after, metadataOnly }: TreeChange): Change {
  const { type } = (after ?? before)!
  return {
    ...{ change, path: path || '.', type, metadataOnly },
    ...(before && { sizeBefore: before.size }),
    ...(after && { sizeAfter: after.size }),
    ...(before && before.type !== type && { typeBefore: before.type }),
  }
}
