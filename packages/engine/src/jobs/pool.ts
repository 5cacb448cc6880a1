import { Worker } from 'node:worker_threads'
import { type ChunkSizes, type ErrorCode, type Keys, KiB, LarderError } from '@larder/core'
import { transferOf } from './buffers.ts'
import { createJobs, type JobInput, type JobName, type JobOutput, type Jobs, type WorkerSetup } from './jobs.ts'

export type Reply =
  | { buffer: Uint8Array; output: unknown }
  | { error: { code: ErrorCode | undefined; message: string; stack: string | undefined } }

interface Job {
  name: JobName
  buffer: Uint8Array
  input: unknown
  resolve(reply: { buffer: Uint8Array; output: never }): void
  reject(error: unknown): void
}

/** One to run and one to wait, so that a worker never idles while the main thread is busy. */
const JOBS_PER_WORKER = 2
/** A run with less work than this is over before a thread has started. */
const INLINE_BYTES = 512 * KiB
const INLINE_FOLDERS = 128

/** Runs jobs on worker threads, which start when there is enough to do. */
export class Pool {
  private readonly local: Jobs
  private readonly setup: WorkerSetup
  private readonly workers = new Map<Worker, Job[]>()
  private readonly queue: Job[] = []
  private bytesSeen = 0
  private foldersSeen = 0
  private isUp = false
  private failure: unknown

  constructor(
    keys: Keys,
    sizes: ChunkSizes,
    readonly threads: number,
  ) {
    this.local = createJobs(keys, sizes)
    this.setup = { secrets: { writer: keys.secrets.writer, publicKey: keys.secrets.publicKey }, sizes }
  }

  /**
   * Hands `buffer` over, without a copy: the caller must not touch it again, and the reply has a new view. `bytes` says
   * about how much work this is. An urgent job goes first, for a step that others wait on.
   */
  async run<N extends JobName>(
    name: N,
    buffer: Uint8Array,
    input: JobInput<N>,
    { bytes, urgent = false }: { bytes: number; urgent?: boolean },
  ): Promise<{ buffer: Uint8Array; output: JobOutput<N> }> {
    if (this.failure) throw this.failure
    this.bytesSeen += bytes
    if (this.threads === 0 || this.bytesSeen <= INLINE_BYTES) {
      return { buffer, output: this.local[name](buffer, input as never) as JobOutput<N> }
    }
    return new Promise((resolve, reject) => {
      this.queue[urgent ? 'unshift' : 'push']({ name, buffer, input, resolve, reject })
      this.dispatch()
    })
  }

  /** The walk waits for these, so until a worker is up they run here. */
  async scanFolders(paths: string[]): Promise<JobOutput<'scanFolders'>> {
    const buffer = new Uint8Array(0)
    if (this.isUp) return (await this.run('scanFolders', buffer, paths, { bytes: INLINE_BYTES, urgent: true })).output
    this.foldersSeen += paths.length
    if (this.foldersSeen > INLINE_FOLDERS && this.threads > 0 && this.workers.size === 0 && !this.failure) this.start()
    return this.local.scanFolders(buffer, paths)
  }

  /** Rejects whatever has not finished. */
  async close(): Promise<void> {
    const workers = [...this.workers.keys()]
    this.fail(new LarderError('INTERRUPTED', 'Interrupted.'))
    await Promise.all(workers.map((worker) => worker.terminate()))
  }

  private dispatch(): void {
    try {
      this.handOut()
    } catch (error) {
      // Replies are matched to jobs by their order, so a job that was never sent would get the next one's.
      this.fail(error)
    }
  }

  private handOut(): void {
    while (this.queue.length > 0) {
      let [worker, jobs] = [...this.workers].sort((a, b) => a[1].length - b[1].length)[0] ?? []
      if (!worker || !jobs || (jobs.length > 0 && this.workers.size < this.threads)) [worker, jobs] = this.start()
      if (jobs.length >= JOBS_PER_WORKER) return
      const job = this.queue.shift()!
      jobs.push(job)
      worker.postMessage({ name: job.name, buffer: job.buffer, input: job.input }, transferOf(job.buffer))
    }
  }

  private start(): [Worker, Job[]] {
    // A small young generation frees the cipher's short-lived buffers while they are still in the cache.
    const options = { workerData: this.setup, execArgv: [], resourceLimits: { maxYoungGenerationSizeMb: 4 } }
    const worker = new Worker(new URL('./worker.js', import.meta.url), options)
    const jobs: Job[] = []
    worker.on('message', (reply: Reply | 'up') => {
      this.isUp = true
      if (reply === 'up') return
      const job = jobs.shift()
      if ('error' in reply) {
        const { code, message, stack } = reply.error
        job?.reject(code ? new LarderError(code, message) : Object.assign(new Error(message), { stack }))
      } else job?.resolve(reply as never)
      this.dispatch()
    })
    worker.on('error', (error) => this.fail(error))
    worker.on('messageerror', (error) => this.fail(error))
    worker.on('exit', () => this.fail(new Error('A worker thread ended unexpectedly.')))
    this.workers.set(worker, jobs)
    return [worker, jobs]
  }

  private fail(error: unknown): void {
    this.failure ??= error
    for (const jobs of [this.queue, ...this.workers.values()])
      for (const job of jobs.splice(0)) job.reject(this.failure)
  }
}
