/** The records of a ZIP file, as PKWARE's APPNOTE and Info-ZIP's extra fields lay them out. */
import { type Filemeta, splitTime, timeToDate } from '../format/filemeta.ts'
import { concat, utf8 } from '../util/bytes.ts'
import type { Placed } from './places.ts'

export interface ZipItem {
  entry: Placed
  /** Where its local header starts. */
  offset: number
  isDeflated: boolean
  /** Its checksum and sizes follow its bytes. */
  isStreamed: boolean
  crc: number
  size: number
  packedSize: number
}

const MAX_16 = 0xffff
const MAX_32 = 0xffffffff
/** Short of 4 GiB, since deflate can add to a size and the choice is made beforehand. */
const WIDE_FROM = 0xf0000000
const MADE_ON_UNIX = 0x0300 | 45
const FLAGS = { streamed: 0x0008, utf8: 0x0800 }
const DOS_FOLDER = 0x10
const NOTHING = new Uint8Array(0)

/** Little-endian numbers. Each digit of `widths` is the size of one. */
function fields(widths: string, ...values: number[]): Uint8Array {
  const bytes: number[] = []
  for (const [i, value] of values.entries()) {
    let left = value
    for (let n = 0; n < Number(widths[i]); n++) {
      bytes.push(left & 0xff)
      left = Math.floor(left / 256)
    }
  }
  return Uint8Array.from(bytes)
}

function isWide({ entry, offset }: ZipItem): boolean {
  return offset >= WIDE_FROM || (entry.meta.type === 'file' && entry.meta.size >= WIDE_FROM)
}

/** Local time, in steps of two seconds from 1980 to 2107. */
function dosTime(mtime: bigint): number {
  const first = new Date(1980, 0, 1)
  const last = new Date(2107, 11, 31)
  const at = new Date(Math.max(+first, Math.min(+last, +timeToDate(mtime))))
  const day = ((at.getFullYear() - 1980) << 9) | ((at.getMonth() + 1) << 5) | at.getDate()
  return day * 0x10000 + ((at.getHours() << 11) | (at.getMinutes() << 5) | (at.getSeconds() >> 1))
}

function unixExtras({ mtime, uid, gid }: Filemeta): Uint8Array {
  const seconds = Math.max(-(2 ** 31), Math.min(MAX_32, Number(splitTime(mtime)[0])))
  const time = fields('2214', 0x5455, 5, 1, seconds)
  if (uid === undefined || gid === undefined) return time
  return concat([time, fields('2211414', 0x7875, 11, 1, 4, uid, 4, gid)])
}

function attributes({ type, mode }: Filemeta): number {
  if (type === 'dir') return (0o040000 | (mode ?? 0o755)) * 0x10000 + DOS_FOLDER
  return (type === 'symlink' ? 0o120777 : 0o100000 | (mode ?? 0o644)) * 0x10000
}

/** The two kinds of header differ in what comes before and after the fields that they share. */
function header(item: ZipItem, before: Uint8Array, after: Uint8Array, wideValues: number[]): Uint8Array {
  const { meta, place } = item.entry
  const wide = isWide(item)
  const name = utf8(meta.type === 'dir' ? `${place}/` : place)
  const zip64 = wide ? fields('22888', 1, wideValues.length * 8, ...wideValues) : NOTHING
  const extras = concat([zip64, unixExtras(meta)])
  const flags = FLAGS.utf8 | (item.isStreamed ? FLAGS.streamed : 0)
  return concat([
    before,
    fields('22244', wide ? 45 : 20, flags, item.isDeflated ? 8 : 0, dosTime(meta.mtime), item.crc),
    fields('4422', wide ? MAX_32 : item.packedSize, wide ? MAX_32 : item.size, name.length, extras.length),
    after,
    name,
    extras,
  ])
}

export function localHeader(item: ZipItem): Uint8Array {
  return header(item, fields('4', 0x04034b50), NOTHING, [item.size, item.packedSize])
}

export function dataDescriptor(item: ZipItem): Uint8Array {
  return fields(isWide(item) ? '4488' : '4444', 0x08074b50, item.crc, item.packedSize, item.size)
}

export function centralHeader(item: ZipItem): Uint8Array {
  const after = fields('22244', 0, 0, 0, attributes(item.entry.meta), isWide(item) ? MAX_32 : item.offset)
  return header(item, fields('42', 0x02014b50, MADE_ON_UNIX), after, [item.size, item.packedSize, item.offset])
}

/** What follows a central directory of `count` entries, from `start` up to `end`. */
export function endRecords(count: number, start: number, end: number): Uint8Array {
  const few = Math.min(count, MAX_16)
  const size = end - start
  const last = fields('42222442', 0x06054b50, 0, 0, few, few, Math.min(size, MAX_32), Math.min(start, MAX_32), 0)
  if (count < MAX_16 && end < WIDE_FROM) return last
  return concat([
    fields('4822448888', 0x06064b50, 44, MADE_ON_UNIX, 45, 0, 0, count, count, size, start),
    fields('4484', 0x07064b50, 0, end, 1),
    last,
  ])
}
