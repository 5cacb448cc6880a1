import type { ByteRange } from '@larder/core'
import { hasStatus, type SftpAttributes, SftpError, type SftpHandle, type SftpSession } from '@larder/net/sftp'
import { ifRefused, type Root, typeOf, Untrustworthy } from './root.ts'

/** Reads one object. After a lost connection, the next attempt goes on where the last one stopped. */
export class Download {
  /** How many bytes have arrived without a gap. */
  done = 0
  private bytes: Uint8Array = new Uint8Array(0)
  private version?: string

  constructor(
    private readonly root: Root,
    private readonly key: string,
    private readonly range: ByteRange | undefined,
    private readonly signal: AbortSignal,
  ) {}

  async attempt(session: SftpSession): Promise<Uint8Array | undefined> {
    const path = this.root.pathOf(this.key)
    const [opened, seen] = await Promise.allSettled([session.open(path), session.stat(path)])
    const found = seen.status === 'fulfilled' ? seen.value : undefined
    try {
      if (found && typeOf(found) === 'folder') return undefined
      if (opened.status === 'rejected') throw opened.reason
      return await this.read(session, opened.value, found)
    } catch (error) {
      if (!(error instanceof SftpError)) throw error
      if (opened.status === 'rejected' && hasStatus(error, 'absent')) {
        await this.root.confirmAbsence(session, this.key)
        return undefined
      }
      // If the whole disk fails, it is not this one object that is unreadable.
      await this.root.look(session).catch((cause) => {
        throw hasStatus(cause, 'failure') ? new Untrustworthy(`${cause.message}. Check the server's disk`) : cause
      })
      throw error
    } finally {
      if (opened.status === 'fulfilled') session.release(opened.value)
    }
  }

  /** `named` came by name, which saves a round trip. The name may have been another file's by then. */
  private async read(session: SftpSession, handle: SftpHandle, named: SftpAttributes | undefined): Promise<Uint8Array> {
    if (!named) return this.readAs(session, handle, await session.fstat(handle))
    const [opened, bytes] = await Promise.all([
      session.fstat(handle).catch(ifRefused),
      this.readAs(session, handle, named),
    ])
    return !opened || versionOf(opened) === versionOf(named) ? bytes : this.readAs(session, handle, opened)
  }

  private async readAs(session: SftpSession, handle: SftpHandle, file: SftpAttributes): Promise<Uint8Array> {
    if (file.size === undefined) throw new Untrustworthy('the server does not tell its size')
    const { offset = 0, length: most = file.size, into } = this.range ?? {}
    const length = Math.max(0, Math.min(most, file.size - offset))
    if (this.version !== versionOf(file)) {
      this.version = versionOf(file)
      this.bytes = into?.subarray(0, length) ?? new Uint8Array(length)
      this.done = 0
    }

    const start = this.done
    const read = await session.read(handle, offset + start, this.bytes.subarray(start), this.signal, (arrived) => {
      this.done = start + arrived
    })
    return this.bytes.subarray(0, start + read)
  }
}

function versionOf({ size, mtime }: SftpAttributes): string {
  return `${size} ${mtime}`
}
