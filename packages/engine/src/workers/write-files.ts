import { closeSync, constants, fstatSync, ftruncateSync, openSync, writeSync } from 'node:fs'
import { type Keys, KiB } from '@larder/core'
import { osPath, reasonOf } from '@larder/os'
import { applyMetadata, isFatal, type Metadata, type Shortfall } from './metadata.ts'
import { forEachBlob, type SealedFrames } from './open-frames.ts'
import { mayBeUnsupported, removeQuietly } from './replace.ts'
import { isZeros } from './zeros.ts'

/** Where one chunk goes. */
export interface Write {
  path: string
  position: number
  /** Blocks of zeros are left as holes. */
  sparse: boolean
  /** Set if the chunk is the whole file, which is then made and finished here. Otherwise the file exists. */
  metadata: Metadata | undefined
}

export type WriteInput = SealedFrames<{ offset: number; length: number; writes: Write[] }>

export interface WriteFailure {
  reason: string
  fatal: boolean
  mayBeUnsupported: boolean
}

export interface WriteOutput {
  /** By the write's number, counted through all frames and blobs. `bad-copy`: the chunk did not verify. */
  failures: Map<number, WriteFailure | 'bad-copy'>
  shortfalls: [number, Shortfall][]
}

const BLOCK = 4 * KiB
const CREATE = constants.O_WRONLY | constants.O_CREAT | constants.O_EXCL
const EXISTING = constants.O_WRONLY | (constants.O_NOFOLLOW ?? 0)

/** Opens the frames in `buffer`, verifies the wanted chunks, and writes each wherever it is wanted. */
export function writeChunks(keys: Keys, buffer: Uint8Array, input: WriteInput): WriteOutput {
  const output: WriteOutput = { failures: new Map(), shortfalls: [] }
  let number = 0
  const onShortfall = (what: Shortfall): void => {
    output.shortfalls.push([number, what])
  }

  forEachBlob(keys, buffer, input, ({ writes }, bytes) => {
    for (const write of writes) {
      const failure = bytes ? writeChunk(write, bytes, onShortfall) : 'bad-copy'
      if (failure) output.failures.set(number, failure)
      number++
    }
  })
  return output
}

export function writeChunk(
  write: Write,
  bytes: Uint8Array,
  onShortfall: (what: Shortfall) => void,
): WriteFailure | undefined {
  const { path, position, sparse, metadata } = write
  let made = false
  try {
    // Neither way of opening follows a link.
    const fd = openSync(osPath(path), metadata ? CREATE : EXISTING, 0o600)
    made = metadata !== undefined
    try {
      const leavesHoles = sparse && (!made || presize(fd, bytes.length))
      if (leavesHoles) writeSparsely(fd, bytes, position)
      else writeAll(fd, bytes, position)
      if (metadata) applyMetadata(path, metadata, onShortfall, fd)
    } finally {
      closeSync(fd)
    }
    return undefined
  } catch (error) {
    if (made) removeQuietly(path)
    return { reason: reasonOf(error), fatal: isFatal(error), mayBeUnsupported: mayBeUnsupported(error) }
  }
}

/** Gives a new file its size, so that whatever is not written is a hole. Returns whether the file system did that. */
export function presize(fd: number, size: number): boolean {
  try {
    ftruncateSync(fd, size)
  } catch (error) {
    if (mayBeUnsupported(error)) return false
    throw error
  }
  // Some agree, and do nothing.
  return fstatSync(fd).size === size
}

function writeAll(fd: number, bytes: Uint8Array, position: number): void {
  let at = 0
  while (at < bytes.length) at += writeSync(fd, bytes, at, bytes.length - at, position + at)
}

/** Skips each block of the file that would hold only zeros, and writes each run between them at once. */
function writeSparsely(fd: number, bytes: Uint8Array, position: number): void {
  let runStart = 0
  let blockStart = 0
  let blockEnd = BLOCK - (position % BLOCK)

  while (blockStart < bytes.length) {
    if (isZeros(bytes.subarray(blockStart, blockEnd))) {
      writeAll(fd, bytes.subarray(runStart, blockStart), position + runStart)
      runStart = blockEnd
    }
    blockStart = blockEnd
    blockEnd += BLOCK
  }
  writeAll(fd, bytes.subarray(runStart), position + runStart)
}
