import { Worker } from 'node:worker_threads'
import { type ChunkSizes, type ErrorCode, type Keys, KiB, LarderError } from '@larder/core'
import { transferOf } from '../native/buffers.ts'
import { createJobs, type JobInput, type JobName, type JobOutput, type Jobs, type WorkerSetup } from './task-table.ts'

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

/** Whether the system withheld what a worker needs. A fault of our own must not pass for that, and slow runs unseen. */
function isRefusal(error: unknown): boolean {
  const { code, syscall } = error as NodeJS.ErrnoException
  return syscall === 'uv_cwd' || ['ERR_WORKER_INIT_FAILED', 'EMFILE', 'ENFILE', 'ENOMEM'].includes(code ?? '')
}

/** Runs jobs on worker threads, which start when there is enough to do. It does without those that cannot start. */
export class Pool {
  private readonly local: Jobs
  private readonly setup: WorkerSetup
  /** A worker gets no job until it is up: if it failed to start, the job's buffer would be lost with it. */
  private readonly starting = new Set<Worker>()
  private readonly workers = new Map<Worker, Job[]>()
  private readonly queue: Job[] = []
  private bytesSeen = 0
  private foldersSeen = 0
  private mostWorkers: number
  private failure: unknown

  constructor(
    keys: Keys,
    sizes: ChunkSizes,
    readonly threads: number,
  ) {
    this.mostWorkers = threads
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
    if (this.mostWorkers === 0 || this.bytesSeen <= INLINE_BYTES) {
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
    if (this.workers.size > 0)
      return (await this.run('scanFolders', buffer, paths, { bytes: INLINE_BYTES, urgent: true })).output
    this.foldersSeen += paths.length
    if (this.foldersSeen > INLINE_FOLDERS && this.starting.size === 0 && this.mayStart) this.start()
    return this.local.scanFolders(buffer, paths)
  }

  /** Rejects whatever has not finished. */
  async close(): Promise<void> {
    const workers = [...this.starting, ...this.workers.keys()]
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

  private get mayStart(): boolean {
    return !this.failure && this.starting.size + this.workers.size < this.mostWorkers
  }

  private handOut(): void {
    while (this.queue.length > 0) {
      const [worker, jobs] = [...this.workers].sort((a, b) => a[1].length - b[1].length)[0] ?? []
      const isAnyIdle = jobs?.length === 0
      if (!isAnyIdle && this.starting.size < this.queue.length && this.mayStart) {
        this.start()
        continue
      }

      if (this.mostWorkers === 0) {
        this.runHere(this.queue.shift()!)
        continue
      }

      if (!worker || !jobs || jobs.length >= JOBS_PER_WORKER) return
      const job = this.queue.shift()!
      jobs.push(job)
      worker.postMessage({ name: job.name, buffer: job.buffer, input: job.input }, transferOf(job.buffer))
    }
  }

  private runHere({ name, buffer, input, resolve, reject }: Job): void {
    try {
      resolve({ buffer, output: this.local[name](buffer, input as never) as never })
    } catch (error) {
      reject(error)
    }
  }

  private start(): void {
    // A small young generation frees the cipher's short-lived buffers while they are still in the cache.
    const resourceLimits = { maxYoungGenerationSizeMb: 4 }
    const options = { workerData: this.setup, execArgv: ['--no-warnings'], resourceLimits }
    let worker: Worker
    try {
      worker = new Worker(new URL('./worker.js', import.meta.url), options)
    } catch {
      this.startNoMore()
      return
    }

    this.starting.add(worker)
    worker.on('message', (reply: Reply | 'up') => {
      if (reply === 'up') this.admit(worker)
      else this.settle(this.workers.get(worker)?.shift(), reply)
      this.dispatch()
    })
    worker.on('error', (error) => this.lose(worker, error))
    worker.on('messageerror', (error) => this.fail(error))
    worker.on('exit', () => this.lose(worker, new Error('A worker thread ended unexpectedly.')))
  }

  /** The system has refused a thread or what it needs, and would refuse the next. */
  private startNoMore(): void {
    this.mostWorkers = this.starting.size + this.workers.size
  }

  private admit(worker: Worker): void {
    if (this.starting.delete(worker)) this.workers.set(worker, [])
  }

  private settle(job: Job | undefined, reply: Reply): void {
    if ('error' in reply) {
      const { code, message, stack } = reply.error
      job?.reject(code ? new LarderError(code, message) : Object.assign(new Error(message), { stack }))
    } else job?.resolve(reply as never)
  }

  private lose(worker: Worker, error: unknown): void {
    const wasStarting = this.starting.delete(worker)
    if (wasStarting && isRefusal(error)) {
      this.startNoMore()
      this.dispatch()
    } else if (wasStarting || this.workers.has(worker)) {
      this.fail(error)
    }
  }

  private fail(error: unknown): void {
    this.failure ??= error
    for (const jobs of [this.queue, ...this.workers.values()])
      for (const job of jobs.splice(0)) job.reject(this.failure)
  }
}
