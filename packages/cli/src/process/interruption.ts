/** How the real process is stopped early: by a signal, or by a failure that no caller can catch. */
import { closeSync } from 'node:fs'
import { isatty } from 'node:tty'
import { spareAddressSpace } from '@larder/engine/limits'
import { describeSurprise, SHORTAGES, type Surprise } from './shortage.ts'

/** Those that are sent to end a program, and would end this one without a word. */
const STOP_SIGNALS: readonly NodeJS.Signals[] = ['SIGINT', 'SIGTERM', 'SIGQUIT', 'SIGALRM', 'SIGUSR2', 'SIGXCPU']

/** How long interrupted work has to stop in order. */
export const GRACE_MS = 3000

/** `timeout` and `npx` pass a signal on that the process group gets too, and the two must count as one. */
const ECHO_MS = 50

/** What the heap may grow by between two looks at it, and while the command stops. */
const RESERVE_BYTES = 64 * 2 ** 20
const WATCH_MS = 10

/** The reason of an abort that no one asked for. It has been reported already. */
export class Fatal extends Error {}

export class Interruption {
  private readonly controller = new AbortController()
  readonly signal: AbortSignal = this.controller.signal
  private readonly urgency = new AbortController()
  readonly urgent: AbortSignal = this.urgency.signal
  private holds = 0
  private graceMs = GRACE_MS
  private isEchoOver = false
  private deadline?: NodeJS.Timeout
  private watch?: NodeJS.Timeout

  /**
   * Node undoes `nohup` as it starts, and leaves no trace of it. So a hang-up is ignored, unless `endsWithTerminal` is
   * set and the output goes to a terminal, which under `nohup` it never does.
   */
  listen({ endsWithTerminal }: { endsWithTerminal: boolean }): void {
    const terminals = [0, 1, 2].filter((fd) => isatty(fd))
    const showsOnTerminal = terminals.some((fd) => fd !== 0)
    // Windows ends the process soon after its console closes, whatever we do.
    const stopsAtHangUp = process.platform === 'win32' || (endsWithTerminal && showsOnTerminal)

    for (const name of STOP_SIGNALS) process.on(name, this.stop)
    process.on('SIGHUP', stopsAtHangUp ? this.stop : () => {})
    process.on('uncaughtException', (error) => this.fail(describeSurprise(error)))
    process.on('exit', () => closeLostTerminals(terminals))
    if (spareAddressSpace() < Infinity) this.watchAddressSpace()
  }

  /** The command has said how it ended, and a shortage while the process winds down changes nothing about that. */
  stopWatching(): void {
    clearInterval(this.watch)
  }

  /** Keeps the process from being ended by force, even by further signals, until the result is called. */
  readonly hold = (): (() => void) => {
    this.holds++
    return () => {
      this.holds--
      if (this.signal.aborted) this.startDeadline()
    }
  }

  /** A second signal still ends the process at once. */
  readonly extendGrace = (milliseconds: number): (() => void) => {
    this.graceMs = milliseconds
    return () => {
      this.graceMs = GRACE_MS
      if (!this.deadline) return
      clearTimeout(this.deadline)
      this.deadline = undefined
      this.startDeadline()
    }
  }

  /** V8 aborts the process when its heap cannot grow, so the command is stopped a little short of the limit. */
  private watchAddressSpace(): void {
    const look = (): void => {
      if (spareAddressSpace() < RESERVE_BYTES) this.fail({ sentence: SHORTAGES.memory, trace: [] })
    }
    this.watch = setInterval(look, WATCH_MS).unref()
  }

  /** Stops the command as a signal would, so that a job's closing hooks still run, but with status 1. */
  private fail({ sentence, trace }: Surprise): void {
    // What fails once the command is stopping only follows from that.
    if (this.signal.aborted) return

    process.stderr.write(`error: ${[sentence, ...trace].join('\n')}\n`)
    process.on('exit', () => {
      process.exitCode = 1
    })
    this.graceMs = GRACE_MS
    this.controller.abort(new Fatal(sentence))
    this.urgency.abort()
    this.startDeadline()
  }

  private readonly stop = (): void => {
    if (this.isEchoOver) this.urgency.abort()
    if (this.signal.aborted) return

    this.controller.abort()
    setTimeout(() => {
      this.isEchoOver = true
      this.startDeadline()
    }, ECHO_MS)
  }

  private startDeadline(): void {
    if (this.holds > 0 || this.deadline) return

    // With the handlers gone, a signal ends the process even while a thread is stuck in a system call, which
    // process.exit() would wait for. Shells report SIGINT as 130.
    for (const name of STOP_SIGNALS) process.off(name, this.stop)
    this.deadline = setTimeout(() => {
      if (this.signal.reason instanceof Fatal && !isWaitingForFiles()) process.exit(1)
      process.kill(process.pid, 'SIGINT')
    }, this.graceMs)
  }
}

/** Exits, unless a call on a file never returns. Exiting would wait for that, so the deadline is left to end us. */
export function exitWhenFree(): void {
  if (isWaitingForFiles()) setTimeout(exitWhenFree, WATCH_MS)
  else process.exit()
}

function isWaitingForFiles(): boolean {
  return process.getActiveResourcesInfo().some((name) => name.startsWith('FSReq'))
}

/** On its way out Node resets each terminal that it started with, and aborts if one has hung up. */
function closeLostTerminals(terminals: readonly number[]): void {
  for (const fd of terminals) {
    if (!isatty(fd)) closeSync(fd)
  }
}
