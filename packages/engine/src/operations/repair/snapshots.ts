/** Writing damaged snapshots again, around what is lost if the user allows it, and deleting those beyond help. */
import {
  asFault,
  collect,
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
import { Borrower } from './borrow.ts'
import { noteDeleted, type RepairContext } from './context.ts'
import { deleteSnapshots } from './deletions.ts'
import { healSnapshots } from './heal/heal.ts'
import { healedTree } from './heal/healer.ts'
import { Neighbours } from './heal/neighbours.ts'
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

export async function mendSnapshots(context: RepairContext): Promise<void> {
  const { session, repo, options, findings, result } = context
  const { snapshots } = findings
  if (!options.dryRun) await repo.takeView()

  const { tree, assessments, isKept } = await assessAndHeal(context)
  const doubt = doubtOf(context, isKept)
  const mayGiveUp = options.snapshots === true && doubt === undefined
  const pipeline = new Pipeline(session, repo)
  const neighbours = new Neighbours(tree, repo.keys, snapshots.readable)
  let borrower: Borrower | undefined
  const paths = new Set<string>()
  const borrowed = new Set<string>()
  const unread = new Set<string>()

  /** Resolves with the new id, or with the failed read of a neighbour. One with no hits is only written again, from a catalog's copy. */
  const rewrite = async ({ snapshot, hits, assessor }: Assessment): Promise<string | LarderError> => {
    if (hits.length === 0) return replaceSnapshot(pipeline, snapshot, {})

    borrower ??= new Borrower(pipeline, assessor, neighbours)
    const patcher = new Patcher({ pipeline, tree, assessor, borrower }, snapshot, hits)
    const changes = await patcher.patch().catch(asFault)
    if (changes instanceof LarderError) return changes

    const id = await replaceSnapshot(pipeline, snapshot, changes)
    for (const path of patcher.borrowed) borrowed.add(path)
    return id
  }

  try {
    for (const assessment of assessments) {
      const { snapshot, hits } = assessment
      const fault = snapshots.faults.get(snapshot.id)
      const isBroken = fault?.code === 'DAMAGED'
      if (fault && !isBroken) unread.add(fault.message)
      for (const { path, problem, damage, archived } of hits) {
        if (damage) paths.add(path)
        else if (!archived || findings.archived.packs === 0) unread.add(problem)
      }

      const step = planSnapshot({ hits, isBroken }, mayGiveUp)
      if (step === 'report') result.snapshotsDamaged.push(snapshot.id)
      if (step !== 'rewrite') continue

      const to = options.dryRun ? null : await rewrite(assessment)
      if (to instanceof LarderError) {
        unread.add(to.message)
        result.snapshotsDamaged.push(snapshot.id)
      } else result.snapshotsRewritten.push({ from: snapshot.id, to })
    }
  } finally {
    await pipeline.close()
  }

  result.pathsHit = [...paths]
  result.pathsBorrowed = [...borrowed]
  if (doubt && result.snapshotsDamaged.length > 0) unread.add(doubt)
  for (const problem of unread) result.errors.push({ problem, damage: false })

  // The assessment passes over a newer Larder's snapshots, and their damaged objects with them.
  for (const snapshot of snapshots.readable) {
    const isBroken = snapshots.faults.get(snapshot.id)?.code === 'DAMAGED'
    if (isBroken && unknownFeatures(snapshot).length > 0) result.snapshotsDamaged.push(snapshot.id)
  }
}

interface Assessed {
  tree: TreeReader
  assessments: Assessment[]
  isKept: boolean
}

/** What is damaged once all has been healed that can be. A real run judges that by what the store now has. */
async function assessAndHeal(context: RepairContext): Promise<Assessed> {
  const { repo, options, findings, result } = context
  const { snapshots, verdicts } = findings
  const stored = new TreeReader(repo, 'all')
  const before = await collect(assessAll(repo, stored, verdicts, snapshots.readable))

  const { healed, isKept } = await healSnapshots(context, before)
  if (healed.count === 0) return { tree: stored, assessments: before, isKept }

  const tree = options.dryRun ? healedTree(repo, healed) : new TreeReader(repo, 'all')
  const assumed = options.dryRun ? healed.chunks : undefined
  const known = before.map(({ snapshot }) => snapshot)
  const assessments = await collect(assessAll(repo, tree, verdicts, known, assumed))

  result.blobsHealed = healed.count
  result.bytesHealed = healed.bytes
  for (const [i, { snapshot, hits }] of assessments.entries()) {
    if (hits.length === 0 && before[i]!.hits.length > 0) result.snapshotsHealed.push(snapshot.id)
  }
  return { tree, assessments, isKept }
}

/** Why another run might heal more than this one did. While there is a reason, nothing is given up. */
function doubtOf({ second }: RepairContext, isKept: boolean): string | undefined {
  if (second?.doubt) return `The second repository could not be read in full. ${second.doubt.message}`
  return isKept ? undefined : 'The store did not keep all that was healed.'
}

/** Those of which neither their own object nor a catalog can tell anything. */
export async function clearLostSnapshots({ repo, options, findings, second, result }: RepairContext): Promise<void> {
  const { readable, faults } = findings.snapshots
  const lost = new Map(faults)
  for (const { id } of readable) lost.delete(id)

  const [unreadCatalog] = repo.snapshots.catalogs.unread
  const plan = planLostSnapshots(lost, () => unreadCatalog)
  for (const problem of plan.kept) result.errors.push(problem)

  const chosen = options.snapshots && !second?.doubt ? plan.chosen : []
  for (const [id, { code }] of lost) if (code === 'DAMAGED' && !chosen.includes(id)) result.snapshotsDamaged.push(id)

  if (options.dryRun) result.objectsDeleted.push(...chosen.map((id) => objectKey('snapshot', id)))
  else noteDeleted(result, await deleteSnapshots(repo, chosen))
}
