import { type SnapshotFilter, TreeReader } from '@larder/core'
import { type Change, changesBetween, warnOfGaps } from '../../session/changes.ts'
import { loadForReading, warnOfUnknownFeatures } from '../../session/choose-snapshot.ts'
import type { OperationOptions } from '../../session/environment.ts'
import { Locator } from '../../session/locate.ts'
import { begin, type OpenRepository } from '../../session/open.ts'

export interface DiffOptions extends OperationOptions {
  /** Each is `latest`, `latest~N`, an id, a unique prefix of one, or `snapshot/<id>`. */
  from: string
  to: string
  /** Narrows `latest`. */
  filter?: SnapshotFilter
  /** Only the changes at or beneath these paths, each absolute or from the root. */
  paths?: readonly string[]
}

/**
 * The changes from one snapshot to another, in byte order, each folder before what it holds.
 * A folder that is damaged is passed over, and the error is thrown at the end.
 */
export async function* diff(repository: OpenRepository, options: DiffOptions): AsyncGenerator<Change> {
  const { session, repo } = begin(repository, options, { seeks: true })
  const { filter, paths = [] } = options
  await loadForReading(repo, ['tree'])
  const locator = new Locator({ session, repo })
  const from = await locator.choose({ snapshot: options.from, filter }, paths)
  const to = await locator.choose({ snapshot: options.to, filter }, paths)
  warnOfUnknownFeatures(from, repo.log)
  const isWanted = await locator.scopeOf([to, from], paths)

  for (const snapshot of new Set([from, to])) warnOfGaps(snapshot, repo.log)
  for await (const change of changesBetween(new TreeReader(repo), from.root, to.root)) {
    if (isWanted(change.path)) yield change
  }
}
