import { chmodSync, lstatSync, readdirSync, renameSync, rmdirSync, unlinkSync } from 'node:fs'
import { nameFromBytes } from '@larder/core'
import { anchorIfDeep, errorCode, osPath } from '@larder/sources'

export function collision(): Error {
  return Object.assign(new Error('EEXIST: file already exists'), { code: 'EEXIST' })
}

/** Gives a finished entry its real name. With `replace`, whatever has that name goes, and only now. */
export function moveIntoPlace(temporary: string, destination: string, replace: boolean): void {
  const standing = lstatSync(osPath(destination), { bigint: true, throwIfNoEntry: false })
  // On a file system that folds case, a rename would silently replace another entry of this restore.
  if (standing && !replace) throw collision()
  if (standing?.isDirectory()) removeFolder(destination, lstatSync(osPath(`${destination}/..`), { bigint: true }).dev)
  renameSync(osPath(temporary), osPath(destination))
}

export function removeQuietly(path: string): void {
  try {
    unlinkSync(osPath(path))
  } catch {
    // It is not there; or the failure that led here, or the one that follows, is the one to report.
  }
}

/** Follows no link, and enters no other file system. */
function removeFolder(path: string, device: bigint): void {
  const stats = lstatSync(osPath(path), { bigint: true })
  if (!stats.isDirectory()) {
    unlinkSync(osPath(path))
    return
  }
  if (stats.dev !== device)
    throw Object.assign(new Error('EBUSY: another file system is mounted in its place'), { code: 'EBUSY' })
  try {
    // A folder of the same file system may be mounted here too, and only this call tells.
    rmdirSync(osPath(path))
    return
  } catch (error) {
    if (!['ENOTEMPTY', 'EEXIST'].includes(errorCode(error)!)) throw error
  }
  if ((stats.mode & 0o700n) !== 0o700n) chmodSync(osPath(path), 0o700)
  const anchor = anchorIfDeep(path)
  try {
    for (const name of readdirSync(osPath(path), 'buffer'))
      removeFolder(`${anchor?.path ?? path}/${nameFromBytes(name)}`, device)
  } finally {
    anchor?.close()
  }
  rmdirSync(osPath(path))
}
