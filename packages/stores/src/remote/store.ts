import { setMaxListeners } from 'node:events'
import {
  type ByteRange,
  type HiddenPolicy,
  hasCode,
  LarderError,
  type LockStore,
  mapLimit,
  type ObjectStore,
  REQUEST_WIDTH,
  type Refusal,
  type StoredObject,
  type Traffic,
  type VersionStore,
} from '@larder/core'
import { type Http, type Retrier, TransientError } from '@larder/net'
import { checkedKey } from '../keys.ts'
import type { Adapter } from './adapter.ts'
import type { Journal } from './journal.ts'
import { remoteLocks } from './locks.ts'
import { type Call, remoteVersions } from './versions.ts'

/** What the stores that `withSignal` makes have in common. */
interface Connection {
  adapter: Adapter
  http: Http
  retrier: Retrier
  journal: Journal
  connected?: Promise<void>
}

/** An `ObjectStore` from a service's single attempts. */
export class RemoteStore implements ObjectStore {
  readonly remote = true
  readonly location: string
  readonly versions: VersionStore
  readonly locks: LockStore
  private readonly signal: AbortSignal

  constructor(
    private readonly connection: Connection,
    signal: AbortSignal = new AbortController().signal,
  ) {
    this.location = connection.adapter.location
    // Each request listens, and the caller's own signal should not warn of that.
    this.signal = AbortSignal.any([signal])
    setMaxListeners(0, this.signal)

    const call: Call = (what, attempt) => this.call(what, () => attempt(this.signal))
    this.versions = remoteVersions(connection.adapter.versions, call)
    this.locks = remoteLocks(connection.adapter.locks, connection.journal, call)
  }

  withSignal(signal: AbortSignal): ObjectStore {
    return new RemoteStore(this.connection, AbortSignal.any([this.signal, signal]))
  }

  async put(key: string, bytes: Uint8Array): Promise<void> {
    const versionId = await this.call(`write ${key}`, (adapter) => adapter.put(checkedKey(key), bytes, this.signal))
    this.connection.journal.noteWrite(key, bytes.length, versionId)
  }

  get(key: string, range?: ByteRange): Promise<Uint8Array | undefined> {
    return this.call(`read ${key}`, (adapter) => adapter.get(checkedKey(key), range, this.signal))
  }

  async *list(prefix: string): AsyncIterable<StoredObject> {
    const cursors = new Set<string | undefined>()
    const objects = new Map<string, StoredObject>()
    let cursor: string | undefined
    do {
      const page = await this.call(`list ${prefix || 'the repository'}`, (adapter) =>
        adapter.list(prefix, cursor, this.signal),
      )
      for (const object of page.objects) {
        if (objects.has(object.key)) continue
        objects.set(object.key, object)
        yield object
      }

      cursors.add(cursor)
      cursor = page.next
      if (cursor !== undefined && cursors.has(cursor)) {
        throw new LarderError(
          'STORE_FAILED',
          `The listing of ${this.location} goes round in a circle, so it cannot be trusted.`,
        )
      }
    } while (cursor !== undefined)
    this.connection.journal.noteListing(prefix, [...objects.values()])
  }

  async delete(key: string): Promise<void> {
    const [refusal] = await this.deleteMany([key])
    if (refusal) throw new LarderError('DENIED', `The store refused to delete ${key}: ${refusal.reason}`)
  }

  async deleteMany(keys: readonly string[]): Promise<Refusal[]> {
    if (keys.length === 0) return []
    if (this.connection.adapter.beforeDeleting) {
      await this.call(`delete ${keys[0]}`, (adapter) => adapter.beforeDeleting!(keys, this.signal))
    }

    const size = this.connection.adapter.deleteBatch
    const batches = Array.from({ length: Math.ceil(keys.length / size) }, (_, i) =>
      keys.slice(i * size, (i + 1) * size),
    )
    const refusals: Refusal[] = []
    await mapLimit(batches, REQUEST_WIDTH, (batch) => {
      let left = batch.map(checkedKey)
      return this.call(`delete ${batch[0]}`, async (adapter) => {
        const { refused, again = [] } = await adapter.delete(left, this.signal)
        refusals.push(...refused)
        left = again
        if (again.length > 0) throw new TransientError(`the service was too busy for ${again.length} of the objects`)
      })
    })

    const stays = new Set(refusals.map(({ key }) => key))
    for (const key of keys) if (!stays.has(key)) this.connection.journal.noteDeletion(key)
    return refusals
  }

  deletionNotes(): Promise<string[]> {
    return this.call("read the bucket's settings", (adapter) => adapter.deletionNotes(this.signal))
  }

  async keepsDeleted(): Promise<boolean> {
    return this.connection.adapter.keepsDeleted()
  }

  sweep(hidden: HiddenPolicy = 'keep'): Promise<number> {
    return this.call('clear old versions', async (adapter) => (await adapter.sweep?.(hidden, this.signal)) ?? 0)
  }

  traffic(): Traffic {
    return { ...this.connection.http.traffic }
  }

  close(): void {
    this.connection.http.close()
  }

  private async call<T>(what: string, attempt: (adapter: Adapter) => Promise<T>): Promise<T> {
    const { connection, signal } = this
    const { adapter, retrier } = connection
    connection.connected ??= retrier
      .run(`reach ${this.location}`, signal, () => adapter.connect(signal))
      .catch((error) => {
        connection.connected = undefined
        throw error
      })
    try {
      await connection.connected
    } catch (error) {
      // The caller that was connecting for us has been interrupted.
      if (hasCode(error, 'INTERRUPTED') && !signal.aborted) return this.call(what, attempt)
      throw error
    }
    return retrier.run(what, signal, () => attempt(adapter))
  }
}
