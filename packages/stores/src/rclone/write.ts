import { type Rclone, RcloneError, type RcloneItem } from '@larder/net'
import { temporaryName } from '../durable.ts'
import type { Tree } from './tree.ts'

/** One attempt to store an object, of which no reader sees a part. */
export async function writeObject(
  { rclone, tree }: { rclone: Rclone; tree: Tree },
  key: string,
  bytes: Uint8Array,
  signal: AbortSignal,
): Promise<void> {
  const sizeNow = async (): Promise<number | undefined> => {
    const asked = { remote: key, opt: { filesOnly: true, noModTime: true, noMimeType: true } }
    return (await rclone.call<{ item: RcloneItem | null }>('operations/stat', asked, signal)).item?.Size
  }

  // A remote that cannot rename is a bucket, and shows an object only when it is whole.
  if (!(await tree.features(signal)).Move) {
    await rclone.write(key, bytes, signal)
  } else {
    // rclone deletes a file before it renames another over it. Others may already count on what an earlier attempt stored.
    const isStored = (await sizeNow()) === bytes.length && (await holds(rclone, key, bytes, signal))
    if (isStored) return
    await writeAndRename(rclone, key, bytes, signal)
  }

  if ((await sizeNow()) !== bytes.length) throw new RcloneError('rclone took it, but the remote does not have it whole')
}

async function holds(rclone: Rclone, key: string, bytes: Uint8Array, signal: AbortSignal): Promise<boolean> {
  return Buffer.compare(await rclone.read(key, undefined, signal), bytes) === 0
}

async function writeAndRename(rclone: Rclone, key: string, bytes: Uint8Array, signal: AbortSignal): Promise<void> {
  const { fs } = rclone
  const temporary = key.replace(/[^/]*$/, temporaryName())
  try {
    await rclone.write(temporary, bytes, signal)
    // Repair writes over an object of the same size, which rclone might take for the same file.
    const move = { srcFs: fs, srcRemote: temporary, dstFs: fs, dstRemote: key, _config: { IgnoreTimes: true } }
    await rclone.call('operations/movefile', move, signal)
  } catch (error) {
    // What stays behind, a prune sweeps.
    await rclone.call('operations/deletefile', { remote: temporary }, signal).catch(() => {})
    throw error
  }
}

/** SFTP, for one, has no word for a full disk, so a remote that fails a write is asked for its free space. */
export async function lacksRoom(rclone: Rclone, bytes: number, signal: AbortSignal): Promise<boolean> {
  const about = await rclone.call<{ free?: number }>('operations/about', {}, signal).catch(() => undefined)
  return about?.free !== undefined && about.free >= 0 && about.free < bytes
}
