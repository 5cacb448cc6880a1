/** A ustar header, after a pax header with whatever does not fit in it. */
import { type EntryType, type Filemeta, isCleanText, nameToBytes, splitTime, type Xattr } from '@larder/core'
import { modeOf } from '../../../workers/metadata.ts'

export const TAR_BLOCK = 512

const TYPE_FLAGS: Record<EntryType, string> = {
  file: '0',
  symlink: '2',
  chardev: '3',
  blockdev: '4',
  dir: '5',
  fifo: '6',
}
/** Where each field starts, and its width. They are named as pax names them. */
const TEXTS = { path: [0, 100], linkpath: [157, 100], uname: [265, 32], gname: [297, 32] } as const
const NUMBERS = { mode: [100, 8], uid: [108, 8], gid: [116, 8], size: [124, 12], mtime: [136, 12] } as const
const CHECKSUM_AT = 148
const TYPE_AT = 156
const MAGIC_AT = 257
/** The major number, and then the minor, of 8 bytes each. */
const DEVICE_AT = 329

export interface TarItem {
  place: string
  meta: Filemeta
  xattrs: readonly Xattr[]
  /** The earlier entry to which this one is a hard link. */
  linkTo?: string
}

export function tarHeader({ place, meta, xattrs, linkTo }: TarItem, numericOwner: boolean): Uint8Array {
  const block = Buffer.alloc(TAR_BLOCK)
  const records: Uint8Array[] = []
  let isBinary = false

  const text = (key: keyof typeof TEXTS, value = ''): void => {
    const [at, width] = TEXTS[key]
    const bytes = nameToBytes(value)
    block.set(bytes.subarray(0, width - 1), at)

    // The plain field has no character set, which suits ASCII and bytes that are not text.
    if (bytes.length < width && (bytes.length === value.length || !isCleanText(value))) return

    isBinary ||= !isCleanText(value)
    records.push(record(key, bytes))
  }

  const number = (key: keyof typeof NUMBERS, value = 0): void => {
    const fits = putOctal(block, NUMBERS[key], value)
    if (!fits) records.push(record(key, Buffer.from(String(value))))
  }

  text('path', meta.type === 'dir' ? `${place}/` : place)
  text('linkpath', linkTo ?? meta.target)
  text('uname', numericOwner ? '' : meta.user)
  text('gname', numericOwner ? '' : meta.group)
  number('mode', modeOf(meta) ?? 0o777)
  number('uid', meta.uid)
  number('gid', meta.gid)
  number('size', meta.type === 'file' && linkTo === undefined ? meta.size : 0)

  const [seconds, nanoseconds] = splitTime(meta.mtime)
  const secondsFit = putOctal(block, NUMBERS.mtime, Number(seconds))
  if (!secondsFit || nanoseconds > 0) records.push(record('mtime', Buffer.from(decimalTime(meta.mtime))))

  for (const [i, value] of (meta.device ?? []).entries()) {
    const at = DEVICE_AT + 8 * i
    const fits = putOctal(block, [at, 8], value)
    // Pax has no keyword for these. The top bit marks GNU's binary form.
    if (!fits) block.writeBigUInt64BE((1n << 63n) | BigInt(value), at)
  }

  for (const { name, value } of xattrs) {
    const escaped = name.replaceAll('%', '%25').replaceAll('=', '%3D')
    records.push(record(`SCHILY.xattr.${escaped}`, value))
  }
  if (isBinary) records.unshift(record('hdrcharset', Buffer.from('BINARY')))

  seal(block, linkTo === undefined ? TYPE_FLAGS[meta.type] : '1')
  return records.length === 0 ? block : Buffer.concat([...paxHeader(Buffer.concat(records)), block])
}

export function tarPadding(size: number): Uint8Array {
  return new Uint8Array((TAR_BLOCK - (size % TAR_BLOCK)) % TAR_BLOCK)
}

function paxHeader(records: Uint8Array): Uint8Array[] {
  const block = Buffer.alloc(TAR_BLOCK)
  block.write('PaxHeader')
  for (const field of Object.values(NUMBERS)) putOctal(block, field, 0)
  putOctal(block, NUMBERS.mode, 0o644)
  putOctal(block, NUMBERS.size, records.length)
  seal(block, 'x')
  return [block, records, tarPadding(records.length)]
}

/** It starts with its own length, those digits included. */
function record(key: string, value: Uint8Array): Uint8Array {
  const rest = Buffer.concat([nameToBytes(` ${key}=`), value, Buffer.from('\n')])
  const digits = String(rest.length + String(rest.length).length).length
  return Buffer.concat([Buffer.from(String(rest.length + digits)), rest])
}

function decimalTime(time: bigint): string {
  const [seconds, nanoseconds] = splitTime(time < 0n ? -time : time)
  return `${time < 0n ? '-' : ''}${seconds}.${String(nanoseconds).padStart(9, '0')}`
}

/** Returns whether it fits. If not, the field is 0. */
function putOctal(block: Buffer, [at, width]: readonly [number, number], value: number): boolean {
  const fits = value >= 0 && value < 8 ** (width - 1)
  block.write((fits ? value : 0).toString(8).padStart(width - 1, '0'), at)
  return fits
}

function seal(block: Buffer, typeFlag: string): void {
  block.write(typeFlag, TYPE_AT)
  block.write('ustar\u000000', MAGIC_AT)

  // The checksum counts its own field as spaces.
  block.fill(' ', CHECKSUM_AT, TYPE_AT)
  const sum = block.reduce((total, byte) => total + byte, 0)
  block.write(`${sum.toString(8).padStart(6, '0')}\0`, CHECKSUM_AT)
}
