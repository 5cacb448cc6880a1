/** Keeps parity in step with the objects, for every operation that writes or deletes. */
import { crc32 } from 'node:zlib'
import {
  deleteObjects,
  encodeParity,
  exists,
  hasCode,
  isProtected,
  type LarderError,
  type Log,
  later,
  messageOf,
  type ObjectStore,
  PARITY_FOLDER,
  parityKey,
  type Refusal,
} from '@larder/core'
import { wrapping } from './unpinned.ts'

const isSlot = (key: string): boolean => key.startsWith('keys/')
export const isMarker = (key: string): boolean => /^(lease|claim|retire)\//.test(key)

/** A repository has parity while anything lies under `parity/`. So there is no switch that damage could turn off. */
export async function hasParity(store: ObjectStore): Promise<boolean> {
  for await (const _ of store.list(PARITY_FOLDER)) return true
  return false
}

export function parityOf(key: string, bytes: Uint8Array): Uint8Array {
  return encodeParity(key, bytes, crc32)
}

/**
 * For an object that is stored, and bytes that are known to be right. Resolves with the bytes written.
 *
 * A slot's parity is a copy of it, and another run may be removing that slot. That run deletes the slot and then the
 * parity. This one writes the parity and then looks for the slot. So one of the two deletes the copy.
 */
export async function putParity(store: ObjectStore, key: string, bytes: Uint8Array): Promise<number> {
  const parity = parityOf(key, bytes)
  await store.put(parityKey(key), parity)
  if (isSlot(key) && !(await exists(store, key))) await store.delete(parityKey(key))
  return parity.length
}

/** Whether the store failed or refused. Parity is never worth failing a run for that. */
export function isStoreFailure(error: unknown): error is LarderError {
  return hasCode(error, 'DENIED', 'STORE_FULL', 'STORE_FAILED', 'UNREADABLE')
}

/** The same store, with all that it can do, whose writes and deletions take parity along. One for each operation. */
export function withParity(store: ObjectStore, log: Log): ObjectStore {
  const keeper = new ParityKeeper(store, log)
  const own: Partial<ObjectStore> = {
    put: (key, bytes) => keeper.put(key, bytes),
    delete: (key) => keeper.delete(key),
    deleteMany: (keys) => keeper.deleteMany(keys),
    withSignal: (signal) => withParity(store.withSignal?.(signal) ?? store, log),
  }

  // The target is only a stand-in: a proxy may not answer otherwise than a frozen target would.
  const wrapper = new Proxy(Object.create(store), {
    get(_, name) {
      const value = Reflect.get(Object.hasOwn(own, name) ? own : store, name)
      return typeof value === 'function' ? value.bind(store) : value
    },
  })
  return wrapping(store, wrapper)
}

/**
 * Parity is written after its object, and deleted after it. So it never takes room that its object needs, and parity
 * whose object is absent is an orphan for certain, whatever other runs are doing.
 */
class ParityKeeper {
  private lookup: Promise<boolean> | undefined
  private hasWarned = false

  constructor(
    private readonly store: ObjectStore,
    private readonly log: Log,
  ) {}

  async put(key: string, bytes: Uint8Array): Promise<void> {
    if (!isProtected(key)) return this.store.put(key, bytes)

    const isOn = later(this.isOn())
    await this.store.put(key, bytes)
    try {
      if (await isOn) await putParity(this.store, key, bytes)
    } catch (error) {
      // The object is stored, and the caller must learn that even if the run is being interrupted.
      if (hasCode(error, 'INTERRUPTED')) return
      if (!isStoreFailure(error)) throw error
      this.noteUnwritten(key, error)
    }
  }

  async delete(key: string): Promise<void> {
    await this.deleteSlotCopies([key])
    await this.store.delete(key)
    await this.deleteParity([key])
  }

  async deleteMany(keys: readonly string[]): Promise<Refusal[]> {
    await this.deleteSlotCopies(keys)
    const refusals = await deleteObjects(this.store, keys)
    const refused = new Set(refusals.map(({ key }) => key))
    await this.deleteParity(keys.filter((key) => !refused.has(key)))
    return refusals
  }

  private isOn(): Promise<boolean> {
    this.lookup ??= hasParity(this.store).catch((error) => {
      this.lookup = undefined
      throw error
    })
    return this.lookup
  }

  /** Also before the slot itself, and a failure counts: a key is not removed while a copy of it stays. */
  private async deleteSlotCopies(keys: readonly string[]): Promise<void> {
    for (const key of keys.filter(isSlot).map(parityKey)) {
      const mayExist = await exists(this.store, key).catch((error) => {
        if (!hasCode(error, 'UNREADABLE')) throw error
        return true
      })
      if (mayExist) await this.store.delete(key)
    }
  }

  /** What stays behind, a prune sweeps. */
  private async deleteParity(deleted: readonly string[]): Promise<void> {
    const keys = deleted.filter((key) => isProtected(key) && !isSlot(key))
    try {
      await this.deleteSlotCopies(deleted)
      if (keys.length > 0 && (await this.isOn())) await deleteObjects(this.store, keys.map(parityKey))
    } catch (error) {
      if (!isStoreFailure(error) && !hasCode(error, 'INTERRUPTED')) throw error
      this.log.debug(`The parity of ${deleted.join(', ')} may stay: ${messageOf(error)}`)
    }
  }

  private noteUnwritten(key: string, error: unknown): void {
    const message = `${key} is stored without parity, which the next prune or repair adds. ${messageOf(error)}`
    // A marker is soon deleted again.
    if (this.hasWarned || isMarker(key)) {
      this.log.debug(message)
      return
    }
    this.hasWarned = true
    this.log.warn(message)
  }
}
