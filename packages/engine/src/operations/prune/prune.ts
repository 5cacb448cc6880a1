/** A prune surveys what is needed, plans, and then deletes and repacks. `protocol/retirement.ts` says why that is safe. */
import { hasCode, isDependable, LarderError, PACK_KINDS, type Pack, type Repository } from '@larder/core'
import { storedPacks } from '../../pipeline/stored-packs.ts'
import { CheckpointKeeper } from '../../protocol/checkpoint-keeper.ts'
import { isAbandoned, type StoredClaim } from '../../protocol/claims.ts'
import { noteCoverage } from '../../protocol/coverage.ts'
import { readLeases } from '../../protocol/leases.ts'
import { tidy } from '../../protocol/markers.ts'
import { clearReports, yieldReports } from '../../protocol/reports.ts'
import { readStoreClock } from '../../protocol/store-clock.ts'
import { Survey } from '../../protocol/survey.ts'
import { type Progress, withProgress } from '../../session/environment.ts'
import { begin, type OpenRepository, type Session } from '../../session/open.ts'
import { Findings } from './findings.ts'
import { deleteWithoutRoom, finishEachMarker, finishMarkersOrFail } from './full-store.ts'
import { PruneLocks } from './locks.ts'
import { type PruneOptions, type PruneResult, policyOf } from './options.ts'
import { renewPackLists } from './pack-lists.ts'
import { catchUpParity, sweepParity } from './parity.ts'
import { type PrunePlan, type PrunePolicy, planPrune } from './plan.ts'
import { type PruneContext, Remover, refuseIfNoSnapshot } from './remover.ts'
import { repack } from './repack.ts'
import { estimate, sizeOf, totals } from './tally.ts'
import { markCheckpoints, packsToSpare, warnOfGivenUp } from './unfinished.ts'
import { measureUsage, type Usage } from './usage.ts'

/** Deletes data that no snapshot needs. It takes no lock, may run beside anything, and may be killed at any moment. */
export async function prune(repository: OpenRepository, options: PruneOptions = {}): Promise<PruneResult> {
  const policy = policyOf(options)
  const { session, repo } = begin(repository, options, { shelves: true })
  repo.keys.requireFull('prune')
  if (!options.exclusive && !options.dryRun) await refuseIfOthersMayHide(repo)

  return withProgress(options, 'prune', async (progress) => {
    const storeTime = storeClockOf(session, repo, options)
    const givesUp = (id: string): boolean => Boolean(options.exclusive || options.withoutSnapshots?.includes(id))
    const checkpoints = new CheckpointKeeper(repo, { storeTime, givesUp })
    const survey = createSurvey(session, repo, options, { storeTime, checkpoints })
    const findings = new Findings(repo, survey.marks)
    const locks = new PruneLocks(repo)
    const context = { session, repo, options, survey, findings, locks }

    await survey.takeWithoutCheckpoints()
    const bytesUnfinished = await markCheckpoints(context, checkpoints)
    const givenUp = checkpoints.givenUp.map(({ source }) => source)
    const leases = await readLeases(repo, storeTime, givenUp)
    await locks.load()
    const plan = await makePlan(context, policy, packsToSpare(context, checkpoints, leases))
    await findings.noteListed()
    if (bytesUnfinished === 0) noteWhatIsNeeded(context, plan)

    if (options.eraseHidden) refuseToEraseIfDamaged(findings)
    let bytesSwept = 0
    if (!options.dryRun) bytesSwept += await sweep(context, { erase: options.eraseHidden })
    const notes = (await repo.store.deletionNotes?.()) ?? []
    for (const note of notes) repo.log.warn(note)
    const locked = await locks.billedAfter(plan)
    const keepsDeleted = locked.bytesLocked > 0 || ((await repo.store.keepsDeleted?.()) ?? false)

    if (options.exclusive) warnOfGivenUp(context, checkpoints)
    const remover = new Remover(context)
    if (!options.dryRun) {
      await tidy(repo, [...leases.spent, ...checkpoints.spent])
      await clearReports(repo)
      const parity = await sweepParity(repo)
      remover.tally.bytesDeleted += parity.bytesDeleted
      await execute(context, remover, plan, progress)
      if (parity.isOn) await catchUpParity(repo)
      // The days for which the store keeps what was just hidden start with this.
      if (keepsDeleted && remover.tally.bytesDeleted > 0) bytesSwept += await sweep(context)
    }

    findings.warnOfArchived()
    const tally = options.dryRun ? estimate(plan, retiredPacks(repo)) : remover.tally
    return {
      ...totals(tally, { bytesSwept, keepsDeleted }),
      ...locked,
      bytesUnused: plan.unused,
      bytesPutOff: plan.putOff,
      bytesSpared: plan.spared + bytesUnfinished,
      refused: [...remover.refused.values()],
      damage: [...findings.damage],
    }
  })
}

async function refuseIfOthersMayHide({ store }: Repository): Promise<void> {
  const why = await store.whyPruneAlone?.()
  if (why === undefined) return
  throw new LarderError(
    'REFUSED',
    `A prune here could miss a running backup: ${why}. Make sure that nothing else is using the repository, on any machine, and run "larder prune --exclusive".`,
  )
}

/** Asking the store costs a write, so that is done once, if at all. A dry run writes nothing, and goes by our clock. */
function storeClockOf({ clock }: Session, repo: Repository, { dryRun }: PruneOptions): () => Promise<Date> {
  let time: Promise<Date> | undefined
  return () => {
    time ??= dryRun && !repo.store.clientTimes ? Promise.resolve(clock.now()) : readStoreClock(repo)
    return time
  }
}

function createSurvey(
  { clock }: Session,
  repo: Repository,
  options: PruneOptions,
  { storeTime, checkpoints }: { storeTime: () => Promise<Date>; checkpoints: CheckpointKeeper },
): Survey {
  const { dryRun = false, exclusive = false, withoutSnapshots } = options
  return new Survey(repo, {
    isAbandoned: async (claim: StoredClaim) =>
      isAbandoned(repo, claim, { storeTime: await storeTime(), localTime: clock.now(), exclusive }),
    dryRun,
    without: new Set(withoutSnapshots),
    checkpoints,
  })
}

interface Plan extends PrunePlan<Usage> {
  /** The unused bytes of packs that a lease spares. */
  spared: number
  /** The part of `unused` that is in packs whose locks put off their repacking. */
  putOff: number
  /** The packs that hold all that is needed, before any is repacked. */
  live: Pack[]
}

/** It writes nothing. */
async function makePlan(context: PruneContext, policy: PrunePolicy, leased: ReadonlySet<Pack>): Promise<Plan> {
  const { repo, survey, findings, locks } = context
  const usage = await measureUsage(repo, survey.marks)
  const live = usage.filter((one) => one.live > 0)
  for (const one of live) one.isLocked = locks.putsOffRepacking(one.pack)
  const spared = usage.filter(({ pack }) => leased.has(pack))
  const others = usage.filter(({ pack }) => !leased.has(pack))

  const plan = planPrune(others, policy)
  if (plan.dead.length > 0) refuseIfNoSnapshot(context)

  const dead = await findings.withoutArchived(plan.dead)
  const archivedBytes = sizeOf(plan.dead) - sizeOf(dead)
  return {
    dead,
    repack: plan.repack,
    unused: plan.unused + archivedBytes,
    spared: spared.reduce((sum, { unused }) => sum + unused, 0),
    putOff: others.reduce((sum, { isLocked, unused }) => sum + (isLocked ? unused : 0), 0),
    live: live.map(({ pack }) => pack),
  }
}

/** For a `protect` that follows. Only where every needed blob has been found in a sound pack. */
function noteWhatIsNeeded({ repo, survey, findings }: PruneContext, plan: Plan): void {
  const areSound = PACK_KINDS.every((kind) => repo.packs[kind].packs.every(isDependable))
  if (!areSound || findings.damage.size > 0 || survey.marks.unplaced.size > 0) return

  const snapshots = survey.snapshots.map(({ id }) => id)
  noteCoverage(repo, snapshots, plan.live)
}

async function execute(context: PruneContext, remover: Remover, plan: Plan, progress: Progress): Promise<void> {
  const { repo, survey } = context
  const dead = plan.dead.map(({ pack }) => pack)

  // Dead packs first, with those that other runs left retired: that needs next to no room, and makes some.
  let areMarkersFinished = true
  try {
    await remover.delete(dead, survey.markers)
  } catch (error) {
    if (!hasCode(error, 'STORE_FULL')) throw error
    await yieldReports(repo)
    await deleteWithoutRoom(context, remover, dead)
    areMarkersFinished = await finishEachMarker(context, remover)
  }

  await repack(repo, remover, plan.repack, progress)
  if (!areMarkersFinished) await finishMarkersOrFail(context, remover)
  await repo.saveCatalogs({ compact: true })
  await renewPackLists(context)
}

function retiredPacks(repo: Repository): { size: number }[] {
  return storedPacks(repo).filter(({ id }) => repo.retired.has(id))
}

function refuseToEraseIfDamaged(findings: Findings): void {
  const [damage] = findings.damage
  if (damage === undefined) return
  throw new LarderError(
    'REFUSED',
    `${damage} A hidden pack may be the only sound copy, so nothing was erased. ` +
      'Bring it back or run "larder repair", or prune without --erase-hidden.',
  )
}

/** Has a store that only hides what is deleted let go of it. Resolves with the bytes that this freed. */
async function sweep({ repo, findings }: PruneContext, { erase = false } = {}): Promise<number> {
  // While anything is damaged or out of reach, what is hidden may be the way to mend it.
  const isInDoubt = findings.damage.size > 0 || findings.archived.size > 0
  const byDefault = isInDoubt ? 'keep' : 'expire'
  return (await repo.store.sweep?.(erase ? 'erase' : byDefault)) ?? 0
}
