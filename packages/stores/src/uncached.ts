/** Reading past the page cache, which would give the bytes of one bad read again and again. */
import { constants } from 'node:fs'
import { type FileHandle, open } from 'node:fs/promises'
import { KiB } from '@larder/core'
import { codeOf } from './durable.ts'

/** Direct reads must be aligned to the device's blocks, in the file and in memory. None has larger ones. */
const BLOCK = 4 * KiB
/** Node's buffers start at a multiple of this. */
const ALLOCATION_STEP = 8

/** `undefined` where the system or the file system has no direct reads, or the file cannot be opened for them. */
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
      if (codeOf(error) !== 'EINVAL') throw error
    }
  }
  return undefined
}
