/** Removing a key slot without ever removing the last full one. */
import { collect, isGenuineSlot, LarderError, objectKey, type Repository, shortId, toHex } from '@larder/core'
import type { Clock } from '../session/environment.ts'
import { loadSlots } from '../session/slots.ts'
import { tidy } from './markers.ts'

const FOLDER = 'removal/'
const MOST_LISTINGS = 12

export function intentPrefix(id: string): string {
  return `${FOLDER}${id}-`
}

/** The keys of the objects that announce removals. */
export async function listIntents({ store }: Repository): Promise<string[]> {
  return (await collect(store.list(FOLDER))).map(({ key }) => key)
}

export function isBeingRemoved(id: string, intents: readonly string[]): boolean {
  return intents.some((key) => key.startsWith(intentPrefix(id)))
}

/**
 * With two full keys left, two runs may each remove one: each sees that the other key exists, both delete, and nothing
 * can be restored again. So a run first stores its intent, then reads the others' intents, and counts only on a key
 * that nobody means to remove. Of two runs that race, at least one sees the other and gives up. A crash leaves at worst
 * an intent, which only makes later runs careful.
 */
export async function removeSlot(repo: Repository, clock: Clock, id: string): Promise<void> {
  await requireSurvivor(repo, id, [])

  const own = intentPrefix(id) + toHex(repo.keys.primitives.random(16))
  await repo.store.put(own, new Uint8Array())

  let intents: string[]
  try {
    // Another run deletes its slot and then its intent. If the slots were read first, this run could see that slot
    // still there, and then its intent already gone.
    intents = await intentsWith(repo, clock, own)
    await requireSurvivor(repo, id, intents)
  } catch (error) {
    await tidy(repo, [own])
    throw error
  }

  // If this fails it may yet take effect, so the intent stays.
  await repo.store.delete(objectKey('keys', id))
  const finished = intents.filter((key) => key.startsWith(intentPrefix(id)))
  await tidy(repo, finished)
}

/** Not every store promises that a listing shows a finished write at once. */
async function intentsWith(repo: Repository, clock: Clock, own: string): Promise<string[]> {
  const { store } = repo
  for (let attempt = 0; attempt < MOST_LISTINGS; attempt++) {
    const intents = await listIntents(repo)
    if (intents.includes(own)) return intents

    // Another removal of the same slot may have cleared it.
    const isStored = await store.get(own)
    if (isStored) await clock.sleep(Math.min(10_000, 100 * 2 ** attempt))
    else await store.put(own, new Uint8Array())
  }
  throw new LarderError('STORE_FAILED', `The store's listing does not show what was just written under ${FOLDER}.`)
}

async function requireSurvivor(repo: Repository, id: string, intents: readonly string[]): Promise<void> {
  const { slots } = await loadSlots(repo)
  const others = slots.filter(
    (slot) =>
      slot.id !== id && slot.access === 'full' && slot.lock.type !== 'unknown' && isGenuineSlot(repo.keys, slot),
  )
  if (!others.every((slot) => isBeingRemoved(slot.id, intents))) return

  const [other] = others
  throw new LarderError(
    'REFUSED',
    other
      ? `Key ${shortId(id)} stays, because a removal of the other full key, ${shortId(other.id)}, is under way or was cut short. Try again, or add a full key first.`
      : `Key ${shortId(id)} stays, because nothing could be restored without the last full key. Add another first.`,
  )
}
