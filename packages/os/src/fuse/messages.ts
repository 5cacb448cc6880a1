/** The records of Linux's FUSE protocol, version 7.31, as `linux/fuse.h` lays them out. Numbers are little-endian. */
import { type EntryType, KiB, nameFromBytes, nameToBytes, splitTime } from '@larder/core'
import type { FuseNode } from './file-system.ts'

export const OPERATION = {
  lookup: 1,
  forget: 2,
  getattr: 3,
  readlink: 5,
  read: 15,
  statfs: 17,
  getxattr: 22,
  listxattr: 23,
  init: 26,
  opendir: 27,
  releasedir: 29,
  interrupt: 36,
  batchForget: 42,
  readdirplus: 44,
  lseek: 46,
} as const

export const FEATURE = {
  asyncRead: 1 << 0,
  readdirplus: 1 << 13,
  parallelLookups: 1 << 18,
  acls: 1 << 20,
  largeReads: 1 << 22,
  cachedLinks: 1 << 23,
} as const

/** Some kernels refuse a listing that has a longer name. */
export const LONGEST_NAME = 1024

const TYPE_BITS: Record<EntryType, number> = {
  fifo: 0o010000,
  chardev: 0o020000,
  dir: 0o040000,
  blockdev: 0o060000,
  file: 0o100000,
  symlink: 0o120000,
}

const REQUEST_HEADER = 40
const REPLY_HEADER = 16
const ATTRIBUTES = 88
const ENTRY = 40 + ATTRIBUTES
const LISTED_HEADER = 24
const BLOCK = 512
const PREFERRED_READ = 128 * KiB
const DROP_NAME = 3

export class Request {
  readonly operation: number
  readonly unique: bigint
  readonly node: number
  private readonly body: Buffer

  // length (4)  operation (4)  unique (8)  node (8)  the caller's ids (16)
  constructor(bytes: Buffer) {
    this.operation = bytes.readUInt32LE(4)
    this.unique = bytes.readBigUInt64LE(8)
    this.node = Number(bytes.readBigUInt64LE(16))
    this.body = Buffer.from(bytes.subarray(REQUEST_HEADER))
  }

  uint32(at: number): number {
    return this.body.readUInt32LE(at)
  }

  int64(at: number): number {
    return Number(this.body.readBigInt64LE(at))
  }

  uint64(at: number): bigint {
    return this.body.readBigUInt64LE(at)
  }

  name(at: number): string {
    return nameFromBytes(this.body.subarray(at, this.body.indexOf(0, at)))
  }
}

function record(length: number): Buffer {
  return Buffer.allocUnsafe(length).fill(0)
}

/** `status` is 0, a negated errno, or the kind of a notice. */
export function withHeader(unique: bigint, status: number, parts: readonly Uint8Array[]): Uint8Array[] {
  const header = record(REPLY_HEADER)
  const length = parts.reduce((sum, part) => sum + part.length, REPLY_HEADER)
  header.writeUInt32LE(length, 0)
  header.writeInt32LE(status, 4)
  header.writeBigUInt64LE(unique, 8)
  return [header, ...parts]
}

// major (4)  minor (4)  read-ahead (4)  features (4)  most in the background (2)  congested at (2)
// largest write (4)  time step (4)  most pages (2)  unused (34)
export function initRecord(readAhead: number, features: number): Buffer {
  const bytes = record(64)
  bytes.writeUInt32LE(7, 0)
  bytes.writeUInt32LE(31, 4)
  bytes.writeUInt32LE(readAhead, 8)
  bytes.writeUInt32LE(features, 12)
  bytes.writeUInt16LE(32, 16)
  bytes.writeUInt16LE(24, 18)
  bytes.writeUInt32LE(4 * KiB, 20)
  bytes.writeUInt32LE(1, 24)
  bytes.writeUInt16LE(256, 28)
  return bytes
}

// inode (8)  size (8)  blocks (8)  seconds of atime, mtime and ctime (8 each)  their nanoseconds (4 each)
// mode (4)  links (4)  uid (4)  gid (4)  device (4)  block size (4)  flags (4)
function writeAttributes(bytes: Buffer, node: FuseNode): void {
  const [seconds, nanoseconds] = splitTime(node.mtime)
  const [major, minor] = node.device ?? [0, 0]
  const device = (minor & 0xff) | (major << 8) | ((minor & ~0xff) << 12)

  bytes.writeBigUInt64LE(node.inode, 0)
  bytes.writeBigUInt64LE(BigInt(node.size), 8)
  bytes.writeBigUInt64LE(BigInt(Math.ceil(node.allocated / BLOCK)), 16)
  for (let time = 0; time < 3; time++) {
    bytes.writeBigInt64LE(seconds, 24 + 8 * time)
    bytes.writeUInt32LE(nanoseconds, 48 + 4 * time)
  }
  bytes.writeUInt32LE(TYPE_BITS[node.type] | node.mode, 60)
  bytes.writeUInt32LE(node.links, 64)
  bytes.writeUInt32LE(node.uid, 68)
  bytes.writeUInt32LE(node.gid, 72)
  bytes.writeInt32LE(device, 76)
  bytes.writeUInt32LE(PREFERRED_READ, 80)
}

// valid for (8)  unused (8)  attributes
export function attributesRecord(node: FuseNode): Buffer {
  const bytes = record(16 + ATTRIBUTES)
  bytes.writeUInt32LE(node.validSeconds, 0)
  writeAttributes(bytes.subarray(16), node)
  return bytes
}

// node (8)  generation (8)  name valid for (8)  attributes valid for (8)  unused (8)  attributes
export function entryRecord(node: FuseNode, bytes = record(ENTRY)): Buffer {
  bytes.writeBigUInt64LE(BigInt(node.id), 0)
  bytes.writeUInt32LE(node.validSeconds, 16)
  bytes.writeUInt32LE(node.validSeconds, 24)
  writeAttributes(bytes.subarray(40), node)
  return bytes
}

export function listedLength(name: Uint8Array): number {
  return ENTRY + LISTED_HEADER + Math.ceil(name.length / 8) * 8
}

// entry  inode (8)  the next one's position (8)  name's length (4)  type (4)  name, padded to 8
export function listedRecord(name: Uint8Array, node: FuseNode, next: number): Buffer {
  const bytes = entryRecord(node, record(listedLength(name)))
  bytes.writeBigUInt64LE(node.inode, ENTRY)
  bytes.writeUInt32LE(next, ENTRY + 8)
  bytes.writeUInt32LE(name.length, ENTRY + 16)
  bytes.writeUInt32LE(TYPE_BITS[node.type] >> 12, ENTRY + 20)
  bytes.set(name, ENTRY + LISTED_HEADER)
  return bytes
}

/** A handle, an offset or a size, in a record whose other fields are zero. */
export function numberRecord(value: number, length: 8 | 16): Buffer {
  const bytes = record(length)
  bytes.writeBigUInt64LE(BigInt(value), 0)
  return bytes
}

// counts of blocks and files (40)  block size (4)  longest name (4)  fragment size (4)  unused (28)
export function statfsRecord(): Buffer {
  const bytes = record(80)
  bytes.writeUInt32LE(4 * KiB, 40)
  bytes.writeUInt32LE(LONGEST_NAME, 44)
  bytes.writeUInt32LE(4 * KiB, 48)
  return bytes
}

// folder (8)  name's length (4)  flags (4)  name, and a zero
export function dropNameNotice(folder: number, name: string): Uint8Array[] {
  const terminated = nameToBytes(`${name}\0`)
  const bytes = numberRecord(folder, 16)
  bytes.writeUInt32LE(terminated.length - 1, 8)
  return withHeader(0n, DROP_NAME, [bytes, terminated])
}
