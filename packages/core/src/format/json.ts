/** Reading DAG-JSON with the runtime's own parser, and checking its shape. Unknown fields are ignored. */
import * as dagJson from '@ipld/dag-json'
import { CID } from 'multiformats/cid'
import { damaged, LarderError } from '../errors.ts'
import { isId } from '../layout.ts'
import { fromBase64, fromUtf8 } from '../util/bytes.ts'
import { canonicalName, compareNames, isCleanText, nameFromBytes, nameToBytes } from '../util/names.ts'
import { isChunkLink, isJsonLink, type Link } from './links.ts'

export type Fields = Record<string, unknown>

class ShapeError extends Error {}

export function invalid(field: string): never {
  throw new ShapeError(`its ${field} is invalid`)
}

/** Parses `bytes` and hands the object to `read`. Whatever is wrong with them comes out as DAMAGED. */
export function decodeJson<T>(bytes: Uint8Array, what: string, limit: number, read: (fields: Fields) => T): T {
  if (bytes.length > limit) throw damaged(what, `it is larger than the limit of ${limit} bytes`)
  try {
    return read(asObject(JSON.parse(fromUtf8(bytes) ?? ''), 'form'))
  } catch (error) {
    if (error instanceof LarderError) throw error
    throw damaged(what, error instanceof ShapeError ? error.message : 'it is not valid DAG-JSON')
  }
}

/** Canonical DAG-JSON. Fields that are `undefined` are left out, at any depth. */
export function encodeJson(fields: Fields): Uint8Array {
  return dagJson.encode(withoutUndefined(fields))
}

/** The values that `encodeJson` takes, from DAG-JSON text. */
export function toValue(json: Uint8Array): Fields {
  return dagJson.decode(json)
}

function withoutUndefined(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(withoutUndefined)
  if (typeof value !== 'object' || value === null || Object.getPrototypeOf(value) !== Object.prototype) return value
  const defined = Object.entries(value).filter(([, inner]) => inner !== undefined)
  return Object.fromEntries(defined.map(([key, inner]) => [key, withoutUndefined(inner)]))
}

export function linkValue(link: Link): CID {
  return CID.parse(link)
}

/** A byte string is stored as text when it is valid UTF-8, and as bytes otherwise. */
export function byteStringValue(name: string): string | Uint8Array {
  if (isCleanText(name)) return name
  const canonical = canonicalName(name)
  return isCleanText(canonical) ? canonical : nameToBytes(canonical)
}

/** Maps with keys that users choose are stored as sorted pairs, since DAG-JSON reserves the key `/`. */
export function pairsValue(map: Readonly<Record<string, string>>): [string, string][] {
  return Object.entries(map).sort(([a], [b]) => compareNames(a, b))
}

export function asObject(value: unknown, field: string): Fields {
  return typeof value === 'object' && value !== null && !Array.isArray(value) ? (value as Fields) : invalid(field)
}

export function asArray(value: unknown, field: string, most = Number.POSITIVE_INFINITY): unknown[] {
  return Array.isArray(value) && value.length <= most ? value : invalid(field)
}

export function asString(value: unknown, field: string): string {
  return typeof value === 'string' ? value : invalid(field)
}

export function asStrings(value: unknown, field: string): string[] {
  return asArray(value, field).map((item) => asString(item, field))
}

export function asCount(value: unknown, field: string, most = Number.MAX_SAFE_INTEGER): number {
  return typeof value === 'number' && Number.isInteger(value) && value >= 0 && value <= most ? value : invalid(field)
}

export function asOneOf<T extends string>(value: unknown, field: string, choices: readonly T[]): T {
  return choices.includes(value as T) ? (value as T) : invalid(field)
}

export function asId(value: unknown, field: string): string {
  return typeof value === 'string' && isId(value) ? value : invalid(field)
}

export function asTime(value: unknown, field: string): Date {
  const time = new Date(asString(value, field))
  return !Number.isNaN(time.getTime()) && time.toISOString() === value ? time : invalid(field)
}

export function asBytes(value: unknown, field: string, length?: number): Uint8Array {
  const bytes = fromBase64(asString(asObject(asObject(value, field)['/'], field).bytes, field))
  return length === undefined || bytes.length === length ? bytes : invalid(field)
}

export function asByteString(value: unknown, field: string): string {
  if (typeof value === 'string') return isCleanText(value) ? value : invalid(field)
  const name = nameFromBytes(asBytes(value, field))
  return isCleanText(name) ? invalid(field) : name
}

export function asLink(value: unknown, field: string, codec: 'chunk' | 'json' = 'json'): Link {
  const text = asString(asObject(value, field)['/'], field)
  const isValid = codec === 'chunk' ? isChunkLink(text) : isJsonLink(text)
  return isValid ? text : invalid(field)
}

export function asPairs(value: unknown, field: string): Record<string, string> {
  return Object.fromEntries(
    asArray(value, field).map((pair) => {
      const [key, text] = asArray(pair, field, 2)
      return [asString(key, field), asString(text, field)]
    }),
  )
}

export function optional<T>(value: unknown, field: string, read: (value: unknown, field: string) => T): T | undefined {
  return value === undefined ? undefined : read(value, field)
}
