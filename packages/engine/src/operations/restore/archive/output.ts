/** Where an archive's bytes go: into a file, or to the caller. */
import { randomBytes } from 'node:crypto'
import { lstatSync } from 'node:fs'
import { type FileHandle, open } from 'node:fs/promises'
import { dirname } from 'node:path'
import { setImmediate } from 'node:timers/promises'
import { LarderError, throwIfAborted } from '@larder/core'
import { errorCode, osPath, reasonOf } from '@larder/os'
import { CutShort, moveIntoPlace, removeQuietly } from '../../../workers/replace.ts'

/** Bytes, or the demand to drop the last so many, which are the start of a damaged file. */
export type Piece = Uint8Array | { takeBack: number; path: string }

export type ArchiveReader = (bytes: AsyncIterable<Uint8Array>) => Promise<void>

const BATCH_BYTES = 256 * 1024

/** Joins small pieces, and lets timers and signals run. */
export async function* batched(pieces: AsyncIterable<Piece>, signal: AbortSignal | undefined): AsyncGenerator<Piece> {
  const held: Uint8Array[] = []
  let size = 0
  for await (const piece of pieces) {
    const isSmall = piece instanceof Uint8Array && piece.length < BATCH_BYTES
    if (isSmall) {
      held.push(piece)
      size += piece.length
      if (size < BATCH_BYTES) continue
    }

    await setImmediate()
    throwIfAborted(signal)

    if (size > 0) yield Buffer.concat(held.splice(0))
    size = 0
    if (!isSmall) yield piece
  }
  if (size > 0) yield Buffer.concat(held)
}

/** What has been sent cannot be taken back, so the archive ends inside such a file. Resolves with its path. */
export async function sendArchive(pieces: AsyncIterable<Piece>, reader: ArchiveReader): Promise<string | undefined> {
  let cutAt: string | undefined
  let isSent = false

  async function* bytes(): AsyncGenerator<Uint8Array> {
    for await (const piece of pieces) {
      if (!(piece instanceof Uint8Array)) {
        cutAt = piece.path
        break
      }
      yield piece
    }
    isSent = true
  }

  await reader(bytes())
  if (isSent) return cutAt
  throw new LarderError('TARGET_FAILED', 'The archive is incomplete: its output took no more before the end.')
}

/** Returns whether a file would be replaced. */
export function checkArchiveFile(path: string, overwrite: boolean): boolean {
  if (path === '' || path.endsWith('/')) throw new LarderError('USAGE', `An archive needs a file name, not "${path}".`)

  let standing: ReturnType<typeof lstatSync>
  try {
    lstatSync(osPath(dirname(path)))
    standing = lstatSync(osPath(path), { throwIfNoEntry: false })
  } catch (error) {
    throw asTargetFailure(path, error)
  }

  // A rename would replace a device, a pipe or a link, and not write to it.
  if (standing && !standing.isFile()) {
    throw new LarderError('TARGET_FAILED', `"${path}" is not a regular file. Name one, or use - and redirect stdout.`)
  }
  if (standing && !overwrite) {
    throw new LarderError('NOT_EMPTY', `"${path}" exists. Choose another name, or replace it with --overwrite.`)
  }
  return standing !== undefined
}

/** The file gets its name only when it is complete. It is private, as the files in it may be. */
export async function saveArchive(pieces: AsyncIterable<Piece>, path: string, overwrite: boolean): Promise<void> {
  const temporary = `${dirname(path)}/.larder-${randomBytes(10).toString('hex')}.part`
  const failed = (error: unknown): never => {
    throw asTargetFailure(path, error)
  }

  const file = await open(osPath(temporary), 'wx', 0o600).catch(failed)
  try {
    let end = 0
    for await (const piece of pieces) {
      if (piece instanceof Uint8Array) {
        await writeAll(file, piece, end).catch(failed)
        end += piece.length
      } else {
        end -= piece.takeBack
        await file.truncate(end).catch(failed)
      }
    }

    await file.sync().catch((error) => {
      if (!['EINVAL', 'ENOTSUP', 'ENOSYS'].includes(errorCode(error) ?? '')) failed(error)
    })
    await file.close().catch(failed)

    // Again, since something may have taken the name while the archive was written.
    checkArchiveFile(path, overwrite)
    moveIntoPlace(temporary, path, overwrite)
  } catch (error) {
    if (error instanceof CutShort) {
      throw new LarderError('TARGET_FAILED', `Could not write "${path}": ${error.message}.`)
    }

    await file.close().catch(() => {})
    removeQuietly(temporary)
    throw error instanceof LarderError ? error : asTargetFailure(path, error)
  }
}

async function writeAll(file: FileHandle, bytes: Uint8Array, position: number): Promise<void> {
  let done = 0
  while (done < bytes.length) {
    const { bytesWritten } = await file.write(bytes, done, undefined, position + done)
    done += bytesWritten
  }
}

function asTargetFailure(path: string, cause: unknown): unknown {
  if (errorCode(cause) === undefined) return cause
  const message = `Could not write "${path}": ${reasonOf(cause)}. No partial file was left. Put that right, or choose another place.`
  return new LarderError('TARGET_FAILED', message, { cause })
}
