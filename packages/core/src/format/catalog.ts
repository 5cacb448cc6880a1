/** A catalog copies what many objects say of themselves: packs' footers, or snapshots. It is only ever a cache. */
import { damaged } from '../errors.ts'
import type { PackKind } from '../layout.ts'
import { fromHex, toHex, viewOf } from '../util/bytes.ts'

export type CatalogKind = PackKind | 'snapshot'

export interface CatalogRecord {
  id: string
  /** The size of the stored object. */
  size: number
  /** Its footer, or the snapshot's plaintext. */
  body: Uint8Array
}

/** Catalogs are numbered as they are written. One that merges others spans their numbers and its own. */
export interface CatalogName {
  kind: CatalogKind
  first: number
  last: number
}

const KINDS: readonly CatalogKind[] = ['data', 'tree', 'snapshot']
const KEY = /^index\/(data|tree|snapshot)\/([0-9a-f]{12})-([0-9a-f]{12})-[0-9a-f]{32}$/
const HEADER_LENGTH = 5
const RECORD_HEADER_LENGTH = 40

export function catalogKey(name: CatalogName, random: Uint8Array): string {
  return `index/${numberedName(name, random)}`
}

/** The end of the key of a catalog, or of a lookup table. */
export function numberedName({ kind, first, last }: CatalogName, random: Uint8Array): string {
  const number = (value: number): string => value.toString(16).padStart(12, '0')
  return `${kind}/${number(first)}-${number(last)}-${toHex(random)}`
}

export function parseCatalogKey(key: string): CatalogName | undefined {
  const match = KEY.exec(key)
  if (!match) return undefined
  return { kind: match[1] as CatalogKind, first: Number.parseInt(match[2]!, 16), last: Number.parseInt(match[3]!, 16) }
}

export function recordLength(record: { body: { length: number } }): number {
  return RECORD_HEADER_LENGTH + record.body.length
}

/** The result starts `headroom` bytes into its buffer, so that it can be sealed in place. */
export function encodeCatalog(kind: CatalogKind, records: readonly CatalogRecord[], headroom = 0): Uint8Array {
  const length = records.reduce((sum, record) => sum + recordLength(record), HEADER_LENGTH)
  const bytes = new Uint8Array(headroom + length).subarray(headroom)
  const view = viewOf(bytes)
  bytes[0] = KINDS.indexOf(kind)
  view.setUint32(1, records.length, true)
  let at = HEADER_LENGTH
  for (const record of records) {
    bytes.set(fromHex(record.id), at)
    view.setUint32(at + 32, record.size, true)
    view.setUint32(at + 36, record.body.length, true)
    bytes.set(record.body, at + RECORD_HEADER_LENGTH)
    at += recordLength(record)
  }
  return bytes
}

/** The bodies are views of `bytes`. */
export function decodeCatalog(kind: CatalogKind, bytes: Uint8Array, what: string): CatalogRecord[] {
  if (bytes.length < HEADER_LENGTH || KINDS[bytes[0]!] !== kind) throw damaged(what, 'its header is invalid')
  const view = viewOf(bytes)
  const records: CatalogRecord[] = []
  let at = HEADER_LENGTH
  for (let left = view.getUint32(1, true); left > 0; left--) {
    const start = at + RECORD_HEADER_LENGTH
    const end = start > bytes.length ? start : start + view.getUint32(at + 36, true)
    if (end > bytes.length || end === start) throw damaged(what, 'it is cut short')
    const id = toHex(bytes.subarray(at, at + 32))
    records.push({ id, size: view.getUint32(at + 32, true), body: bytes.subarray(start, end) })
    at = end
  }
  if (at !== bytes.length) throw damaged(what, 'it goes on past its last record')
  return records
}
