/** Writing damaged snapshots again, around what is lost if the user allows it, and deleting those beyond help. */
import {
  exists,
  LarderError,
  mapLimit,
  objectKey,
  PACK_KINDS,
  packKey,
  packName,
  REQUEST_WIDTH,
  type Repository,
  TreeReader,
  unknownFeatures,
} from '@larder/core'
import { Pipeline } from '../../pipeline/pipeline.ts'
import { replaceSnapshot } from '../../protocol/rewrite.ts'
import { type Assessment, assessAll } from '../check/inspect.ts'
import { noteDeleted, type RepairContext } from './context.ts'
import { deleteSnapshots } from './deletions.ts'
import { Patcher } from './patch.ts'
import { planLostSnapshots, planSnapshot } from './plan.ts'

/** What a listing leaves out would be taken for lost, and cut from the snapshots for good. */
export async function refuseShortListing({ packs, store }: Repository): Promise<void> {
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

export async function mendSnapshots({ session, repo, options, findings, result }: RepairContext): Promise<void> {
  const { snapshots, verdicts } = findings
  const tree = new TreeReader(repo, 'all')
  const pipeline = new Pipeline(session, repo)
  const paths = new Set<string>()
  const unread = new Set<string>()

  try {
    if (!options.dryRun) await repo.takeView()
    for await (const assessment of assessAll(repo, tree, verdicts, snapshots.readable)) {
      const { snapshot, hits } = assessment
      const fault = snapshots.faults.get(snapshot.id)
      const isBroken = fault?.code === 'DAMAGED'
      if (fault && !isBroken) unread.add(fault.message)
      for (const { path, problem, damage, archived } of hits) {
        if (damage) paths.add(path)
        else if (!archived || findings.archived.packs === 0) unread.add(problem)
      }

      const step = planSnapshot({ hits, isBroken }, options.snapshots ?? false)
      if (step === 'report') result.snapshotsDamaged.push(snapshot.id)
      if (step !== 'rewrite') continue

      const to = options.dryRun ? null : await rewrite(pipeline, tree, assessment)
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

/** Resolves with the id of the new snapshot. One with no hits is only written again, from a catalog's copy. */
async function rewrite(
  pipeline: Pipeline,
  tree: TreeReader,
  { snapshot, hits, assessor }: Assessment,
): Promise<string> {
  if (hits.length === 0) return replaceSnapshot(pipeline, snapshot, {})

  const changes = await new Patcher(pipeline, tree, assessor, hits).patch(snapshot)
  return replaceSnapshot(pipeline, snapshot, changes)
}

/** Those of which neither their own object nor a catalog can tell anything. */
export async function clearLostSnapshots({ repo, options, findings, result }: RepairContext): Promise<void> {
  const { readable, faults } = findings.snapshots
  const lost = new Map(faults)
  for (const { id } of readable) lost.delete(id)

  const [unreadCatalog] = repo.snapshots.catalogs.unread
  const plan = planLostSnapshots(lost, () => unreadCatalog)
  for (const problem of plan.kept) result.errors.push(problem)

  const chosen = options.snapshots ? plan.chosen : []
  for (const [id, { code }] of lost) if (code === 'DAMAGED' && !chosen.includes(id)) result.snapshotsDamaged.push(id)

  if (options.dryRun) result.objectsDeleted.push(...chosen.map((id) => objectKey('snapshot', id)))
  else noteDeleted(result, await deleteSnapshots(repo, chosen))
}
