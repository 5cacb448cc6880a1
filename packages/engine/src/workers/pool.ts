import { Worker } from 'node:worker_threads'
import { type ChunkSizes, type ErrorCode, type Keys, KiB, LarderError } from '@larder/core'
import { transferOf } from '../native/buffers.ts'
import {
  createTaskTable,
  type TaskInput,
  type TaskName,
  type TaskOutput,
  type TaskTable,
  type WorkerSetup,
} from './task-table.ts'

export type Reply =
  | { buffer: Uint8Array; output: unknown }
  | { error: { code: ErrorCode | undefined; message: string; stack: string | undefined } }

interface Task {
  name: TaskName
  buffer: Uint8Array
  input: unknown
  resolve(reply: { buffer: Uint8Array; output: never }): void
  reject(error: unknown): void
}

/** One to run and one to wait, so that a worker never idles while the main thread is busy. */
const TASKS_PER_WORKER = 2
/** A run with less work than this is over before a thread has started. */
const INLINE_BYTES = 512 * KiB
const INLINE_FOLDERS = 128
/** Well within the time that an interrupted command has to stop. */
const GENTLE_STOP_MS = 1000

/** Whether the system withheld what a worker needs. A fault of our own must not pass for that, and slow runs unseen. */
function isRefusal(error: unknown): boolean {
  const { code, syscall } = error as NodeJS.ErrnoException
  return syscall === 'uv_cwd' || ['ERR_WORKER_INIT_FAILED', 'EMFILE', 'ENFILE', 'ENOMEM'].includes(code ?? '')
}

/** Ending a thread while it loads a native addon aborts the whole process, so a busy one may first finish its tasks. */
async function stopGently(worker: Worker): Promise<void> {
  if (worker.threadId === -1) return
  const timer = setTimeout(() => worker.terminate(), GENTLE_STOP_MS)
  worker.postMessage('stop')
  await new Promise((resolve) => worker.once('exit', resolve))
  clearTimeout(timer)
}

/** Runs tasks on worker threads, which start when there is enough to do. It does without those that cannot start. */
export class Pool {
  private readonly local: TaskTable
  private readonly setup: WorkerSetup
  /** A worker gets no task until it is up: if it failed to start, the task's buffer would be lost with it. */
  private readonly starting = new Set<Worker>()
  /** With the tasks that each has been sent, oldest first. */
  private readonly workers = new Map<Worker, Task[]>()
  private readonly queue: Task[] = []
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
    this.local = createTaskTable(keys, sizes)
    this.setup = { secrets: { writer: keys.secrets.writer, publicKey: keys.secrets.publicKey }, sizes }
  }

  /**
   * Hands `buffer` over, without a copy: the caller must not touch it again, and the reply has a new view. `bytes` says
   * about how much work this is. An urgent task goes first, for a step that others wait on. A tiny one runs here.
   */
  async run<N extends TaskName>(
    name: N,
    buffer: Uint8Array,
    input: TaskInput<N>,
    { bytes, urgent = false, tiny = false }: { bytes: number; urgent?: boolean; tiny?: boolean },
  ): Promise<{ buffer: Uint8Array; output: TaskOutput<N> }> {
    if (this.failure) throw this.failure

    this.bytesSeen += bytes
    if (tiny || this.mostWorkers === 0 || this.bytesSeen <= INLINE_BYTES) {
      return { buffer, output: this.local[name](buffer, input as never) as TaskOutput<N> }
    }

    return new Promise((resolve, reject) => {
      const task = { name, buffer, input, resolve, reject }
      if (urgent) this.queue.unshift(task)
      else this.queue.push(task)
      this.dispatch()
    })
  }

  /** The walk waits for these, so until a worker is up they run here. */
  async scanFolders(paths: string[]): Promise<TaskOutput<'scanFolders'>> {
    const buffer = new Uint8Array(0)
    if (this.workers.size > 0) {
      const { output } = await this.run('scanFolders', buffer, paths, { bytes: INLINE_BYTES, urgent: true })
      return output
    }

    this.foldersSeen += paths.length
    if (this.foldersSeen > INLINE_FOLDERS && this.starting.size === 0 && this.mayStart) this.start()
    return this.local.scanFolders(buffer, paths)
  }

  /** Rejects whatever has not finished. */
  async close(): Promise<void> {
    const workers = [...this.starting, ...this.workers.keys()]
    const idle = new Set(workers.filter((worker) => !this.failure && this.workers.get(worker)?.length === 0))
    this.fail(new LarderError('INTERRUPTED', 'Interrupted.'))
    await Promise.all(workers.map((worker) => (idle.has(worker) ? worker.terminate() : stopGently(worker))))
  }

  private dispatch(): void {
    try {
      this.handOut()
    } catch (error) {
      // Replies are matched to tasks by their order, so a task that was never sent would get the next one's.
      this.fail(error)
    }
  }

  private get mayStart(): boolean {
    return !this.failure && this.starting.size + this.workers.size < this.mostWorkers
  }

  private handOut(): void {
    while (this.queue.length > 0) {
      const least = this.leastBusy()
      const isAnyIdle = least?.tasks.length === 0
      if (!isAnyIdle && this.starting.size < this.queue.length && this.mayStart) {
        this.start()
        continue
      }

      if (this.mostWorkers === 0) {
        this.runHere(this.queue.shift()!)
        continue
      }

      if (!least || least.tasks.length >= TASKS_PER_WORKER) return

      const task = this.queue.shift()!
      least.tasks.push(task)
      least.worker.postMessage({ name: task.name, buffer: task.buffer, input: task.input }, transferOf(task.buffer))
    }
  }

  private leastBusy(): { worker: Worker; tasks: Task[] } | undefined {
    let least: { worker: Worker; tasks: Task[] } | undefined
    for (const [worker, tasks] of this.workers) {
      if (!least || tasks.length < least.tasks.length) least = { worker, tasks }
    }
    return least
  }

  private runHere({ name, buffer, input, resolve, reject }: Task): void {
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
    const wasStarting = this.starting.delete(worker)
    if (wasStarting) this.workers.set(worker, [])
  }

  private settle(task: Task | undefined, reply: Reply): void {
    if ('error' in reply) {
      const { code, message, stack } = reply.error
      task?.reject(code ? new LarderError(code, message) : Object.assign(new Error(message), { stack }))
    } else {
      task?.resolve(reply as never)
    }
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
    for (const tasks of [this.queue, ...this.workers.values()]) {
      for (const task of tasks.splice(0)) task.reject(this.failure)
    }
  }
}
