/**
 * Which unseen versions a sweep erases. No I/O.
 *
 * A hidden or replaced object may be the work of a lifecycle rule, or of a stolen key that may only write. Its old
 * version is then the way back. So a replaced version goes only if the visible one holds the same bytes, and a hidden
 * snapshot or pack only 30 days after a prune has warned of it. Those days are not counted from the hiding, or an
 * owner who seldom prunes would be told and robbed in one run. Instead each prune that finds something newly hidden
 * leaves a notice, an empty object whose date is that of the warning. A snapshot can be hidden between a sweep's
 * listing and its notice, and nobody is warned of that one. So the notice's name says up to when it covers hidings.
 */
import type { HiddenPolicy } from '@larder/core'
import { kindOf } from '../remote/kinds.ts'
import { isReceipt } from './receipts.ts'
import { type History, inDeletionOrder, isCopy, isData, isHidden, isLocked, lockOf, type Version } from './versions.ts'

export const WAY_BACK_DAYS = 30

const WAY_BACK_MS = WAY_BACK_DAYS * 24 * 60 * 60 * 1000
const NOTICE = /^hidden\/(\d+)-[0-9a-f]+$/

export interface SweepPlan {
  /** For each name, the versions to erase, in order. */
  waste: Version[][]
  /** Of versions that are unseen, yet may be the only good copy. */
  keptBytes: number
  /** The part of that in packs that are hidden. */
  hiddenPackBytes: number
  /** When the last lock ends that alone keeps something from being erased. */
  lockedUntil?: number
  /** The ids of the hidden snapshots among the waste. */
  erased: string[]
  /** The ids of the hidden snapshots whose 30 days start with this sweep's notice. */
  expiring: string[]
  /** The date of the latest hiding that no notice covers yet. Absent if no notice is needed. */
  noticeUpTo?: number
}

interface Notice {
  history: History
  /** It covers what was hidden at this date or before. */
  upTo: number
}

export function noticeKey(upTo: number, randomHex: string): string {
  return `hidden/${upTo}-${randomHex}`
}

/** `now` is by B2's clock. `receipts` has the keys that were hidden only because they were locked: see `receipts.ts`. */
export function planSweep(
  histories: ReadonlyMap<string, History>,
  policy: HiddenPolicy,
  now: number,
  receipts: ReadonlyMap<string, string> = new Map(),
): SweepPlan {
  const plan: SweepPlan = { waste: [], keptBytes: 0, hiddenPackBytes: 0, erased: [], expiring: [] }
  const notices = noticesOf(histories)
  const inUse = new Set<Notice>()
  const receiptsInUse = new Set(receipts.values())

  /** All of a name's waste, or none while a lock holds some of it. */
  const discard = (waste: Version[]): void => {
    const ends = waste.filter((version) => isLocked(version, now)).map((version) => Number(lockOf(version)!.until))
    if (ends.length > 0) plan.lockedUntil = Math.max(plan.lockedUntil ?? 0, ...ends)
    else if (waste.length > 0) plan.waste.push(inDeletionOrder(waste))
  }

  for (const [key, history] of histories) {
    if (receipts.has(key) || (isReceipt(key) && !receiptsInUse.has(key))) {
      discard(history)
      continue
    }

    const kind = kindOf(key)
    if (!kind) continue

    let waste = surplusOf(history, kind === 'litter')
    if ((kind === 'snapshot' || kind === 'pack') && isHidden(history)) {
      const notice = notices.find(({ upTo }) => upTo >= dateOf(history))
      const isDue = notice !== undefined && now - dateOf(notice.history) >= WAY_BACK_MS
      const id = key.slice('snapshot/'.length)

      if (policy === 'erase' || (policy === 'expire' && isDue)) {
        waste = history
        const isHeld = history.some((version) => isLocked(version, now))
        if (isHeld && notice) inUse.add(notice)
        if (!isHeld && kind === 'snapshot') plan.erased.push(id)
      } else if (notice) {
        inUse.add(notice)
      } else if (policy === 'expire') {
        plan.noticeUpTo = Math.max(plan.noticeUpTo ?? 0, dateOf(history))
        if (kind === 'snapshot') plan.expiring.push(id)
      }
    }

    discard(waste)
    const kept = sizeOf(unseenOf(history)) - sizeOf(waste)
    plan.keptBytes += kept
    if (kind === 'pack' && isHidden(history)) plan.hiddenPackBytes += kept
  }

  for (const notice of notices) if (!inUse.has(notice)) discard(notice.history)
  return plan
}

/** Oldest first. Whatever its name says, none covers what was hidden after it was written. */
function noticesOf(histories: ReadonlyMap<string, History>): Notice[] {
  const notices: Notice[] = []
  for (const [key, history] of histories) {
    const upTo = NOTICE.exec(key)?.[1]
    if (upTo) notices.push({ history, upTo: Math.min(Number(upTo), dateOf(history)) })
  }
  return notices.sort((a, b) => dateOf(a.history) - dateOf(b.history))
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
