/** Values as Go writes them. */
import { nameFromBytes } from '@larder/core'

const TIME = /^(\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d)(?:\.(\d{1,9}))?(Z|[+-]\d\d:\d\d)$/
const ESCAPE = /(\\(?:x[0-9a-f]{2}|u[0-9a-f]{4}|U00(?:0[0-9a-f]|10)[0-9a-f]{4}|[abfnrtv\\"]))/
const LETTERS: Record<string, string> = { a: '\x07', b: '\b', f: '\f', n: '\n', r: '\r', t: '\t', v: '\v' }

/** In nanoseconds since 1970. */
export function parseTime(value: unknown): bigint | undefined {
  const [, seconds, fraction = '', zone] = (typeof value === 'string' && TIME.exec(value)) || []
  const milliseconds = Date.parse(`${seconds}${zone}`)
  return Number.isNaN(milliseconds) ? undefined : BigInt(milliseconds) * 1_000_000n + BigInt(fraction.padEnd(9, '0'))
}

/** Undoes `strconv.Quote`, by which a name that is not UTF-8 survives in JSON. */
export function unquote(quoted: string): string {
  if (!quoted.includes('\\')) return quoted
  const pieces = quoted.split(ESCAPE).map((piece, at) => (at % 2 ? unescaped(piece) : Buffer.from(piece)))
  return nameFromBytes(Buffer.concat(pieces))
}

function unescaped(sequence: string): Uint8Array {
  const letter = sequence[1]!
  if (sequence.length === 2) return Buffer.from(LETTERS[letter] ?? letter)
  const code = Number.parseInt(sequence.slice(2), 16)
  return letter === 'x' ? Uint8Array.of(code) : Buffer.from(String.fromCodePoint(code))
}

/** `os.FileMode` keeps setuid, setgid and sticky in bits of its own. */
export function unixMode(mode: number): number {
  const moved = (from: number, to: number): number => (mode & (1 << from) ? to : 0)
  return (mode & 0o777) | moved(23, 0o4000) | moved(22, 0o2000) | moved(20, 0o1000)
}
