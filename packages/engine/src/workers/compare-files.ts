import { closeSync, constants, openSync, readSync } from 'node:fs'
import { chunkLink, type Keys, type Part } from '@larder/core'
import { nextHole, osPath } from '@larder/os'
import { isZeros } from './zeros.ts'

type PlacedPart = Part & { offset: number }

/** Some of a file's parts, and the file on disk that may hold them already. */
export interface Comparison {
  path: string
  parts: PlacedPart[]
}

const FLAGS = constants.O_RDONLY | (constants.O_NONBLOCK ?? 0) | (constants.O_NOFOLLOW ?? 0)

/** Hashes what is on disk at the places where the snapshot has its cuts, so nothing is downloaded to compare. */
export function compareFiles(keys: Keys, buffer: Uint8Array, comparisons: Comparison[]): boolean[] {
  return comparisons.map(({ path, parts }) => {
    try {
      const fd = openSync(osPath(path), FLAGS)
      try {
        return parts.every((part) => holdsPart(keys, fd, buffer, part))
      } finally {
        closeSync(fd)
      }
    } catch {
      // What cannot be read is replaced.
      return false
    }
  })
}

function holdsPart(keys: Keys, fd: number, buffer: Uint8Array, { link, offset, length }: PlacedPart): boolean {
  if (!link) return holdsZeros(fd, buffer, offset, offset + length)

  const count = readSync(fd, buffer, 0, length, offset)
  return count === length && chunkLink(keys.id('chunk', buffer.subarray(0, length))) === link
}

function holdsZeros(fd: number, buffer: Uint8Array, start: number, end: number): boolean {
  let at = start
  while (at < end) {
    const hole = nextHole(fd, at, end)
    if (hole?.start === at && hole.end > at) {
      at = hole.end
      continue
    }

    const count = readSync(fd, buffer, 0, Math.min(buffer.length, end - at), at)
    if (count === 0 || !isZeros(buffer.subarray(0, count))) return false
    at += count
  }
  return true
}
