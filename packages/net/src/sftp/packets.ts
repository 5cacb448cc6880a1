/** The packets of SFTP version 3, as in draft-ietf-secsh-filexfer-02. */
import { nameFromBytes, nameToBytes } from '@larder/core'
import { TransientError } from '../transient.ts'

export const REQUEST = {
  init: 1,
  open: 3,
  close: 4,
  read: 5,
  write: 6,
  lstat: 7,
  fstat: 8,
  setstat: 9,
  fsetstat: 10,
  opendir: 11,
  readdir: 12,
  remove: 13,
  mkdir: 14,
  realpath: 16,
  stat: 17,
  rename: 18,
  readlink: 19,
  extended: 200,
} as const
export const REPLY = {
  version: 2,
  status: 101,
  handle: 102,
  data: 103,
  name: 104,
  attributes: 105,
  extended: 201,
} as const

const HAS = { size: 1, owner: 2, mode: 4, times: 8, extended: 0x8000_0000 }

/** A server may leave any of them out. The owner's two ids come together, and so do the two times. */
export interface SftpAttributes {
  size?: number
  uid?: number
  gid?: number
  /** With the bits of the entry's type, as in `st_mode`. */
  mode?: number
  /** In whole seconds. */
  atime?: number
  mtime?: number
}

/** A number takes 32 bits and a bigint 64. Bytes and names go behind their length. */
export type Field = number | bigint | string | Uint8Array

export function encodePacket(type: number, fields: readonly Field[]): Buffer {
  const parts = fields.map((field) => (typeof field === 'string' ? nameToBytes(field) : field))
  const packet = Buffer.allocUnsafe(parts.reduce<number>((sum, part) => sum + lengthOf(part), 5))
  packet.writeUInt32BE(packet.length - 4)
  packet[4] = type

  let at = 5
  for (const part of parts) {
    if (typeof part === 'bigint') packet.writeBigUInt64BE(part, at)
    else packet.writeUInt32BE(typeof part === 'number' ? part : part.length, at)
    if (typeof part === 'object') packet.set(part, at + 4)
    at += lengthOf(part)
  }
  return packet
}

function lengthOf(part: number | bigint | Uint8Array): number {
  if (typeof part === 'object') return 4 + part.length
  return typeof part === 'bigint' ? 8 : 4
}

export function attributeFields({ size, uid, gid, mode, atime, mtime }: SftpAttributes): Field[] {
  const groups: [number, (Field | undefined)[]][] = [
    [HAS.size, [size === undefined ? undefined : BigInt(size)]],
    [HAS.owner, [uid, gid]],
    [HAS.mode, [mode]],
    [HAS.times, [atime, mtime]],
  ]
  const given = groups.filter(([, values]) => !values.includes(undefined))
  return [given.reduce((flags, [flag]) => flags | flag, 0), ...given.flatMap(([, values]) => values as Field[])]
}

export function garbled(): TransientError {
  return new TransientError('the server sent something that is not SFTP')
}

export class PacketReader {
  private at = 0

  constructor(private readonly packet: Buffer) {}

  get isAtEnd(): boolean {
    return this.at === this.packet.length
  }

  uint32(): number {
    return this.packet.readUInt32BE(this.skip(4))
  }

  uint64(): number {
    return Number(this.packet.readBigUInt64BE(this.skip(8)))
  }

  bytes(): Buffer {
    const start = this.skip(this.uint32())
    return this.packet.subarray(start, this.at)
  }

  name(): string {
    return nameFromBytes(this.bytes())
  }

  attributes(): SftpAttributes {
    const flags = this.uint32()
    const attributes: SftpAttributes = {}
    if (flags & HAS.size) attributes.size = this.uint64()
    if (flags & HAS.owner) Object.assign(attributes, { uid: this.uint32(), gid: this.uint32() })
    if (flags & HAS.mode) attributes.mode = this.uint32()
    if (flags & HAS.times) Object.assign(attributes, { atime: this.uint32(), mtime: this.uint32() })
    for (let strings = flags & HAS.extended ? 2 * this.uint32() : 0; strings > 0; strings--) this.bytes()
    return attributes
  }

  private skip(length: number): number {
    if (this.at + length > this.packet.length) throw garbled()
    this.at += length
    return this.at - length
  }
}

const LONGEST_PACKET = 4 * 2 ** 20
const MOST_NOISE = 64 * 1024
/** The type of the server's first packet, and its version. */
const GREETING = Buffer.of(REPLY.version, 0, 0, 0, 3)

/** Cuts a stream into packets. What a shell's start-up files print before the first is skipped. */
export class PacketSplitter {
  private chunks: Buffer[] = []
  private length = 0
  private needed = 4
  private hasBegun = false

  /** What has come in place of the first packet. */
  get noise(): string {
    return this.hasBegun ? '' : Buffer.concat(this.chunks).toString('utf8', 0, 200)
  }

  /** Each packet starts with its type. */
  push(chunk: Buffer): Buffer[] {
    this.chunks.push(chunk)
    this.length += chunk.length
    if (this.length < this.needed) return []

    let rest = this.chunks.length === 1 ? chunk : Buffer.concat(this.chunks)
    if (!this.hasBegun) {
      const greeting = rest.indexOf(GREETING, 4)
      if (greeting < 0 && rest.length > MOST_NOISE) throw garbled()
      if (greeting < 0) return []
      rest = rest.subarray(greeting - 4)
      this.hasBegun = true
    }

    const packets: Buffer[] = []
    for (;;) {
      this.needed = rest.length < 4 ? 4 : 4 + rest.readUInt32BE()
      if (this.needed > LONGEST_PACKET) throw garbled()
      if (rest.length < this.needed) break
      packets.push(rest.subarray(4, this.needed))
      rest = rest.subarray(this.needed)
    }
    this.chunks = rest.length > 0 ? [rest] : []
    this.length = rest.length
    return packets
  }
}
