import { type BigIntStats, lstatSync, rmdirSync, unlinkSync } from 'node:fs'
import { dirname } from 'node:path'
import { setImmediate } from 'node:timers/promises'
import { throwIfAborted } from '@larder/core'
import { errorCode, osPath, reasonOf, setMtime } from '@larder/os'
import type { Report } from '../report.ts'
import type { DeletionPlan, Found } from './plan.ts'

const ENTRIES_BETWEEN_YIELDS = 256

/** Removes what was planned, one entry at a time, and gives the paths that went. What has changed since stays. */
export async function executeDeletion(plan: DeletionPlan, report: Report, signal?: AbortSignal): Promise<string[]> {
  const deleted: string[] = []
  /** The restore has just given these folders their times. */
  const times = new Map<string, bigint>()

  for (const [i, found] of plan.doomed.entries()) {
    if (i % ENTRIES_BETWEEN_YIELDS === 0) await setImmediate()
    throwIfAborted(signal)

    const { path, place, stats } = found
    try {
      const parent = dirname(place)
      if (!times.has(parent)) times.set(parent, lstatSync(osPath(parent), { bigint: true }).mtimeNs)

      if (remove(found)) deleted.push(path)
      else plan.spared.push({ path, reason: 'it changed during the restore' })
      if (stats.isDirectory()) times.delete(place)
    } catch (error) {
      if (errorCode(error) === undefined) throw error
      if (errorCode(error) !== 'ENOENT') report.refused(path, `it could not be deleted: ${reasonOf(error)}`)
    }
  }

  for (const [folder, mtime] of times) {
    try {
      setMtime(folder, mtime)
    } catch {
      report.shortfall(folder, 'mtime')
    }
  }
  return deleted
}

function remove({ place, stats }: Found): boolean {
  const path = osPath(place)
  if (!isUnchanged(stats, lstatSync(path, { bigint: true }))) return false

  try {
    if (stats.isDirectory()) rmdirSync(path)
    else unlinkSync(path)
    return true
  } catch (error) {
    if (errorCode(error) === 'ENOTEMPTY') return false
    throw error
  }
}

function isUnchanged(before: BigIntStats, now: BigIntStats): boolean {
  if (before.dev !== now.dev || before.ino !== now.ino) return false
  return before.isDirectory() || (before.size === now.size && before.mtimeNs === now.mtimeNs)
}
