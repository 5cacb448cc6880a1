/** Saves a backup's progress: every few minutes beside the walk, and when the backup stops. */
import { setImmediate } from 'node:timers/promises'
import {
  type Checkpoint,
  type Filemeta,
  type Gap,
  hasCode,
  LarderError,
  messageOf,
  type PartialFile,
} from '@larder/core'
import type { SourceTree } from '@larder/sources'
import { withEntries } from '../../pipeline/folders.ts'
import { type Checkpoints, progressOf } from './checkpoints.ts'
import type { Earlier } from './earlier.ts'
import { Frontier } from './frontier.ts'
import { PACE } from './pace.ts'
import { type Run, snapshotBody } from './snapshot-body.ts'
import type { Stopping } from './stopping.ts'

export class Checkpointer {
  readonly frontier: Frontier
  /** The checkpoint that this run goes on from. */
  resumed: Checkpoint | undefined
  /** A dry run writes nothing, and the start of a stream is of no use to the next run. */
  private readonly isEnabled: boolean
  private isWalking = false
  /** The frontier's `advances` that the last checkpoint holds. */
  private savedAdvances = 0
  private lastBegun: number
  private firstAdvance: number | undefined
  private writing: Promise<void> | undefined

  constructor(
    private readonly run: Run,
    private readonly source: SourceTree,
    readonly checkpoints: Checkpoints,
    private readonly stopping: Stopping,
  ) {
    this.frontier = new Frontier(run, source, () => this.lookAtClock())
    this.isEnabled = !run.options.dryRun && !source.readOnce
    this.lastBegun = +run.started
    stopping.hasUnsavedWork = () => this.isEnabled && (this.hasNews || !this.frontier.openFiles.isIdle)
  }

  async resume(earlier: Earlier): Promise<void> {
    const { checkpoints, source, run } = this
    if (source.readOnce || checkpoints.latest?.state.terms !== source.terms) checkpoints.latest = undefined
    if (!checkpoints.latest) return

    this.resumed = checkpoints.latest
    await this.frontier.resumeFrom(checkpoints.latest, earlier)
    if (this.frontier.isResuming) run.options.onResume?.(progressOf(checkpoints.latest))
  }

  /** Keeps time while the source is walked. Rejects if the backup is stopped, and never gives a walk that was cut short. */
  async during<T>(walk: () => Promise<T>): Promise<T> {
    const stopTimer = this.run.session.clock.every?.(PACE.clockCheck, () => this.lookAtClock())
    this.isWalking = true
    try {
      const result = await this.stopping.unlessStopped(walk())
      this.isWalking = false
      // One that landed after the snapshot would outlive it.
      await this.writing
      return result
    } finally {
      this.isWalking = false
      stopTimer?.()
    }
  }

  /** Once the walk has been stopped for this reason: writes a checkpoint, if there is anything new. */
  async saveAtStop(reason: LarderError): Promise<void> {
    const { repo } = this.run.pipeline
    if (!this.isEnabled || repo.signal?.aborted) return

    try {
      await this.letWorkArrive()
      if (!this.hasNews) return
      await this.save()
    } catch (error) {
      // UNFINISHED says that all is saved, and a full store must be given its room back.
      if (reason.code === 'UNFINISHED' || hasCode(error, 'STORE_FULL')) throw error
      if (error !== reason) repo.log.warn(`The latest progress was not saved: ${messageOf(error)}`)
      return
    }

    // Or the next run would have to fetch the footer of each new pack.
    await repo.saveCatalogs().catch((error) => repo.log.debug(`The catalogs were not saved: ${messageOf(error)}`))
  }

  /**
   * A service's limit can cut off a huge file and spare the rest, so that the snapshot has only a gap for it. Its start
   * is then saved for the backup after that snapshot, or no run would ever reach its end.
   */
  async saveStartsOf(gaps: readonly Gap[], root: Filemeta): Promise<void> {
    if (!this.isEnabled || this.source.rootPath !== undefined) return
    const failed = new Set(gaps.map(({ path, sourceId }) => sourceId ?? path))
    const partial = this.frontier.partialFiles.list(({ path, sourceId }) => failed.has(sourceId ?? path))
    if (partial.length === 0) return

    const contents = { root: withEntries(this.run.pipeline, root, []), partial }
    await this.write(contents, { isAfterSnapshot: true }).catch((error) => this.warn(error))
  }

  /** Resolves once no checkpoint is being written. */
  async settle(): Promise<void> {
    await this.writing
  }

  private get hasNews(): boolean {
    return this.frontier.advances > this.savedAdvances
  }

  private lookAtClock(): void {
    if (!this.isEnabled || !this.isWalking || this.stopping.walk.aborted || this.frontier.advances === 0) return
    const now = +this.run.session.clock.now()
    this.firstAdvance ??= now

    if (this.isTimeUp(now)) {
      this.stopping.stopWalk(new LarderError('UNFINISHED', 'The backup has used up its time, and is unfinished.'))
      return
    }

    // A clock that was set back must not put the next one off.
    const isDue = Math.abs(now - this.lastBegun) >= PACE.checkpointEvery
    if (!isDue || !this.hasNews || this.writing) return
    this.lastBegun = now
    this.writing = this.save()
      .catch((error) => this.warn(error))
      .finally(() => {
        this.writing = undefined
      })
  }

  /** A run that stopped before it got further than the last, as while it lists or compares, would do so every night. */
  private isTimeUp(now: number): boolean {
    const { options, started } = this.run
    const { maxDuration } = options
    if (maxDuration === undefined || !this.frontier.isFurther || this.frontier.isFinished) return false
    return now - +started >= maxDuration && now - this.firstAdvance! >= maxDuration * PACE.leastReadingShare
  }

  private async save(): Promise<void> {
    const { advances } = this.frontier
    await this.write(await this.frontier.store())
    this.savedAdvances = advances
  }

  private async write(
    { root, partial }: { root: Filemeta; partial: PartialFile[] },
    { isAfterSnapshot = false } = {},
  ): Promise<void> {
    const { run, source } = this
    const { totalFiles: files, totalBytes: bytes } = run.progress
    // Never the source's own state: with a change token, a part of a tree would pass for the whole.
    const state: Record<string, string> = {}
    if (source.terms !== undefined) state.terms = source.terms
    if (run.options.force) state.forced = 'true'
    const body = snapshotBody(run, { root, rootPath: source.rootPath, gaps: [], gapCount: 0, state })

    await run.pipeline.flushSoFar()
    await this.checkpoints.write({
      ...body,
      sequence: body.sequence + (isAfterSnapshot ? 1 : 0),
      partial,
      expected: files === undefined || bytes === undefined ? undefined : { files, bytes },
    })
  }

  private warn(error: unknown): void {
    const { repo, tasks, uploads } = this.run.pipeline
    // The backup itself then ends, and says why.
    if (repo.signal?.aborted || tasks.hasFailed || uploads.hasFailed) return
    repo.log.warn(`A checkpoint could not be written, so an interruption would cost more work: ${messageOf(error)}`)
  }

  /** An open file may end, or reach the end of its segment. Then it is cut off, and keeps the chunks that it has. */
  private async letWorkArrive(): Promise<void> {
    const { tasks } = this.run.pipeline
    await this.waitForOpenFiles()
    this.stopping.stopSource()
    await tasks.drain()
    await this.waitForOpenFiles()
    await tasks.drain()

    // For the records to reach their folders.
    await setImmediate()
    await this.writing
  }

  private async waitForOpenFiles(): Promise<void> {
    const { openFiles } = this.frontier
    if (openFiles.isIdle) return

    let timer: NodeJS.Timeout | undefined
    const timeUp = new Promise((resolve) => {
      timer = setTimeout(resolve, PACE.openFiles)
    })
    await Promise.race([openFiles.settle(), timeUp])
    clearTimeout(timer)
  }
}
