/** Writing that survives a power cut. */
import { constants } from 'node:fs'
import { type FileHandle, open, statfs } from 'node:fs/promises'
import { constants as system } from 'node:os'
import { KiB, MiB } from '@larder/core'

/** Ext4 and XFS, by their magic numbers. Network and copy-on-write systems treat direct writes each in its own way. */
const DIRECT_SYSTEMS = [0xef53, 0x58465342]
const SHORTEST_DIRECT = 4 * MiB
/** The largest page and block size, so that the two ways of writing never share one. */
const DIRECT_UNIT = 64 * KiB

export function codeOf(error: unknown): string | undefined {
  const { code, errno } = (error ?? {}) as NodeJS.ErrnoException
  // Node has no name for a full quota, and calls it unknown.
  return errno === -system.errno.EDQUOT ? 'EDQUOT' : code
}

/** `prepare` gets the file while it is still empty. */
export async function writeDurably(
  path: string,
  bytes: Uint8Array,
  prepare: (file: FileHandle) => Promise<void>,
): Promise<void> {
  const file = await open(path, 'wx')
  try {
    await prepare(file)
    let at = bytes.length >= SHORTEST_DIRECT ? await writeDirectly(path, bytes) : 0
    while (at < bytes.length) {
      const { bytesWritten } = await file.write(bytes, at, bytes.length - at, at)
      at += bytesWritten
    }
    await file.sync()
  } finally {
    await file.close()
  }
}

/**
 * Writes as much as it can past the page cache, and returns how much that was. A pack is synced at once and not read
 * again soon, so copying it there would only cost a sixth of a backup's work, and push the user's own files out.
 */
async function writeDirectly(path: string, bytes: Uint8Array): Promise<number> {
  const system = process.platform === 'linux' ? await statfs(path).catch(() => undefined) : undefined
  if (!system || !DIRECT_SYSTEMS.includes(system.type)) return 0
  // Opening a second time can fail for a strict mode alone, and then the ordinary way still works.
  const file = await open(path, constants.O_WRONLY | constants.O_DIRECT | constants.O_NOFOLLOW).catch(() => undefined)
  if (!file) return 0
  try {
    return (await file.write(bytes, 0, bytes.length - (bytes.length % DIRECT_UNIT), 0)).bytesWritten
  } catch (error) {
    // The bytes do not start at a page's edge.
    if (codeOf(error) === 'EINVAL') return 0
    throw error
  } finally {
    await file.close()
  }
}

export async function syncFolder(path: string): Promise<void> {
  let folder: FileHandle | undefined
  try {
    folder = await open(path, 'r')
    await folder.sync()
  } catch (error) {
    // Windows and some network file systems cannot sync a folder at all.
    const unsupported = ['EINVAL', 'ENOTSUP', 'EISDIR', 'EACCES'].includes(codeOf(error) ?? '')
    if (!unsupported && process.platform !== 'win32') throw error
  } finally {
    await folder?.close()
  }
}
