/** Gathers what health is judged by. It only reads, and a backup-only key will do. */
import { asFault } from '../errors.ts'
import { findCheckpoints } from '../repo/checkpoints.ts'
import { fetchLockRecord, lockRecordsIn } from '../repo/lock-records.ts'
import { findReports, reportTagOf } from '../repo/reports.ts'
import type { Repository } from '../repo/repository.ts'
import { collect } from '../util/async.ts'
import { assessHealth, type HealthFacts, type HealthOptions } from './assess.ts'
import type { Health } from './types.ts'

export async function readHealth(repo: Repository, options: HealthOptions): Promise<Health> {
  const facts = await readHealthFacts(repo)
  const hasOwnClock = repo.store.remote && !repo.store.clientTimes
  const now = hasOwnClock ? notBeforeLastWrite(options.now, facts) : options.now
  return assessHealth(facts, { ...options, now })
}

export async function readHealthFacts(repo: Repository): Promise<HealthFacts> {
  // Reports come first, so that the snapshots which they name are in the listing.
  const reports = await findReports(repo)
  const index = await repo.loadSnapshots()
  const snapshots = index.all
  const { live } = await findCheckpoints(repo, snapshots)
  return {
    snapshots,
    unreadable: [...index.faults.keys()].sort(),
    checkpoints: live,
    reports,
    locks: await readLocks(repo),
    tagOf: (source) => reportTagOf(repo, source),
  }
}

/** A service has a clock of its own, which shows if ours is behind. A folder has that of whoever wrote to it. */
function notBeforeLastWrite(now: Date, { snapshots, reports }: HealthFacts): Date {
  const written = [...snapshots, ...reports.listed]
  return written.reduce((latest, { stored }) => (stored && stored > latest ? stored : latest), now)
}

async function readLocks(repo: Repository): Promise<Health['locks']> {
  const [newest] = lockRecordsIn(await collect(repo.store.list('index/locks/')))
  if (!newest) return null

  const record = await fetchLockRecord(repo, newest).catch(asFault)
  return { until: record instanceof Error ? null : (record?.protectedUntil ?? null) }
}
