/**
 * Telling damage from a bad read. A cable, a controller or a memory module can corrupt bytes on their way from an object
 * that is sound, and repair deletes what is DAMAGED. So whatever reads stored bytes gets that verdict from here.
 * So this is also where parity comes in: bytes that it heals are no fault, for any reader.
 */
import { damaged, hasCode, isArchived, LarderError } from '../errors.ts'
import { healerOf } from '../parity/healer.ts'
import type { Context } from '../repo/context.ts'
import { equalBytes } from '../util/bytes.ts'

const MOST_REREADS = 5

/** How to get some stored bytes, and how to tell that they are right. */
export interface Reading<T> {
  /** The object's key, for messages. */
  key: string
  /** `undefined` if the object is gone. With `fresh`, the store is to go past its caches. */
  fetch(fresh: boolean): Promise<Uint8Array | undefined>
  /** Throws DAMAGED for wrong bytes. It may change them. */
  verify(bytes: Uint8Array): T
  /** What `fetch` would give if this were the whole object. Without it, the reading is never healed. */
  partOf?(object: Uint8Array): Uint8Array
  /** Told when the result is thanks to parity. */
  onHealed?(): void
}

type Reader = Pick<Context, 'store' | 'log'>

/** Resolves with `undefined` if the object is gone. Sound bytes cost one read; for the rest, see `readAgain`. */
export function readVerified<T>(context: Reader, reading: Reading<T>): Promise<T | undefined> {
  return readStored(context, reading).catch((error) => heal(context, reading, error))
}

/**
 * For bytes that have failed once. It rejects with DAMAGED only when two more reads bring the same wrong bytes, and
 * parity does not help. Reads that are each wrong in another way say nothing about what is stored, and end in UNREADABLE.
 */
export function readAgain<T>(context: Reader, reading: Reading<T>): Promise<T | undefined> {
  return rereadStored(context, reading).catch((error) => heal(context, reading, error))
}

async function readStored<T>(context: Reader, reading: Reading<T>): Promise<T | undefined> {
  const bytes = await reading.fetch(false)
  if (!bytes) return undefined

  try {
    return reading.verify(bytes)
  } catch (error) {
    if (!blamesBytes(error)) throw error
    return rereadStored(context, reading)
  }
}

async function rereadStored<T>({ log }: Reader, reading: Reading<T>): Promise<T | undefined> {
  const earlier: Uint8Array[] = []

  while (earlier.length < MOST_REREADS) {
    const bytes = await reading.fetch(true)
    if (!bytes) return undefined

    try {
      const value = reading.verify(new Uint8Array(bytes))
      log.warn(
        `A read of ${reading.key} gave wrong bytes, and a later one was sound. ` +
          "If this recurs, test the disk, its cable and this machine's memory.",
      )
      return value
    } catch (error) {
      if (!blamesBytes(error) || earlier.some((other) => equalBytes(other, bytes))) throw error
      earlier.push(bytes)
    }
  }

  throw new LarderError(
    'UNREADABLE',
    `Each read of ${reading.key} gives other bytes, so what is stored may be sound. ` +
      "Test the disk, its cable and this machine's memory.",
  )
}

/** For a reading that failed with `fault`. What parity gives passes the same test as stored bytes, or `fault` stands. */
async function heal<T>({ store, log }: Reader, reading: Reading<T>, fault: unknown): Promise<T> {
  const { key, partOf } = reading
  if (!partOf || !hasCode(fault, 'DAMAGED', 'NEWER_FORMAT', 'UNREADABLE') || isArchived(fault)) throw fault

  const healer = healerOf(store)
  const rebuilt = await healer.rebuild(key).catch((error) => {
    if (!hasCode(error, 'UNREADABLE')) throw error
    // The object may yet be healed, so nobody may give it up as damaged.
    throw fault.code === 'DAMAGED' ? new LarderError('UNREADABLE', `${fault.message} ${error.message}`) : fault
  })
  if (!rebuilt) throw fault

  let value: T
  try {
    value = reading.verify(new Uint8Array(partOf(rebuilt.bytes)))
  } catch (error) {
    throw blamesBytes(error) ? fault : error
  }

  if (rebuilt.patches.length === 0 && !rebuilt.isTooLong) {
    log.warn(`${fault.message} A later read was sound. If this recurs, test the disk and its cable.`)
    return value
  }
  const isNumber = fault.code === 'NEWER_FORMAT'
  healer.noteHealed(key, isNumber ? damaged(`the object ${key}`, 'its format number is wrong') : fault, log)
  reading.onHealed?.()
  return value
}

/** The reading of a whole object that may have at most `limit` bytes. */
export function wholeObject<T>(
  { store }: Pick<Context, 'store'>,
  key: string,
  limit: number,
  verify: (bytes: Uint8Array) => T,
): Reading<T> {
  return {
    ...partOfObject({ store }, key, { offset: 0, length: limit + 1 }, verify),
    verify(bytes) {
      if (bytes.length > limit) throw damaged(`the object ${key}`, `it is larger than the limit of ${limit} bytes`)
      return verify(bytes)
    },
  }
}

export function partOfObject<T>(
  { store }: Pick<Context, 'store'>,
  key: string,
  { offset, length }: { offset: number; length: number },
  verify: (bytes: Uint8Array) => T,
): Reading<T> {
  const fetch = (fresh: boolean): Promise<Uint8Array | undefined> => {
    const range = { offset, length, fresh }
    return store.get(key, range)
  }
  return { key, fetch, verify, partOf: (object) => object.subarray(offset, offset + length) }
}

/** Reads and verifies a whole object that may have at most `limit` bytes. */
export function getVerified<T>(
  context: Pick<Context, 'store' | 'log'>,
  key: string,
  limit: number,
  verify: (bytes: Uint8Array) => T,
): Promise<T | undefined> {
  return readVerified(context, wholeObject(context, key, limit, verify))
}

/** The config's format number is read before it can be authenticated, so a wrong bit can pass for a newer format. */
function blamesBytes(error: unknown): boolean {
  return hasCode(error, 'DAMAGED', 'NEWER_FORMAT')
}
