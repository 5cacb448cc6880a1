import { closeSync, ftruncateSync, lstatSync, openSync, renameSync } from 'node:fs'
import { LarderError } from '@larder/core'
import { osPath } from '@larder/sources'
import { applyMetadata, type Metadata, type Shortfall } from './metadata.ts'
import type { Report } from './report.ts'
import { removeQuietly, type Write, type WriteFailure } from './write-job.ts'

export interface FileSpec {
  /** In the snapshot, for messages. */
  path: string
  /** On disk. */
  destination: string
  size: number
  sparse: boolean
  metadata: Metadata
}

/**
 * A file that is being restored. One that a single write makes goes straight to its name, and is removed if that
 * write fails. Any other is built under a temporary name, so that nothing unfinished ever looks whole.
 */
export class OutputFile {
  state: 'open' | 'written' | 'failed' = 'open'
  private temporary: string | undefined
  private unfinished: Set<string> | undefined
  /** The chunks still to come, plus one until `allWanted`. */
  private waiting = 1

  constructor(
    private readonly report: Report,
    readonly spec: FileSpec,
  ) {}

  /** `unfinished` keeps the temporary name for as long as it exists. */
  stage(temporary: string, unfinished: Set<string>): void {
    const fd = openSync(osPath(temporary), 'wx', 0o600)
    this.temporary = temporary
    this.unfinished = unfinished.add(temporary)
    try {
      // Whatever no chunk fills is a run of zeros, and stays a hole.
      ftruncateSync(fd, this.spec.size)
    } finally {
      closeSync(fd)
    }
  }

  expect(): void {
    this.waiting++
  }

  writeAt(position: number): Write {
    const { destination, sparse, metadata } = this.spec
    return { path: this.temporary ?? destination, position, sparse, metadata: this.temporary ? undefined : metadata }
  }

  shortfall(what: Shortfall): void {
    this.report.shortfall(this.spec.path, what)
  }

  chunkDone(length: number, failure?: LarderError | WriteFailure): void {
    this.report.progress.bytes += length
    if (failure instanceof LarderError) this.fail(failure)
    else if (failure && this.state === 'open') {
      this.state = 'failed'
      this.report.refused(this.spec.path, failure.reason, failure.fatal)
    }
    this.allWanted()
  }

  fail(error: unknown): void {
    if (this.state === 'failed') return
    this.state = 'failed'
    this.report.failed(this.spec.path, error)
  }

  /** No more chunks will be asked for. */
  allWanted(): void {
    if (--this.waiting > 0) return
    const { temporary } = this
    if (temporary) {
      if (this.state === 'open') this.putInPlace(temporary)
      if (this.state === 'failed') removeQuietly(temporary)
      this.unfinished?.delete(temporary)
    }
    if (this.state === 'failed') return
    this.state = 'written'
    this.report.wrote(this.spec.size)
  }

  private putInPlace(temporary: string): void {
    const { destination, metadata } = this.spec
    try {
      applyMetadata(temporary, metadata, (what) => this.shortfall(what))
      // On a file system that folds case, a rename would silently replace another file of this restore.
      if (lstatSync(osPath(destination), { throwIfNoEntry: false })) {
        throw Object.assign(new Error('EEXIST: file already exists'), { code: 'EEXIST' })
      }
      renameSync(osPath(temporary), osPath(destination))
    } catch (error) {
      this.fail(error)
    }
  }
}
