import { type Traffic, throwIfAborted } from '@larder/core'
import type { Pace } from '../pace.ts'
import { Allowance } from './allowance.ts'
import type { Channel } from './channel.ts'
import {
  attributeFields,
  type Field,
  garbled,
  type PacketReader,
  REPLY,
  REQUEST,
  type SftpAttributes,
} from './packets.ts'
import { errorOfStatus, hasStatus, SftpError } from './status.ts'

export interface SftpEntry {
  name: string
  /** As `ls -l` would print it. Only here does version 3 have the names of the owner and the group. */
  longName: string
  /** With OpenSSH, those of a link itself. */
  attributes: SftpAttributes
}

/** Good only in the session that opened it. */
export type SftpHandle = Uint8Array

/** What the sessions of one client share. */
export interface Meters {
  traffic: Traffic
  upload?: Pace
  download?: Pace
  /** Told a session's backlog whenever that grows. */
  onBacklog(bytes: number): void
}

const OPEN_FLAGS = { read: 0x01, change: 0x02, create: 0x02 | 0x08 | 0x20 }
/** Every server takes this much. */
const USUAL_PIECE = 32 * 1024
const LONGEST_READ = 255 * 1024
/** Only a whole write is answered, and a slow line must not look silent. */
const LONGEST_WRITE = 64 * 1024
/** Somewhat more than ssh's window of 2 MiB. Anything beyond it only keeps small requests waiting. */
const BYTES_IN_FLIGHT = 3 * 2 ** 20
/** OpenSSH sends 100 entries at a time. */
const MOST_READDIRS = 32

/**
 * One connection. Calls may overlap, and each sends its first request before it returns. They reject with `SftpError`
 * if the server refuses, and with `TransientError` if the connection is lost. Names are as `nameFromBytes` gives them.
 */
export class SftpSession {
  /** How many files and folders the server lets us have open at once. Callers see to that. */
  mostHandles = 64
  /** The bytes of reads and writes that are asked for and not done. */
  backlog = 0
  private readPiece = USUAL_PIECE
  private writePiece = USUAL_PIECE
  private readonly reading = new Allowance(BYTES_IN_FLIGHT)
  private readonly writing = new Allowance(BYTES_IN_FLIGHT)

  constructor(
    private readonly channel: Channel,
    private readonly extensions: ReadonlySet<string>,
    private readonly meters: Meters,
  ) {}

  get isOpen(): boolean {
    return this.channel.isOpen
  }

  /** Until this resolves, the limits are those that every server meets. */
  async learnLimits(): Promise<void> {
    const body = await this.extended('limits', [], REPLY.extended)
    const [, read, write, handles] = [body.uint64(), body.uint64(), body.uint64(), body.uint64()]
    this.readPiece = Math.min(read || USUAL_PIECE, LONGEST_READ)
    this.writePiece = Math.min(write || USUAL_PIECE, LONGEST_WRITE)
    this.mostHandles = handles || this.mostHandles
  }

  /** Whether the server has this one of OpenSSH's extensions. */
  has(extension: 'fsync' | 'posix-rename' | 'statvfs' | 'limits'): boolean {
    return this.extensions.has(`${extension}@openssh.com`)
  }

  async stat(path: string): Promise<SftpAttributes> {
    return (await this.ask(REQUEST.stat, [path], REPLY.attributes)).attributes()
  }

  async lstat(path: string): Promise<SftpAttributes> {
    return (await this.ask(REQUEST.lstat, [path], REPLY.attributes)).attributes()
  }

  async fstat(handle: SftpHandle): Promise<SftpAttributes> {
    return (await this.ask(REQUEST.fstat, [handle], REPLY.attributes)).attributes()
  }

  async setstat(path: string, attributes: SftpAttributes): Promise<void> {
    await this.ask(REQUEST.setstat, [path, ...attributeFields(attributes)])
  }

  async fsetstat(handle: SftpHandle, attributes: SftpAttributes): Promise<void> {
    await this.ask(REQUEST.fsetstat, [handle, ...attributeFields(attributes)])
  }

  realpath(path: string): Promise<string> {
    return this.askName(REQUEST.realpath, path)
  }

  readlink(path: string): Promise<string> {
    return this.askName(REQUEST.readlink, path)
  }

  /** `create` fails if the file exists, and `change` if it does not. */
  async open(
    path: string,
    how: keyof typeof OPEN_FLAGS = 'read',
    attributes: SftpAttributes = {},
  ): Promise<SftpHandle> {
    return (await this.ask(REQUEST.open, [path, OPEN_FLAGS[how], ...attributeFields(attributes)], REPLY.handle)).bytes()
  }

  async close(handle: SftpHandle): Promise<void> {
    await this.ask(REQUEST.close, [handle])
  }

  /** Closes what was only read, and spares the wait. */
  release(handle: SftpHandle): void {
    this.close(handle).catch(() => {})
  }

  async mkdir(path: string, attributes: SftpAttributes = {}): Promise<void> {
    await this.ask(REQUEST.mkdir, [path, ...attributeFields(attributes)])
  }

  async remove(path: string): Promise<void> {
    await this.ask(REQUEST.remove, [path])
  }

  /** Without `posix-rename`, most servers refuse if `to` exists. */
  async rename(from: string, to: string): Promise<void> {
    await (this.has('posix-rename') ? this.extended('posix-rename', [from, to]) : this.ask(REQUEST.rename, [from, to]))
  }

  async fsync(handle: SftpHandle): Promise<void> {
    await this.extended('fsync', [handle])
  }

  /** What is left for a user other than root. */
  async statvfs(path: string): Promise<{ freeBytes: number; freeFiles: number; isReadOnly: boolean }> {
    const body = await this.extended('statvfs', [path], REPLY.extended)
    const [, unit, blocks, , freeBlocks, files, , freeFiles, , flags] = Array.from({ length: 10 }, () => body.uint64())
    return {
      // A file system that does not count them has none at all.
      freeBytes: blocks ? freeBlocks! * unit! : Infinity,
      freeFiles: files ? freeFiles! : Infinity,
      isReadOnly: flags! % 2 === 1,
    }
  }

  /**
   * A folder's entries, with `.` and `..` if the server lists them. OpenSSH leaves out what it cannot `lstat`, and takes
   * an error in reading for the end. So a folder that may be read but not entered seems empty, and lacks even the dots.
   */
  async readdir(path: string): Promise<SftpEntry[]> {
    const handle = (await this.ask(REQUEST.opendir, [path], REPLY.handle)).bytes()
    try {
      const entries: SftpEntry[] = []
      for (let width = 2; ; width = Math.min(4 * width, MOST_READDIRS)) {
        const pages = await Promise.all(Array.from({ length: width }, () => this.readPage(handle)))
        for (const page of pages) for (const entry of page ?? []) entries.push(entry)
        if (pages.at(-1) === undefined) return entries
      }
    } finally {
      this.release(handle)
    }
  }

  /**
   * Fills `into` from `offset` on, and resolves with the bytes read, which are fewer only at the end of the file.
   * `onProgress` is told how many have arrived without a gap. Nothing touches `into` once `signal` has aborted.
   */
  async read(
    handle: SftpHandle,
    offset: number,
    into: Uint8Array,
    signal: AbortSignal,
    onProgress?: (length: number) => void,
  ): Promise<number> {
    let end = into.length
    const readPiece = async (from: number, to: number): Promise<void> => {
      // A server may send less than was asked for, anywhere in a file.
      for (let at = from; at < Math.min(to, end); ) {
        const data = await this.ask(REQUEST.read, [handle, BigInt(offset + at), to - at], REPLY.data).then(
          (body) => body.bytes(),
          ifAtEnd,
        )
        throwIfAborted(signal)
        if (!data) end = Math.min(end, at)
        if (!data) return
        if (data.length === 0 || data.length > to - at) throw garbled()
        into.set(data, at)
        at += data.length
        this.meters.traffic.bytesReceived += data.length
      }
    }

    const flow = { piece: this.readPiece, allowance: this.reading, pace: this.meters.download, signal }
    await this.inPieces(flow, () => end, readPiece, { onProgress: (length) => onProgress?.(Math.min(length, end)) })
    return end
  }

  /** `onSent` is called when the last write has left, so that an `fsync` or a `close` can follow without a wait. */
  async write(
    handle: SftpHandle,
    offset: number,
    bytes: Uint8Array,
    signal: AbortSignal,
    onSent?: () => void,
  ): Promise<void> {
    const writePiece = async (from: number, to: number): Promise<void> => {
      this.meters.traffic.bytesSent += to - from
      await this.ask(REQUEST.write, [handle, BigInt(offset + from), bytes.subarray(from, to)])
    }
    const flow = { piece: this.writePiece, allowance: this.writing, pace: this.meters.upload, signal }
    await this.inPieces(flow, () => bytes.length, writePiece, { onSent })
  }

  /** It settles only when no piece is under way any more. */
  private async inPieces(
    { piece, allowance, pace, signal }: { piece: number; allowance: Allowance; pace?: Pace; signal: AbortSignal },
    end: () => number,
    move: (from: number, to: number) => Promise<void>,
    { onProgress, onSent }: { onProgress?(length: number): void; onSent?(): void },
  ): Promise<void> {
    const step = pace ? Math.min(piece, USUAL_PIECE) : piece
    const total = end()
    const failures: unknown[] = []
    const fail = (error: unknown): void => void failures.push(error)
    let moved: Promise<unknown> = Promise.resolve()
    this.backlog += total
    this.meters.onBacklog(this.backlog)

    for (let from = 0; from < end() && failures.length === 0 && !signal.aborted; from += step) {
      const to = Math.min(from + step, total)
      const length = to - from
      await pace?.take(length, signal).catch(fail)
      await allowance.take(length)
      const moving = signal.aborted ? Promise.resolve() : move(from, to)
      const done = moving.catch(fail).finally(() => allowance.giveBack(length))
      moved = Promise.all([moved, done]).then(() => failures.length === 0 && !signal.aborted && onProgress?.(to))
    }
    if (failures.length === 0 && !signal.aborted) onSent?.()

    await moved
    this.backlog -= total
    throwIfAborted(signal)
    if (failures.length > 0) throw failures[0]
  }

  private async readPage(handle: SftpHandle): Promise<SftpEntry[] | undefined> {
    const body = await this.ask(REQUEST.readdir, [handle], REPLY.name).catch(ifAtEnd)
    if (!body) return undefined
    const entries: SftpEntry[] = []
    for (let left = body.uint32(); left > 0; left--) {
      entries.push({ name: body.name(), longName: body.name(), attributes: body.attributes() })
    }
    return entries
  }

  private async askName(type: number, path: string): Promise<string> {
    const body = await this.ask(type, [path], REPLY.name)
    if (body.uint32() !== 1) throw garbled()
    return body.name()
  }

  private async extended(
    name: Parameters<SftpSession['has']>[0],
    fields: Field[],
    expected?: number,
  ): Promise<PacketReader> {
    if (!this.has(name)) throw new SftpError('unsupported', `the server has no ${name}`)
    return this.ask(REQUEST.extended, [`${name}@openssh.com`, ...fields], expected)
  }

  private async ask(request: number, fields: Field[], expected: number = REPLY.status): Promise<PacketReader> {
    const { type, body } = await this.channel.request(request, fields)
    const error = type === REPLY.status ? errorOfStatus(body) : undefined
    if (error) throw error
    if (type !== expected) throw garbled()
    return body
  }
}

function ifAtEnd(error: unknown): undefined {
  if (!hasStatus(error, 'end')) throw error
}
