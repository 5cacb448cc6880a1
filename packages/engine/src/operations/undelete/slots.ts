/** Which key slots come back, which stay removed, and which have no business there. */
import {
  CONFIG_KEY,
  decodeSlot,
  isGenuineSlot,
  type Keys,
  LarderError,
  LIMITS,
  type Primitives,
  type Slot,
  shortId,
  visibleVersion,
} from '@larder/core'
import { intentPrefix } from '../../protocol/remove-slot.ts'
import type { LeftDeleted } from './options.ts'
import {
  deletedAt,
  type Found,
  firstWritten,
  type History,
  isInPlace,
  isVisible,
  type Past,
  wasInPlace,
} from './past.ts'

/** Whatever wipes a repository takes all its slots within this time. */
const WIPE_MS = 10 * 60 * 1000

export interface OldSlot extends Found<Slot> {
  /** By `key remove` or `key passwd`. */
  wasRemoved: boolean
  /** When a wipe that took it would have been over, if the place had a config then. */
  livedOnAt?: Date
}

export interface OldSlots {
  slots: OldSlot[]
  /** The keys of which no version is a slot. */
  unsound: History[]
}

export interface SlotPlan {
  revive: OldSlot[]
  left: LeftDeleted[]
  /** In sight, and to be taken out of it. */
  unwanted: History[]
  /** Those that are in place, and were added after `asOf`. */
  newer: string[]
}

export interface SlotChoice {
  keys: Keys
  /** The id of the slot that the user's credential opened. */
  opener: string
  asOf: Date | undefined
  /** Ids, or prefixes, of those to bring back in any case. */
  named: readonly string[]
}

export async function findSlots(past: Past, primitives: Primitives): Promise<OldSlots> {
  const { found, unsound } = await past.search('keys', (version, id) =>
    past.read(version, LIMITS.plainObject, (bytes) => decodeSlot(primitives, id, bytes)),
  )

  const intents = past.under('removal/')
  const slots = found.map((slot) => {
    const deleted = deletedAt(slot)
    const own = intents.filter(([newest]) => newest!.key.startsWith(intentPrefix(slot.value.id)))
    if (!deleted) return { ...slot, wasRemoved: false }

    const later = new Date(+deleted + WIPE_MS)
    const hadConfig = visibleVersion(past.histories.get(CONFIG_KEY) ?? [], later) !== undefined
    const wasRemoved = own.some((intent) => stoodAt(intent, deleted))
    return { ...slot, wasRemoved, livedOnAt: hadConfig ? later : undefined }
  })
  return { slots, unsound }
}

/** A removal states its intent, deletes the slot, and withdraws the intent. All three may have the same date. */
function stoodAt(intent: History, time: Date): boolean {
  const withdrawn = intent.findLast(({ isDeletion }) => isDeletion)
  return firstWritten(intent) <= time && (!withdrawn || withdrawn.modified >= time)
}

/**
 * Whether another full key stayed when this one went, as after any removal. An intent cannot be relied on to tell: it has
 * no lock, so a lifecycle rule or B2's own deletion erases it while the lock keeps the slot.
 */
function wasOutlived({ livedOnAt }: OldSlot, genuine: readonly OldSlot[]): boolean {
  if (!livedOnAt) return false
  return genuine.some((other) => other.value.access === 'full' && wasInPlace(other, livedOnAt))
}

export function planSlots({ slots, unsound }: OldSlots, { keys, opener, asOf, named }: SlotChoice): SlotPlan {
  const genuine = slots.filter(({ value }) => isGenuineSlot(keys, value))
  const existedThen = ({ history }: OldSlot): boolean => !asOf || visibleVersion(history, asOf) !== undefined
  const isRemoved = (slot: OldSlot): boolean => slot.wasRemoved || wasOutlived(slot, genuine)
  const demanded = new Set(named.map((prefix) => slotNamed(genuine, prefix)))

  const wanted = genuine.filter((slot) => {
    if (isInPlace(slot) || demanded.has(slot)) return true
    if (slot.value.id !== opener) return !isRemoved(slot) && existedThen(slot)
    // Whoever stole a full key may have changed the password, and the owner then names a time before that.
    return !slot.wasRemoved || (asOf !== undefined && existedThen(slot))
  })

  // Anyone can write an intent, and a repository without a full key would be lost.
  const used = slots.find(({ value }) => value.id === opener)!
  const hasFullKey = wanted.some(({ value }) => value.access === 'full' && value.lock.type !== 'unknown')
  if (!hasFullKey) wanted.push(used)

  // With more than the limit, no key opens the repository.
  const priorityOf = (slot: OldSlot): number => (slot === used || demanded.has(slot) ? 0 : +firstWritten(slot.history))
  const kept = new Set(wanted.toSorted((a, b) => priorityOf(a) - priorityOf(b)).slice(0, LIMITS.keySlots))

  const left = genuine.filter((slot) => !wanted.includes(slot))
  const others = slots.filter((slot) => !kept.has(slot)).map(({ history }) => history)
  return {
    revive: [...kept].filter((slot) => !isInPlace(slot)),
    left: left.map((slot) => ({
      id: slot.value.id,
      reason: isRemoved(slot) ? 'removed' : 'time',
      deleted: deletedAt(slot) ?? slot.history[0]!.modified,
    })),
    unwanted: [...others, ...unsound].filter(isVisible),
    newer: [...kept].filter((slot) => isInPlace(slot) && !existedThen(slot)).map(({ value }) => value.id),
  }
}

function slotNamed(slots: readonly OldSlot[], prefix: string): OldSlot {
  const [slot, other] = slots.filter(({ value }) => prefix !== '' && value.id.startsWith(prefix.toLowerCase()))
  if (!slot) {
    throw new LarderError('NOT_FOUND', `No version is left of a key "${prefix}". With --dry-run, undelete lists them.`)
  }
  if (!other) return slot
  const ids = `${shortId(slot.value.id)} and ${shortId(other.value.id)}`
  throw new LarderError('AMBIGUOUS', `"${prefix}" fits the keys ${ids}: give more of the id.`)
}
