/** Until when to lock, and how much of what is known can stand in for reading trees. No I/O. */
import { type Lock, type LockMode, PACK_KINDS, parseCatalogKey, type StoredObject, satisfies } from '@larder/core'
import type { Coverage } from '../../protocol/coverage.ts'
import type { StoredLockRecord } from '../../protocol/lock-records.ts'
import type { LockGoal } from '../../protocol/locking.ts'
import { DAY_MS } from './options.ts'

const MARGIN = { share: 1 / 4, least: 8000, most: 30 * DAY_MS }
/** A lock is due once only this share of the margin is left, which gives the run time to end. */
const DUE_SHARE = 1 / 8

/**
 * Locks are set beyond what is asked, so that most runs find none due. New objects are given the date that the others
 * have, so that all fall due on one night, and not some on each.
 */
export function planGoal(now: Date, period: number, mode: LockMode, known: Iterable<Lock>): LockGoal {
  const margin = Math.min(MARGIN.most, Math.max(MARGIN.least, period * MARGIN.share))
  const asked = now.getTime() + period
  const least = new Date(asked + margin * DUE_SHARE)
  const most = new Date(Math.ceil((asked + margin) / 1000) * 1000)

  let shared: Date | undefined
  for (const { until } of known) {
    if (until >= least && until <= most && (!shared || until > shared)) shared = until
  }
  return { now, least: { mode, until: least }, next: { mode, until: shared ?? most } }
}

/** The record's locks, but for those of objects that a listing shows to have been written again since. */
export function locksStillKnown(record: StoredLockRecord, listed: readonly StoredObject[]): Map<string, Lock> {
  const known = new Map(record.locks)
  for (const { key, modified } of listed) if (modified > record.written) known.delete(key)
  return known
}

/** The keys of the newest catalogs of packs, from a listing of `index/`. */
export function newestCatalogs(listing: readonly StoredObject[]): string[] {
  const catalogs = listing.flatMap(({ key }) => {
    const name = parseCatalogKey(key)
    return name ? [{ ...name, key }] : []
  })
  catalogs.sort((a, b) => b.last - a.last || (a.key < b.key ? -1 : 1))
  return PACK_KINDS.flatMap((kind) => catalogs.find((catalog) => catalog.kind === kind)?.key ?? [])
}

export function packsIn({ locks }: StoredLockRecord): string[] {
  return [...locks.keys()].filter((key) => key.startsWith('pack/'))
}

/** It may name packs that only forgotten snapshots needed, so it serves only while none would be extended for it. */
export function coverageOf(record: StoredLockRecord, known: ReadonlyMap<string, Lock>, goal: LockGoal): Coverage[] {
  const packs = packsIn(record)
  return packs.every((key) => satisfies(known.get(key), goal.least)) ? [{ snapshots: record.snapshots, packs }] : []
}

/** Takes each coverage in turn that accounts for another snapshot. The trees of those that are left must be read. */
export function cover(
  snapshots: readonly string[],
  coverages: readonly Coverage[],
): { packs: Set<string>; uncovered: Set<string> } {
  const packs = new Set<string>()
  const uncovered = new Set(snapshots)

  for (const coverage of coverages) {
    if (!coverage.snapshots.some((id) => uncovered.has(id))) continue
    for (const id of coverage.snapshots) uncovered.delete(id)
    for (const key of coverage.packs) packs.add(key)
  }
  return { packs, uncovered }
}
