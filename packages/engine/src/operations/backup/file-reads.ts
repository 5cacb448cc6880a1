import type { Filemeta } from '@larder/core'
import type { SourceEntry, SourceTree } from '@larder/sources'
import { Tasks } from '../../workers/tasks.ts'
import type { Frontier } from './frontier.ts'
import type { Gaps } from './gaps.ts'
import { type Recorder, withContent } from './recorder.ts'
import { SmallFiles } from './small-files.ts'
import { SteadyReader } from './steady-reader.ts'
import type { WalkContext } from './walk-context.ts'

export interface Reading {
  /** `undefined` if the file vanished or left a gap. After a failure of the run, it may never settle. */
  record: Promise<Filemeta | undefined>
}

/** A folder stays in memory until its small files are read, so a batch is sent once this many entries have followed. */
const MOST_ENTRIES_PER_BATCH = 8192

/** Reads files in the background: small local ones in batches, and any other by itself, as a stream. */
export class FileReads {
  private readonly smallFiles: SmallFiles
  private readonly reader: SteadyReader
  private readonly streams: Tasks
  /** Each starts the stream for a small file that was not as listed. */
  private readonly retries: (() => Promise<void>)[] = []
  /** Each starts the stream again for a file that its source has put off. */
  private readonly putOff: { rank: number; start(): Promise<void> }[] = []
  private entriesSinceBatch = 0

  constructor(
    private readonly context: WalkContext,
    source: SourceTree,
    private readonly recorder: Recorder,
    gaps: Gaps,
    private readonly frontier: Frontier,
  ) {
    this.smallFiles = new SmallFiles(context.pipeline)
    this.reader = new SteadyReader(context, recorder, gaps, frontier.partialFiles)
    this.streams = new Tasks(source.concurrency ?? 2, context.signal)
  }

  /** Waits only while too much is under way. */
  async start(entry: SourceEntry, path: string, old: Filemeta | undefined): Promise<Reading> {
    const { pipeline, session, progress } = this.context
    const { local } = entry
    if (!local || entry.size! > session.config.chunker.min) return this.startStream(entry, path, old)

    const record = new Promise<Filemeta | undefined>((resolve) => {
      this.smallFiles.add(local, (content, xattrs) => {
        if (content) {
          progress.bytes += entry.size!
          resolve(withContent(this.recorder.describe(entry, path, xattrs), content))
        } else {
          this.retries.push(async () => resolve((await this.startStream(entry, path, old)).record))
        }
      })
    })
    if (this.smallFiles.isFull) {
      this.streams.check()
      this.smallFiles.send()
      await pipeline.tasks.room()
    }
    return { record }
  }

  /** The walk has passed so many more entries, of any kind. */
  countEntries(count: number): void {
    this.entriesSinceBatch += count
    if (this.entriesSinceBatch < MOST_ENTRIES_PER_BATCH) return
    this.entriesSinceBatch = 0
    this.smallFiles.send()
  }

  /** Throws if something has failed, starts the retries, and waits for room in the pipeline. */
  async catchUp(): Promise<void> {
    this.streams.check()
    await this.startRetries()
    await this.context.pipeline.tasks.room()
  }

  /** Resolves once every file has been read. */
  async finish(): Promise<void> {
    this.streams.check()
    this.smallFiles.send()
    await this.context.pipeline.tasks.drain()
    await this.startRetries()
    await this.streams.drain()
    while (this.putOff.length > 0) {
      const round = this.putOff.splice(0).sort((a, b) => a.rank - b.rank)
      for (const { start } of round) await start()
      await this.streams.drain()
    }
  }

  /** No more reads are started. Those under way end with the walk's signal, or with the pipeline. */
  fail(error: unknown): void {
    this.streams.fail(error)
  }

  private async startStream(entry: SourceEntry, path: string, old: Filemeta | undefined): Promise<Reading> {
    await this.streams.room()
    const record = new Promise<Filemeta | undefined>((resolve) => {
      const read = async (): Promise<void> => {
        const outcome = await this.reader.read(entry, path, old)
        if (!outcome || !('putOff' in outcome)) return resolve(outcome)
        const start = async (): Promise<void> => resolve((await this.startStream(outcome.entry, path, old)).record)
        this.putOff.push({ rank: outcome.putOff.rank, start })
      }
      const reading = read()
      this.streams.add(1, reading)
      this.frontier.openFiles.add(0, reading)
    })
    return { record }
  }

  private async startRetries(): Promise<void> {
    for (const start of this.retries.splice(0)) await start()
  }
}
