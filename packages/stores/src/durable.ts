/** Writing that survives a power cut. */
import { randomBytes } from 'node:crypto'
import { type FileHandle, open } from 'node:fs/promises'
import { constants as system } from 'node:os'
import { MiB, PARITY_FOLDER } from '@larder/core'
import { writeUncached } from '@larder/os'

const SHORTEST_DIRECT = 4 * MiB
/** Node has no names for these, and calls them unknown. */
const UNNAMED = ['EDQUOT', 'EBADMSG'] as const

export const TEMPORARY = /(^|\/)\.larder-[0-9a-f]{24}\.tmp$/

export function temporaryName(): string {
  return `.larder-${randomBytes(12).toString('hex')}.tmp`
}

/**
 * Whether a power cut must not undo the write or the deletion. Most parity is spared the wait: it is whole or missing,
 * and a prune sees to what is missing or left over. The config's keeps parity on, and a slot's is a copy of a key.
 */
export function mustLast(key: string): boolean {
  return !key.startsWith(PARITY_FOLDER) || /^parity\/(config$|slots\/)/.test(key)
}

export function codeOf(error: unknown): string | undefined {
  const { code, errno } = (error ?? {}) as NodeJS.ErrnoException
  return UNNAMED.find((name) => errno === -system.errno[name]) ?? code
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
    let at = bytes.length >= SHORTEST_DIRECT ? await writeUncached(path, bytes) : 0
    while (at < bytes.length) {
      const { bytesWritten } = await file.write(bytes, at, bytes.length - at, at)
      at += bytesWritten
    }
    await file.sync()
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
