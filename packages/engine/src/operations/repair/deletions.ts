/**
 * Deleting the small objects that a repair has found damaged. Hours of reading packs may lie between the finding and
 * the deletion, so each is read once more, and stays unless it is still damaged.
 */
import { deleteObjects, fetchSnapshot, hasCode, objectKey, type Repository } from '@larder/core'
import { removeSlot } from '../../protocol/remove-slot.ts'
import type { Clock } from '../../session/environment.ts'
import { loadSlots } from '../../session/slots.ts'
import { inspectMarkers } from '../check/inspect.ts'
import type { Problem } from './plan.ts'

export interface Deleted {
  keys: string[]
  problems: Problem[]
}

/** By way of `removeSlot`, which never takes the last full key, whatever other runs remove meanwhile. */
export async function deleteSlots(repo: Repository, clock: Clock, ids: readonly string[]): Promise<Deleted> {
  const deleted: Deleted = { keys: [], problems: [] }

  for (const id of ids) {
    const { faults } = await loadSlots(repo)
    if (!hasCode(faults.get(id), 'DAMAGED')) continue

    const key = objectKey('keys', id)
    try {
      await removeSlot(repo, clock, id)
      deleted.keys.push(key)
    } catch (error) {
      if (!hasCode(error, 'REFUSED', 'DENIED')) throw error
      deleted.problems.push({ problem: `The damaged ${key} was not deleted. ${error.message}`, damage: true })
    }
  }
  return deleted
}

export async function deleteMarkers(repo: Repository, keys: readonly string[]): Promise<Deleted> {
  if (keys.length === 0) return { keys: [], problems: [] }

  const faults = await inspectMarkers(repo)
  const damaged = keys.filter((key) => hasCode(faults.get(key), 'DAMAGED'))
  return deleteAll(repo, damaged)
}

export async function deleteSnapshots(repo: Repository, ids: readonly string[]): Promise<Deleted> {
  const damaged: string[] = []

  for (const id of ids) {
    await fetchSnapshot(repo, id).catch((error) => {
      if (!hasCode(error, 'DAMAGED')) throw error
      damaged.push(objectKey('snapshot', id))
    })
  }
  return deleteAll(repo, damaged)
}

export function refusalProblem({ key, reason }: { key: string; reason: string }): Problem {
  return { problem: `The store refused to delete ${key}: ${reason}`, damage: true }
}

async function deleteAll({ store }: Repository, keys: readonly string[]): Promise<Deleted> {
  const refusals = await deleteObjects(store, keys)
  const refused = new Set(refusals.map(({ key }) => key))
  return { keys: keys.filter((key) => !refused.has(key)), problems: refusals.map(refusalProblem) }
}
