/**
 * Locks what the present snapshots need. A lock holds a version, so what has once been locked stays recoverable until
 * its date, whatever is deleted, overwritten or repacked later. That is why a record of locks can stand in for asking.
 */
import {
  CONFIG_KEY,
  collect,
  isId,
  LarderError,
  type ListedRecord,
  type Lock,
  type LockRecord,
  type LockStore,
  lockRecordsIn,
  PACK_KINDS,
  type Repository,
  type StoredObject,
  satisfies,
  settleAll,
} from '@larder/core'
import { notedCoverage } from '../../protocol/coverage.ts'
import { readLockRecord, type StoredLockRecord, writeLockRecord } from '../../protocol/lock-records.ts'
import { type Progress, withProgress } from '../../session/environment.ts'
import { begin, type OpenRepository } from '../../session/open.ts'
import { loadSlots } from '../../session/slots.ts'
import { Locker } from './locker.ts'
import { findNeeds } from './needs.ts'
import {
  checkProtectOptions,
  type ProtectOptions,
  type ProtectProblem,
  type ProtectResult,
  periodOf,
} from './options.ts'
import { cover, coverageOf, locksStillKnown, newestCatalogs, packsIn, planGoal } from './plan.ts'

/** Each further round means that another run moved or removed something meanwhile. */
const MOST_ROUNDS = 4
/** So many packs fit in one page of a listing. Beyond that, unchanged catalogs stand for unchanged packs. */
const FEW_PACKS = 900

interface Round {
  errors: ProtectProblem[]
  extended: string[]
  snapshots: string[]
  protectedUntil: Date | undefined
  /** Whether a fresh look could come to another result. */
  isUnsettled(): Promise<boolean>
  save(): Promise<void>
}

/** Sets and extends Object Lock on all that the present snapshots need. It never shortens or weakens a lock. */
export async function protect(repository: OpenRepository, options: ProtectOptions): Promise<ProtectResult> {
  checkProtectOptions(options)
  const period = periodOf(options.for)
  const { mode = 'governance' } = options
  const { repo } = begin(repository, options)
  const { locks, location } = repo.store
  if (!locks) {
    throw new LarderError(
      'REFUSED',
      `Nothing is protected: ${location} has no locks. They take a B2 or S3 bucket with Object Lock, and "larder copy" can fill one.`,
    )
  }

  return withProgress(options, 'protect', async (progress) => {
    let round = await lockAll(repo, options, period, progress)
    const extended = new Set(round.extended)
    for (let rounds = 1; rounds < MOST_ROUNDS && (await round.isUnsettled()); rounds++) {
      round = await lockAll(begin(repository, options).repo, { ...options, isInJob: false }, period, progress)
      for (const key of round.extended) extended.add(key)
    }
    if (!options.dryRun) await round.save()

    if (round.snapshots.length === 0) repo.log.warn('The repository has no snapshot to protect.')
    if (mode === 'governance' && locks.mayBypass()) {
      repo.log.warn(
        'This key may bypass governance locks, and so may whoever steals it. Keep it off backed-up machines.',
      )
    }
    return {
      protectedUntil: round.protectedUntil ?? null,
      objectsExtended: extended.size,
      snapshots: round.snapshots.length,
      mode,
      errors: round.errors,
    }
  })
}

async function lockAll(repo: Repository, options: ProtectOptions, period: number, progress: Progress): Promise<Round> {
  const locks = repo.store.locks!
  const list = async (folder: string): Promise<StoredObject[]> =>
    (options.isInJob && locks.recall(folder)) || collect(repo.store.list(folder))

  const configLock = await locks.read({ key: CONFIG_KEY })
  const now = storeTime(locks)
  const [index, slots, snapshotObjects] = await settleAll([list('index/'), list('keys/'), list('snapshot/')])
  const snapshots = idsIn(snapshotObjects)
  const catalogs = newestCatalogs(index)
  const records = lockRecordsIn(index)
  const record = options.verify ? undefined : await trustedRecord(repo, records, configLock)

  const mayBeUnmoved = record && packsIn(record).length > FEW_PACKS && isSameList(record.catalogs, catalogs)
  const packs = options.isInJob || (record && !mayBeUnmoved) ? await list('pack/') : undefined
  const known = record ? locksStillKnown(record, [...slots, ...snapshotObjects, ...(packs ?? [])]) : new Map()
  const goal = planGoal(now, period, options.mode ?? 'governance', known.values())

  const listed = packs && new Set(packs.map(({ key }) => key))
  const coverages = [
    ...(options.isInJob ? notedCoverage(repo) : []),
    ...(record ? coverageOf(record, known, goal) : []),
  ]
  const unmoved = coverages.filter((coverage) => !listed || coverage.packs.every((key) => listed.has(key)))
  const covered = cover(snapshots, unmoved)
  const needs = covered.uncovered.size > 0 ? await findNeeds(repo, covered.uncovered) : undefined

  const keys = new Set([CONFIG_KEY, ...idsIn(slots).map((id) => `keys/${id}`)])
  for (const key of [...covered.packs, ...(needs?.packs ?? []), ...snapshots.map((id) => `snapshot/${id}`)])
    keys.add(key)
  const locker = new Locker(repo, options, { keys: [...keys], known, suspect: needs?.suspect ?? new Set(), goal })
  await locker.run(progress)

  const errors = [...(await lackOfFullKey(repo, record, keys)), ...(needs?.errors ?? []), ...locker.errors]
  const isWhole = errors.length === 0
  const protectedUntil = isWhole && !options.dryRun ? firstEnd(locker.locked.values()) : undefined
  const next = { locks: locker.locked, snapshots: isWhole ? snapshots : [], catalogs, period, protectedUntil }

  return {
    errors,
    extended: locker.extended.map(({ key }) => key),
    snapshots,
    protectedUntil,

    /**
     * A prune beside this run may have read the locks before they were set, and copied data into packs that have none.
     * And a snapshot that was forgotten meanwhile has every right to lack its data.
     */
    async isUnsettled() {
      if (!needs) return !isWhole && options.isInJob === true
      if (!isWhole && options.isInJob) return true

      const havePacksChanged = await repo.listPacks(PACK_KINDS)
      if (isWhole) return havePacksChanged && hasLostAny(repo, keys)
      return havePacksChanged || !isSameList(snapshots, idsIn(await collect(repo.store.list('snapshot/'))))
    },

    async save() {
      if (!record || saysMore(next, record) || keys.size > known.size) await writeLockRecord(repo, next, records)
    },
  }
}

/** The machine's clock is never used: a wrong one would leave data unlocked, or lock it for years. */
function storeTime(locks: LockStore): Date {
  const time = locks.time()
  if (time) return time
  throw new LarderError('STORE_FAILED', "Nothing was locked, since the store's replies have no date to count from.")
}

/**
 * A full key takes only a full key's word, or a stolen backup-only key could make it skip its work. And a record is
 * worth nothing in a copy of the bucket, or once its locks have been lifted. The config's own lock shows both, if it
 * must be the very same: a longer one may be all that a run got to set before it was cut short.
 */
async function trustedRecord(
  repo: Repository,
  records: readonly ListedRecord[],
  configLock: Lock | undefined,
): Promise<StoredLockRecord | undefined> {
  const newest = records.find(({ isVouched }) => isVouched || !repo.keys.full)
  const record = newest && (await readLockRecord(repo, newest))
  const recorded = record?.locks.get(CONFIG_KEY)
  const isSame = recorded && configLock && satisfies(configLock, recorded) && satisfies(recorded, configLock)
  return isSame ? record : undefined
}

/** A backup-only key works on when the full keys have been deleted, but nobody could restore what it locks. */
async function lackOfFullKey(
  repo: Repository,
  record: LockRecord | undefined,
  listed: ReadonlySet<string>,
): Promise<ProtectProblem[]> {
  if (repo.keys.full) return []
  const isStillThere = (key: string): boolean => !key.startsWith('keys/') || listed.has(key)
  if (record?.protectedUntil && [...record.locks.keys()].every(isStillThere)) return []

  const { slots, faults } = await loadSlots(repo)
  if (slots.some(({ access }) => access === 'full')) return []
  const damage = [...faults.values()].every(({ code }) => code === 'DAMAGED')
  return [{ problem: 'No key that can restore files is to be found, only backup-only ones.', damage }]
}

function saysMore(next: LockRecord, old: LockRecord): boolean {
  const snapshots = new Set(old.snapshots)
  return (
    next.period !== old.period ||
    Number(next.protectedUntil ?? 0) !== Number(old.protectedUntil ?? 0) ||
    !isSameList(next.catalogs, old.catalogs) ||
    next.snapshots.some((id) => !snapshots.has(id)) ||
    [...next.locks].some(([key, lock]) => !satisfies(old.locks.get(key), lock))
  )
}

function hasLostAny(repo: Repository, keys: ReadonlySet<string>): boolean {
  const stored = new Set(PACK_KINDS.flatMap((kind) => repo.packs[kind].packs.map(({ key }) => key)))
  return [...keys].some((key) => key.startsWith('pack/') && !stored.has(key))
}

/** Sorted, from the listing of a folder such as `keys/`. */
function idsIn(listing: readonly StoredObject[]): string[] {
  const names = listing.map(({ key }) => key.slice(key.indexOf('/') + 1))
  return names.filter(isId).sort()
}

function isSameList(a: readonly string[], b: readonly string[]): boolean {
  return a.length === b.length && a.every((item, at) => item === b[at])
}

function firstEnd(locks: Iterable<Lock>): Date {
  let first = Number.POSITIVE_INFINITY
  for (const { until } of locks) first = Math.min(first, until.getTime())
  return new Date(first)
}
