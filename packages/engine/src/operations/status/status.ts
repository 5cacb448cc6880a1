/** Whether every source is safely backed up, by the repository alone. */
import {
  assessHealth,
  awaitListed,
  droppedWrites,
  type Health,
  LarderError,
  listReports,
  readHealth,
  readHealthFacts,
  type SnapshotFilter,
  type SourceInfo,
  sourceKey,
} from '@larder/core'
import { writeReport } from '../../protocol/reports.ts'
import type { OperationOptions } from '../../session/environment.ts'
import { begin, type OpenRepository } from '../../session/open.ts'

export interface StatusOptions extends OperationOptions {
  /** After how many milliseconds with no complete backup a source is stale. By default as its job's schedule says, or two days. */
  maxAge?: number
  /** Which sources to look at. Tags are those of a source's last snapshot. */
  filter?: SnapshotFilter
}

export interface RetireOptions extends OperationOptions {
  /** What it matches must be of one account. */
  filter: SnapshotFilter
}

/** It writes nothing, and a backup-only key will do. */
export async function status(repository: OpenRepository, options: StatusOptions = {}): Promise<Health> {
  const { maxAge, filter } = options
  if (maxAge !== undefined && !(maxAge > 0)) throw new LarderError('USAGE', 'The maximum age must be more than zero.')

  const { session, repo } = begin(repository, options)
  return readHealth(repo, { now: session.clock.now(), maxAge, filter })
}

/** Records that no more backups of the matching sources are expected, until one is made. Their snapshots stay. */
export async function retireSources(repository: OpenRepository, options: RetireOptions): Promise<SourceInfo[]> {
  const { filter } = options
  if (![filter?.source, filter?.account, filter?.job, filter?.sourcePath, filter?.tags].flat().some(Boolean)) {
    throw new LarderError('USAGE', 'Say which source to retire, with --job, --account or --source-path.')
  }
  const { session, repo } = begin(repository, options)
  repo.keys.requireFull('retire a source')

  const time = session.clock.now()
  const facts = await readHealthFacts(repo)
  const sources = assessHealth(facts, { now: time, filter }).sources.map(({ source }) => source)
  refuseUnlessClear(sources)

  for (const source of sources) {
    const made = [...facts.snapshots, ...facts.checkpoints].filter((one) => sourceKey(one.source) === sourceKey(source))
    const sequence = made.reduce((most, one) => Math.max(most, one.sequence), 0)
    const written = await writeReport(repo, { kind: 'retirement', time, source, sequence }, await listReports(repo))
    const shown = await awaitListed(repo, [written])
    if (!shown.has(written.key)) throw droppedWrites(written.key)
  }
  return sources
}

/** Many machines may have a job of the same name, and those that still run it must not fall out of sight. */
function refuseUnlessClear(sources: readonly SourceInfo[]): void {
  if (sources.length === 0) {
    throw new LarderError('NOT_FOUND', 'No source in use matches; "larder status" lists them.')
  }
  const accounts = [...new Set(sources.map(({ account }) => account))]
  if (accounts.length > 1) {
    throw new LarderError('AMBIGUOUS', `That matches sources of ${accounts.join(', ')}: choose one with --account.`)
  }
}
