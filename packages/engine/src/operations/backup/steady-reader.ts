import { type Content, type Filemeta, LarderError, MiB, sameSubstance, throwIfAborted } from '@larder/core'
import { reasonOf } from '@larder/os'
import { asReader, PutOff, type SourceEntry } from '@larder/sources'
import type { Gaps } from './gaps.ts'
import { inheritedChunks } from './inheritance.ts'
import type { PartialFiles } from './partial-files.ts'
import { type Recorder, withContent } from './recorder.ts'
import { storeStream } from './stream.ts'
import type { WalkContext } from './walk-context.ts'

const MOST_READINGS = 3
const MOST_READINGS_OF_HUGE_FILE = 2
const HUGE_FILE = 1024 * MiB

/** One reading of a file, from its start to its end or to a failure. */
interface Reading {
  /** `undefined` if it failed. */
  record?: Filemeta
  failure?: unknown
  /** The open file was not as it had been listed. */
  isTorn: boolean
  /** What it added to the progress. */
  bytes: number
}

/** A file that its source wants read later, as it was last seen. */
export interface Postponed {
  putOff: PutOff
  entry: SourceEntry
}

/** Reads a file of any size, and again if it changed meanwhile, so that what is saved is a state that it really had. */
export class SteadyReader {
  constructor(
    private readonly context: WalkContext,
    private readonly recorder: Recorder,
    private readonly gaps: Gaps,
    private readonly partialFiles: PartialFiles,
  ) {}

  /** `undefined` if the file vanished, or left a gap and no earlier version. */
  async read(listed: SourceEntry, path: string, old: Filemeta | undefined): Promise<Filemeta | Postponed | undefined> {
    const mostReadings = (listed.size ?? 0) > HUGE_FILE ? MOST_READINGS_OF_HUGE_FILE : MOST_READINGS
    let entry = listed

    for (let count = 1; ; count++) {
      const reading = await this.readOnce(entry, path, old)
      const { record, failure } = reading
      if (failure instanceof PutOff) {
        this.context.progress.bytes -= reading.bytes
        return { putOff: failure, entry }
      }

      let now: SourceEntry | undefined
      try {
        now = entry.refresh ? await entry.refresh() : entry
      } catch (error) {
        return this.giveUp(entry, path, error)
      }

      if (now === undefined) return this.afterVanishing(entry, path, reading)
      if (now === entry) return record ?? this.giveUp(entry, path, failure)

      const isLast = count === mostReadings
      if (isLast && !record) return this.giveUp(entry, path, failure)
      if (now.type === 'dir') return this.giveUp(entry, path, 'it became a folder during the backup')
      if (now.type !== 'file') return this.recorder.describe(now, path)
      if (isLast) return this.flag(entry, path, record!, 'it kept changing while it was read')

      // The source wants it read afresh, as when it cannot go on from where a checkpoint ends.
      if (!record) this.partialFiles.forget(entry, path)
      this.context.progress.bytes -= reading.bytes
      entry = now
    }
  }

  private async readOnce(entry: SourceEntry, path: string, old: Filemeta | undefined): Promise<Reading> {
    const { pipeline, session, progress, signal } = this.context
    let bytes = 0
    const onBytes = (count: number): void => {
      bytes += count
      progress.bytes += count
    }

    const resumable = await this.partialFiles.begin(entry, path)
    const offset = resumable?.offset ?? 0
    onBytes(offset)
    const inherited = await inheritedChunks(this.context, old?.content)

    try {
      throwIfAborted(signal)
      if (!entry.open) throw new Error('the source cannot open it')
      const reader = asReader(await (offset > 0 ? entry.openAt!(offset) : entry.open()))
      let stored: { content: Content; isTorn: boolean }
      try {
        // What was opened may be another file than was listed, and its start must not pass for that one's.
        if (resumable && reader.hasChanged?.()) resumable.onStored = () => {}
        const options = {
          sizes: session.config.chunker,
          expectedSize: entry.size,
          onBytes,
          signal,
          resumable,
          inherited,
        }
        stored = { content: await storeStream(pipeline, reader, options), isTorn: reader.hasChanged?.() ?? false }
      } finally {
        await reader.close()
      }

      const record = withContent(this.recorder.describe(entry, path), stored.content)
      if (entry.undated && old && sameSubstance(old, record)) record.mtime = old.mtime
      return { record, isTorn: stored.isTorn, bytes }
    } catch (failure) {
      // If it is the run that failed, the file is not to blame.
      pipeline.tasks.check()
      if (failure instanceof LarderError) throw failure
      // A failure after the last byte is a verdict on all of them, as when a checksum does not match. It holds even
      // if the backup is stopping, or its checkpoint would hand those bytes to the next.
      if (resumable && bytes >= entry.size! && !(failure instanceof PutOff)) this.partialFiles.forget(entry, path)
      throwIfAborted(signal)
      return { failure, isTorn: false, bytes }
    }
  }

  /** The file's name is gone, so it cannot be read again. */
  private async afterVanishing(
    entry: SourceEntry,
    path: string,
    { record, isTorn }: Reading,
  ): Promise<Filemeta | undefined> {
    if (record && isTorn) return this.flag(entry, path, record, 'it changed while it was read, and was then moved')
    if (!record && entry.named === 'itself') return this.giveUp(entry, path, 'it went away during the backup')
    return record
  }

  private async giveUp(entry: SourceEntry, path: string, why: unknown): Promise<Filemeta | undefined> {
    if (why instanceof LarderError) throw why
    const kept = await this.recorder.keepEarlier(entry, path)
    this.gaps.add(path, kept ? `${reasonOf(why)}; an earlier version is kept` : why, entry.sourceId)
    return kept
  }

  private flag(entry: SourceEntry, path: string, record: Filemeta, why: string): Filemeta {
    this.gaps.add(path, `${why}, so what was saved may mix old and new`, entry.sourceId)
    record.problem = 'changed'
    record.fingerprint = undefined
    return record
  }
}
