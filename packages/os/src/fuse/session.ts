import { readSync, writev, writevSync } from 'node:fs'
import { constants } from 'node:os'
import { setImmediate } from 'node:timers/promises'
import { KiB } from '@larder/core'
import { errorCode } from '../paths.ts'
import { type Answer, Answers } from './answers.ts'
import { isReadable, whenReadable } from './device.ts'
import type { FuseFileSystem } from './file-system.ts'
import { dropNameNotice, OPERATION, Request, withHeader } from './messages.ts'

const { EINTR, EIO } = constants.errno

/** How long the event loop may be held up for the next request. */
const BRIEF_WAIT_MS = 1
/** How soon an idle session notices that it is to stop. */
const IDLE_WAIT_MS = 100
/** Any signal interrupts a request, and few programs expect EINTR of a file. So only a slow request is given up. */
const PATIENCE_MS = 2000

/** The conversation with the kernel about one mount. */
export class FuseSession {
  private readonly answers: Answers
  private readonly buffer = Buffer.alloc(64 * KiB)
  private readonly unanswered = new Set<bigint>()
  private notices = 0
  private isStopping = false

  /** `fd` does not block. It may be closed once `serve` has ended. */
  constructor(
    private readonly fd: number,
    private readonly files: FuseFileSystem,
    { allowOther }: { allowOther: boolean },
  ) {
    this.answers = new Answers(files, allowOther)
  }

  /** Answers requests until the folder is unmounted, or `signal` fires. */
  async serve(signal: AbortSignal | undefined): Promise<void> {
    try {
      // A notice may be waiting for one of our answers, and would keep the device open for ever.
      while (!signal?.aborted || this.notices > 0) {
        this.isStopping = signal?.aborted ?? false
        if (this.receive() === 'ended') return
        await setImmediate()

        // A program that reads many files asks again at once, and waiting on another thread would slow each request.
        const wait = this.unanswered.size === 0 ? BRIEF_WAIT_MS : 0
        if (!isReadable(this.fd, wait)) await whenReadable(this.fd, IDLE_WAIT_MS)
      }
    } finally {
      this.isStopping = true
      this.unanswered.clear()
    }
  }

  /** Has the kernel forget an entry, and all beneath it that is not in use. Resolves with false once the mount is ending. */
  async dropName(folder: number, name: string): Promise<boolean> {
    if (this.isStopping) return false

    // It waits for lookups in that folder, so it must not hold up the thread that answers them.
    // It fails if the kernel has dropped the name already, which is as good.
    this.notices++
    await new Promise((resolve) => writev(this.fd, dropNameNotice(folder, name), resolve))
    this.notices--
    return true
  }

  private receive(): 'ended' | undefined {
    let length: number
    try {
      length = readSync(this.fd, this.buffer, 0, this.buffer.length, null)
    } catch (error) {
      const code = errorCode(error)
      if (code === 'ENODEV') return 'ended'
      if (code === 'EAGAIN' || code === 'EINTR' || code === 'ENOENT') return undefined
      throw error
    }

    const request = new Request(this.buffer.subarray(0, length))
    if (request.operation === OPERATION.interrupt) this.giveUpLater(request.uint64(0))
    else void this.answer(request)
    return undefined
  }

  private async answer(request: Request): Promise<void> {
    const { unique, node } = request
    this.unanswered.add(unique)
    try {
      this.reply(unique, await this.answers.to(request))
    } catch (error) {
      if (!this.isStopping) this.files.onFailure(node, error)
      this.fail(unique, EIO)
    }
  }

  private giveUpLater(unique: bigint): void {
    if (this.unanswered.has(unique)) setTimeout(() => this.fail(unique, EINTR), PATIENCE_MS).unref()
  }

  private fail(unique: bigint, errno: number): void {
    try {
      this.reply(unique, errno)
    } catch {
      // The kernel ends a request whose reply it refuses.
      this.unanswered.delete(unique)
    }
  }

  private reply(unique: bigint, answer: Answer | undefined): void {
    if (!this.unanswered.has(unique)) return
    try {
      if (typeof answer === 'number') writevSync(this.fd, withHeader(unique, -answer, []))
      else if (answer) writevSync(this.fd, withHeader(unique, 0, answer))
    } catch (error) {
      const isNoLongerWanted = errorCode(error) === 'ENOENT' || errorCode(error) === 'ENODEV'
      if (!isNoLongerWanted) throw error
    }
    this.unanswered.delete(unique)
  }
}
