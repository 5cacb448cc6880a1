import {
  CONFIG_KEY,
  deleteObjects,
  encodeConfig,
  LarderError,
  objectKey,
  PACK_KINDS,
  type Refusal,
  Repository,
  TreeReader,
} from '@larder/core'
import { assessAll } from '../check/check.ts'
import { inspectPacks, inspectSmallObjects, inspectSnapshots, type Snapshots } from '../check/inspect.ts'
import type { Verdict } from '../check/verify-pack.ts'
import { type OperationOptions, type Progress, withProgress } from '../environment.ts'
import { begin, type OpenRepository, type Session } from '../open.ts'
import { everyBlob, finishRetirement, retire } from '../prune/retire.ts'
import { Pipeline } from '../write/pipeline.ts'
import { replaceSnapshot } from '../write/rewrite.ts'
import { Patcher } from './patch.ts'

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
  /** What could not be read or deleted, and so was left alone. */
  errors: string[]
}

/** Mends what can be mended. Open the repository with `repairing`, in case its config is among the damage. */
export async function repair(repository: OpenRepository, options: RepairOptions = {}): Promise<RepairResult> {
  const { session, repo } = begin(repository, options)
  repo.keys.requireFull('repair')
  return withProgress(options, 'repair', (progress) => new Repair(session, repo, options).run(progress))
}

class Repair {
  private readonly result: RepairResult = {
    ...{ configRewritten: false, packsSalvaged: 0, objectsDeleted: [] },
    ...{ snapshotsRewritten: [], snapshotsDamaged: [], errors: [] },
  }
  /** Those of the `packs` option that some pack's id starts with. */
  private readonly matched = new Set<string>()

  constructor(
    private readonly session: Session,
    private repo: Repository,
    private readonly options: RepairOptions,
  ) {}

  async run(progress: Progress): Promise<RepairResult> {
    const { session, options, result } = this
    const index = await this.repo.loadSnapshots()
    const snapshots = await inspectSnapshots(this.repo, [...index.records().keys(), ...index.faults.keys()])
    const small = await inspectSmallObjects(this.repo)
    if (session.configIsLost) await this.rewriteConfig(snapshots)
    const { verdicts } = await inspectPacks(
      session,
      this.repo,
      { choose: (packs) => this.choosePacks(packs) },
      progress,
    )
    const unknown = options.packs?.find((prefix) => !this.matched.has(prefix))
    if (unknown !== undefined)
      throw new LarderError(
        'NOT_FOUND',
        `No pack's id starts with "${unknown}". "larder check" names the damaged ones.`,
      )

    await this.remove(this.proved(small))
    const damaged = this.proved(new Map([...verdicts].flatMap(([id, { fault }]) => (fault ? [[id, fault]] : []))))
    if (options.dryRun) result.packsSalvaged = damaged.length
    else await this.salvage(damaged)
    if ([...verdicts.values()].some((verdict) => verdict.catalogIsWrong)) await this.distrustCatalogs()
    await this.mendSnapshots(snapshots, verdicts)
    if (!options.dryRun) await this.repo.saveCatalogs({ compact: true })
    return result
  }

  private choosePacks<P extends { id: string }>(packs: P[]): { look: P[]; read: Set<P> } {
    const isChosen = ({ id }: P): boolean => {
      const prefixes = this.options.packs?.filter((prefix) => prefix !== '' && id.startsWith(prefix))
      for (const prefix of prefixes ?? []) this.matched.add(prefix)
      return prefixes?.length !== 0
    }
    return { look: packs, read: new Set(packs.filter(isChosen)) }
  }

  /** Without a config to compare with, a key slot from some other repository would make everything here look damaged. */
  private async rewriteConfig({ readable, faults }: Snapshots): Promise<void> {
    const { repo, session } = this
    const indexes = PACK_KINDS.map((kind) => repo.packs[kind])
    const opened = indexes.reduce((sum, index) => sum + index.packs.length, readable.length)
    if (opened === 0 && indexes.reduce((sum, index) => sum + index.opaque.size, faults.size) > 0) {
      throw new LarderError(
        'WRONG_PASSWORD',
        "This key opens none of the repository's data, so its slot belongs to another. Nothing was changed.",
      )
    }
    this.result.configRewritten = true
    if (this.options.dryRun) return
    await repo.store.put(CONFIG_KEY, encodeConfig(session.config, repo.keys))
    session.configIsLost = false
  }

  /** Those whose bytes arrived and failed verification. A failed read proves nothing. */
  private proved(faults: ReadonlyMap<string, LarderError>): string[] {
    for (const { code, message } of faults.values()) if (code !== 'DAMAGED') this.result.errors.push(message)
    return [...faults].filter(([, { code }]) => code === 'DAMAGED').map(([key]) => key)
  }

  private async remove(keys: string[]): Promise<void> {
    const refused = this.options.dryRun ? [] : await deleteObjects(this.repo.store, keys)
    this.noteRefusals(refused)
    for (const key of keys) if (!refused.some((refusal) => refusal.key === key)) this.result.objectsDeleted.push(key)
  }

  /** All that opens is kept, needed or not, so there is nothing to mark, and a lost node cannot stop it. */
  private async salvage(ids: string[]): Promise<void> {
    if (ids.length === 0) return
    const { repo, session, result } = this
    const markers = await retire(repo, session.clock, ids, true)
    await repo.takeView()
    const pipeline = new Pipeline(session, repo)
    const removal = await finishRetirement(pipeline, markers, { needed: everyBlob }).finally(() => pipeline.close())
    result.packsSalvaged = removal.deleted.length
    this.noteRefusals(removal.refused)
    for (const { message } of removal.held.values()) result.errors.push(message)
  }

  private async distrustCatalogs(): Promise<void> {
    if (!this.options.dryRun) for (const kind of PACK_KINDS) await this.repo.packs[kind].catalogs.drop()
    this.repo = new Repository(this.repo, { ignoreCatalogs: true })
    await this.repo.loadSnapshots()
    await this.repo.listPacks(PACK_KINDS)
  }

  private async mendSnapshots({ readable, faults }: Snapshots, verdicts: ReadonlyMap<string, Verdict>): Promise<void> {
    const { repo, session, options, result } = this
    const tree = new TreeReader(repo, 'all')
    const pipeline = new Pipeline(session, repo)
    const broken = new Set(this.proved(faults))
    try {
      if (!options.dryRun) await repo.takeView()
      for await (const { snapshot, hits, assessor } of assessAll(repo, tree, verdicts, readable)) {
        // A damaged snapshot object is written again from a catalog's copy.
        if (!broken.delete(snapshot.id) && hits.length === 0) continue
        if (hits.length > 0 && !(options.snapshots && hits.every((hit) => hit.proved)))
          result.snapshotsDamaged.push(snapshot.id)
        else if (options.dryRun) result.snapshotsRewritten.push({ from: snapshot.id, to: null })
        else {
          const changes = hits.length > 0 ? await new Patcher(pipeline, tree, assessor, hits).patch(snapshot) : {}
          result.snapshotsRewritten.push({ from: snapshot.id, to: await replaceSnapshot(pipeline, snapshot, changes) })
        }
      }
    } finally {
      await pipeline.close()
    }
    const unreadable = [...broken].filter((id) => !readable.some((snapshot) => snapshot.id === id))
    if (options.snapshots) await this.remove(unreadable.map((id) => objectKey('snapshot', id)))
    else result.snapshotsDamaged.push(...unreadable)
  }

  private noteRefusals(refusals: readonly Refusal[]): void {
    for (const { key, reason } of refusals) this.result.errors.push(`The store refused to delete ${key}: ${reason}`)
  }
}
