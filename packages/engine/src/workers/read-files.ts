import { ID_LENGTH, type Keys, viewOf, type Xattr } from '@larder/core'
import { STAT_LENGTH, Stat } from '@larder/os'
import { readIfAsListed } from '@larder/sources'
import { HEADROOM } from '../native/buffers.ts'
import { isZeros } from './zeros.ts'

/** What became of each piece of a buffer. The pieces lie side by side after the headroom. */
export interface Hashed {
  ids: Uint8Array
  states: Uint8Array
}

/** Flat, because passing an object for each file between threads costs more than reading the file. */
export interface FileBatch {
  /** Joined by NUL. */
  paths: string
  /** A stat record for each, as listed. */
  stamps: Uint8Array
}

export const HASHED = 0
const ZEROS = 1
export const NOT_READ = 2

export function hashChunks(keys: Keys, buffer: Uint8Array, lengths: number[]): Hashed {
  return hashEach(keys, buffer, lengths, () => true)
}

/** Reads small files, each of which is one chunk. `xattrs` has those that have any, by index. */
export function readFiles(keys: Keys, buffer: Uint8Array, batch: FileBatch): Hashed & { xattrs: Map<number, Xattr[]> } {
  const paths = batch.paths.split('\0')
  const view = viewOf(batch.stamps)
  const stats = paths.map((_, i) => new Stat(view, i * STAT_LENGTH))
  const xattrs = new Map<number, Xattr[]>()

  const read = (i: number, at: number): boolean => {
    const found = readIfAsListed({ path: paths[i]!, stat: stats[i]! }, buffer, at)
    if (found?.length) xattrs.set(i, found)
    return found !== undefined
  }

  const lengths = stats.map(({ size }) => size)
  const { ids, states } = hashEach(keys, buffer, lengths, read)
  return { ids, states, xattrs }
}

/** `fill` puts a piece in its place, and returns whether it could. */
function hashEach(keys: Keys, buffer: Uint8Array, lengths: number[], fill: (i: number, at: number) => boolean): Hashed {
  const ids = new Uint8Array(lengths.length * ID_LENGTH)
  const states = new Uint8Array(lengths.length)
  let at = HEADROOM

  for (const [i, length] of lengths.entries()) {
    const bytes = buffer.subarray(at, at + length)
    const isFilled = fill(i, at)
    if (!isFilled) states[i] = NOT_READ
    else if (isZeros(bytes)) states[i] = ZEROS
    else ids.set(keys.id('chunk', bytes), i * ID_LENGTH)
    at += length
  }
  return { ids, states }
}
