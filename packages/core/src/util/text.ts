import { LarderError } from '../errors.ts'
import { nameFromBytes } from './names.ts'

/**
 * The text of a file that a person saved: UTF-8 with or without a byte-order mark, or UTF-16 or UTF-32 with one.
 * UTF-16 without a mark is known by its zero bytes. Other bytes are kept as `nameFromBytes` spells them.
 */
export function decodeText(bytes: Uint8Array, what: string): string {
  const [a, b, c, d] = bytes
  try {
    if (a === 0xff && b === 0xfe && c === 0 && d === 0) return utf32(bytes, true)
    if (a === 0 && b === 0 && c === 0xfe && d === 0xff) return utf32(bytes, false)
    const encoding = markedUtf16(bytes) ?? unmarkedUtf16(bytes)
    if (encoding) return new TextDecoder(encoding, { fatal: true }).decode(bytes)
  } catch {
    throw new LarderError('USAGE', `${what} is not valid in the encoding that it starts with. Save it as UTF-8.`)
  }
  return nameFromBytes(bytes).replace(/^\ufeff+/, '')
}

/** Whichever line ends the text has. Joined files can have a byte-order mark at the start of any line. */
export function splitLines(text: string): string[] {
  // CR CR LF is one end. Matching a run of CRs once keeps this linear.
  const unix = text.replace(/\r+\n?/g, (run) => '\n'.repeat(run.endsWith('\n') ? 1 : run.length))
  return unix.split('\n').map((line) => line.replace(/^\ufeff/, ''))
}

function markedUtf16([first, second]: Uint8Array): string | undefined {
  if (first === 0xff && second === 0xfe) return 'utf-16le'
  if (first === 0xfe && second === 0xff) return 'utf-16be'
  return undefined
}

function unmarkedUtf16(bytes: Uint8Array): string | undefined {
  if (bytes.length % 2 !== 0) return undefined
  const zeros = [0, 0]
  for (const [i, byte] of bytes.entries()) if (byte === 0) zeros[i % 2]!++
  const [even, odd] = zeros as [number, number]
  if (Math.max(even, odd) * 4 <= bytes.length) return undefined
  return odd > even ? 'utf-16le' : 'utf-16be'
}

function utf32(bytes: Uint8Array, littleEndian: boolean): string {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length)
  let text = ''
  for (let at = 4; at < bytes.length; at += 4) text += String.fromCodePoint(view.getUint32(at, littleEndian))
  return text
}
