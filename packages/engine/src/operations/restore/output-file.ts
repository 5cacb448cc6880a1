import { closeSync, openSync, writeSync } from 'node:fs'
import { open } from 'node:fs/promises'
import { LarderError } from '@larder/core'
import { osPath } from '@larder/os'
import { applyMetadata, type Shortfall } from '../../workers/metadata.ts'
import { CutShort, removeQuietly } from '../../workers/replace.ts'
import { presize, type Write, type WriteFailure } from '../../workers/write-files.ts'
import type { Attempt, Entries } from './entries.ts'
import type { Item } from './item.ts'
import type { Report } from './report.ts'

/** What all the files of one restore share. */
export interface OutputContext {
  report: Report
  entries: Entries
  /** The temporary names that exist. */
  unfinished: Set<string>
  /** The files that the target would not take out of order, and that wait for `writeInOrder`. */
  postponed: OutputFile[]
}

/**
 * A file that is being restored. A new one that a single write makes goes straight to its name, and is removed if that
 * write fails. Any other is built under a temporary name, so that nothing unfinished ever looks whole.
 */
export class OutputFile {
  state: 'open' | 'postponed' | 'written' | 'failed' = 'open'
  private temporary: string | undefined
  /** It is made first, and its chunks are written into it in any order. */
  private isInParts = false
  /** The chunks still to come, plus one until `allWanted`. */
  private waiting = 1
  private counted = 0

  constructor(
    private readonly context: OutputContext,
    readonly item: Item,
  ) {}

  /** From now on it is built under a temporary name. */
  stage(attempt?: Attempt): string {
    this.temporary = this.context.entries.clearTemporary(this.item, attempt)
    this.context.unfinished.add(this.temporary)
    return this.temporary
  }

  /** Makes the file that the chunks go into. It is postponed if the target cannot do that. */
  stageForParts(): void {
    this.isInParts = true
    const fd = openSync(osPath(this.stage()), 'wx', 0o600)
    try {
      if (presize(fd, this.item.meta.size)) return
      this.state = 'postponed'
      // rclone stores a file that was never written only after `close` has returned, and so perhaps after its removal.
      writeSync(fd, new Uint8Array(1))
    } finally {
      closeSync(fd)
    }
  }

  expectChunk(): void {
    this.waiting++
  }

  writeAt(position: number): Write {
    const { destination, meta, metadata } = this.item
    return {
      path: this.temporary ?? destination,
      position,
      sparse: meta.sparse === true,
      metadata: this.isInParts ? undefined : metadata,
    }
  }

  shortfall(what: Shortfall): void {
    this.context.report.shortfall(this.item.path, what)
  }

  chunkDone(length: number, failure?: LarderError | WriteFailure): void {
    this.advance(length)
    if (failure instanceof LarderError) this.fail(failure)
    else if (failure && this.state === 'open') this.writeFailed(failure)
    this.allWanted()
  }

  /** Counts bytes as done, each only once though the file may be written twice. */
  advance(length: number): void {
    const uncounted = Math.min(length, this.item.meta.size - this.counted)
    this.counted += uncounted
    this.context.report.progress.bytes += uncounted
  }

  fail(error: unknown): void {
    if (this.state === 'failed') return
    this.state = 'failed'
    this.context.report.failed(this.item.path, error)
  }

  /** No more chunks will be asked for. */
  allWanted(): void {
    this.waiting--
    if (this.waiting > 0) return

    if (this.state === 'postponed') this.context.postponed.push(this)
    else this.finish()
  }

  /** The way that every file system takes: one open, and writes from the start to the end, with holes as zeros. */
  async writeInOrder(content: AsyncIterable<Uint8Array>): Promise<void> {
    this.state = 'open'
    this.isInParts = true

    // A network file system may free a name some time after its removal, so the second attempt has its own.
    // The first stays among the `unfinished`, and is removed once more when the restore ends.
    if (this.temporary) removeQuietly(this.temporary)

    try {
      const file = await open(osPath(this.stage('in order')), 'wx', 0o600)
      try {
        for await (const bytes of content) {
          await file.writeFile(bytes)
          this.advance(bytes.length)
        }
      } finally {
        await file.close()
      }
    } catch (error) {
      this.fail(error)
    }

    this.finish()
  }

  private writeFailed({ reason, fatal, mayBeUnsupported }: WriteFailure): void {
    if (mayBeUnsupported && (this.isInParts || this.item.meta.sparse)) {
      this.state = 'postponed'
      return
    }

    this.state = 'failed'
    this.context.report.refused(this.item.path, reason, fatal)
  }

  private finish(): void {
    const { temporary } = this
    if (temporary) {
      if (this.state === 'open') this.putInPlace(temporary)
      else removeQuietly(temporary)
      this.context.unfinished.delete(temporary)
    }

    if (this.state === 'failed') return
    this.state = 'written'
    this.context.report.wrote(this.item, this.item.meta.size)
  }

  private putInPlace(temporary: string): void {
    try {
      if (this.isInParts) applyMetadata(temporary, this.item.metadata, (what) => this.shortfall(what))
      this.context.entries.putInPlace(temporary, this.item)
    } catch (error) {
      if (error instanceof CutShort) this.context.unfinished.delete(temporary)
      else removeQuietly(temporary)
      this.fail(error)
    }
  }
}
