import { setMaxListeners } from 'node:events'
import {
  type ByteRange,
  CONFIG_KEY,
  hasCode,
  LarderError,
  type Log,
  MiB,
  type ObjectStore,
  type StoredObject,
  type Traffic,
} from '@larder/core'
import { networkSettings, parseRcloneAddress, Rclone, RcloneError, Retrier, TransientError } from '@larder/net'
import { TEMPORARY } from '../durable.ts'
import { checkedKey } from '../keys.ts'
import { isOurFolder } from '../local-listing.ts'
import type { StoreOptions } from '../options.ts'
import { doubtfulBackEnd } from './back-ends.ts'
import { Tree } from './tree.ts'
import { lacksRoom, writeObject } from './write.ts'

type Options = StoreOptions & { log: Log; env: NonNullable<StoreOptions['env']> }

/** What the stores that `withSignal` makes have in common. */
interface Remote {
  rclone: Rclone
  tree: Tree
  retrier: Retrier
  env: Options['env']
  /** The bytes of the writes under way. */
  writing: number
}

/** A younger temporary file may be a live run's. If a wrong clock takes one, that run only writes it again. */
const LEFTOVER_AGE_MS = 60 * 60 * 1000
/** For an object that is listed and does not come, while the remote answers otherwise. */
const READ_ATTEMPTS = 7

/** The store works and lists the object, but rclone does not deliver it. */
class Undelivered extends TransientError {}

export function openRclone(location: string, options: Options): ObjectStore {
  const settings = { ...options, ...networkSettings(options), followsLinks: true }
  return rcloneStore(new Rclone(parseRcloneAddress(location), settings), new Retrier(settings), options.env)
}

export function rcloneStore(rclone: Rclone, retrier: Retrier, env: Options['env']): ObjectStore {
  return new RcloneStore({ rclone, tree: new Tree(rclone), retrier, env, writing: 0 })
}

/** A store on any of rclone's remotes. Its files are those of a local store, so `rclone copy` moves a repository. */
class RcloneStore implements ObjectStore {
  readonly remote = true
  /** There is no telling whether a service or a single disk is beneath. */
  readonly parityByDefault = true
  readonly listsWholeFolders = true
  /** rclone dates each file by the machine that wrote it. */
  readonly clientTimes = true
  readonly location: string
  private readonly signal: AbortSignal

  constructor(
    private readonly shared: Remote,
    signal: AbortSignal = new AbortController().signal,
  ) {
    this.location = shared.rclone.address.shown
    // Each request listens, and the caller's own signal should not warn of that.
    this.signal = AbortSignal.any([signal])
    setMaxListeners(0, this.signal)
  }

  withSignal(signal: AbortSignal): ObjectStore {
    return new RcloneStore(this.shared, AbortSignal.any([this.signal, signal]))
  }

  async put(key: string, bytes: Uint8Array): Promise<void> {
    const { shared, signal } = this
    await this.call(`write ${checkedKey(key)}`, async () => {
      shared.writing += bytes.length
      try {
        await writeObject(shared, key, bytes, signal)
      } catch (error) {
        const isUnexplained = error instanceof RcloneError && error.kind === 'other'
        if (!isUnexplained || !(await lacksRoom(shared.rclone, shared.writing + MiB, signal))) throw error
        throw new RcloneError(`no space left (${error.message})`)
      } finally {
        shared.writing -= bytes.length
      }
    })
    // rclone makes missing folders, even where a disk was unmounted. After a snapshot, no later step would notice.
    if (key.startsWith('snapshot/')) await this.call('list the repository', () => shared.tree.confirmPresence(signal))
  }

  async get(key: string, range?: ByteRange): Promise<Uint8Array | undefined> {
    try {
      const bytes = await this.call(`read ${checkedKey(key)}`, () => this.read(key, range))
      if (bytes && key === CONFIG_KEY) this.shared.tree.hasSeenRepository = true
      return bytes
    } catch (error) {
      if (!hasCode(error, 'STORE_FAILED') || !(error.cause instanceof Undelivered)) throw error
      throw new LarderError(
        'UNREADABLE',
        `${key} is listed at ${this.location}, but cannot be read: ${error.cause.message}.`,
      )
    }
  }

  async *list(prefix: string): AsyncIterable<StoredObject> {
    for (const object of await this.scan(prefix)) if (!TEMPORARY.test(object.key)) yield object
  }

  async delete(key: string): Promise<void> {
    const { signal } = this
    const { rclone, tree } = this.shared
    if (key === CONFIG_KEY) tree.hasSeenRepository = false
    await this.call(`delete ${checkedKey(key)}`, async () => {
      // Where a name can be there twice, as after a repeated write, each call takes one.
      const mayHaveTwins = (await tree.features(signal)).DuplicateFiles
      try {
        await rclone.call('operations/deletefile', { remote: key }, signal)
        for (let twins = 0; mayHaveTwins && twins < 16; twins++) {
          await rclone.call('operations/deletefile', { remote: key }, signal)
        }
      } catch (error) {
        if (!(error instanceof RcloneError)) throw error
        const listed = await tree.find(key, signal)
        if (listed && !listed.IsDir) throw error
      }
    })
  }

  async whyPruneAlone(): Promise<string | undefined> {
    const { rclone, env } = this.shared
    const type = await this.call('read the settings', () => doubtfulBackEnd(rclone, env, this.signal))
    return type && `rclone's "${type}" back end is not known to show each machine at once what the others have written`
  }

  async sweep(): Promise<number> {
    let freed = 0
    for (const { key, size, modified } of await this.scan('')) {
      const isLeftover = TEMPORARY.test(key) && isOurFolder(key.replace(/[^/]*$/, ''))
      if (!isLeftover || Date.now() - modified.getTime() < LEFTOVER_AGE_MS) continue
      try {
        await this.delete(key)
        freed += size
      } catch (error) {
        if (!hasCode(error, 'DENIED')) throw error
      }
    }
    return freed
  }

  traffic(): Traffic {
    return { ...this.shared.rclone.traffic }
  }

  close(): void {
    this.shared.rclone.close()
  }

  private async read(key: string, range: ByteRange | undefined, isSecondTry = false): Promise<Uint8Array | undefined> {
    const { rclone, tree } = this.shared
    try {
      return await rclone.read(key, range, this.signal)
    } catch (error) {
      if (!(error instanceof RcloneError)) throw error
      const listed = await tree.find(key, this.signal)
      if (!listed || listed.IsDir) return undefined
      // Most services refuse a range that starts past the end.
      if (listed.Size >= 0 && (range?.offset ?? 0) >= listed.Size) return new Uint8Array()
      // It may have been written between the two calls.
      if (!isSecondTry) return this.read(key, range, true)
      throw error.kind === 'denied' ? error : new Undelivered(error.message, { mostAttempts: READ_ATTEMPTS })
    }
  }

  private async scan(prefix: string): Promise<Iterable<StoredObject>> {
    const files = await this.call(`list ${prefix || 'the repository'}`, () =>
      this.shared.tree.files(prefix, this.signal),
    )
    const objects = new Map<string, StoredObject>()
    for (const { Path: key, Size: size, ModTime } of files) {
      // A remote without times gives none.
      objects.set(key, { key, size, modified: new Date(Date.parse(ModTime) || 0) })
    }
    return objects.values()
  }

  /** `what` completes "Could not …". */
  private call<T>(what: string, attempt: () => Promise<T>): Promise<T> {
    return this.shared.retrier.run(what, this.signal, () =>
      attempt().catch((error) => {
        throw error instanceof RcloneError ? this.explained(what, error) : error
      }),
    )
  }

  private explained(what: string, { kind, message }: RcloneError): Error {
    const problem = `Could not ${what} at ${this.location}: ${message}.`
    switch (kind) {
      case 'denied':
        return new LarderError('DENIED', `${problem} Check the remote's rights and credentials with \`rclone config\`.`)
      case 'full':
        return new LarderError('STORE_FULL', `${problem} The remote is full.`)
      case 'is-file':
        return new LarderError('STORE_FAILED', `${problem} A file stands where a folder must be.`)
      default:
        return new TransientError(message)
    }
  }
}
