import { SEAL_OVERHEAD } from '../crypto/seal.ts'
import { isLocalFault, LarderError } from '../errors.ts'
import type { CatalogRecord } from '../format/catalog.ts'
import { decodeSnapshot, encodeSnapshot, type Snapshot, type SnapshotBody } from '../format/snapshot.ts'
import { type Listed, objectKey, shortId } from '../layout.ts'
import { LIMITS } from '../limits.ts'
import { getVerified } from '../read/verified.ts'
import { REQUEST_WIDTH } from '../store.ts'
import { mapLimit } from '../util/async.ts'
import { toHex } from '../util/bytes.ts'
import { Catalogs } from './catalogs.ts'
import type { Context } from './context.ts'

export interface StoredSnapshot extends CatalogRecord {
  snapshot: Snapshot
}

/** A snapshot that is ready to be written. */
export interface SealedSnapshot extends StoredSnapshot {
  sealed: Uint8Array
}

export function sealSnapshot({ keys }: Context, snapshot: SnapshotBody): SealedSnapshot {
  const body = encodeSnapshot(snapshot, keys)
  const id = toHex(keys.id('snapshot', body))
  const sealed = keys.sealer('snapshot').seal(body, { level: 3 })
  const vouch = keys.full ? snapshot.vouch : undefined
  return { id, body, sealed, size: sealed.length, snapshot: { ...snapshot, id, vouch, stored: undefined } }
}

/** The snapshot as its own object has it, or `undefined` if that is gone. */
export function fetchSnapshot(context: Context, id: string): Promise<StoredSnapshot | undefined> {
  const { keys } = context
  return getVerified(context, objectKey('snapshot', id), LIMITS.sealedObject + SEAL_OVERHEAD, (sealed) => {
    const body = keys.sealer('snapshot').open(sealed, { what: `snapshot ${shortId(id)}`, limit: LIMITS.sealedObject })
    return { id, body, size: sealed.length, snapshot: decodeSnapshot(keys, id, body) }
  })
}

export function newestFirst(a: Snapshot, b: Snapshot): number {
  return +b.time - +a.time || b.sequence - a.sequence || +b.started - +a.started || (a.id < b.id ? -1 : 1)
}

function mayBeLatest(id: string, fault: LarderError): string {
  return `${fault.message} Snapshot ${id} may be the latest, so try again, or give an id.`
}

/** The snapshots: their listing, reconciled with the catalogs, which hold whole copies that are checked by id. */
export class SnapshotIndex {
  readonly catalogs: Catalogs<StoredSnapshot>
  /** Listed snapshots that could not be read. */
  readonly faults = new Map<string, LarderError>()
  private listed = new Map<string, StoredSnapshot>()

  constructor(private readonly context: Context) {
    this.catalogs = new Catalogs(context, 'snapshot', {
      parse: (record) => ({ ...record, snapshot: decodeSnapshot(context.keys, record.id, record.body) }),
    })
  }

  /** Newest first. */
  get all(): Snapshot[] {
    return Array.from(this.listed.values(), ({ snapshot }) => snapshot).sort(newestFirst)
  }

  async reconcile(listing: readonly Listed[]): Promise<void> {
    const { log } = this.context
    const listed = new Map<string, StoredSnapshot>()
    let fetched = 0
    this.faults.clear()
    await mapLimit(listing, REQUEST_WIDTH, async ({ id, size, modified }) => {
      let stored = this.listed.get(id) ?? this.catalogs.known.get(id)
      try {
        if (stored?.size !== size) {
          fetched++
          stored = await fetchSnapshot(this.context, id)
        }
      } catch (error) {
        if (!isLocalFault(error)) throw error
        if (!stored) this.faults.set(id, error)
        log.warn(`${error.message} ${stored ? 'A catalog\'s copy serves; run "larder repair".' : 'It is left out.'}`)
      }
      if (!stored) return
      stored.snapshot.stored = modified
      listed.set(id, stored)
    })
    this.listed = listed
    log.debug(`snapshots: ${listing.length} listed, ${fetched} in no catalog`)
  }

  /** For a choice that any snapshot could change. A failed read proves nothing: that snapshot may be sound. */
  refuseIfInDoubt(explain = mayBeLatest): void {
    for (const [id, fault] of this.faults) {
      if (fault.code !== 'DAMAGED') throw new LarderError(fault.code, explain(shortId(id), fault), { cause: fault })
    }
  }

  add(stored: StoredSnapshot): void {
    this.listed.set(stored.id, stored)
  }

  remove(id: string): void {
    this.listed.delete(id)
  }

  /** What the catalogs should say. */
  records(): ReadonlyMap<string, StoredSnapshot> {
    return this.listed
  }
}
