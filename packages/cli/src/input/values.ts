/** Parsers for the values of flags. A refusal completes the sentence that starts with the flag's name. */
import type { Compression } from '@larder/engine'
import { usageError } from '../output/status.ts'

const SIZE = /^(\d+(?:\.\d+)?) ?(?:([kmgt])(?:i?b)?|b)?$/i
const TIME = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d)(?::(\d\d)(?:[.,](\d+))?)? ?(?:(Z)|([+-]\d\d)(?::?(\d\d))?)?)?$/i

/** An unset variable in a script must not come to mean "here" or "all". */
export function parseText(input: string): string {
  if (input === '') throw usageError('cannot be empty.')
  return input
}

export function anyText(input: string): string {
  return input
}

/** Bytes. `K`, `KB` and `KiB` all mean 1024. */
export function parseSize(input: string): number {
  const [, number, unit] = SIZE.exec(input) ?? []
  const exact = Number(number) * 1024 ** (unit ? 'kmgt'.indexOf(unit.toLowerCase()) + 1 : 0)
  const bytes = unit ? Math.round(exact) : exact
  if (!Number.isSafeInteger(bytes)) throw usageError(`needs a size such as 500K, 16M or 1.5G, not "${input}".`)
  return bytes
}

/** A bare number that is too small to mean bytes means MiB, as it does to restic. */
export function parsePackSize(input: string): number {
  return parseSize(/^\d{1,3}$/.test(input) ? `${input}M` : input)
}

/** Bytes a second. A bare number means KiB, as it does to restic, and 0 means no limit. */
export function parseRate(input: string): number {
  const size = input.replace(/\/s$/, '')
  return parseSize(/^[\d.]+$/.test(size) && SIZE.test(size) ? `${size}K` : size)
}

/** Gives milliseconds. */
export function parseSeconds(input: string): number {
  if (!/^\d{1,6}(\.\d+)?s?$/.test(input)) throw usageError(`needs a number of seconds, such as 90, not "${input}".`)
  return Number.parseFloat(input) * 1000
}

export function parseOnOrOff(input: string): boolean {
  if (input !== 'on' && input !== 'off') throw usageError(`needs on or off, not "${input}".`)
  return input === 'on'
}

const UNIT_MS = { s: 1000, min: 60_000, h: 3_600_000 }

/** Gives milliseconds. There is no `m`, which means months to `--keep-within`. */
export function parseDuration(input: string): number {
  const isWellFormed = /^(\d{1,6}(\.\d+)?(s|min|h)){1,3}$/.test(input)
  const parts = isWellFormed ? [...input.matchAll(/([\d.]+)([a-z]+)/g)] : []
  const total = parts.reduce((sum, [, count, unit]) => sum + Number(count) * UNIT_MS[unit as keyof typeof UNIT_MS], 0)
  if (total > 0) return total
  throw usageError(`needs a time above zero in s, min or h, such as 90min, 6h or 1h30min, not "${input}".`)
}

export function parseCount(input: string): number {
  if (!/^[1-9]\d{0,8}$/.test(input)) throw usageError(`needs a whole number from 1 up, not "${input}".`)
  return Number(input)
}

export function parseShare(input: string): number {
  const percent = /^\d+(\.\d+)?%?$/.test(input) ? Number.parseFloat(input) : 0
  if (percent > 0 && percent <= 100) return percent
  throw usageError(`needs a percentage above 0 and up to 100, such as 5, not "${input}".`)
}

/** ISO 8601, in local time unless it names an offset. */
export function parseTime(input: string): Date {
  const [, date, clock = '00:00', seconds = '00', fraction = '', utc, hours, minutes = '00'] = TIME.exec(input) ?? []
  const wall = `${date}T${clock}:${seconds}.${fraction.padEnd(3, '0').slice(0, 3)}`
  const offset = hours ? `${hours}:${minutes}` : ''
  const zone = utc ? 'Z' : offset
  const time = new Date(wall + zone)

  // Date rolls 30 February over into March, and an hour that the clocks skip into the next.
  if (Number.isNaN(time.getTime()) || new Date(`${wall}Z`).toJSON() !== `${wall}Z`) {
    throw usageError(`needs a time such as 2025-03-31, "2025-03-31 18:30" or 2025-03-31T18:30:00Z, not "${input}".`)
  }
  if (zone === '' && date !== input && time.getHours() * 60 + time.getMinutes() !== minutesOf(clock)) {
    throw usageError(`is "${input}", which the clocks here skipped: add an offset, such as Z or +01:00.`)
  }
  return time
}

function minutesOf(clock: string): number {
  return Number(clock.slice(0, 2)) * 60 + Number(clock.slice(3))
}

export function parseCompression(input: string): Compression {
  if (input === 'auto' || input === 'off' || input === 'max') return input
  if (/^([1-9]|1\d)$/.test(input)) return Number(input)
  throw usageError(`needs auto, off, max or a level from 1 to 19, not "${input}".`)
}

export interface KeyValue {
  key: string
  value: string
}

export function parseKeyValue(input: string): KeyValue {
  const at = input.indexOf('=')
  if (at < 1) throw usageError(`needs a key and a value, as in ticket=123, not "${input}".`)
  return { key: input.slice(0, at), value: input.slice(at + 1) }
}

/** `refusal` starts the sentence about a key that comes twice. */
export function recordOf(pairs: readonly KeyValue[], refusal: string): Record<string, string> {
  const values = new Map<string, string>()
  for (const { key, value } of pairs) {
    if (values.has(key)) throw usageError(`${refusal} "${key}" twice.`)
    values.set(key, value)
  }
  return Object.fromEntries(values)
}

export function parseMaxUnused(input: string): { percent: number } | { bytes: number } {
  if (input === 'unlimited') return { percent: 100 }
  if (SIZE.test(input)) return { bytes: parseSize(input) }
  const percent = Number(/^(\d+(?:\.\d+)?) ?%$/.exec(input)?.[1])
  if (percent <= 100) return { percent }
  throw usageError(`needs a percentage up to 100%, a size such as 500M, 0 or unlimited, not "${input}".`)
}

export function parsePort(input: string): number {
  if (/^\d{1,5}$/.test(input) && Number(input) <= 65_535) return Number(input)
  throw usageError(`needs a port number up to 65535, not "${input}".`)
}
