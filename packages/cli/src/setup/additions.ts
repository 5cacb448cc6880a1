/** Adds to the text of a jobs file. Every character that it has stays. */
import { decodeText } from '@larder/engine'
import { readToml } from '../jobs/toml.ts'
import type { JobsTable } from '../options/declare.ts'
import { usageError } from '../output/status.ts'

export type Value = string | number | boolean | Value[] | { [key: string]: Value }
export type Keys = Record<string, Value | undefined>

export interface Addition {
  section: JobsTable
  name: string
  keys: Keys
}

const LINE = /[^\r\n]*(?:\r+\n|\r|\n)|[^\r\n]+/g

const ENCODERS: ((text: string) => Buffer)[] = [
  (text) => Buffer.from(text),
  (text) => Buffer.from(text, 'utf16le'),
  (text) => Buffer.from(text, 'utf16le').swap16(),
  (text) => utf32(text),
  (text) => utf32(text).swap32(),
]

/** A new table goes at the end. One that is there gets the keys that it lacks, beneath its heading. */
export function withAddition(text: string, file: string, { section, name, keys }: Addition): string {
  const end = /\r\n|\r(?!\r*\n)|\n/.exec(text)?.[0] ?? '\n'
  const table = readToml(text, file).keys.get(section)?.keys.get(name)
  const added = Object.entries(keys)
    .filter(([key, value]) => value !== undefined && !table?.keys.has(key))
    .map(([key, value]) => `${key} = ${tomlOf(value!)}`)
  if (added.length === 0) return text

  const lines: string[] = text.match(LINE) ?? []
  const at = table?.line ?? lines.length
  const before = lines.slice(0, at).join('')
  if (table && !/^\s*\[/.test(lines[at - 1]!)) {
    throw usageError(`${file}, line ${at}: "${name}" has no heading to add to. Give it ${added.join(' and ')} by hand.`)
  }

  const heading = `[${section}.${/^[\w-]+$/.test(name) ? name : tomlOf(name)}]`
  const block = table ? added : [...(text === '' ? [] : ['']), heading, ...added]
  const isEnded = before === '' || /[\r\n]$/.test(before)
  return before + (isEnded ? '' : end) + block.join(end) + end + lines.slice(at).join('')
}

/** `text` in the encoding of `old`, after the same byte-order mark. */
export function encodedLike(old: Buffer, text: string, file: string): Buffer {
  const oldText = decodeText(old, file)
  for (const encode of ENCODERS) {
    const start = old.subarray(0, Math.max(0, old.length - encode(oldText).length))
    const bytes = Buffer.concat([start, encode(text)])
    const isSame = Buffer.concat([start, encode(oldText)]).equals(old)
    if (isSame && readsAs(bytes, text)) return bytes
  }
  throw usageError(`${file} has an encoding that cannot be kept: save it as UTF-8.`)
}

function readsAs(bytes: Buffer, text: string): boolean {
  try {
    return decodeText(bytes, 'The text') === text
  } catch {
    return false
  }
}

function tomlOf(value: Value): string {
  if (Array.isArray(value)) return `[${value.map(tomlOf).join(', ')}]`
  if (typeof value !== 'object') return JSON.stringify(value)
  const pairs = Object.entries(value).map(([key, inner]) => `${key} = ${tomlOf(inner)}`)
  return `{ ${pairs.join(', ')} }`
}

function utf32(text: string): Buffer {
  const points = [...text]
  const bytes = Buffer.alloc(4 * points.length)
  for (const [at, point] of points.entries()) bytes.writeUInt32LE(point.codePointAt(0)!, 4 * at)
  return bytes
}
