/**
 * Which unseen versions a sweep erases. No I/O.
 *
 * A hidden or replaced object may be the work of a lifecycle rule, or of a stolen key that may only write. Its old
 * version is then the way back. So a replaced version goes only if the visible one holds the same bytes, and a hidden
 * snapshot or pack only 30 days after a prune has warned of it. Those days are not counted from the hiding, or an
 * owner who seldom prunes would be told and robbed in one run. Instead each prune that finds something newly hidden
 * leaves a notice, an empty object whose date is that of the warning.
 */
import type { HiddenPolicy } from '@larder/core'
import { kindOf } from '../remote/kinds.ts'
import { type History, inDeletionOrder, isCopy, isData, isHidden, type Version } from './versions.ts'

export const WAY_BACK_DAYS = 30
export const NOTICE_FOLDER = 'hidden/'

const WAY_BACK_MS = WAY_BACK_DAYS * 24 * 60 * 60 * 1000
const NOTICE = new RegExp(`^${NOTICE_FOLDER}[0-9a-f]+$`)

export interface SweepPlan {
  /** For each name, the versions to erase, in order. */
  waste: Version[][]
  /** Of versions that are unseen, yet may be the only good copy. */
  keptBytes: number
  /** Something hidden stays, and no notice covers it. */
  needsNotice: boolean
}

/** `now` is by B2's clock. */
export function planSweep(histories: ReadonlyMap<string, History>, policy: HiddenPolicy, now: number): SweepPlan {
  const plan: SweepPlan = { waste: [], keptBytes: 0, needsNotice: false }
  const notices = [...histories].filter(([key]) => NOTICE.test(key)).map(([, history]) => history)
  const dates = notices.map(dateOf).sort((a, b) => a - b)
  const datesInUse = new Set<number>()

  for (const [key, history] of histories) {
    const kind = kindOf(key)
    if (!kind) continue

    let waste = surplusOf(history, kind === 'litter')
    if ((kind === 'snapshot' || kind === 'pack') && isHidden(history)) {
      const warnedAt = dates.find((date) => date >= dateOf(history))
      const isDue = warnedAt !== undefined && now - warnedAt >= WAY_BACK_MS
      if (policy === 'erase' || (policy === 'expire' && isDue)) waste = history
      else if (warnedAt !== undefined) datesInUse.add(warnedAt)
      else if (policy === 'expire') plan.needsNotice = true
    }

    if (waste.length > 0) plan.waste.push(inDeletionOrder(waste))
    plan.keptBytes += sizeOf(unseenOf(history)) - sizeOf(waste)
  }

  for (const notice of notices) if (!datesInUse.has(dateOf(notice))) plan.waste.push(inDeletionOrder(notice))
  return plan
}

/** The unseen versions that can be of no use to anyone. */
function surplusOf(history: History, isLitter: boolean): Version[] {
  const unseen = unseenOf(history)
  if (isLitter || !history.some(isData)) return unseen

  const newest = history[0]!
  return isData(newest) ? unseen.filter((version) => isCopy(version, newest)) : []
}

function unseenOf(history: History): Version[] {
  return isData(history[0]!) ? history.slice(1) : history
}

function dateOf(history: History): number {
  return history[0]!.uploadTimestamp
}

function sizeOf(versions: readonly Version[]): number {
  return versions.reduce((sum, { contentLength }) => sum + contentLength, 0)
}
