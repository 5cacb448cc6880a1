/** Mending a file where it lies. A new file renamed over it would bring back one that was deleted a moment before. */
import { constants } from 'node:fs'
import { open } from 'node:fs/promises'
import type { Patch } from '@larder/core'

export async function patchFile(path: string, { bytes, ranges }: Patch): Promise<void> {
  // Whoever can write to the repository could otherwise lead root, by a link of either kind, to change any file.
  const file = await open(path, constants.O_WRONLY | (constants.O_NOFOLLOW ?? 0) | (constants.O_NONBLOCK ?? 0))
  try {
    const before = await file.stat()
    if (!before.isFile() || before.nlink > 1) throw new Error('it is not a plain file with one name')

    for (const { offset, length } of ranges) {
      for (let at = offset; at < offset + length; ) {
        const { bytesWritten } = await file.write(bytes, at, offset + length - at, at)
        at += bytesWritten
      }
    }
    if (before.size > bytes.length) await file.truncate(bytes.length)

    // Retention compares a snapshot's date with this. Only the owner may set it.
    await file.utimes(before.atime, before.mtime).catch(() => {})
    await file.sync()
  } finally {
    await file.close()
  }
}
