/** Takes packs through the protocol in `protocol/retirement.ts`, and counts what that frees and costs. */
import { LarderError, type Pack, type Refusal, type Repository } from '@larder/core'
import { Pipeline } from '../../pipeline/pipeline.ts'
import { storedPacks } from '../../pipeline/stored-packs.ts'
import { type Evacuation, Evacuator } from '../../protocol/evacuation.ts'
import { finishRetirement, type RetireMarker, retire } from '../../protocol/retirement.ts'
import type { Survey } from '../../protocol/survey.ts'
import { withFooters } from '../../protocol/survivors.ts'
import type { Session } from '../../session/open.ts'
import type { Findings } from './findings.ts'
import type { PruneLocks } from './locks.ts'
import type { PruneOptions } from './options.ts'
import { sizeOf, type Tally } from './tally.ts'

/** What the steps of one prune share. */
export interface PruneContext {
  session: Session
  repo: Repository
  options: PruneOptions
  survey: Survey
  findings: Findings
  locks: PruneLocks
}

/** An empty listing looks just like a repository in which nothing is needed. */
export function refuseIfNoSnapshot({ survey, options }: PruneContext): void {
  if (survey.snapshots.length > 0 || options.deleteEverything) return
  throw new LarderError(
    'REFUSED',
    'The repository has data and no snapshot, so prune would delete all of it. If that is what you want, pass --delete-everything.',
  )
}

export class Remover {
  readonly tally: Tally = { packsDeleted: 0, packsRewritten: 0, bytesDeleted: 0, bytesWritten: 0 }
  /** By key. */
  readonly refused = new Map<string, Refusal>()

  constructor(private readonly context: PruneContext) {}

  /** Retires and deletes packs that held nothing needed, and with them those of markers that other runs wrote. */
  async delete(packs: readonly Pack[], otherMarkers: readonly RetireMarker[] = []): Promise<void> {
    const deleted = await this.retireAndFinish(packs, otherMarkers)
    this.tally.packsDeleted += deleted
  }

  /**
   * Copies out what is needed, and only then retires and deletes the packs. So backups find the copies as soon as they
   * may no longer count on the originals, and a pack that cannot be read is never retired.
   */
  async rewrite(packs: readonly Pack[]): Promise<void> {
    const { repo, locks } = this.context
    const before = new Set(storedPacks(repo).map(({ key }) => key))
    const toSave = this.whatToSave()
    const { known, stranded } = await withFooters(repo, { ...toSave, packs }, (known) =>
      this.withPipeline(async (pipeline) => {
        const evacuator = new Evacuator(pipeline, { ...toSave, packs: known })
        return { known, stranded: await evacuator.copy() }
      }),
    )
    for (const { pack, fault } of stranded) this.context.findings.noteFault(pack.id, fault)

    const held = new Set(stranded.map(({ pack }) => pack))
    const copied = known.filter((pack) => !held.has(pack))
    const written = storedPacks(repo).flatMap(({ key }) => (before.has(key) ? [] : key))
    await locks.carry(copied, written)

    const deleted = await this.retireAndFinish(copied, [])
    this.tally.packsRewritten += deleted
  }

  /** Deletes the packs of one marker. The last survey must have begun after a listing showed it. */
  async finishMarker(marker: RetireMarker): Promise<void> {
    const deleted = await this.finish([marker])
    this.tally.packsDeleted += deleted
  }

  /**
   * The plan may be hours old, and a backup may since have come to count on these packs. The marker stops any more from
   * doing so, and the survey after it finds those that did. Resolves with how many packs were deleted.
   */
  private async retireAndFinish(packs: readonly Pack[], otherMarkers: readonly RetireMarker[]): Promise<number> {
    const { repo, survey } = this.context
    const ids = packs.map(({ id }) => id)
    const ownMarkers = await retire(repo, ids)
    const markers = [...otherMarkers, ...ownMarkers]
    if (markers.length === 0) return 0

    await survey.take()
    return this.finish(markers)
  }

  private async finish(markers: readonly RetireMarker[]): Promise<number> {
    const { findings } = this.context
    const namesSoundPacks = markers.some(({ marker }) => marker.packs.length > marker.damaged.length)
    if (namesSoundPacks) refuseIfNoSnapshot(this.context)

    const removal = await this.withPipeline((pipeline) => finishRetirement(pipeline, markers, this.whatToSave()))

    this.tally.bytesDeleted += sizeOf(removal.deleted)
    for (const refusal of removal.refused) this.refused.set(refusal.key, refusal)
    for (const [id, fault] of removal.held) findings.noteFault(id, fault)
    for (const fault of removal.survivorFaults.values()) findings.noteSurvivorFault(fault)
    if (removal.blobsLost > 0) findings.damage.add(`${removal.blobsLost} blobs of damaged packs could not be salvaged.`)
    return removal.deleted.length
  }

  private whatToSave(): Omit<Evacuation, 'packs'> {
    const { survey, options } = this.context
    return { needed: (pack) => survey.marks.neededIn(pack), recompress: options.recompress }
  }

  /** A new one for each step, since one that has failed on a full store cannot be used again. */
  private async withPipeline<T>(work: (pipeline: Pipeline) => Promise<T>): Promise<T> {
    const { session, repo, options } = this.context
    const { packSize } = options
    const pipeline = new Pipeline(session, repo, packSize ? { packSize } : {})
    try {
      return await work(pipeline)
    } finally {
      await pipeline.close()
      this.tally.bytesWritten += pipeline.added.stored
    }
  }
}
