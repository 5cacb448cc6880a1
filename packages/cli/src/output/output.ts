import { stripVTControlCharacters } from 'node:util'
import { LarderError, type Log, type Progress, printable, throwIfAborted } from '@larder/engine'
import type { Io, OutputStream } from '../process/io.ts'
import { jsonText, reasonOf } from './format.ts'
import { ProgressLine } from './progress.ts'
import { ProgressJson } from './progress-json.ts'
import { Sink } from './sink.ts'

export interface OutputMode {
  json?: boolean
  quiet?: boolean
  verbose?: boolean
  debug?: boolean
  'progress-json'?: boolean
}

const BATCH = 64 * 1024
const RED = 31
const YELLOW = 33
const DIM = 2

/** Results go to stdout and all else to stderr. Every line of text is made printable here, so callers need not. */
export class Output implements Log {
  private readonly io: Io
  private readonly stdout: Sink
  private mode: OutputMode = {}
  private progress?: ProgressLine | ProgressJson
  private readonly watchers = new Set<(warning: string) => void>()
  private batch = ''
  private timer?: NodeJS.Immediate
  private written = Promise.resolve()

  constructor(io: Io) {
    this.io = io
    this.stdout = new Sink(io.stdout, io.signal)
    // There is nowhere left to report this, and it is no reason to stop a backup.
    io.stderr.on('error', () => {})
  }

  configure(mode: OutputMode): void {
    this.mode = mode
    if (mode['progress-json']) this.progress = new ProgressJson(this.io.stderr)
    else if (!mode.quiet && this.isScreen(this.io.stderr)) this.progress = new ProgressLine(this.io.stderr)
  }

  get width(): number {
    return Math.max(40, Math.min(120, this.io.stdout.columns || 100))
  }

  /** Absent unless progress is shown, so that the engine can skip the counting. */
  get onProgress(): ((progress: Progress) => void) | undefined {
    const line = this.progress
    return line && ((progress) => line.show(progress))
  }

  /** A line of the result. */
  line(text: string): void {
    this.append(printable(text))
  }

  /** A line that says what was done. `--quiet` and `--json` drop it. */
  status(text: string): void {
    if (!this.mode.quiet && !this.mode.json) this.line(text)
  }

  /** A line that only `--verbose` shows. */
  detail(text: string): void {
    if (this.mode.verbose) this.status(text)
  }

  /** With `--json`, prints the value on one line. */
  json(value: unknown): void {
    if (this.mode.json) this.append(jsonText(value))
  }

  /** A line for each item, as text or JSON, no faster than they are read. Stops when the reader has gone. */
  async each<T>(items: AsyncIterable<T> | Iterable<T>, toText: (item: T) => string): Promise<void> {
    let awaited = this.written
    for await (const item of items) {
      this.append(this.mode.json ? jsonText(item) : printable(toText(item)))
      if (this.written === awaited) continue
      awaited = this.written
      const isStillRead = await this.drain()
      if (!isStillRead) return
    }
  }

  /** Bytes as they are. Each piece is written before the next is asked for. */
  async bytes(pieces: AsyncIterable<Uint8Array>): Promise<void> {
    for await (const piece of pieces) {
      this.written = this.stdout.write(piece)
      const isStillRead = await this.drain()
      if (!isStillRead) return
    }
  }

  /** Larder's own text, which may be styled. */
  help(text: string): void {
    this.append(this.hasColour(this.io.stdout) ? text : stripVTControlCharacters(text))
  }

  // Bound, because the engine may pass these on by themselves.
  readonly warn = (message: string): void => {
    for (const watcher of this.watchers) watcher(message)
    this.tell('warning: ', YELLOW, message)
  }
  readonly debug = (message: string): void => {
    if (this.mode.debug) this.tell('debug: ', DIM, message)
  }

  /** Passes each warning to `watcher` too, until the result is called. */
  watchWarnings(watcher: (warning: string) => void): () => void {
    this.watchers.add(watcher)
    return () => this.watchers.delete(watcher)
  }

  error(message: string): void {
    this.tell('error: ', RED, message)
  }

  /** A plain line on stderr. */
  notice(message: string): void {
    this.tell('', DIM, message)
  }

  /** Waits for all output so far, and resolves with whether it was taken. */
  async delivered(): Promise<boolean> {
    this.flush()
    return this.drain()
  }

  /** Waits for all output, and throws if any was lost. */
  async finish(): Promise<void> {
    this.progress?.clear()
    this.flush()
    await this.drain()
    const { failure } = this.stdout
    if (failure) throw new LarderError('TARGET_FAILED', `The output could not be written: ${reasonOf(failure)}.`)
  }

  private append(line: string): void {
    this.batch += `${line}\n`
    if (this.batch.length >= BATCH) this.flush()
    else this.timer ??= setImmediate(() => this.flush())
  }

  private flush(): void {
    clearImmediate(this.timer)
    this.timer = undefined
    if (this.batch === '') return
    if (this.io.stdout.isTTY) this.progress?.clear()
    this.written = this.stdout.write(this.batch)
    this.batch = ''
  }

  /** Resolves with whether anyone is still reading. */
  private async drain(): Promise<boolean> {
    await this.written
    throwIfAborted(this.io.signal)
    return !this.stdout.closed
  }

  private tell(prefix: string, colour: number, message: string): void {
    this.flush()
    this.progress?.clear()
    const styled = prefix && this.hasColour(this.io.stderr) ? `\x1b[${colour}m${prefix}\x1b[0m` : prefix
    this.io.stderr.write(`${styled}${printable(message)}\n`)
  }

  private isScreen(stream: OutputStream): boolean {
    return stream.isTTY === true && this.io.env.TERM !== 'dumb'
  }

  private hasColour(stream: OutputStream): boolean {
    return this.isScreen(stream) && !this.io.env.NO_COLOR
  }
}
