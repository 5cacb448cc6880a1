import {
  exists,
  hasCode,
  LarderError,
  MiB,
  objectKey,
  PACK_KINDS,
  type Pack,
  type Refusal,
  type Repository,
  type StoredMarker,
} from '@larder/core'
import { Pipeline } from '../../pipeline/pipeline.ts'
import { type Evacuation, Evacuator } from '../../protocol/evacuation.ts'
import { isExpired, readLeases, readStoreClock } from '../../protocol/leases.ts'
import { tidy } from '../../protocol/markers.ts'
import { dropCatalogs, finishRetirement, type Marker, retire, storedOf } from '../../protocol/retirement.ts'
import { Survey } from '../../protocol/survey.ts'
import { type Progress, withProgress } from '../../session/environment.ts'
import { begin, type OpenRepository, type Session } from '../../session/open.ts'
import { Findings } from './findings.ts'
import { type PruneOptions, type PruneResult, policyOf } from './options.ts'
import { type PrunePlan, type PrunePolicy, planPrune } from './plan.ts'
import { measureUsage, type Usage } from './usage.ts'

/** Repacking frees space after each batch of at most this much, so it never needs much more room than that. */
const BATCH = { bytes: 2048 * MiB, blobs: 200_000 }

/** How long after its claim an exclusive prune still expects the snapshot of a run that has ended. */
const LANDING_MS = 60 * 60 * 1000

/** Deletes data that no snapshot needs. It takes no lock, may run beside anything, and may be killed at any moment. */
export async function prune(repository: OpenRepository, options: PruneOptions = {}): Promise<PruneResult> {
  const policy = policyOf(options)
  const { session, repo } = begin(repository, options)
  repo.keys.requireFull('prune')
  if (options.recompress && !repo.keys.primitives.compress) {
    throw new LarderError(
      'REFUSED',
      'This installation has no compressor, since zstd-napi is not built. Leave out --recompress.',
    )
  }
  return withProgress(options, 'prune', (progress) => new Prune(session, repo, options, progress).run(policy))
}

type PackCount = 'packsDeleted' | 'packsRewritten'

class Prune {
  private readonly survey: Survey
  private readonly findings: Findings
  private readonly refused = new Map<string, Refusal>()
  private readonly tally = {
    packsDeleted: 0,
    packsRewritten: 0,
    bytesDeleted: 0,
    bytesSwept: 0,
    bytesWritten: 0,
    bytesUnused: 0,
    bytesSpared: 0,
  }
  private time: Promise<Date> | undefined

  constructor(
    private readonly session: Session,
    private readonly repo: Repository,
    private readonly options: PruneOptions,
    private readonly progress: Progress,
  ) {
    const { dryRun = false, withoutSnapshots } = options
    this.survey = new Survey(repo, {
      isAbandoned: (claim) => this.isAbandoned(claim),
      dryRun,
      without: new Set(withoutSnapshots),
    })
    this.findings = new Findings(repo, this.survey.marks)
  }

  async run(policy: PrunePolicy): Promise<PruneResult> {
    const { repo, survey, findings, options } = this
    await survey.take()
    const leases = await readLeases(repo, () => this.storeTime())
    const plan = await this.plan(policy, options.exclusive ? new Set() : leases.spared)
    await findings.noteListed()

    if (options.eraseHidden) this.refuseToEraseIfInDoubt()
    if (!options.dryRun) await this.sweep({ erase: options.eraseHidden })
    for (const note of (await repo.store.deletionNotes?.()) ?? []) repo.log.warn(note)
    const keepsDeleted = (await repo.store.keepsDeleted?.()) ?? false

    if (options.dryRun) this.estimate(plan)
    else {
      await tidy(repo, leases.spent)
      // Dead packs first: that needs next to no room, and makes some.
      const areMarkersFinished = await this.dropDead(plan.dead)
      await this.repack(plan.repack)
      if (!areMarkersFinished) await this.finishMarkersOrFail()
      await repo.saveCatalogs({ compact: true })
      // The days for which the store keeps what was just hidden start with this.
      if (keepsDeleted) await this.sweep()
    }
    findings.warnOfArchived()
    return this.result(keepsDeleted)
  }

  private async plan(policy: PrunePolicy, spared: ReadonlySet<Pack>): Promise<PrunePlan<Usage>> {
    const { repo, survey, tally } = this
    const usage = PACK_KINDS.flatMap((kind) => measureUsage(repo.packs[kind], survey.marks))
    const plan = planPrune(
      usage.filter(({ pack }) => !spared.has(pack)),
      policy,
    )
    if (plan.dead.length > 0) this.refuseIfNoSnapshot()

    const dead = await this.findings.withoutArchived(plan.dead)
    for (const { pack, unused } of usage) if (spared.has(pack)) tally.bytesSpared += unused
    tally.bytesUnused = plan.unused + sizeOf(plan.dead) - sizeOf(dead)
    return { ...plan, dead }
  }

  /** While anything is damaged or out of reach, what is hidden may be the way to mend it. */
  private isInDoubt(): boolean {
    return this.findings.damage.size > 0 || this.findings.archived.size > 0
  }

  private refuseToEraseIfInDoubt(): void {
    const [damage] = this.findings.damage
    if (damage === undefined) return
    throw new LarderError(
      'REFUSED',
      `${damage} A hidden pack may be the only sound copy, so nothing was erased. ` +
        'Bring it back or run "larder repair", or prune without --erase-hidden.',
    )
  }

  private async sweep({ erase = false } = {}): Promise<void> {
    const unasked = this.isInDoubt() ? 'keep' : 'expire'
    this.tally.bytesSwept += (await this.repo.store.sweep?.(erase ? 'erase' : unasked)) ?? 0
  }

  /** An empty listing looks just like a repository in which nothing is needed. */
  private refuseIfNoSnapshot(): void {
    if (this.survey.snapshots.length > 0 || this.options.deleteEverything) return
    throw new LarderError(
      'REFUSED',
      'The repository has data and no snapshot, so prune would delete all of it. If that is what you want, pass --delete-everything.',
    )
  }

  /** Also finishes the markers that other runs left, and resolves with false if there was no room for that. */
  private async dropDead(dead: readonly Usage[]): Promise<boolean> {
    const packs = dead.map(({ pack }) => pack)
    try {
      await this.drop(packs, this.survey.markers, 'packsDeleted')
      return true
    } catch (error) {
      if (!hasCode(error, 'STORE_FULL')) throw error
      await this.dropDeadWithoutRoom(packs)
      return this.finishEachMarker()
    }
  }

  /** Does first what needs no write, in the hope that this makes room for a marker. */
  private async dropDeadWithoutRoom(packs: readonly Pack[]): Promise<void> {
    const { survey, options } = this
    try {
      await survey.take()
      if (options.exclusive) await this.deleteUnmarked(packs)
      await this.deleteRetiredUnneeded()
      await this.finishEachMarker()
      const left = packs.filter((pack) => pack.stored && !pack.retired)
      await this.drop(left, [], 'packsDeleted')
    } catch (error) {
      if (!hasCode(error, 'STORE_FULL')) throw error
      const remedy = options.exclusive
        ? 'Prune has deleted all that it can without writing. Raise the limit a little, and prune again.'
        : 'Prune must write a small marker before it deletes. Raise the limit a little, or make sure that nothing ' +
          'else is using the repository, on any machine, and run "larder prune --exclusive".'
      throw new LarderError('STORE_FULL', `${error.message} ${remedy}`, { cause: error })
    }
  }

  /** These need no copying, so they do not wait for the packs of their marker that do. */
  private async deleteRetiredUnneeded(): Promise<void> {
    const { repo, survey } = this
    const named = new Set(survey.markers.flatMap(({ marker }) => marker.packs))
    const damaged = new Set(survey.markers.flatMap(({ marker }) => marker.damaged))
    const retired = PACK_KINDS.flatMap((kind) => repo.packs[kind].packs).filter(({ id }) => named.has(id))
    const unneeded = retired.filter((pack) => !damaged.has(pack.id) && !survey.marks.neededIn(pack).includes(1))
    if (unneeded.length === 0) return

    await this.finish([{ marker: { packs: unneeded.map(({ id }) => id), damaged: [] } }], 'packsDeleted')
  }

  /** One at a time, so that a marker whose copies find no room holds up no other. Resolves with whether all had room. */
  private async finishEachMarker(): Promise<boolean> {
    await this.survey.take()
    const { markers } = this.survey
    // A pack that any marker calls damaged gives up all that opens, whichever marker it goes under.
    const damaged = new Set(markers.flatMap(({ marker }) => marker.damaged))

    let hadRoom = true
    for (const { key, marker } of markers) {
      const { packs } = marker
      try {
        await this.finish([{ key, marker: { packs, damaged: packs.filter((id) => damaged.has(id)) } }], 'packsDeleted')
      } catch (error) {
        if (!hasCode(error, 'STORE_FULL')) throw error
        hadRoom = false
      }
    }
    return hadRoom
  }

  private async finishMarkersOrFail(): Promise<void> {
    if (await this.finishEachMarker()) return

    await this.repo.saveCatalogs({ compact: true })
    throw new LarderError(
      'STORE_FULL',
      'The store is full. Wholly unused packs are deleted, but there is no room to copy what must be kept out of the ' +
        'packs that a repair or prune has retired. Make some, or forget more snapshots, and prune again.',
    )
  }

  /**
   * Only a marker tells a backup that a pack is going. A full store does not stand in for one: the first deletion makes
   * room, and a backup could then commit a snapshot that counts on the next pack. So this rests on the user's promise.
   */
  private async deleteUnmarked(packs: readonly Pack[]): Promise<void> {
    const { survey } = this
    const unneeded = new Set(packs.filter((pack) => !survey.marks.neededIn(pack).includes(1)))
    // These come last, since a write is needed after all if the other copy turns out damaged.
    const duplicates = packs.filter((pack) => !unneeded.has(pack))
    for (const group of [[...unneeded], duplicates].filter(({ length }) => length > 0)) {
      const marker = { packs: group.map(({ id }) => id), damaged: [] }
      await this.finish([{ marker }], 'packsDeleted')
    }

    await survey.take()
    this.findings.noteIfNeeded(packs.filter((pack) => !pack.stored))
  }

  private async repack(packs: readonly Usage[]): Promise<void> {
    this.progress.totalBytes = packs.reduce((sum, { live }) => sum + live, 0)
    let mostBytes = BATCH.bytes
    let madeRoom = false
    for (let done = 0; done < packs.length; ) {
      const batch = firstBatch(packs.slice(done), mostBytes)
      const bytes = batch.reduce((sum, { live }) => sum + live, 0)
      try {
        const stranded = await this.withPipeline((pipeline) =>
          new Evacuator(pipeline, { ...this.job(), packs: batch.map(({ pack }) => pack) }).copy(),
        )
        for (const { pack, fault } of stranded) this.findings.noteFault(pack.id, fault)
        const held = new Set(stranded.map(({ pack }) => pack))
        const copied = batch.map(({ pack }) => pack).filter((pack) => !held.has(pack))
        await this.drop(copied, [], 'packsRewritten')
        done += batch.length
        this.progress.bytes += bytes
        mostBytes = Math.min(BATCH.bytes, 2 * mostBytes)
      } catch (error) {
        if (!hasCode(error, 'STORE_FULL')) throw error
        if (batch.length === 1 && madeRoom) {
          await this.repo.saveCatalogs({ compact: true })
          throw new LarderError(
            'STORE_FULL',
            `${error.message} Wholly unused packs are deleted, but repacking the others needs room for one pack. ` +
              'Make some, or forget more snapshots, and prune again.',
          )
        }
        if (batch.length === 1) await dropCatalogs(this.repo)
        madeRoom ||= batch.length === 1
        mostBytes = bytes / 4
      }
    }
  }

  /** Retires and deletes these packs, and those of markers that other prunes wrote. */
  private async drop(packs: readonly Pack[], others: readonly Marker[], count: PackCount): Promise<void> {
    const ids = packs.map(({ id }) => id)
    const markers = [...others, ...(await retire(this.repo, ids))]
    if (markers.length === 0) return
    await this.survey.take()
    await this.finish(markers, count)
  }

  /** The survey must be newer than the markers. */
  private async finish(markers: readonly Marker[], count: PackCount): Promise<void> {
    const { findings, tally } = this
    if (markers.length === 0) return
    if (markers.some(({ marker }) => marker.packs.length > marker.damaged.length)) this.refuseIfNoSnapshot()

    const removal = await this.withPipeline((pipeline) => finishRetirement(pipeline, markers, this.job()))
    tally[count] += removal.deleted.length
    tally.bytesDeleted += sizeOf(removal.deleted)
    for (const refusal of removal.refused) this.refused.set(refusal.key, refusal)
    for (const [id, fault] of removal.held) findings.noteFault(id, fault)
    for (const fault of removal.survivorFaults.values()) findings.noteSurvivorFault(fault)
    if (removal.blobsLost > 0) findings.damage.add(`${removal.blobsLost} blobs of damaged packs could not be salvaged.`)
  }

  private job(): Omit<Evacuation, 'packs'> {
    return { needed: (pack) => this.survey.marks.neededIn(pack), recompress: this.options.recompress }
  }

  /** A new one for each step, since one that has failed on a full store cannot be used again. */
  private async withPipeline<T>(work: (pipeline: Pipeline) => Promise<T>): Promise<T> {
    const { packSize } = this.options
    const pipeline = new Pipeline(this.session, this.repo, packSize ? { packSize } : {})
    try {
      return await work(pipeline)
    } finally {
      await pipeline.close()
      this.tally.bytesWritten += pipeline.added.stored
    }
  }

  private estimate({ dead, repack }: PrunePlan<Usage>): void {
    const { repo, tally } = this
    const retired = PACK_KINDS.flatMap((kind) => storedOf(repo, kind)).filter(({ id }) => repo.retired.has(id))
    tally.packsDeleted = dead.length + retired.length
    tally.packsRewritten = repack.length
    tally.bytesDeleted = sizeOf(dead) + sizeOf(retired) + sizeOf(repack)
    for (const { size, live, unused } of repack) tally.bytesWritten += Math.round((size * live) / (live + unused))
  }

  private result(keepsDeleted: boolean): PruneResult {
    const { bytesDeleted, bytesSwept, ...counts } = this.tally
    const bytesStillBilled = keepsDeleted ? bytesDeleted : 0
    return {
      bytesFreed: Math.max(0, bytesSwept + bytesDeleted - bytesStillBilled - counts.bytesWritten),
      bytesStillBilled,
      ...counts,
      refused: [...this.refused.values()],
      damage: [...this.findings.damage],
    }
  }

  /**
   * A store that takes no write cannot tell the time, so the claim of the very backup that filled it would hold its
   * packs for ever. With the promise that no run is left, it is enough that the snapshot has had time to land.
   */
  private async isAbandoned({ modified, marker }: StoredMarker<'claim'>): Promise<boolean> {
    const now = await this.storeTime()
    const isFull = +now === 0
    if (!isFull || !this.options.exclusive) return isExpired(modified, now)

    const age = +this.session.clock.now() - +modified
    return age >= LANDING_MS && !(await exists(this.repo.store, objectKey('snapshot', marker.snapshot)))
  }

  private storeTime(): Promise<Date> {
    this.time ??= this.options.dryRun ? Promise.resolve(this.session.clock.now()) : readStoreClock(this.repo)
    return this.time
  }
}

function sizeOf(packs: readonly { size: number }[]): number {
  return packs.reduce((sum, { size }) => sum + size, 0)
}

/** At least one pack. */
function firstBatch(packs: readonly Usage[], mostBytes: number): Usage[] {
  let [bytes, blobs] = [0, 0]
  const end = packs.findIndex(({ live, pack }, i) => {
    bytes += live
    blobs += pack.footer.blobCount
    return i > 0 && (bytes > mostBytes || blobs > BATCH.blobs)
  })
  return packs.slice(0, end < 0 ? packs.length : end)
}
