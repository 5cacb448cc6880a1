import { type ErrorCode, MiB } from '@larder/core'
import { hasStatus, SftpError, type SftpSession } from '@larder/net/sftp'
import { BrokenLink } from '../local-listing.ts'
import { ifRefused, Untrustworthy } from './root.ts'

export type Action = 'read' | 'write' | 'list' | 'delete'

/** File systems refuse a little before the last byte is taken. */
const LAST_ROOM = MiB

/**
 * OpenSSH says "failure" for a full disk, a read-only one and much else, so the disk is asked. `needed` includes the
 * writes that failed beside this one, whose room may be free again.
 */
export async function askDisk(session: SftpSession, path: string, error: unknown, needed?: number): Promise<unknown> {
  if (!hasStatus(error, 'failure')) return error
  const disk = await session.statvfs(path).catch(ifRefused)
  if (disk?.isReadOnly) return new SftpError('denied', "the server's disk is read-only")
  const isFull = disk && needed !== undefined && (disk.freeBytes < needed + LAST_ROOM || disk.freeFiles === 0)
  return isFull ? new SftpError('full', error.message) : error
}

/** `undefined` for an error that needs no explaining. */
export function explain(action: Action, error: unknown): [ErrorCode, string] | undefined {
  const isRead = action === 'read'
  if (error instanceof Untrustworthy) return ['STORE_FAILED', error.message]
  if (error instanceof BrokenLink) return [isRead ? 'UNREADABLE' : 'STORE_FAILED', error.message]
  if (!(error instanceof SftpError)) return undefined

  if (error.status === 'full') {
    return ['STORE_FULL', 'the server\'s disk is full. Free some space, or run "larder forget" and "larder prune"']
  }
  if (error.status === 'denied') {
    return [isRead ? 'UNREADABLE' : 'DENIED', `${error.message}. Check its owner, mode and mount on the server`]
  }
  if (error.status !== 'failure') return ['STORE_FAILED', error.message]
  const causes = action === 'write' ? 'your quota, the free space and the disk' : 'the disk'
  return [isRead ? 'UNREADABLE' : 'STORE_FAILED', `${error.message}, and not why. Check ${causes} on the server`]
}
