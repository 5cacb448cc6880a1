import { close, closeSync, constants, openSync, read, readSync } from 'node:fs'
import { promisify } from 'node:util'
import { KiB, type Xattr } from '@larder/core'
import { errorCode, nextHole, osPath, readXattrs, statOpenFile } from '@larder/os'
import type { FileReader, LocalFile } from '../source.ts'

/** If a FIFO or a link has taken the file's place, opening must neither block nor follow. */
const FLAGS = constants.O_RDONLY | (constants.O_NONBLOCK ?? 0) | (constants.O_NOFOLLOW ?? 0) | (constants.O_NOCTTY ?? 0)
/** Shorter holes are read as zeros, which is cheaper than a part of their own. */
const SHORTEST_HOLE = 64 * KiB

const readAt = promisify(read)
let noAtime = constants.O_NOATIME ?? 0

function openQuietly(path: string): number {
  try {
    return openSync(osPath(path), FLAGS | noAtime)
  } catch (error) {
    // Only a file's owner may leave its access time alone.
    if (errorCode(error) !== 'EPERM' || noAtime === 0) throw error
    noAtime = 0
    return openQuietly(path)
  }
}

/**
 * Reads a whole file into `into` at `at`, where there must be room for one byte more, and returns its attributes.
 * `undefined` if anything at all is not as listed: the caller then takes the careful way, which finds out what.
 */
export function readIfAsListed({ path, stat }: LocalFile, into: Uint8Array, at: number): Xattr[] | undefined {
  try {
    const fd = openQuietly(path)
    try {
      // Reading at a position fails on a FIFO, and takes nothing from it.
      if (readSync(fd, into, at, stat.size + 1, 0) !== stat.size) return undefined
      const xattrs = readXattrs(path, fd)
      return statOpenFile(fd).sameAs(stat) ? xattrs : undefined
    } finally {
      closeSync(fd)
    }
  } catch {
    return undefined
  }
}

export function openFile({ path, stat: listed }: LocalFile, sparse: boolean, offset = 0): FileReader {
  const fd = openQuietly(path)
  const { mode, size } = statOpenFile(fd)
  if ((mode & constants.S_IFMT) !== constants.S_IFREG) {
    closeSync(fd)
    throw new Error('it is no longer a regular file')
  }
  let position = offset
  let hole = sparse ? nextLongHole(fd, offset, size) : undefined
  return {
    async read(into) {
      // A file that grows could be followed for ever; one whose size says nothing, as in /proc, is read to its end.
      if (position >= size && statOpenFile(fd).size !== size) return 0
      const length = Math.min(into.length, hole ? hole.start - position : into.length)
      const { bytesRead } = length > 0 ? await readAt(fd, into, 0, length, position) : { bytesRead: 0 }
      position += bytesRead
      return bytesRead
    },
    skipHole() {
      if (hole?.start !== position) return 0
      const length = hole.end - position
      position = hole.end
      hole = nextLongHole(fd, position, size)
      return length
    },
    hasChanged() {
      // Not by the ctime, which a mere rename or deletion changes too.
      const now = statOpenFile(fd)
      return now.size !== listed.size || now.mtime !== listed.mtime
    },
    close: () => promisify(close)(fd),
  }
}

function nextLongHole(fd: number, offset: number, size: number): { start: number; end: number } | undefined {
  for (let at = offset; at < size; ) {
    const hole = nextHole(fd, at, size)
    if (!hole || hole.end - hole.start >= SHORTEST_HOLE) return hole
    at = Math.max(hole.end, at + 1)
  }
  return undefined
}
