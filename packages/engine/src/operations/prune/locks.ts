/**
 * Pruning under Object Lock. A locked pack can be deleted like any other, since that only puts it out of sight. But it
 * stays billed until its lock ends, so repacking it means paying for its data twice.
 */
import {
  hasCode,
  type Lock,
  type LockRecord,
  lockRecordsIn,
  mapLimit,
  type Pack,
  REQUEST_WIDTH,
  type Repository,
} from '@larder/core'
import { readLockRecord } from '../../protocol/lock-records.ts'
import { lockVersion } from '../../protocol/locking.ts'
import type { PrunePlan } from './plan.ts'
import type { Usage } from './usage.ts'

interface Known {
  /** In milliseconds, by the store's clock. */
  now: number
  record?: LockRecord
  defaultPeriod?: number
}

export interface LockedBytes {
  bytesLocked: number
  lockedUntil: Date | null
}

/**
 * A needed pack never ceases to be locked, so it cannot wait for that. It waits until its lock has been extended by a
 * whole period, which happens to all packs on one night, and until it is half as old as its lock has yet to run. So no
 * data is copied again night after night. Times are in milliseconds.
 */
export function mustWait(times: { stored: number; until: number; now: number; period: number }): boolean {
  const { stored, until, now, period } = times
  return until > now && (until - stored < 2 * period || now - stored < (until - now) / 2)
}

export class PruneLocks {
  /** Absent if nothing says that the bucket has Object Lock. */
  private known: Known | undefined

  constructor(private readonly repo: Repository) {}

  /** After the survey, whose listing of `index/` it uses. Any key's record serves: a false one only puts off repacking. */
  async load(): Promise<void> {
    const { repo } = this
    const { locks } = repo.store
    if (!locks) return

    const { isEnabled, defaultPeriod } = await locks.bucket()
    const [newest] = isEnabled === false ? [] : lockRecordsIn(locks.recall('index/') ?? [])
    if (!isEnabled && !newest) return

    const record = newest && (await readLockRecord(repo, newest))
    this.known = { now: Number(locks.time() ?? 0), record, defaultPeriod }
  }

  putsOffRepacking(pack: Pack): boolean {
    if (!this.known) return false
    const { now, record } = this.known
    const period = record?.locks.has(pack.key) ? record.period : Number.POSITIVE_INFINITY
    return mustWait({ stored: Number(pack.stored!.modified), until: this.endOf(pack), now, period })
  }

  /** What the plan deletes and a lock keeps billed. */
  async billedAfter({ dead, repack }: PrunePlan<Usage>): Promise<LockedBytes> {
    const billed: LockedBytes = { bytesLocked: 0, lockedUntil: null }
    if (!this.known) return billed

    // The record drops packs that no snapshot needs. The newest of those stands for them all.
    const { record, now } = this.known
    const unrecorded = record ? dead.map(({ pack }) => pack).filter(({ key }) => !record.locks.has(key)) : []
    const [sample] = unrecorded.toSorted((a, b) => +b.stored!.modified - +a.stored!.modified)
    const sampled = sample && (await this.repo.store.locks!.read({ key: sample.key }).catch(ignoreDenial))

    for (const { pack, size } of [...dead, ...repack]) {
      const until = Math.max(this.endOf(pack), Number((!record?.locks.has(pack.key) && sampled?.until) || 0))
      if (until <= now) continue
      billed.bytesLocked += size
      billed.lockedUntil = new Date(Math.max(until, Number(billed.lockedUntil)))
    }
    return billed
  }

  /**
   * Gives the packs that data was copied to the lock of those that it came from, as the store itself has it. If that
   * fails, the old versions still hold the data for as long as was promised.
   */
  async carry(from: readonly Pack[], toKeys: readonly string[]): Promise<void> {
    if (!this.known || toKeys.length === 0) return
    const locks = this.repo.store.locks!

    try {
      const found = await mapLimit(from, REQUEST_WIDTH, ({ key }) => locks.read({ key }))
      const now = locks.time() ?? new Date(0)
      const lock = strongest(found.filter((lock): lock is Lock => lock !== undefined && lock.until > now))
      if (!lock) return

      await mapLimit(toKeys, REQUEST_WIDTH, async (key) => {
        const versionId = locks.ownVersion(key)
        if (versionId) await lockVersion(locks, { key, versionId }, undefined, { now, least: lock, next: lock })
      })
    } catch (error) {
      if (!hasCode(error, 'DENIED', 'REFUSED', 'STORE_FAILED')) throw error
      if (!this.known.record) return
      this.repo.log.warn(`${error.message} Until "larder protect" runs, repacked data is locked only in its old packs.`)
    }
  }

  /** 0 if no lock is known. */
  private endOf(pack: Pack): number {
    const { record, defaultPeriod } = this.known!
    const byDefault = defaultPeriod ? Number(pack.stored!.modified) + defaultPeriod : 0
    return Math.max(byDefault, Number(record?.locks.get(pack.key)?.until ?? 0))
  }
}

/** Always one of them, so that no compliance lock is made longer than somebody asked for. */
function strongest(locks: readonly Lock[]): Lock | undefined {
  const final = locks.filter(({ mode }) => mode === 'compliance')
  return (final.length > 0 ? final : locks).toSorted((a, b) => +b.until - +a.until)[0]
}

function ignoreDenial(error: unknown): undefined {
  if (!hasCode(error, 'DENIED')) throw error
}
