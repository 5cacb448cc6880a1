/**
 * Names, paths and link targets are byte strings. In memory they are held as text: valid UTF-8 as itself, and each
 * other byte b as the lone surrogate U+DC00 + b, which no valid UTF-8 decodes to. The mapping loses nothing.
 */
import { LIMITS } from '../limits.ts'
import { concat, fromUtf8, utf8 } from './bytes.ts'

const LONE_SURROGATE = /[\ud800-\udfff]/u
const ESCAPED_BYTE = /([\udc80-\udcff])/u
const UNPRINTABLE = /[\p{Cc}\p{Cs}\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]/gu

/** Whether the name is plain text, with no escaped byte. */
export function isCleanText(name: string): boolean {
  return !LONE_SURROGATE.test(name)
}

export function nameFromBytes(bytes: Uint8Array): string {
  const clean = fromUtf8(bytes)
  if (clean !== undefined) return clean

  let name = ''
  let at = 0
  while (at < bytes.length) {
    const lead = bytes[at]!
    const length = sequenceLength(lead)
    const character = fromUtf8(bytes.subarray(at, at + length))
    name += character ?? String.fromCharCode(0xdc00 + lead)
    at += character === undefined ? 1 : length
  }
  return name
}

/** How many bytes a UTF-8 character has, by its first. */
function sequenceLength(lead: number): number {
  if (lead < 0x80) return 1
  if (lead < 0xe0) return 2
  return lead < 0xf0 ? 3 : 4
}

export function nameToBytes(name: string): Uint8Array {
  if (isCleanText(name)) return utf8(name)
  return concat(name.split(ESCAPED_BYTE).map((run, i) => (i % 2 ? Uint8Array.of(run.charCodeAt(0) & 0xff) : utf8(run))))
}

/** The one spelling of these bytes: text from outside may hold stray surrogates. */
export function canonicalName(name: string): string {
  return isCleanText(name) ? name : nameFromBytes(nameToBytes(name))
}

/** Byte order, which differs from string order once surrogates are involved. */
export function compareNames(a: string, b: string): number {
  const shared = Math.min(a.length, b.length)
  let at = 0
  while (at < shared && a.charCodeAt(at) === b.charCodeAt(at)) at++
  if (at === shared) return a.length - b.length
  if (a.charCodeAt(at) < 0xd800 && b.charCodeAt(at) < 0xd800) return a.charCodeAt(at) - b.charCodeAt(at)

  const x = nameToBytes(a)
  const y = nameToBytes(b)
  for (let i = 0; i < x.length && i < y.length; i++) if (x[i] !== y[i]) return x[i]! - y[i]!
  return x.length - y.length
}

export function byName(a: { name: string }, b: { name: string }): number {
  return compareNames(a.name, b.name)
}

export function fitsNameLimit(name: string): boolean {
  return name.length * 3 <= LIMITS.name || nameToBytes(name).length <= LIMITS.name
}

export function isValidName(name: string): boolean {
  if (name === '' || name === '.' || name === '..') return false
  return !name.includes('/') && !name.includes('\0') && fitsNameLimit(name)
}

export function joinPath(parent: string, name: string): string {
  return parent === '' ? name : `${parent}/${name}`
}

/** The names along a path in a snapshot. Leading, trailing and doubled slashes and `.` mean nothing. */
export function splitPath(path: string): string[] {
  return path.split('/').filter((name) => name !== '' && name !== '.')
}

/** Safe for a terminal: control characters, direction marks and bytes that are not UTF-8 are spelled out. */
export function printable(text: string): string {
  return text.replace(UNPRINTABLE, (character) => {
    const code = character.charCodeAt(0)
    if (code < 0x80 || (code >= 0xdc80 && code <= 0xdcff)) return `\\x${(code & 0xff).toString(16).padStart(2, '0')}`
    return `\\u${code.toString(16).padStart(4, '0')}`
  })
}

/** The nearest name that every system takes, and that cannot pass for another. */
export function portableName(name: string): string {
  return name.replace(/[\p{Cc}\p{Cs}\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069"*/:<>?\\|]/gu, '_')
}
