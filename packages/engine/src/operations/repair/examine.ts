/** The first half of a repair, which reads everything and changes nothing. */
import { LarderError, PACK_KINDS, type Repository } from '@larder/core'
import { type StoredPack, storedPacks } from '../../pipeline/stored-packs.ts'
import type { OnVerified, Verdict } from '../../pipeline/verify-pack.ts'
import type { Progress } from '../../session/environment.ts'
import type { Session } from '../../session/open.ts'
import { loadSlots } from '../../session/slots.ts'
import { countArchived, withoutArchived } from '../check/archived.ts'
import {
  type Correction,
  correctionsOf,
  inspectMarkers,
  inspectPacks,
  inspectSnapshots,
  type Snapshots,
} from '../check/inspect.ts'

/** Archived objects are only counted, and are among none of the faults. */
export interface Findings {
  /** The packs' own footers, where the index had another or none. */
  corrections: Correction[]
  snapshots: Snapshots
  /** By id. */
  slotFaults: Map<string, LarderError>
  isOwnSlotSound: boolean
  /** By key. */
  markerFaults: Map<string, LarderError>
  verdicts: Map<string, Verdict>
  archived: { packs: number; others: number }
}

/** `packs` has the starts of the ids of those to read in full. By default all are. */
export async function examine(
  session: Session,
  repo: Repository,
  packs: readonly string[] | undefined,
  progress: Progress,
  onVerified: OnVerified,
): Promise<Findings> {
  const index = await repo.loadSnapshots()
  const snapshots = await inspectSnapshots(repo, [...index.records().keys(), ...index.faults.keys()])
  const slots = await loadSlots(repo)
  const markerFaults = await inspectMarkers(repo)
  await repo.listPacks(PACK_KINDS)

  const isChosen = packChoice(repo, packs)
  if (session.configIsLost) refuseStrangersKey(repo, snapshots)
  const choose = (all: StoredPack[]) => ({ look: all, read: new Set(all.filter(isChosen)) })
  const { verdicts, archived } = await inspectPacks(session, repo, { choose, onVerified }, progress)

  return {
    corrections: correctionsOf(repo, verdicts),
    snapshots: { ...snapshots, faults: withoutArchived(snapshots.faults) },
    slotFaults: withoutArchived(slots.faults),
    isOwnSlotSound: slots.slots.some(({ id }) => id === session.slot.id),
    markerFaults: withoutArchived(markerFaults),
    verdicts,
    archived: { packs: archived.length, others: countArchived(snapshots.faults, slots.faults, markerFaults) },
  }
}

function packChoice(repo: Repository, packs: readonly string[] | undefined): (pack: StoredPack) => boolean {
  const prefixes = packs?.map((prefix) => prefix.toLowerCase())
  const stored = storedPacks(repo)

  for (const prefix of prefixes ?? []) {
    if (prefix !== '' && stored.some(({ id }) => id.startsWith(prefix))) continue
    throw new LarderError('NOT_FOUND', `No pack's id starts with "${prefix}". "larder check" names the damaged ones.`)
  }
  return ({ id }) => prefixes?.some((prefix) => id.startsWith(prefix)) ?? true
}

/** Without a config to compare with, a key slot from some other repository would make everything here look damaged. */
function refuseStrangersKey({ packs }: Repository, { readable, faults }: Snapshots): void {
  const opened = readable.length + packs.tree.packs.length + packs.data.packs.length
  const failed = faults.size + packs.tree.unidentified.size + packs.data.unidentified.size
  if (opened > 0 || failed === 0) return

  throw new LarderError(
    'WRONG_PASSWORD',
    "This key opens none of the repository's data, so its slot belongs to another. Nothing was changed.",
  )
}
