/** The time by the store's own timestamps, which is the one clock that all machines share. */
import { hasCode, type Repository, type SourceInfo } from '@larder/core'
import { MARGINS } from './margins.ts'
import { publish, tidy } from './markers.ts'

/** The source of a lease that is written only for its timestamp. */
export const CLOCK_PROBE: SourceInfo = { type: 'clock', account: '', paths: [] }

/** Stands for the time of a store that has no clock, or is too full to tell it. By 1970, nothing has expired. */
const UNKNOWN_TIME = 0

/** Asks the store what time it is, by writing an object. */
export async function readStoreClock(repo: Repository): Promise<Date> {
  if (repo.store.clientTimes) return new Date(UNKNOWN_TIME)
  try {
    const probe = await publish(repo, 'lease', { source: CLOCK_PROBE, ephemeral: new Uint8Array(32) })
    await tidy(repo, [probe.key])
    return probe.modified
  } catch (error) {
    if (!hasCode(error, 'STORE_FULL')) throw error
    return new Date(UNKNOWN_TIME)
  }
}

export function isUnknownTime(storeTime: Date): boolean {
  return storeTime.getTime() === UNKNOWN_TIME
}

/** Whether a run that gave its last sign of life at `lastSign` is taken for dead. */
export function isExpired(lastSign: Date, storeTime: Date): boolean {
  return storeTime.getTime() - lastSign.getTime() >= MARGINS.grace
}
