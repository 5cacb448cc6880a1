/** Reads the versions, and decides what comes back and what goes. It writes nothing. */
import {
  CONFIG_KEY,
  equalBytes,
  fetchSnapshot,
  type Keys,
  LarderError,
  type ObjectVersion,
  throwIfAborted,
  visibleVersion,
} from '@larder/core'
import { failureOf, type SnapshotFailure } from '../../protocol/rewrite.ts'
import { idOfKey } from '../../protocol/whole-objects.ts'
import type { Progress } from '../../session/environment.ts'
import { findClutter } from './clutter.ts'
import { Needs } from './needs.ts'
import type { ConfigVersion, Occupants } from './occupants.ts'
import type { LeftDeleted } from './options.ts'
import { type OldPack, PackFinder } from './packs.ts'
import {
  contentsOf,
  deletedAt,
  type History,
  isInPlace,
  isVisible,
  type Past,
  type Sound,
  unlessDamaged,
} from './past.ts'
import { type OldSlots, planSlots, type SlotChoice, type SlotPlan } from './slots.ts'
import { chooseSnapshots, type OldSnapshot } from './snapshots.ts'
import { genuineConfig } from './unlocking.ts'

/** What was read before there was a key. */
export interface Site {
  past: Past
  occupants: Occupants
  slots: OldSlots
}

export interface Plan {
  /** Absent if it is in place, or no genuine version is left. */
  config?: Sound
  slots: SlotPlan
  /** Every pack that has a right version, and those of them that must come back. */
  allPacks: OldPack[]
  packs: OldPack[]
  snapshots: SnapshotPlan
  /** In sight, and to be taken out of it. */
  junk: History[]
  /** The same, but they are another repository's, which is to go on working elsewhere. */
  foreign?: { config: ConfigVersion; objects: ObjectVersion[] }
  /** Packs in sight of which no version verifies. They stay, since repair may save a part of them. */
  damagedPacks: number
}

export interface SnapshotPlan {
  /** Not in place, and whole once the packs are back. */
  whole: OldSnapshot[]
  /** Overwritten, and not whole. Even so, they are of more use than what lies on top of them. */
  broken: OldSnapshot[]
  left: LeftDeleted[]
  erased: string[]
  errors: SnapshotFailure[]
  /** How many the repository will have. */
  count: number
}

export async function makePlan(
  site: Site,
  choice: SlotChoice,
  progress: Progress,
  signal?: AbortSignal,
): Promise<Plan> {
  const { past, occupants } = site
  const { keys, asOf } = choice
  const isForeign = (history: History): boolean => occupants.isForeign(history, keys.repositoryId)
  const slots = planSlots(site.slots, choice)

  const oldPacks = await new PackFinder(past, keys, progress).find()
  const { found, unsound } = await past.search('snapshot', async (version, id) => {
    const stored = await unlessDamaged(fetchSnapshot({ ...past.showing([version]), keys }, id))
    return stored?.snapshot
  })

  const needs = await Needs.create(past, oldPacks, { keys, signal })
  const lost = unsound.filter((history) => !isForeign(history))
  const snapshots = await planSnapshots(found, lost, needs, asOf)
  throwIfAborted(signal)

  // What lies on top of a pack must go even if nothing needs the pack, or it would pass for damage.
  const overwritten = oldPacks.packs.filter((pack) => !isInPlace(pack) && isVisible(pack.history))
  const returning = new Set([...snapshots.whole, ...snapshots.broken])
  const covers = found.filter((snapshot) => !isInPlace(snapshot) && !returning.has(snapshot))

  const strangers = [...oldPacks.unsound, ...unsound].filter(isForeign)
  const clutter = await findClutter(past, { keys, signal }, oldPacks.packs, isForeign)
  const unwanted = [...slots.unwanted, ...strangers, ...clutter, ...covers.map(({ history }) => history)]

  return {
    config: configToRevive(site, keys, asOf),
    slots,
    allPacks: oldPacks.packs,
    packs: [...new Set([...needs.missing, ...overwritten])],
    snapshots,
    ...sortOut(site, unwanted.filter(isVisible), keys.repositoryId),
    damagedPacks: oldPacks.unsound.filter((history) => isVisible(history) && !isForeign(history)).length,
  }
}

async function planSnapshots(
  found: readonly OldSnapshot[],
  lost: readonly History[],
  needs: Needs,
  asOf: Date | undefined,
): Promise<SnapshotPlan> {
  const { wanted, repaired, left } = chooseSnapshots(found, asOf)
  const plan: SnapshotPlan = { whole: [], broken: [], left, erased: [], errors: [], count: 0 }

  for (const snapshot of [...wanted, ...repaired]) {
    const { id } = snapshot.value
    const deleted = deletedAt(snapshot)
    const fault = await needs.add(snapshot.value, { inPart: !deleted })

    if (!fault || !deleted) plan.count++
    if (!isInPlace(snapshot) && (!fault || !deleted)) plan[fault ? 'broken' : 'whole'].push(snapshot)
    if (!fault) continue

    if (deleted && repaired.includes(snapshot)) left.push({ id, reason: 'replaced', deleted })
    else plan.errors.push(failureOf(id, fault))
  }

  for (const history of lost) {
    const id = idOfKey(history[0]!.key)
    const hasBytes = contentsOf(history).length > 0
    // Without its bytes, the dates of its markers are all that tells whether it existed then.
    const isMissed = asOf ? visibleVersion(history, asOf) || (!hasBytes && history.at(-1)!.modified > asOf) : hasBytes
    if (isMissed || isVisible(history)) {
      plan.errors.push(failureOf(id, new LarderError('DAMAGED', 'No version of its own object is sound.')))
    } else if (!asOf) {
      plan.erased.push(id)
    }
  }
  return plan
}

function configToRevive({ past, occupants }: Site, keys: Keys, asOf: Date | undefined): Sound | undefined {
  const genuine = genuineConfig(occupants, keys, asOf)
  if (!genuine) return undefined

  const history = past.histories.get(CONFIG_KEY)!
  const { version } = occupants.configs.find(({ bytes }) => equalBytes(bytes, genuine.bytes))!
  return version === history[0] ? undefined : { history, version }
}

/** Another repository is worth keeping if it has a key. Junk that only looks like its objects goes along. */
function sortOut({ occupants, slots }: Site, unwanted: History[], ownId: string): Pick<Plan, 'junk' | 'foreign'> {
  const config = occupants.configs.find(({ repositoryId }) => repositoryId !== ownId)
  const theirs = new Set(unwanted.filter((history) => occupants.isForeign(history, ownId)))
  const hasKey = slots.slots.some(({ history }) => theirs.has(history))
  if (!config || !hasKey) return { junk: unwanted }

  const objects = [...theirs].map(([newest]) => newest!)
  return { junk: unwanted.filter((history) => !theirs.has(history)), foreign: { config, objects } }
}
