import { closeSync, ftruncateSync, openSync } from 'node:fs'
import { LarderError } from '@larder/core'
import { osPath } from '@larder/sources'
import type { Item } from './entries.ts'
import { applyMetadata, type Shortfall } from './metadata.ts'
import { moveIntoPlace, removeQuietly } from './replace.ts'
import type { Report } from './report.ts'
import type { Write, WriteFailure } from './write-job.ts'

/**
 * A file that is being restored. A new one that a single write makes goes straight to its name, and is removed if that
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
    private readonly item: Item,
  ) {}

  /** `unfinished` keeps the temporary name for as long as it exists. */
  stage(temporary: string, unfinished: Set<string>): void {
    const fd = openSync(osPath(temporary), 'wx', 0o600)
    this.temporary = temporary
    this.unfinished = unfinished.add(temporary)
    try {
      // Whatever no chunk fills is a run of zeros, and stays a hole.
      ftruncateSync(fd, this.item.meta.size)
    } finally {
      closeSync(fd)
    }
  }

  expect(): void {
    this.waiting++
  }

  writeAt(position: number): Write {
    const { destination, meta, metadata } = this.item
    return {
      path: this.temporary ?? destination,
      position,
      sparse: meta.sparse === true,
      metadata: this.temporary ? undefined : metadata,
    }
  }

  shortfall(what: Shortfall): void {
    this.report.shortfall(this.item.path, what)
  }

  chunkDone(length: number, failure?: LarderError | WriteFailure): void {
    this.report.progress.bytes += length
    if (failure instanceof LarderError) this.fail(failure)
    else if (failure && this.state === 'open') {
      this.state = 'failed'
      this.report.refused(this.item.path, failure.reason, failure.fatal)
    }
    this.allWanted()
  }

  fail(error: unknown): void {
    if (this.state === 'failed') return
    this.state = 'failed'
    this.report.failed(this.item.path, error)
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
    this.report.wrote(this.item, this.item.meta.size)
  }

  private putInPlace(temporary: string): void {
    const { destination, metadata, standing } = this.item
    try {
      applyMetadata(temporary, metadata, (what) => this.shortfall(what))
      moveIntoPlace(temporary, destination, standing !== undefined)
    } catch (error) {
      this.fail(error)
    }
  }
}
