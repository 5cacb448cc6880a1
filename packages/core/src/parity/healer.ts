import { LRUCache } from 'lru-cache'
import type { LarderError } from '../errors.ts'
import type { Log } from '../repo/context.ts'
import type { ObjectStore } from '../store.ts'
import { PARITY_ROW } from './format.ts'
import { type Rebuilt, rebuild } from './rebuild.ts'

/** As many as a restore reads from at once. */
const OBJECTS_KEPT = 4

/** What the readers of one store have rebuilt from parity. `read/verified.ts` asks it once a read has failed. */
export class Healer {
  /** By key, what was wrong with each object from which a reader got sound bytes only through parity. */
  readonly healed = new Map<string, LarderError>()
  /** For check and repair, which tell of `healed` in their own words. */
  isQuiet = false
  private readonly recent = new LRUCache<string, Rebuilt>({ max: OBJECTS_KEPT })
  private last: Promise<unknown> = Promise.resolve()

  constructor(private readonly store: ObjectStore) {}

  /** The result is shared, and must not be changed. One object at a time, since each is held whole in memory. */
  rebuild(key: string): Promise<Rebuilt | undefined> {
    const result = this.last.then(async () => {
      const rebuilt = this.recent.get(key) ?? (await rebuild(this.store, key))
      // The next frame of a pack may be hit too.
      if (rebuilt && rebuilt.bytes.length > PARITY_ROW) this.recent.set(key, rebuilt)
      return rebuilt
    })
    this.last = result.catch(() => {})
    return result
  }

  /** Warns once for each object. */
  noteHealed(key: string, fault: LarderError, log: Log): void {
    if (this.healed.has(key)) return
    this.healed.set(key, fault)
    if (!this.isQuiet) log.warn(`${fault.message} Parity gave what was needed. Run "larder repair".`)
  }

  /** For an object that has been made sound. */
  forget(key: string): void {
    this.healed.delete(key)
    this.recent.delete(key)
  }
}

const healers = new WeakMap<ObjectStore, Healer>()

/** It goes with the store, so that every reader has one, and none must know whether the repository has parity. */
export function healerOf(store: ObjectStore): Healer {
  const healer = healers.get(store) ?? new Healer(store)
  healers.set(store, healer)
  return healer
}
