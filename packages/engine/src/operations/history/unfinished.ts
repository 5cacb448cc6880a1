import { type Checkpoint, findCheckpoints, matchesFilter, type SourceInfo } from '@larder/core'
import { begin, type OpenRepository } from '../../session/open.ts'
import type { ListSnapshotsOptions } from './browse.ts'

/** The last checkpoint of a backup that has made no snapshot yet. */
export interface UnfinishedInfo {
  id: string
  /** When the checkpoint was made. */
  created: Date
  source: SourceInfo
  /** What can be restored from it. */
  files: number
  bytes: number
}

export interface UnfinishedList {
  /** Newest first. */
  unfinished: UnfinishedInfo[]
  /** The ids of checkpoints that are listed in the store and cannot be read. No snapshot depends on them. */
  unreadable: string[]
}

export async function listUnfinished(
  repository: OpenRepository,
  options: ListSnapshotsOptions = {},
): Promise<UnfinishedList> {
  const { repo } = begin(repository, options)
  const index = await repo.loadSnapshots()
  const { listed, live, faults } = await findCheckpoints(repo, index.all)

  const matches = live.filter((checkpoint) => matchesFilter(checkpoint, options.filter ?? {}))
  return {
    unfinished: matches.map(unfinishedInfo).sort((a, b) => +b.created - +a.created),
    unreadable: listed.filter(({ key }) => faults.has(key)).map(({ id }) => id),
  }
}

function unfinishedInfo({ id, finished, source, root }: Checkpoint): UnfinishedInfo {
  return { id, created: finished, source, files: root.files!, bytes: root.size }
}
