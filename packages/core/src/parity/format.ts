/**
 * An object's parity: a checksum for each block, which says where it is wrong, and the XOR of its rows, which gives one
 * wrong block in each column back. It needs no key and proves nothing: what it rebuilds must still be verified.
 *
 *     "larder/1 parity " ‖ key ‖ u32 size ‖ u32 CRC-32 of each block ‖ the XOR of the rows
 */
import { portableCrc32 } from '../archive/crc32.ts'
import { KiB, LIMITS } from '../limits.ts'
import { equalBytes, utf8, viewOf } from '../util/bytes.ts'

export const PARITY_FOLDER = 'parity/'
export const PARITY_BLOCK = 16 * KiB
/** A run of 64 KiB touches at most five blocks, which lie in five of the row's eight columns. */
export const PARITY_ROW = 128 * KiB

const LARGEST_OBJECT = LIMITS.pack + LIMITS.footer
const U32 = 4
const WORD = 8

/** Intents and notices are empty, parity has none of its own, and a table or pack list is never the only copy of anything. */
const UNPROTECTED = /^(parity|removal|hidden|report|index\/lookup|index\/needs)\//
const OUR_KEY = /^(config|[a-z]+(\/[a-z0-9]+)*\/[0-9a-f-]{32,})$/

export type Crc32 = (bytes: Uint8Array, before: number) => number

export interface Parity {
  /** Of the object, as it was written. */
  size: number
  checksums: number[]
  row: Uint8Array
}

/** The first release's rescue page would take a second folder named `keys` for a second repository, and refuse both. */
export function parityKey(key: string): string {
  return PARITY_FOLDER + key.replace(/^keys\//, 'slots/')
}

/** The reverse of `parityKey`. */
export function protectedKey(parity: string): string {
  return parity.slice(PARITY_FOLDER.length).replace(/^slots\//, 'keys/')
}

/** Whether a repository with parity keeps it for the object under this key. */
export function isProtected(key: string): boolean {
  return OUR_KEY.test(key) && !UNPROTECTED.test(key)
}

export function parityLength(key: string, size: number): number {
  return labelOf(key).length + U32 + U32 * Math.ceil(size / PARITY_BLOCK) + Math.min(size, PARITY_ROW)
}

export function longestParity(key: string): number {
  return parityLength(key, LARGEST_OBJECT)
}

export function encodeParity(key: string, bytes: Uint8Array, crc32: Crc32 = portableCrc32): Uint8Array {
  const label = labelOf(key)
  const parity = new Uint8Array(parityLength(key, bytes.length))
  const view = viewOf(parity)
  parity.set(label)
  view.setUint32(label.length, bytes.length, true)

  let at = label.length + U32
  for (let offset = 0; offset < bytes.length; offset += PARITY_BLOCK) {
    view.setUint32(at, crc32(bytes.subarray(offset, offset + PARITY_BLOCK), 0), true)
    at += U32
  }
  parity.set(xorOfRows(bytes), at)
  return parity
}

/** `undefined` unless it has the shape of parity for this very key. Its checksums and its row may still be wrong. */
export function decodeParity(key: string, bytes: Uint8Array): Parity | undefined {
  const label = labelOf(key)
  if (bytes.length < label.length + U32 || !equalBytes(bytes.subarray(0, label.length), label)) return undefined

  const view = viewOf(bytes)
  const size = view.getUint32(label.length, true)
  if (size > LARGEST_OBJECT || bytes.length !== parityLength(key, size)) return undefined

  const start = label.length + U32
  const blocks = Math.ceil(size / PARITY_BLOCK)
  const checksums = Array.from({ length: blocks }, (_, i) => view.getUint32(start + U32 * i, true))
  return { size, checksums, row: bytes.subarray(start + U32 * blocks) }
}

/** The last row counts as filled up with zeros. An object of one row is its own XOR, and is not copied. */
export function xorOfRows(bytes: Uint8Array): Uint8Array {
  if (bytes.length <= PARITY_ROW) return bytes

  const aligned = bytes.byteOffset % WORD === 0 ? bytes : new Uint8Array(bytes)
  const wordsAt = (offset: number, rows: number): BigInt64Array =>
    new BigInt64Array(aligned.buffer, aligned.byteOffset + offset, (rows * PARITY_ROW) / WORD)

  let end = bytes.length - (bytes.length % PARITY_ROW)
  const row = new Uint8Array(PARITY_ROW)
  row.set(bytes.subarray(end))

  const sum = new BigInt64Array(row.buffer)
  for (; end >= 4 * PARITY_ROW; end -= 4 * PARITY_ROW) addFourRows(sum, wordsAt(end - 4 * PARITY_ROW, 4))
  for (; end > 0; end -= PARITY_ROW) addRow(sum, wordsAt(end - PARITY_ROW, 1))
  return row
}

/** A backup does this for all that it stores. Four rows at a time take less than half as long as one by one. */
function addFourRows(sum: BigInt64Array, rows: BigInt64Array): void {
  const { length } = sum
  for (let i = 0; i < length; i++) {
    sum[i]! ^= rows[i]! ^ rows[i + length]! ^ rows[i + 2 * length]! ^ rows[i + 3 * length]!
  }
}

function addRow(sum: BigInt64Array, row: BigInt64Array): void {
  for (let i = 0; i < sum.length; i++) sum[i]! ^= row[i]!
}

/** With the key in it, one object's parity cannot turn another into a sound object of the same kind. */
function labelOf(key: string): Uint8Array {
  return utf8(`larder/1 parity ${key}`)
}
