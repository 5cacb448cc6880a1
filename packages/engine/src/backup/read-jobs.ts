import { ID_LENGTH, type Keys } from '@larder/core'
import { type LocalFile, readIfAsListed } from '@larder/sources'
import { HEADROOM } from '../jobs/buffers.ts'
import { isZeros } from '../jobs/zeros.ts'

/** What became of each piece of a buffer. The pieces lie side by side after the headroom. */
export interface Hashed {
  ids: Uint8Array
  states: Uint8Array
}

export const HASHED = 0
export const ZEROS = 1
export const NOT_READ = 2

export function hashChunks(keys: Keys, buffer: Uint8Array, lengths: number[]): Hashed {
  return hashEach(keys, buffer, lengths, () => true)
}

/** Reads small files, each of which is one chunk. */
export function readFiles(keys: Keys, buffer: Uint8Array, files: LocalFile[]): Hashed {
  const lengths = files.map((file) => file.size)
  return hashEach(keys, buffer, lengths, (i, at) => readIfAsListed(files[i]!, buffer, at))
}

function hashEach(keys: Keys, buffer: Uint8Array, lengths: number[], fill: (i: number, at: number) => boolean): Hashed {
  const ids = new Uint8Array(lengths.length * ID_LENGTH)
  const states = new Uint8Array(lengths.length)
  let at = HEADROOM
  for (const [i, length] of lengths.entries()) {
    const bytes = buffer.subarray(at, at + length)
    if (!fill(i, at)) states[i] = NOT_READ
    else if (isZeros(bytes)) states[i] = ZEROS
    else ids.set(keys.id('chunk', bytes), i * ID_LENGTH)
    at += length
  }
  return { ids, states }
}
