import {
  CONFIG_KEY,
  damaged,
  encodeConfig,
  equalBytes,
  exists,
  getVerified,
  LarderError,
  LIMITS,
  mapLimit,
  objectKey,
  PACK_KINDS,
  packKey,
  packName,
  putListed,
  REQUEST_WIDTH,
  type Repository,
  TreeReader,
  unknownFeatures,
} from '@larder/core'
import { Pipeline } from '../../pipeline/pipeline.ts'
import { everyBlob, finishRetirement, retire } from '../../protocol/retirement.ts'
import { replaceSnapshot } from '../../protocol/rewrite.ts'
import { type OperationOptions, withProgress } from '../../session/environment.ts'
import { begin, type OpenRepository, type Session } from '../../session/open.ts'
import { archivedLine } from '../check/archived.ts'
import { assessAll } from '../check/check.ts'
import { type Deleted, deleteMarkers, deleteSlots, deleteSnapshots, refusalProblem } from './deletions.ts'
import { examine, type Findings } from './examine.ts'
import { Patcher } from './patch.ts'
import { planLostSnapshots, planMarkers, planPacks, planSlots, planSnapshot } from './plan.ts'

export interface RepairOptions extends OperationOptions {
  /** Rewrites snapshots around what is lost, and deletes those that cannot be read at all. */
  snapshots?: boolean
  /** Reads only the packs whose ids start with one of these. By default it reads them all. */
  packs?: readonly string[]
  /** Reports what it would do, and changes nothing. */
  dryRun?: boolean
}

export interface RepairResult {
  configRewritten: boolean
  /** Damaged packs that were deleted, once all that still opened was in new ones. */
  packsSalvaged: number
  /** The keys of damaged key slots, markers and snapshots that were deleted. */
  objectsDeleted: string[]
  /** `to` is `null` in a dry run. */
  snapshotsRewritten: { from: string; to: string | null }[]
  /** The snapshots that still cannot be restored whole. */
  snapshotsDamaged: string[]
  /** The paths that are hit in those and in the rewritten ones, each once. */
  pathsHit: string[]
  /** What could not be read or deleted, and so was left alone. `damage` is false if a read failed. */
  errors: { problem: string; damage: boolean }[]
}

/** Mends what can be mended. Open the repository with `repairing`, in case its config is among the damage. */
export async function repair(repository: OpenRepository, options: RepairOptions = {}): Promise<RepairResult> {
  const { session, repo } = begin(repository, options)
  repo.keys.requireFull('repair')
  return withProgress(options, 'repair', async (progress) => {
    const findings = await examine(session, repo, options.packs, progress)
    return new Repair(session, findings, options).run()
  })
}

/** The second half of a repair. For each kind of object, `plan.ts` says what may go, and a step here sees to it. */
class Repair {
  private readonly repo: Repository
  private readonly result: RepairResult = {
    configRewritten: false,
    packsSalvaged: 0,
    objectsDeleted: [],
    snapshotsRewritten: [],
    snapshotsDamaged: [],
    pathsHit: [],
    errors: [],
  }

  constructor(
    private readonly session: Session,
    private readonly findings: Findings,
    private readonly options: RepairOptions,
  ) {
    this.repo = findings.repo
  }

  async run(): Promise<RepairResult> {
    const { packs, others } = this.findings.archived
    if (packs + others > 0) this.result.errors.push({ problem: archivedLine(packs, others), damage: false })

    if (this.session.configIsLost) await this.rewriteConfig()
    await this.clearSlots()
    await this.clearMarkers()
    await this.salvagePacks()

    if (this.options.snapshots) await this.refuseShortListing()
    await this.mendSnapshots()
    await this.clearLostSnapshots()

    if (!this.options.dryRun) await this.rebuildCatalogs()
    return this.result
  }

  private async rewriteConfig(): Promise<void> {
    const { repo, session } = this
    this.result.configRewritten = true
    if (this.options.dryRun) return

    const bytes = encodeConfig(session.config, repo.keys)
    await putListed(repo, CONFIG_KEY, bytes)

    // A listing cannot tell the new config from the old one, if they are of one size.
    const isStored = await getVerified(repo, CONFIG_KEY, LIMITS.plainObject, (stored) => {
      if (!equalBytes(stored, bytes)) throw damaged("the repository's config", 'the store did not keep the new one')
      return true
    })
    if (!isStored) throw new LarderError('STORE_FAILED', 'The store did not keep the new config. Try again.')
    session.configIsLost = false
  }

  private async clearSlots(): Promise<void> {
    const { repo, session, findings } = this
    const { chosen, kept } = planSlots(findings.slotFaults, { id: session.slot.id, isSound: findings.isOwnSlotSound })
    this.result.errors.push(...kept)

    if (this.options.dryRun) this.result.objectsDeleted.push(...chosen.map((id) => objectKey('keys', id)))
    else this.note(await deleteSlots(repo, session.clock, chosen))
  }

  private async clearMarkers(): Promise<void> {
    const { chosen, kept } = planMarkers(this.findings.markerFaults)
    this.result.errors.push(...kept)

    if (this.options.dryRun) this.result.objectsDeleted.push(...chosen)
    else this.note(await deleteMarkers(this.repo, chosen))
  }

  /** All that opens is kept, needed or not, so there is nothing to mark, and a lost node cannot stop it. */
  private async salvagePacks(): Promise<void> {
    const { repo, session, result } = this
    const faults = new Map<string, LarderError>()
    for (const [id, { fault, isAbsent }] of this.findings.verdicts) if (fault && !isAbsent) faults.set(id, fault)

    const { chosen, kept } = planPacks(faults, (id) => {
      const index = Object.values(repo.packs).find(({ unidentified }) => unidentified.get(id)?.size)
      const [key] = index?.catalogs.unread ?? []
      return key
    })
    for (const problem of kept) result.errors.push(problem)
    if (this.options.dryRun) result.packsSalvaged = chosen.length
    if (this.options.dryRun || chosen.length === 0) return

    const markers = await retire(repo, chosen, true)
    await repo.takeView()
    const pipeline = new Pipeline(session, repo)
    const removal = await finishRetirement(pipeline, markers, { needed: everyBlob }).finally(() => pipeline.close())

    result.packsSalvaged = removal.deleted.length
    for (const refusal of removal.refused) result.errors.push(refusalProblem(refusal))
    for (const { message } of removal.held.values()) result.errors.push({ problem: message, damage: true })
  }

  /** What a listing leaves out would be taken for lost, and cut from the snapshots for good. */
  private async refuseShortListing(): Promise<void> {
    const { packs, store } = this.repo
    for (const kind of PACK_KINDS) {
      const unlisted = [...packs[kind].catalogs.known.keys()].filter((id) => !packs[kind].get(id))
      await mapLimit(unlisted, REQUEST_WIDTH, async (id) => {
        if (!(await exists(store, packKey(kind, id)))) return
        throw new LarderError(
          'STORE_FAILED',
          `The store's listing leaves out ${packName(id)}, which exists, so no snapshot was changed. Try again later.`,
        )
      })
    }
  }

  private async mendSnapshots(): Promise<void> {
    const { repo, session, options, result } = this
    const { snapshots, verdicts } = this.findings
    const tree = new TreeReader(repo, 'all')
    const pipeline = new Pipeline(session, repo)
    const paths = new Set<string>()
    const unread = new Set<string>()

    try {
      if (!options.dryRun) await repo.takeView()
      for await (const { snapshot, hits, assessor } of assessAll(repo, tree, verdicts, snapshots.readable)) {
        const fault = snapshots.faults.get(snapshot.id)
        const isBroken = fault?.code === 'DAMAGED'
        if (fault && !isBroken) unread.add(fault.message)
        for (const { path, problem, damage, archived } of hits) {
          if (damage) paths.add(path)
          else if (!archived || this.findings.archived.packs === 0) unread.add(problem)
        }

        const step = planSnapshot({ hits, isBroken }, options.snapshots ?? false)
        if (step === 'report') result.snapshotsDamaged.push(snapshot.id)
        if (step !== 'rewrite') continue

        let to: string | null = null
        if (!options.dryRun) {
          const changes = hits.length > 0 ? await new Patcher(pipeline, tree, assessor, hits).patch(snapshot) : {}
          to = await replaceSnapshot(pipeline, snapshot, changes)
        }
        result.snapshotsRewritten.push({ from: snapshot.id, to })
      }
    } finally {
      await pipeline.close()
    }

    result.pathsHit = [...paths]
    for (const problem of unread) result.errors.push({ problem, damage: false })

    // The assessment passes over a newer Larder's snapshots, and their damaged objects with them.
    for (const snapshot of snapshots.readable) {
      const isBroken = snapshots.faults.get(snapshot.id)?.code === 'DAMAGED'
      if (isBroken && unknownFeatures(snapshot).length > 0) result.snapshotsDamaged.push(snapshot.id)
    }
  }

  /** Those of which neither their own object nor a catalog can tell anything. */
  private async clearLostSnapshots(): Promise<void> {
    const { repo, options, result } = this
    const { readable, faults } = this.findings.snapshots
    const lost = new Map(faults)
    for (const { id } of readable) lost.delete(id)

    const [unreadCatalog] = repo.snapshots.catalogs.unread
    const plan = planLostSnapshots(lost, () => unreadCatalog)
    for (const problem of plan.kept) result.errors.push(problem)

    const chosen = options.snapshots ? plan.chosen : []
    for (const [id, { code }] of lost) if (code === 'DAMAGED' && !chosen.includes(id)) result.snapshotsDamaged.push(id)

    if (options.dryRun) result.objectsDeleted.push(...chosen.map((id) => objectKey('snapshot', id)))
    else this.note(await deleteSnapshots(repo, chosen))
  }

  /** A catalog that could not be read stays while it may be all that knows what some object held. */
  private async rebuildCatalogs(): Promise<void> {
    const { packs, snapshots } = this.repo
    const indexes = [
      { index: snapshots, unknown: snapshots.faults },
      { index: packs.tree, unknown: packs.tree.unidentified },
      { index: packs.data, unknown: packs.data.unidentified },
    ]

    for (const { index, unknown } of indexes) {
      const { catalogs } = index
      if (catalogs.hasArchived || (catalogs.unread.size > 0 && unknown.size > 0)) continue
      await catalogs.save(index.records(), true)
    }
  }

  private note({ keys, problems }: Deleted): void {
    this.result.objectsDeleted.push(...keys)
    this.result.errors.push(...problems)
  }
}
