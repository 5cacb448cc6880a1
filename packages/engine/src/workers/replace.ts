/** Giving a finished entry its name, on file systems that rename as POSIX says and on those that do not. */
import {
  closeSync,
  constants,
  lstatSync,
  mkdirSync,
  openSync,
  readdirSync,
  readSync,
  renameSync,
  rmdirSync,
  unlinkSync,
  writeFileSync,
} from 'node:fs'
import { MiB, nameFromBytes } from '@larder/core'
import { errorCode, osPath, outlastHolderSync, reasonOf } from '@larder/os'
import { chmodIfAble, isFatal } from './metadata.ts'

const OVERWRITE = constants.O_WRONLY | constants.O_TRUNC | (constants.O_NOFOLLOW ?? 0)

export function collision(): Error {
  return Object.assign(new Error('EEXIST: file already exists'), { code: 'EEXIST' })
}

/** File systems have no one way to say that they lack an operation. These errors are worth a try in a plainer way. */
export function mayBeUnsupported(error: unknown): boolean {
  const codes = ['EPERM', 'EACCES', 'ESPIPE', 'ENOTSUP', 'ENOSYS', 'EINVAL', 'EIO', 'EBADF', 'EBUSY', 'EXDEV']
  return codes.includes(errorCode(error) ?? '')
}

export function removeQuietly(path: string): void {
  try {
    unlinkSync(osPath(path))
  } catch {
    // It is not there; or the failure that led here, or the one that follows, is the one to report.
  }
}

/** A virus scanner opens each new file, and holds it for a moment. */
function rename(from: string, to: string): void {
  outlastHolderSync(() => renameSync(osPath(from), osPath(to)))
}

/** Renames an entry to a name that is free. */
export function moveAside(path: string, aside: string): void {
  try {
    rename(path, aside)
  } catch (error) {
    // An overlay, as in a container, renames the files of a lower layer but not its folders.
    const stats = lstatSync(osPath(path))
    if (errorCode(error) !== 'EXDEV' || !stats.isDirectory()) throw error

    mkdirSync(osPath(aside), stats.mode & 0o777)
    const names = readdirSync(osPath(path), 'buffer').map(nameFromBytes)
    for (const name of names) moveAside(`${path}/${name}`, `${aside}/${name}`)
    rmdirSync(osPath(path))
  }
}

/**
 * Gives a finished entry its real name. With `replace`, the file that has that name goes, and only now. Says `copied`
 * if the file there is a copy, which has yet to get its metadata. Either way the temporary name is gone.
 */
export function moveIntoPlace(temporary: string, destination: string, replace: boolean): 'renamed' | 'copied' {
  const standing = lstatSync(osPath(destination), { throwIfNoEntry: false })
  // On a file system that folds case, a rename would silently replace another entry of this restore.
  if (standing && !replace) throw collision()

  try {
    // Windows never renames over a read-only file, so waiting for that would be in vain.
    if (standing?.isFile() && !(standing.mode & 0o200)) renameSync(osPath(temporary), osPath(destination))
    else rename(temporary, destination)
    return 'renamed'
  } catch (error) {
    const isRefusal = mayBeUnsupported(error) || errorCode(error) === 'EEXIST'
    if (!isRefusal || standing?.isDirectory()) throw error

    const isSwapped = standing !== undefined && swap(temporary, destination)
    if (isSwapped) return 'renamed'

    // A copy would be no link, and no special file.
    const made = lstatSync(osPath(temporary))
    if (!made.isFile() || made.nlink > 1) throw error
  }

  // Its own mode may not let its owner read it.
  chmodIfAble(temporary, 0o600)

  // Written in place, a file would change under its other names too.
  if (standing?.isFile() && standing.nlink === 1) copyOver(temporary, destination)
  else if (standing) copyInstead(temporary, destination)
  else copyPlainly(temporary, destination)
  removeQuietly(temporary)
  return 'copied'
}

/** For a target that renames, but not over a file. Returns whether it worked; if not, all is as before. */
function swap(temporary: string, destination: string): boolean {
  const old = temporary.replace(/\.part$/, '0.part')
  try {
    renameSync(osPath(destination), osPath(old))
  } catch {
    return false
  }

  try {
    rename(temporary, destination)
  } catch {
    rename(old, destination)
    return false
  }
  removeQuietly(old)
  return true
}

/** The old file is given up and the new one is not in its place, so the temporary file is the only whole version. */
export class CutShort extends Error {
  constructor(temporary: string, cause: unknown) {
    const name = temporary.slice(temporary.lastIndexOf('/') + 1)
    super(`it could not be copied into place: ${reasonOf(cause)}. The whole file is beside it, as ${name}`, { cause })
  }
}

/** As `cp` does it, which also works for a file that is mounted in its place. */
function copyOver(temporary: string, destination: string): void {
  let fd: number
  try {
    fd = openSync(osPath(destination), OVERWRITE)
  } catch (error) {
    if (isFatal(error)) throw error
    copyInstead(temporary, destination)
    return
  }

  try {
    copyAndClose(temporary, fd)
  } catch (error) {
    removeQuietly(destination)
    throw new CutShort(temporary, error)
  }
}

function copyInstead(temporary: string, destination: string): void {
  unlinkSync(osPath(destination))
  try {
    copyPlainly(temporary, destination)
  } catch (error) {
    throw new CutShort(temporary, error)
  }
}

/** Makes a new file with nothing but writes from its start to its end. A failure leaves none. */
export function copyPlainly(from: string, to: string): void {
  const fd = openSync(osPath(to), 'wx', 0o600)
  try {
    copyAndClose(from, fd)
  } catch (error) {
    removeQuietly(to)
    throw error
  }
}

function copyAndClose(from: string, output: number): void {
  let input: number | undefined
  try {
    input = openSync(osPath(from), 'r')
    const buffer = Buffer.allocUnsafe(MiB)
    while (true) {
      const count = readSync(input, buffer)
      if (count === 0) break
      writeFileSync(output, buffer.subarray(0, count))
    }
  } finally {
    if (input !== undefined) closeSync(input)
    closeSync(output)
  }
}
