/**
 * A second, partial parser of leaves: it finds what a leaf links without decoding the records of its plain files.
 * It earns its place by speed. Keeping unchanged files through it cuts an unchanged backup of the Linux tree from
 * 2.2 s to 1.6 s. The three exported functions are its whole interface, and a property test holds them to `decodeNode`.
 *
 * It checks almost nothing, so it suits only text that `encodeNode` is known to have written. No pattern here can
 * match within a string, since a quote there is escaped, and the quote that ends a value is followed by neither a
 * colon nor a letter.
 */
import { asFilemeta, type Filemeta } from './filemeta.ts'
import { CHUNK_LINK_LENGTH, type Link } from './links.ts'

const START = '{"entries":['
const END = ']}'
const LINK_START = '{"/":"'
const CHUNK_LINK = `${LINK_START}bafk`
const BETWEEN_RECORDS = '},{"'
/** Marks a record that is no file's, or that links a content object or an attachment. */
const NOT_PLAIN = /"(?:type":"(?!file)|depth":|xattrs":\{)/g

export function isLeafText(text: string): boolean {
  return text.startsWith(START)
}

/** Whether `accept` takes every link to a chunk. */
export function everyChunkLink(leaf: string, accept: (link: Link) => boolean): boolean {
  let at = leaf.indexOf(CHUNK_LINK)
  while (at >= 0) {
    const start = at + LINK_START.length
    const end = start + CHUNK_LINK_LENGTH
    if (!accept(leaf.slice(start, end))) return false
    at = leaf.indexOf(CHUNK_LINK, end)
  }
  return true
}

/** The records of all but the plain files, which link nothing but chunks. */
export function otherRecords(leaf: string): Filemeta[] {
  const records: Filemeta[] = []

  NOT_PLAIN.lastIndex = 0
  let match = NOT_PLAIN.exec(leaf)
  while (match) {
    const start = startOfRecord(leaf, match.index)
    const end = endOfRecord(leaf, match.index)
    records.push(asFilemeta(JSON.parse(leaf.slice(start, end))))

    NOT_PLAIN.lastIndex = end
    match = NOT_PLAIN.exec(leaf)
  }
  return records
}

function startOfRecord(leaf: string, inside: number): number {
  let at = leaf.lastIndexOf(BETWEEN_RECORDS, inside)
  while (at >= 0 && !isBetweenRecords(leaf, at)) at = leaf.lastIndexOf(BETWEEN_RECORDS, at - 1)
  return at < 0 ? START.length : at + '},'.length
}

function endOfRecord(leaf: string, inside: number): number {
  let at = leaf.indexOf(BETWEEN_RECORDS, inside)
  while (at >= 0 && !isBetweenRecords(leaf, at)) at = leaf.indexOf(BETWEEN_RECORDS, at + 1)
  return at < 0 ? leaf.length - END.length : at + '}'.length
}

/** A record starts with a field's name. */
function isBetweenRecords(leaf: string, at: number): boolean {
  const next = leaf[at + BETWEEN_RECORDS.length]!
  return next >= 'a' && next <= 'z'
}
