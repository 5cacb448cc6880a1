/**
 * The small objects that a mirror can give back: snapshots, key slots and the config. One that is absent here may have
 * been forgotten or removed on purpose, so only those that are here, and damaged, are replaced.
 */
import {
  asFault,
  CONFIG_KEY,
  decodeSlot,
  fetchSnapshot,
  getVerified,
  LarderError,
  LIMITS,
  objectKey,
  type Repository,
  type StoredSnapshot,
  toHex,
  tryPutListed,
  verifyConfig,
} from '@larder/core'
import { writeClaim } from '../../protocol/claims.ts'
import { tidy } from '../../protocol/markers.ts'
import { isBeingRemoved, listIntents } from '../../protocol/remove-slot.ts'
import { loadSlots } from '../../session/slots.ts'
import type { RepairContext } from './context.ts'
import { passOverDamage } from './faults.ts'

/** The mirror's config, if it is sound. Unlike the defaults, it has this repository's settings. */
export async function mirrorsConfig({ repo, second }: RepairContext): Promise<Uint8Array | undefined> {
  if (!second?.isMirror) return undefined

  const verify = (bytes: Uint8Array): Uint8Array => {
    verifyConfig(bytes, repo.keys)
    return bytes
  }
  return getVerified(second.repo, CONFIG_KEY, LIMITS.plainObject, verify).catch(passOverDamage)
}

export async function restoreSlots(context: RepairContext): Promise<void> {
  const { session, repo, options, findings, result, second } = context
  if (!second?.isMirror) return

  for (const id of await slotsToRestore(context)) {
    const key = objectKey('keys', id)
    const verify = (bytes: Uint8Array): Uint8Array => {
      decodeSlot(repo.keys.primitives, id, bytes)
      return bytes
    }
    const bytes = await getVerified(second.repo, key, LIMITS.plainObject, verify).catch(passOverDamage)
    if (!bytes) continue

    if (!options.dryRun) {
      if (!(await slotsToRestore(context)).includes(id)) continue
      await replace(repo, key, bytes, () => getVerified(repo, key, LIMITS.plainObject, verify))
    }
    findings.slotFaults.delete(id)
    if (id === session.slot.id) findings.isOwnSlotSound = true
    result.objectsRestored.push(key)
  }
}

/**
 * Those that are damaged, unless someone has set out to remove them. With no slot left at all, which no removal brings
 * about, it is the one that opened this run: nothing tells which of the mirror's others were still wanted.
 */
async function slotsToRestore({ session, repo }: RepairContext): Promise<string[]> {
  const { slots, faults } = await loadSlots(repo)
  if (slots.length + faults.size === 0) return [session.slot.id]

  const damaged = [...faults].filter(([, fault]) => fault.code === 'DAMAGED').map(([id]) => id)
  const intents = damaged.length > 0 ? await listIntents(repo) : []
  return damaged.filter((id) => !isBeingRemoved(id, intents))
}

export async function restoreSnapshots(context: RepairContext): Promise<void> {
  const { repo, options, findings, result, second } = context
  if (!second?.isMirror) return

  const { readable, faults } = findings.snapshots
  for (const [id, { code }] of faults) {
    if (code !== 'DAMAGED') continue

    const fault = second.repo.snapshots.faults.get(id)
    if (fault && fault.code !== 'DAMAGED') second.doubt ??= fault
    const stored = second.repo.snapshots.records().get(id)
    if (!stored) continue

    const isRestored = options.dryRun || (await restoreSnapshot(context, stored))
    if (!isRestored) continue

    faults.delete(id)
    if (!readable.some((snapshot) => snapshot.id === id)) readable.push(stored.snapshot)
    result.objectsRestored.push(objectKey('snapshot', id))
  }
  if (!options.dryRun && result.objectsRestored.length > 0) await repo.loadSnapshots()
}

/**
 * The snapshot may be forgotten and pruned while this runs, and the write would then bring it back without its data.
 * So a claim comes first, and then a last look: if the snapshot is still there, no prune has missed both. The claim
 * names no real snapshot, since a prune drops one whose snapshot is listed.
 */
async function restoreSnapshot(
  { session, repo }: RepairContext,
  { id, body, snapshot }: StoredSnapshot,
): Promise<boolean> {
  const claim = await writeClaim(repo, session.clock, snapshot, toHex(repo.keys.primitives.random(32)))
  const now = await fetchSnapshot(repo, id).catch((error) => passOverDamage(error) ?? 'damaged')
  const isDamaged = now === 'damaged'

  if (isDamaged) {
    const sealed = repo.keys.sealer('snapshot').seal(body, { level: 3 })
    await replace(repo, objectKey('snapshot', id), sealed, () => fetchSnapshot(repo, id))
  }
  await tidy(repo, [claim.key])
  return isDamaged
}

/** A listing cannot tell the new object from the old one if they are of one size, so it is also read back. */
async function replace(repo: Repository, key: string, bytes: Uint8Array, read: () => Promise<unknown>): Promise<void> {
  await tryPutListed(repo, key, bytes)
  const outcome = await read().catch(asFault)
  if (outcome && !(outcome instanceof LarderError)) return
  throw new LarderError(
    'STORE_FAILED',
    `The store did not keep ${key}, which was written again from the mirror. Try again.`,
  )
}
