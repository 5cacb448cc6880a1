import {
  CONFIG_KEY,
  damaged,
  decodeConfig,
  encodeConfig,
  equalBytes,
  getVerified,
  LarderError,
  LIMITS,
  objectKey,
  PACK_KINDS,
  putListed,
  type Repository,
} from '@larder/core'
import { deletePackLists, storedPackLists } from '../../protocol/pack-lists.ts'
import { withProgress } from '../../session/environment.ts'
import { begin, type OpenRepository } from '../../session/open.ts'
import { archivedLine } from '../check/archived.ts'
import { type Correction, corrected } from '../check/inspect.ts'
import { noteDeleted, type RepairContext } from './context.ts'
import { deleteMarkers, deleteSlots } from './deletions.ts'
import { examine } from './examine.ts'
import { mirrorsConfig, restoreSlots, restoreSnapshots } from './from-mirror.ts'
import { healObjects } from './from-parity.ts'
import { Second } from './heal/second.ts'
import type { RepairOptions, RepairResult } from './options.ts'
import { salvagePacks } from './packs.ts'
import { ParityRepair } from './parity.ts'
import { planMarkers, planSlots } from './plan.ts'
import { clearLostSnapshots, mendSnapshots, refuseShortListing } from './snapshots.ts'
import { compareWithSecond } from './twins.ts'

/** Mends what can be mended. Open the repository with `openToRepair`, in case its config or key slot is among the damage. */
export async function repair(repository: OpenRepository, options: RepairOptions = {}): Promise<RepairResult> {
  const { session, repo: asCatalogued } = begin(repository, options)
  asCatalogued.keys.requireFull('repair')

  const second = options.from && (await Second.open(repository, options.from, options))

  return withProgress(options, 'repair', async (progress) => {
    const parity = await ParityRepair.start(asCatalogued, options)
    const findings = await examine(session, asCatalogued, options.packs, progress, parity.onVerified.bind(parity))
    await parity.readSmallObjects()
    const repo = await withOwnFooters(asCatalogued, findings.corrections)

    const result = emptyResult()
    await mend({ session, repo, options, findings, second, result })
    await parity.finish(result)
    return result
  })
}

/** The second half of a repair. For each kind of object, `plan.ts` says what may go, and a step sees to it. */
async function mend(context: RepairContext): Promise<void> {
  const { session, repo, options, findings, result } = context
  const { packs, others } = findings.archived
  if (packs + others > 0) result.errors.push({ problem: archivedLine(packs, others), damage: false })

  await healObjects(context)
  if (session.configIsLost) await rewriteConfig(context)
  await restoreSlots(context)
  await clearSlots(context)
  await clearMarkers(context)
  await salvagePacks(context)

  if (options.snapshots) await refuseShortListing(repo)
  await restoreSnapshots(context)
  await mendSnapshots(context)
  await clearLostSnapshots(context)
  await compareWithSecond(context)

  if (!options.dryRun) await rebuildCatalogs(repo)
}

/** Examining goes by the catalogs, so as to find their faults. All that writes goes by the packs' own footers. */
async function withOwnFooters(asCatalogued: Repository, corrections: readonly Correction[]): Promise<Repository> {
  if (corrections.length === 0) return asCatalogued

  const repo = corrected(asCatalogued, corrections)
  await Promise.all([repo.loadSnapshots(), repo.listPacks(PACK_KINDS)])
  return repo
}

function emptyResult(): RepairResult {
  return {
    configRewritten: false,
    objectsHealed: [],
    parityWritten: 0,
    packsSalvaged: 0,
    objectsDeleted: [],
    objectsRestored: [],
    blobsHealed: 0,
    bytesHealed: 0,
    snapshotsHealed: [],
    snapshotsRewritten: [],
    snapshotsDamaged: [],
    pathsHit: [],
    pathsBorrowed: [],
    snapshotsToCopyBack: [],
    snapshotsOnlyInSecond: [],
    errors: [],
  }
}

async function rewriteConfig(context: RepairContext): Promise<void> {
  const { session, repo, options, result } = context
  result.configRewritten = true
  if (options.dryRun) return

  const bytes = (await mirrorsConfig(context)) ?? encodeConfig(session.config, repo.keys)
  await putListed(repo, CONFIG_KEY, bytes)

  // A listing cannot tell the new config from the old one, if they are of one size.
  const isStored = await getVerified(repo, CONFIG_KEY, LIMITS.plainObject, (stored) => {
    if (!equalBytes(stored, bytes)) throw damaged("the repository's config", 'the store did not keep the new one')
    return true
  })
  if (!isStored) throw new LarderError('STORE_FAILED', 'The store did not keep the new config. Try again.')
  session.config = decodeConfig(bytes)
  session.configIsLost = false
}

async function clearSlots({ session, repo, options, findings, result }: RepairContext): Promise<void> {
  const { chosen, kept } = planSlots(findings.slotFaults, { id: session.slot.id, isSound: findings.isOwnSlotSound })
  result.errors.push(...kept)

  if (options.dryRun) result.objectsDeleted.push(...chosen.map((id) => objectKey('keys', id)))
  else noteDeleted(result, await deleteSlots(repo, session.clock, chosen))
}

async function clearMarkers({ repo, options, findings, result }: RepairContext): Promise<void> {
  const { chosen, kept } = planMarkers(findings.markerFaults)
  result.errors.push(...kept)

  if (options.dryRun) result.objectsDeleted.push(...chosen)
  else noteDeleted(result, await deleteMarkers(repo, chosen))
}

/** A catalog that could not be read stays while it may be all that knows what some object held. */
async function rebuildCatalogs(repo: Repository): Promise<void> {
  const { packs, snapshots } = repo
  const indexes = [
    { index: snapshots, unknown: snapshots.faults },
    { index: packs.tree, unknown: packs.tree.unidentified },
    { index: packs.data, unknown: packs.data.unidentified },
  ]

  for (const { index, unknown } of indexes) {
    const { catalogs } = index
    if (catalogs.hasArchived || (catalogs.unread.size > 0 && unknown.size > 0)) continue
    await catalogs.save(index.records(), { rewrite: true })
  }
  await repo.indexFolder.saveTables({ compact: true })
  // One that was made by a wrong catalog would keep backups from storing again what is missing.
  await deletePackLists(repo, await storedPackLists(repo))
}
