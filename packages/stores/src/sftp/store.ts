import {
  type ByteRange,
  hasCode,
  LarderError,
  later,
  mapLimit,
  messageOf,
  NoRoomError,
  type ObjectStore,
  type Patch,
  type Refusal,
  type StoredObject,
  settleAll,
  type Traffic,
} from '@larder/core'
import { parseSftpAddress, showSftpAddress, TransientError } from '@larder/net'
import { hasStatus, SftpClient, SftpError, type SftpOptions, type SftpSession } from '@larder/net/sftp'
import { mustLast, TEMPORARY } from '../durable.ts'
import { checkedKey } from '../keys.ts'
import { isOurFolder } from '../local-listing.ts'
import { Download } from './download.ts'
import { type Action, askDisk, explain } from './failure.ts'
import { openToSync, syncFolder, syncFolderAt } from './folders.ts'
import { listFolder } from './listing.ts'
import { patching } from './patch.ts'
import { folderOf, Root, stepsTo } from './root.ts'
import { scan, USUAL_FOLDERS } from './scan.ts'
import { Upload } from './upload.ts'

const DELETIONS_AT_ONCE = 64

/** What the stores that `withSignal` makes have in common. */
interface Server {
  location: string
  client: SftpClient
  root: Root
  /** The folders that a listing is likely to find. */
  expected: Set<string>
  /** The bytes of the writes under way, and the most that there have been. */
  writing: { now: number; most: number }
}

export function openSftp(location: string, options: SftpOptions): ObjectStore {
  const address = parseSftpAddress(location)
  return new SftpStore({
    location: showSftpAddress(address),
    client: new SftpClient(address, options),
    root: new Root(address.path),
    expected: new Set(USUAL_FOLDERS),
    writing: { now: 0, most: 0 },
  })
}

/** A store in a folder on an SFTP server. Its files are those of a local store, so either can open what the other wrote. */
class SftpStore implements ObjectStore {
  readonly remote = true
  readonly parityByDefault = true
  readonly listsWholeFolders = true
  readonly location: string
  private readonly root: Root

  constructor(
    private readonly server: Server,
    private readonly signal: AbortSignal = new AbortController().signal,
  ) {
    this.location = server.location
    this.root = server.root
  }

  withSignal(signal: AbortSignal): ObjectStore {
    return new SftpStore(this.server, AbortSignal.any([this.signal, signal]))
  }

  async put(key: string, bytes: Uint8Array): Promise<void> {
    const { writing } = this.server
    let securing: Promise<void> | undefined
    const upload = new Upload(this.root, checkedKey(key), bytes, this.signal, () => {
      securing ??= later(this.secureFolders(key))
    })

    writing.now += bytes.length
    writing.most = Math.max(writing.most, writing.now)
    let attempts = 0
    try {
      await this.call('write', key, async (session) => {
        attempts++
        try {
          await resumable(upload, session)
        } catch (error) {
          if (error instanceof TransientError) throw error
          const [cause] = await settleAll([
            askDisk(session, this.root.path, error, writing.most),
            upload.discard(session),
          ])
          throw cause
        }
      })
    } catch (error) {
      // Over a connection that was lost, a rename may still be on its way.
      throw attempts === 1 && hasCode(error, 'STORE_FULL') ? new NoRoomError(error.message, { cause: error }) : error
    } finally {
      writing.now -= bytes.length
    }
    await securing
    this.server.expected.add(`${folderOf(key)}/`)
  }

  async get(key: string, range?: ByteRange): Promise<Uint8Array | undefined> {
    const download = new Download(this.root, checkedKey(key), range, this.signal)
    return this.call('read', key, (session) => resumable(download, session))
  }

  async *list(prefix: string): AsyncIterable<StoredObject> {
    for await (const object of this.scan(prefix)) if (!TEMPORARY.test(object.key)) yield object
  }

  async delete(key: string): Promise<void> {
    const { root } = this
    const path = root.pathOf(checkedKey(key))
    await this.call('delete', key, async (session) => {
      const removing = later(session.remove(path))
      // Prune deletes a marker after its packs; a crash must not bring back the packs alone.
      const folder = mustLast(key) ? await openToSync(session, root.pathOf(folderOf(key))) : undefined
      try {
        await removing.catch(async (error) => {
          if (!hasStatus(error, 'absent')) throw await askDisk(session, root.path, error)
          await root.confirmAbsence(session, key)
        })
        await syncFolder(session, folder)
      } finally {
        if (folder) session.release(folder)
      }
    })
  }

  async deleteMany(keys: readonly string[]): Promise<Refusal[]> {
    const refusals: Refusal[] = []
    await mapLimit(keys, DELETIONS_AT_ONCE, (key) =>
      this.delete(key).catch((error) => {
        if (!hasCode(error, 'DENIED')) throw error
        refusals.push({ key, reason: messageOf(error) })
      }),
    )
    return refusals
  }

  async patch(key: string, patch: Patch): Promise<void> {
    const attempt = patching(this.root.pathOf(checkedKey(key)), patch, this.signal)
    await this.call('write', key, (session) =>
      attempt(session).catch(async (error) => {
        throw await askDisk(session, this.root.path, error, 0)
      }),
    )
  }

  /** A live writer that loses its temporary file to this starts that write again. */
  async sweep(): Promise<number> {
    const leftovers: StoredObject[] = []
    for await (const object of this.scan('')) {
      const folder = object.key.slice(0, object.key.lastIndexOf('/') + 1)
      if (TEMPORARY.test(object.key) && isOurFolder(folder)) leftovers.push(object)
    }

    let freed = 0
    await mapLimit(leftovers, DELETIONS_AT_ONCE, ({ key, size }) =>
      this.call('delete', key, async (session) => {
        try {
          await session.remove(this.root.pathOf(key))
          freed += size
        } catch (error) {
          if (!(error instanceof SftpError)) throw error
        }
      }),
    )
    return freed
  }

  traffic(): Traffic {
    return { ...this.server.client.traffic }
  }

  close(): void {
    this.server.client.close()
  }

  private scan(prefix: string): AsyncIterable<StoredObject> {
    return scan(prefix, this.server.expected, (folder, isWanted) =>
      this.call('list', folder, async (session) =>
        isWanted() ? listFolder(session, this.root, folder, prefix) : { objects: [], folders: [] },
      ),
    )
  }

  /** Another process may have made a folder a moment ago, and not yet synced it. This runs beside the write. */
  private async secureFolders(key: string): Promise<void> {
    const { root } = this
    const steps = stepsTo(folderOf(key)).filter((step) => !root.durable.has(step))
    const sync = (step: string): Promise<void> =>
      this.call('write', key, (session) => syncFolderAt(session, root.pathOf(folderOf(step))))
    if (mustLast(key)) await settleAll(steps.map(sync))
    for (const step of steps) root.durable.add(step)
  }

  private async call<T>(action: Action, key: string, attempt: (session: SftpSession) => Promise<T>): Promise<T> {
    const what = `${action} ${this.location.replace(/\/$/, '')}/${key}`
    try {
      return await this.server.client.run(what, this.signal, attempt)
    } catch (error) {
      const [code, why] = explain(action, error) ?? []
      if (!code) throw error
      throw new LarderError(code, `Could not ${what}: ${why}${why!.endsWith('?') ? '' : '.'}`, { cause: error })
    }
  }
}

/** A transfer that gets further each time is not failing, however often it is cut. */
async function resumable<T>(
  transfer: { done: number; attempt(session: SftpSession): Promise<T> },
  session: SftpSession,
): Promise<T> {
  const before = transfer.done
  try {
    return await transfer.attempt(session)
  } catch (error) {
    if (!(error instanceof TransientError) || transfer.done <= before) throw error
    throw new TransientError(error.message, { madeProgress: true })
  }
}
