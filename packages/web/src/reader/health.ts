/** What `larder status` says, for the page. */
import { historiesOf, readHealth, type SourceInfo, sourceKey, titleOf } from '@larder/core'
import type { HealthReport, HealthRow } from '../api.ts'
import type { Reader } from './reader.ts'

export async function healthReport(reader: Reader): Promise<HealthReport> {
  const { sources, retired, problems, lastCheck, locks } = await readHealth(reader.repo, { now: new Date() })
  const histories = historiesOf((await reader.snapshots()).all, reader.repo.keys)
  const ids = new Map(histories.map(({ id, snapshots }) => [sourceKey(snapshots[0]!.source), id]))
  const named = (source: SourceInfo) => ({
    id: ids.get(sourceKey(source)),
    account: source.account,
    title: titleOf({ source }),
  })

  const rows: HealthRow[] = [
    ...sources.map(({ source, state, lastComplete, problems }) => ({
      ...named(source),
      state,
      lastComplete: lastComplete?.getTime(),
      problems,
    })),
    ...retired.map((source) => ({ ...named(source), state: 'retired' as const, problems: [] })),
  ]
  return { rows, problems, lastCheck: lastCheck?.time.getTime(), lockedUntil: locks?.until?.getTime() }
}
