/**
 * `lstat` as a record of bytes, laid out as Linux's `struct statx`. Node's own exact form makes 18 bigints and four
 * dates for each file, which is half of the cost of a scan; and bytes pass between threads for nothing.
 */
import { type BigIntStats, fstatSync, lstatSync } from 'node:fs'
import { splitTime, viewOf } from '@larder/core'
import { splitDevice } from './calls.ts'
import { bind } from './libc.ts'
import { cPath, osPath } from './paths.ts'
import { keptAttributes } from './windows-attributes.ts'

export const STAT_LENGTH = 144

const AT = {
  links: 16,
  uid: 20,
  gid: 24,
  mode: 28,
  /** Spare on Linux. */
  attributes: 30,
  inode: 32,
  size: 40,
  blocks: 48,
  ctime: 96,
  mtime: 112,
  rdev: 128,
  dev: 136,
}
/** The 32-bit words of the inode, size, ctime and mtime. */
const STAMP = [32, 36, 40, 44, 96, 100, 104, 112, 116, 120]
const AT_FDCWD = -100
const NO_FOLLOW_OR_MOUNT = 0x900
const AT_EMPTY_PATH = 0x1000
const BASIC_STATS = 0x7ff

const statx = bind({ linux: 'int statx(int, const char *, int, uint32_t, void *)' })
const scratch = new Uint8Array(256)
const record = scratch.subarray(0, STAT_LENGTH)
const scratchView = viewOf(scratch)

export class Stat {
  constructor(
    private readonly view: DataView,
    private readonly at: number,
  ) {}

  get mode(): number {
    return this.view.getUint16(this.at + AT.mode, true)
  }
  /** Windows' own: hidden and system. */
  get attributes(): number {
    return this.view.getUint16(this.at + AT.attributes, true)
  }
  get links(): number {
    return this.word(AT.links)
  }
  get uid(): number {
    return this.word(AT.uid)
  }
  get gid(): number {
    return this.word(AT.gid)
  }
  get size(): number {
    return this.count(AT.size)
  }
  get blocks(): number {
    return this.count(AT.blocks)
  }
  /** The file system's. */
  get device(): number {
    return this.word(AT.dev) * 2 ** 32 + this.word(AT.dev + 4)
  }
  /** A device node's own major and minor number. */
  get special(): [number, number] {
    return [this.word(AT.rdev), this.word(AT.rdev + 4)]
  }
  get inode(): bigint {
    return this.view.getBigUint64(this.at + AT.inode, true)
  }
  get ctime(): bigint {
    return this.time(AT.ctime)
  }
  get mtime(): bigint {
    return this.time(AT.mtime)
  }
  /** The second of the later of its two times. */
  get lastSecond(): number {
    return Math.max(this.second(AT.ctime), this.second(AT.mtime))
  }

  /** Whether this is the same file, unchanged. */
  sameAs(other: Stat): boolean {
    for (const offset of STAMP) if (this.word(offset) !== other.word(offset)) return false
    return true
  }

  /** Copies as much as `sameAs` looks at. */
  copyStamp(into: DataView, at: number): void {
    for (const offset of STAMP) into.setUint32(at + offset, this.word(offset), true)
  }

  /** The same, side by side. Returns where they end. */
  copyStampWords(into: Uint32Array, at: number): number {
    for (let i = 0; i < STAMP.length; i++) into[at + i] = this.word(STAMP[i]!)
    return at + STAMP.length
  }

  private word(offset: number): number {
    return this.view.getUint32(this.at + offset, true)
  }

  private count(offset: number): number {
    return this.word(offset + 4) * 2 ** 32 + this.word(offset)
  }

  private second(offset: number): number {
    return this.view.getInt32(this.at + offset + 4, true) * 2 ** 32 + this.word(offset)
  }

  private time(offset: number): bigint {
    return this.view.getBigInt64(this.at + offset, true) * 1_000_000_000n + BigInt(this.word(offset + 8))
  }
}

const scratchStat = new Stat(scratchView, 0)

/** The record of `path`, valid until the next call. With its folder open, the system need look up only `name`. */
export function statRecord(path: string, folder?: number, name?: string): Uint8Array {
  const status = statx()?.(
    folder ?? AT_FDCWD,
    cPath(folder === undefined ? path : name!),
    NO_FOLLOW_OR_MOUNT,
    BASIC_STATS,
    scratch,
  )
  // If the call is missing or fails, Node's own gives the answer or the error.
  if (status !== 0) fill(lstatSync(osPath(path), { bigint: true }))
  if (process.platform === 'win32') scratchView.setUint16(AT.attributes, keptAttributes(path), true)
  return record
}

export function statPath(path: string): Stat {
  return new Stat(viewOf(statRecord(path).slice()), 0)
}

/** Valid until the next call. */
export function statOpenFile(fd: number): Stat {
  if (statx()?.(fd, '', AT_EMPTY_PATH, BASIC_STATS, scratch) !== 0) fill(fstatSync(fd, { bigint: true }))
  return scratchStat
}

function fill(stats: BigIntStats): void {
  const words = (offset: number, ...values: (number | bigint)[]): void => {
    for (const [i, value] of values.entries()) scratchView.setUint32(offset + 4 * i, Number(value), true)
  }
  words(AT.links, stats.nlink, stats.uid, stats.gid, stats.mode)
  words(AT.rdev, ...splitDevice(stats.rdev), ...splitDevice(stats.dev))
  for (const [i, value] of [stats.ino, stats.size, stats.blocks].entries())
    scratchView.setBigUint64(AT.inode + 8 * i, value, true)
  for (const [offset, time] of [
    [AT.ctime, stats.ctimeNs],
    [AT.mtime, stats.mtimeNs],
  ] as const) {
    const [seconds, nanoseconds] = splitTime(time)
    scratchView.setBigInt64(offset, seconds, true)
    words(offset + 8, nanoseconds)
  }
}
