import { type Content, chunkLink, EMPTY_CONTENT, ID_LENGTH, KiB, MiB } from '@larder/core'
import type { LocalFile } from '@larder/sources'
import { HEADROOM } from '../jobs/buffers.ts'
import { InOrder } from '../jobs/tasks.ts'
import type { Pipeline } from '../write/pipeline.ts'
import { HASHED, type Hashed, NOT_READ } from './read-jobs.ts'

const BATCH_BYTES = 1 * MiB
const BATCH_FILES = 256
/** About what opening a file costs, in bytes read. */
const FILE_WEIGHT = 4 * KiB

/** Gets `undefined` if the file was not as listed. */
type Done = (content: Content | undefined) => void

/** Reads local files that are too small to be cut. Workers get them in batches: a message each would cost more than the read. */
export class SmallFiles {
  private files: LocalFile[] = []
  private callbacks: Done[] = []
  private bytes = 0
  private readonly order = new InOrder()

  constructor(private readonly pipeline: Pipeline) {}

  /** Returns true when it has sent a batch off, after which the caller waits for room. */
  add(file: LocalFile, done: Done): boolean {
    this.callbacks.push(done)
    this.bytes += file.size
    if (this.files.push(file) < BATCH_FILES && this.bytes < BATCH_BYTES) return false
    this.send()
    return true
  }

  send(): void {
    const { files, callbacks, bytes } = this
    if (files.length === 0) return
    this.files = []
    this.callbacks = []
    this.bytes = 0
    const { pool, buffers, tasks } = this.pipeline
    const weight = bytes + files.length * FILE_WEIGHT
    const reading = pool.run('readFiles', buffers.take(Math.max(2 * BATCH_BYTES, bytes + 1)), files, { bytes: weight })
    // In order, so that neighbours in the tree are neighbours in a frame.
    const stored = this.order.next(reading, ({ buffer, output }) => {
      let at = HEADROOM
      for (const [i, { size }] of files.entries()) {
        callbacks[i]!(this.store(output, i, buffer.subarray(at, at + size)))
        at += size
      }
      buffers.give(buffer)
    })
    tasks.add(weight, stored)
  }

  private store({ ids, states }: Hashed, i: number, bytes: Uint8Array): Content | undefined {
    if (states[i] === NOT_READ) return undefined
    if (bytes.length === 0) return EMPTY_CONTENT
    const at = i * ID_LENGTH
    const link = states[i] === HASHED ? chunkLink(ids, at) : null
    const { data } = this.pipeline.writers
    if (link && !data.has(link, ids, at)) data.add(ids.subarray(at, at + ID_LENGTH), bytes, { link })
    return { depth: 0, parts: [{ link, length: bytes.length }] }
  }
}
