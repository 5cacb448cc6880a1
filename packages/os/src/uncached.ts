/** Reading and writing past the page cache. */
import { constants } from 'node:fs'
import { type FileHandle, open, statfs } from 'node:fs/promises'
import { KiB } from '@larder/core'

/** Direct reads must be aligned to the device's blocks, in the file and in memory. None has larger ones. */
const BLOCK = 4 * KiB
/** Node's buffers start at a multiple of this. */
const ALLOCATION_STEP = 8
/** Ext4 and XFS, by their magic numbers. Network and copy-on-write systems treat direct writes each in its own way. */
const DIRECT_SYSTEMS = [0xef53, 0x58465342]
/** The largest page and block size, so that the two ways of writing never share one. */
const DIRECT_UNIT = 64 * KiB

/**
 * For a second try, since the cache would give the bytes of one bad read again and again. `undefined` where the system
 * or the file system has no direct reads, or the file cannot be opened for them.
 */
export async function readUncached(path: string, offset: number, length: number): Promise<Uint8Array | undefined> {
  if (process.platform !== 'linux') return undefined
  const file = await open(path, constants.O_RDONLY | constants.O_DIRECT).catch(() => undefined)
  if (!file) return undefined

  try {
    const end = Math.min(offset + length, (await file.stat()).size)
    if (end <= offset) return new Uint8Array(0)

    const start = offset - (offset % BLOCK)
    const blocks = await readBlocks(file, start, Math.ceil((end - start) / BLOCK) * BLOCK)
    // After a short read, the ordinary way tells where the file really ends.
    if (!blocks || blocks.length < end - start) return undefined
    return blocks.slice(offset - start, end - start)
  } finally {
    await file.close()
  }
}

/** JavaScript cannot see a buffer's address, so this tries each start until the kernel takes one. */
async function readBlocks(file: FileHandle, position: number, length: number): Promise<Uint8Array | undefined> {
  const memory = new Uint8Array(length + BLOCK)

  for (let shift = 0; shift < BLOCK; shift += ALLOCATION_STEP) {
    try {
      const { bytesRead } = await file.read(memory, shift, length, position)
      return memory.subarray(shift, shift + bytesRead)
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'EINVAL') throw error
    }
  }
  return undefined
}

/**
 * Writes as much as it can past the page cache, and returns how much that was. A pack is synced at once and not read
 * again soon, so copying it there would only cost a sixth of a backup's work, and push the user's own files out.
 */
export async function writeUncached(path: string, bytes: Uint8Array): Promise<number> {
  const system = process.platform === 'linux' ? await statfs(path).catch(() => undefined) : undefined
  if (!system || !DIRECT_SYSTEMS.includes(system.type)) return 0
  // Opening a second time can fail for a strict mode alone, and then the ordinary way still works.
  const file = await open(path, constants.O_WRONLY | constants.O_DIRECT | constants.O_NOFOLLOW).catch(() => undefined)
  if (!file) return 0
  try {
    return (await file.write(bytes, 0, bytes.length - (bytes.length % DIRECT_UNIT), 0)).bytesWritten
  } catch (error) {
    // The bytes do not start at a page's edge.
    if ((error as NodeJS.ErrnoException).code === 'EINVAL') return 0
    throw error
  } finally {
    await file.close()
  }
}
