import { type SnapshotFilter, TreeReader } from '@larder/core'
import { type Change, changesBetween, warnOfGaps } from '../../session/changes.ts'
import { chooseSnapshot, selectToRead } from '../../session/choose-snapshot.ts'
import type { OperationOptions } from '../../session/environment.ts'
import { begin, type OpenRepository } from '../../session/open.ts'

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
  const to = await selectToRead({ session, repo }, { snapshot: options.to, filter })

  for (const snapshot of new Set([from, to])) warnOfGaps(snapshot, repo.log)
  yield* changesBetween(new TreeReader(repo), from.root, to.root)
}
