import {
  CONFIG_KEY,
  deleteObjects,
  encodeConfig,
  LarderError,
  mapLimit,
  objectKey,
  PACK_KINDS,
  packKey,
  packName,
  REQUEST_WIDTH,
  type Refusal,
  type Repository,
  shortId,
  TreeReader,
} from '@larder/core'
import { assessAll } from '../check/check.ts'
import {
  corrected,
  correctionsOf,
  inspectPacks,
  inspectSmallObjects,
  inspectSnapshots,
  type Snapshots,
} from '../check/inspect.ts'
import type { StoredPack, Verdict } from '../check/verify-pack.ts'
import { type OperationOptions, type Progress, withProgress } from '../environment.ts'
import { begin, type OpenRepository, type Session } from '../open.ts'
import { everyBlob, finishRetirement, retire, storedOf } from '../prune/retire.ts'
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
  /** The paths that are hit in those and in the rewritten ones, each once. */
  pathsHit: string[]
  /** What could not be read or deleted, and so was left alone. `damage` is false if a read failed. */
  errors: { problem: string; damage: boolean }[]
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
    ...{ snapshotsRewritten: [], snapshotsDamaged: [], pathsHit: [], errors: [] },
  }
  /** Something was left alone for a catalog that could not be read, which must then stay too. */
  private needsCatalogs = false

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
    const isChosen = this.packChoice()
    if (session.configIsLost) await this.rewriteConfig(snapshots)
    const choose = (packs: StoredPack[]) => ({ look: packs, read: new Set(packs.filter(isChosen)) })
    const { verdicts } = await inspectPacks(session, this.repo, { choose }, progress)
    await this.remove(this.proved(small))
    const corrections = correctionsOf(this.repo, verdicts)
    if (corrections.length > 0) {
      this.repo = corrected(this.repo, corrections)
      await Promise.all([this.repo.loadSnapshots(), this.repo.listPacks(PACK_KINDS)])
    }

    const faults = new Map([...verdicts].flatMap(([id, { fault }]) => (fault ? [[id, fault]] : [])))
    const damaged = this.proved(faults).filter((id) => !this.awaitsCatalog(id))
    if (options.dryRun) result.packsSalvaged = damaged.length
    else await this.salvage(damaged)
    if (options.snapshots) await this.refuseShortListing()
    await this.mendSnapshots(snapshots, verdicts)
    if (!options.dryRun && !this.needsCatalogs) await this.rebuildCatalogs()
    return result
  }

  private packChoice(): (pack: StoredPack) => boolean {
    const prefixes = this.options.packs?.map((prefix) => prefix.toLowerCase())
    const stored = PACK_KINDS.flatMap((kind) => storedOf(this.repo, kind))
    for (const prefix of prefixes ?? []) {
      if (prefix !== '' && stored.some(({ id }) => id.startsWith(prefix))) continue
      throw new LarderError('NOT_FOUND', `No pack's id starts with "${prefix}". "larder check" names the damaged ones.`)
    }
    return ({ id }) => prefixes?.some((prefix) => id.startsWith(prefix)) ?? true
  }

  /** Whether only a catalog that could not be read may know what this damaged pack or snapshot held. */
  private awaitsCatalog(id: string): boolean {
    const { packs, snapshots } = this.repo
    const index = snapshots.faults.has(id) ? snapshots : Object.values(packs).find(({ opaque }) => opaque.get(id)?.size)
    const [key] = index?.catalogs.unread ?? []
    if (key === undefined) return false
    this.needsCatalogs = true
    this.result.errors.push({
      problem:
        `The damaged ${index === snapshots ? `snapshot ${shortId(id)}` : packName(id)} is kept, since ${key} could ` +
        'not be read and may save it. Try again, or delete that catalog if it is lost for good.',
      damage: true,
    })
    return true
  }

  /** What a listing leaves out would be taken for lost, and cut from the snapshots for good. */
  private async refuseShortListing(): Promise<void> {
    const { packs, store } = this.repo
    for (const kind of PACK_KINDS) {
      const unlisted = [...packs[kind].catalogs.known.keys()].filter((id) => !packs[kind].get(id))
      await mapLimit(unlisted, REQUEST_WIDTH, async (id) => {
        if (!(await store.get(packKey(kind, id), { offset: 0, length: 1 }))) return
        throw new LarderError(
          'STORE_FAILED',
          `The store's listing leaves out ${packName(id)}, which exists, so no snapshot was changed. Try again later.`,
        )
      })
    }
  }

  private async rebuildCatalogs(): Promise<void> {
    const { packs, snapshots } = this.repo
    for (const index of [snapshots, packs.tree, packs.data]) await index.catalogs.save(index.records(), true)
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
    for (const { code, message } of faults.values())
      if (code !== 'DAMAGED') this.result.errors.push({ problem: message, damage: false })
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
    for (const { message } of removal.held.values()) result.errors.push({ problem: message, damage: true })
  }

  private async mendSnapshots({ readable, faults }: Snapshots, verdicts: ReadonlyMap<string, Verdict>): Promise<void> {
    const { repo, session, options, result } = this
    const tree = new TreeReader(repo, 'all')
    const pipeline = new Pipeline(session, repo)
    const broken = new Set(this.proved(faults))
    const paths = new Set<string>()
    const unread = new Set<string>()
    try {
      if (!options.dryRun) await repo.takeView()
      for await (const { snapshot, hits, assessor } of assessAll(repo, tree, verdicts, readable)) {
        // A damaged snapshot object is written again from a catalog's copy.
        const isBroken = broken.delete(snapshot.id)
        if (!isBroken && hits.length === 0) continue
        for (const { path, problem, damage } of hits) damage ? paths.add(path) : unread.add(problem)
        if (!isBroken && !hits.some((hit) => hit.damage)) continue
        if (hits.length > 0 && !(options.snapshots && hits.every((hit) => hit.damage)))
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
    result.pathsHit = [...paths]
    for (const problem of unread) result.errors.push({ problem, damage: false })
    for (const id of broken) {
      const isLost = !readable.some((snapshot) => snapshot.id === id)
      if (options.snapshots && isLost && !this.awaitsCatalog(id)) await this.remove([objectKey('snapshot', id)])
      else result.snapshotsDamaged.push(id)
    }
  }

  private noteRefusals(refusals: readonly Refusal[]): void {
    for (const { key, reason } of refusals)
      this.result.errors.push({ problem: `The store refused to delete ${key}: ${reason}`, damage: true })
  }
}
