/** Making folders on the server, making their entries last, and who may use what is new. */
import { posix } from 'node:path'
import { type SftpAttributes, SftpError, type SftpHandle, type SftpSession } from '@larder/net/sftp'
import type { Access } from '../local-access.ts'
import { hasOwner, ifAbsent, ifRefused } from './root.ts'

/** SFTP cannot sync a folder, but OpenSSH opens one as if it were a file, and syncs that. */
export async function openToSync(session: SftpSession, path: string): Promise<SftpHandle | undefined> {
  return session.has('fsync') ? session.open(path).catch(ifRefused) : undefined
}

/** Many file systems cannot sync a folder, and the server's "failure" does not tell that from an error. */
export async function syncFolder(session: SftpSession, folder: SftpHandle | undefined): Promise<void> {
  if (folder) await session.fsync(folder).catch(ifRefused)
}

export async function syncFolderAt(session: SftpSession, path: string): Promise<void> {
  const folder = await openToSync(session, path)
  const syncing = syncFolder(session, folder)
  if (folder) session.release(folder)
  await syncing
}

/** With its parents, as `mkdir -p` does. */
export async function makeTop(session: SftpSession, path: string): Promise<void> {
  const parent = posix.dirname(path)
  if (parent !== path && !(await session.stat(parent).catch(ifAbsent))) await makeTop(session, parent)
  try {
    await session.mkdir(path)
  } catch (error) {
    // Another run may have made it.
    if (!(error instanceof SftpError) || !(await session.stat(path).catch(ifRefused))) throw error
  }
  await syncFolderAt(session, parent)
}

/** As for a local folder: the owner goes last, and whatever is refused stays as it is. Mostly there is nothing to do. */
export async function grant(
  has: SftpAttributes | undefined,
  access: Access | undefined,
  change: (attributes: SftpAttributes) => Promise<void>,
): Promise<void> {
  if (!access || !hasOwner(has)) return
  const { uid, gid, optional } = access
  const mode = access.mode & ~(optional & ~has.mode)

  const changes: SftpAttributes[] = []
  if (has.gid !== gid) changes.push({ uid: has.uid, gid })
  if ((has.mode & 0o7777) !== mode) changes.push({ mode })
  if (has.uid !== uid) changes.push({ uid, gid })
  await Promise.all(changes.map((attributes) => change(attributes).catch(ifRefused)))
}
