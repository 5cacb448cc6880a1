/**
 * Writes one object: under a temporary name, synced, and then renamed. Requests that need no answer from one another
 * leave together, so a small object takes three round trips.
 */
import { KiB, later, settleAll, throwIfAborted } from '@larder/core'
import { hasStatus, SftpError, type SftpHandle, type SftpSession } from '@larder/net/sftp'
import { mustLast, temporaryName } from '../durable.ts'
import { type Access, fileAccess } from '../local-access.ts'
import { Download } from './download.ts'
import { grant, makeTop, openToSync, syncFolder } from './folders.ts'
import { folderOf, ifAbsent, ifRefused, type Root, stepsTo, typeOf } from './root.ts'

const WRITE_ATTEMPTS = 5
const FIRST_STRETCH = 128 * KiB

interface Handles {
  file: SftpHandle
  folder?: SftpHandle
}

export class Upload {
  /** How much of the temporary file is synced. Only that is built on after a lost connection: the server may have crashed. */
  done = 0
  private temporary?: string
  private isRetry = false
  private readonly folder: string
  /** Folders that are new, or may be, and have yet to get the repository's owner and mode. */
  private readonly made = new Set<string>()

  /** `onOpen` is called once the object's folder exists. */
  constructor(
    private readonly root: Root,
    private readonly key: string,
    private readonly bytes: Uint8Array,
    private readonly signal: AbortSignal,
    private readonly onOpen: () => void,
  ) {
    this.folder = folderOf(key)
  }

  async attempt(session: SftpSession): Promise<void> {
    for (let attempt = 1; ; attempt++) {
      try {
        return await this.write(session)
      } catch (error) {
        this.isRetry = true
        // A prune that sweeps cannot tell our temporary file from a dead run's.
        if (!hasStatus(error, 'absent') || attempt === WRITE_ATTEMPTS) throw error
        this.done = 0
      }
    }
  }

  /** Also keeps a rename that is still on its way, over a lost connection, from ever landing. */
  async discard(session: SftpSession): Promise<void> {
    if (this.temporary) await session.remove(this.temporary).catch(ifRefused)
    this.temporary = undefined
  }

  private async write(session: SftpSession): Promise<void> {
    const access = this.root.access ?? (await this.prepareTop(session))
    const { file, folder } = await this.open(session, access)
    let closing: Promise<void> | undefined
    try {
      this.onOpen()
      const [isSynced] = await settleAll([this.fill(session, file), this.grantAll(session, file, access)])

      // Without a sync, it may be only the close that reports a failed write.
      closing = later(session.close(file))
      if (!isSynced) await closing
      throwIfAborted(this.signal)
      await settleAll([closing, this.rename(session, folder), syncFolder(session, folder)])
    } finally {
      if (!closing) session.release(file)
      if (folder) session.release(folder)
    }
  }

  private async prepareTop(session: SftpSession): Promise<Access | undefined> {
    const { exists, access } = await this.root.look(session)
    if (exists) return access
    await makeTop(session, this.root.path)
    return (await this.root.look(session)).access
  }

  private async open(session: SftpSession, access?: Access): Promise<Handles> {
    const { root } = this
    if (this.done > 0) return this.openBehind(session, [root.look(session)])
    await this.discard(session)
    this.temporary = `${root.pathOf(this.folder)}/${temporaryName()}`

    const steps = stepsTo(this.folder)
    const make = (step: string) => this.makeFolder(session, step, access)
    const openBehind = (requests: Promise<unknown>[]) => this.openBehind(session, requests, access)

    // Nothing is made at the top before the repository is seen to be there, since a disk may have been unmounted.
    const inner = root.durable.has(this.folder) ? [] : steps.slice(1)
    const inOldFolder = await openBehind([root.look(session), ...inner.map(make)]).catch(ifAbsent)
    if (inOldFolder) return inOldFolder

    for (const step of steps) root.durable.delete(step)
    const inNewFolder = await openBehind(steps.map(make)).catch(ifAbsent)
    if (inNewFolder) return inNewFolder

    // Either the server does not keep the order of requests, or a folder cannot be made, and then it is asked why.
    let refusal: SftpError | undefined
    for (const step of steps) {
      const answer = await make(step)
      if (answer?.status !== 'absent') refusal = answer
    }
    return openBehind([]).catch((error) => {
      throw (hasStatus(error, 'absent') && refusal) || error
    })
  }

  /** Opens the temporary file and its folder, right behind other requests that must succeed too. */
  private async openBehind(session: SftpSession, requests: Promise<unknown>[], access?: Access): Promise<Handles> {
    const mode = access && fileAccess(access).mode
    const file = session.open(this.temporary!, this.done > 0 ? 'change' : 'create', { mode })
    const folder = mustLast(this.key) ? openToSync(session, this.root.pathOf(this.folder)) : undefined
    try {
      await settleAll([Promise.all(requests), file, folder])
      return { file: await file, folder: await folder }
    } catch (error) {
      for (const opening of [file, folder]) {
        const handle = await opening?.catch(() => undefined)
        if (handle) session.release(handle)
      }
      throw error
    }
  }

  /** Resolves with the refusal, if any. That a folder exists already is one like any other. */
  private async makeFolder(session: SftpSession, folder: string, access?: Access): Promise<SftpError | undefined> {
    try {
      await session.mkdir(this.root.pathOf(folder), { mode: access?.mode })
      this.made.add(folder)
      return undefined
    } catch (error) {
      if (error instanceof SftpError) return error
      this.made.add(folder)
      throw error
    }
  }

  private async grantAll(session: SftpSession, file: SftpHandle, access?: Access): Promise<void> {
    const grantFolder = async (folder: string): Promise<void> => {
      const path = this.root.pathOf(folder)
      const has = await session.lstat(path).catch(ifRefused)
      if (has && typeOf(has) === 'folder') await grant(has, access, (change) => session.setstat(path, change))
    }
    const grantFile = async (): Promise<void> => {
      const has = await session.fstat(file).catch(ifRefused)
      await grant(has, access && fileAccess(access), (change) => session.fsetstat(file, change))
    }
    await Promise.all([grantFile(), ...[...this.made].map(grantFolder)])
  }

  /** Resolves with whether all is synced. Once a connection has been lost, it syncs along the way. */
  private async fill(session: SftpSession, file: SftpHandle): Promise<boolean> {
    const { bytes } = this
    let stretch = this.isRetry && session.has('fsync') ? FIRST_STRETCH : bytes.length
    let isSynced = true
    let from = this.done
    do {
      const to = Math.min(bytes.length, from + stretch)
      let syncing = Promise.resolve(false)
      await session.write(file, from, bytes.subarray(from, to), this.signal, () => {
        syncing = later(syncFile(session, file))
      })
      isSynced = (await syncing) && isSynced
      if (isSynced) this.done = to
      from = to
      stretch *= 2
    } while (from < bytes.length)
    return isSynced
  }

  private async rename(session: SftpSession, folder: SftpHandle | undefined): Promise<void> {
    const path = this.root.pathOf(this.key)
    try {
      await session.rename(this.temporary!, path)
    } catch (error) {
      // Plain SFTP replaces nothing. Mostly it is our own write that is there, whose answer was lost.
      if (session.has('posix-rename') || !hasStatus(error, 'failure', 'denied')) throw error
      const there = await new Download(this.root, this.key, undefined, this.signal).attempt(session)
      if (!there) throw error
      if (Buffer.compare(there, this.bytes) === 0) return this.discard(session)

      await session.stat(this.temporary!)
      await session.remove(path).catch(ifAbsent)
      await session.rename(this.temporary!, path)
      await syncFolder(session, folder)
    }
  }
}

/** Resolves with false if the server cannot sync. */
export async function syncFile(session: SftpSession, file: SftpHandle): Promise<boolean> {
  try {
    await session.fsync(file)
    return true
  } catch (error) {
    if (hasStatus(error, 'unsupported')) return false
    throw error
  }
}
