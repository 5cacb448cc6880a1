import { posix } from 'node:path'
import type { Patch } from '@larder/core'
import { type SftpAttributes, SftpError, type SftpSession } from '@larder/net/sftp'
import { ifRefused, typeOf, Untrustworthy } from './root.ts'
import { syncFile } from './upload.ts'

/** Only the line that is meant for people tells how many names a file has. */
const NAME_COUNT = /^\S{10,11}\s+(\d+)\s/

/** Mends a file where it lies, as `local-patch.ts` does. Gives an attempt, which may be made any number of times. */
export function patching(path: string, { bytes, ranges }: Patch, signal: AbortSignal) {
  let before: SftpAttributes | undefined
  return async (session: SftpSession): Promise<void> => {
    const entry = (await session.readdir(posix.dirname(path))).find(({ name }) => name === posix.basename(path))
    if (!entry) throw new SftpError('absent', 'it is not there')
    if (typeOf(entry.attributes) !== 'file' || Number(NAME_COUNT.exec(entry.longName)?.[1]) > 1) {
      throw new Untrustworthy('it is not a plain file with one name')
    }

    const file = await session.open(path, 'change')
    try {
      before ??= await session.fstat(file)
      for (const { offset, length } of ranges) {
        await session.write(file, offset, bytes.subarray(offset, offset + length), signal)
      }
      if (before.size! > bytes.length) await session.fsetstat(file, { size: bytes.length })

      // Retention compares a snapshot's date with this. Only the owner may set it.
      await session.fsetstat(file, { atime: before.atime, mtime: before.mtime }).catch(ifRefused)
      await syncFile(session, file)
    } catch (error) {
      session.release(file)
      throw error
    }
    await session.close(file)
  }
}
