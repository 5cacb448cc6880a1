import {
  hasCode,
  isChunkLink,
  isDependable,
  LarderError,
  MiB,
  PACK_KINDS,
  type Pack,
  type Repository,
  shortId,
} from '@larder/core'
import { type Progress, withProgress } from '../environment.ts'
import { begin, type OpenRepository, type Session } from '../open.ts'
import { Pipeline } from '../write/pipeline.ts'
import { tidy } from '../write/protocol.ts'
import { type Evacuation, Evacuator } from './evacuate.ts'
import { readLeases, readStoreClock } from './leases.ts'
import { type PruneOptions, type PruneResult, policyOf } from './options.ts'
import { type PrunePlan, type PrunePolicy, planPrune } from './plan.ts'
import { dropCatalogs, finishRetirement, type Marker, retire, storedOf } from './retire.ts'
import { Survey } from './survey.ts'
import { measureUsage, type Usage } from './usage.ts'

/** Repacking frees space after each batch of at most this much, so it never needs much more room than that. */
const BATCH = { bytes: 2048 * MiB, blobs: 200_000 }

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

class Prune {
  private readonly survey: Survey
  private readonly result: PruneResult = {
    ...{ bytesFreed: 0, packsDeleted: 0, packsRewritten: 0, bytesWritten: 0, bytesUnused: 0, bytesSpared: 0 },
    ...{ refused: [], damage: [] },
  }
  private time: Promise<Date> | undefined

  constructor(
    private readonly session: Session,
    private readonly repo: Repository,
    private readonly options: PruneOptions,
    private readonly progress: Progress,
  ) {
    const { dryRun = false, withoutSnapshots } = options
    this.survey = new Survey(repo, { storeTime: () => this.storeTime(), dryRun, without: new Set(withoutSnapshots) })
  }

  async run(policy: PrunePolicy): Promise<PruneResult> {
    const { repo, survey, result } = this
    await survey.take()
    const leases = await readLeases(repo, () => this.storeTime())
    const plan = this.plan(policy, leases.spared)
    await this.noteDamage()
    if (this.options.dryRun) return this.estimate(plan)

    result.bytesFreed += (await repo.store.sweep?.()) ?? 0
    await tidy(repo, leases.spent)
    // Dead packs first: that needs no room, and makes some.
    await this.drop(plan.dead, survey.markers, 'packsDeleted')
    await this.repack(plan.repack)
    await repo.saveCatalogs({ compact: true })
    for (const note of (await repo.store.deletionNotes?.()) ?? []) repo.log.warn(note)
    result.bytesFreed = Math.max(0, result.bytesFreed - result.bytesWritten)
    return result
  }

  private plan(policy: PrunePolicy, spared: ReadonlySet<Pack>): PrunePlan<Usage> {
    const { repo, survey, result } = this
    const usage = PACK_KINDS.flatMap((kind) => measureUsage(repo.packs[kind], survey.marks))
    const plan = planPrune(
      usage.filter(({ pack }) => !spared.has(pack)),
      policy,
    )
    for (const { pack, unused } of usage) if (spared.has(pack)) result.bytesSpared += unused
    result.bytesUnused = plan.unused
    if (plan.dead.length > 0) this.refuseIfNoSnapshot()
    return plan
  }

  /** An empty listing looks just like a repository in which nothing is needed. */
  private refuseIfNoSnapshot(): void {
    if (this.survey.snapshots.length > 0 || this.options.deleteEverything) return
    throw new LarderError(
      'REFUSED',
      'The repository has data and no snapshot, so prune would delete all of it. If that is what you want, pass --delete-everything.',
    )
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
        const held = new Map(stranded.map(({ pack, fault }) => [pack, fault]))
        for (const fault of held.values()) this.result.damage.push(fault.message)
        await this.drop(
          batch.filter(({ pack }) => !held.has(pack)),
          [],
          'packsRewritten',
        )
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

  /** Steps 2 to 5, for these packs and for markers that other prunes wrote. */
  private async drop(
    packs: readonly Usage[],
    others: readonly Marker[],
    count: 'packsDeleted' | 'packsRewritten',
  ): Promise<void> {
    const { repo, survey, result } = this
    const markers = [
      ...others,
      ...(await retire(
        repo,
        this.session.clock,
        packs.map(({ pack }) => pack.id),
      )),
    ]
    if (markers.length === 0) return
    await survey.take()
    if (markers.some(({ marker }) => marker.packs.length > marker.damaged.length)) this.refuseIfNoSnapshot()
    const removal = await this.withPipeline((pipeline) => finishRetirement(pipeline, markers, this.job()))
    result[count] += removal.deleted.length
    for (const { size } of removal.deleted) result.bytesFreed += size
    for (const refusal of removal.refused) result.refused.push(refusal)
    for (const fault of removal.held.values()) result.damage.push(fault.message)
    if (removal.blobsLost > 0) result.damage.push(`${removal.blobsLost} blobs of damaged packs could not be salvaged.`)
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
      this.result.bytesWritten += pipeline.added.stored
    }
  }

  private async noteDamage(): Promise<void> {
    const { repo, survey, result } = this
    for (const kind of PACK_KINDS) {
      const { packs, opaque } = repo.packs[kind]
      const cut = packs.filter((pack) => !pack.retired && !isDependable(pack))
      for (const { id } of cut) result.damage.push(`Pack ${shortId(id)} is not of the size that it was written with.`)
      for (const { id, fault } of opaque.values()) if (!repo.retired.has(id)) result.damage.push(fault.message)
    }
    const owners = (): Set<string> => {
      const lacking = [...survey.marks.unplaced].filter(
        ([link]) => isChunkLink(link) && repo.packs.data.locate(link).length === 0,
      )
      return new Set(lacking.map(([, owner]) => owner))
    }
    // Another prune may have been moving them, or have freed a snapshot that was forgotten meanwhile.
    while (owners().size > 0 && (await repo.relist(false)));
    const lacking = owners()
    for (const { id } of lacking.size > 0 ? (await repo.loadSnapshots()).all : []) {
      if (lacking.has(id)) result.damage.push(`Snapshot ${shortId(id)} needs data that is missing.`)
    }
  }

  private estimate({ dead, repack }: PrunePlan<Usage>): PruneResult {
    const { repo, result } = this
    const retired = PACK_KINDS.flatMap((kind) => storedOf(repo, kind)).filter(({ id }) => repo.retired.has(id))
    const total = (packs: readonly { size: number }[]): number => packs.reduce((sum, { size }) => sum + size, 0)
    return {
      ...result,
      bytesFreed:
        total(dead) +
        total(retired) +
        repack.reduce((sum, { size, live, unused }) => sum + Math.round((size * unused) / (live + unused)), 0),
      packsDeleted: dead.length + retired.length,
      packsRewritten: repack.length,
      bytesWritten: repack.reduce((sum, { live }) => sum + live, 0),
    }
  }

  private storeTime(): Promise<Date> {
    this.time ??= this.options.dryRun ? Promise.resolve(this.session.clock.now()) : readStoreClock(this.repo)
    return this.time
  }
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
