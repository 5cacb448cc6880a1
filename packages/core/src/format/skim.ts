/**
 * Reads a leaf without decoding the records of its plain files, at a tenth of the cost. It checks almost nothing, so it
 * suits only text that `encodeNode` is known to have written. No pattern here can match within a string, since a quote
 * there is escaped, and the quote that ends a value is followed by neither a colon nor a letter.
 */
import { asFilemeta, type Filemeta } from './filemeta.ts'
import { CHUNK_LINK_LENGTH, type Link } from './links.ts'

const START = '{"entries":['
const END = ']}'
const CHUNK_LINK = '{"/":"bafk'
const BETWEEN_RECORDS = '},{"'
/** Marks a record that is no file's, or that links a content object or an attachment. */
const NOT_PLAIN = /"(?:type":"(?!file)|depth":|xattrs":\{)/g

export function isLeafText(text: string): boolean {
  return text.startsWith(START)
}

/** Whether `accept` takes every link to a chunk. */
export function everyChunkLink(leaf: string, accept: (link: Link) => boolean): boolean {
  for (let at = leaf.indexOf(CHUNK_LINK); at >= 0; at = leaf.indexOf(CHUNK_LINK, at)) {
    const start = at + '{"/":"'.length
    at = start + CHUNK_LINK_LENGTH
    if (!accept(leaf.slice(start, at))) return false
  }
  return true
}

/** The records of all but the plain files, which link nothing but chunks. */
export function otherRecords(leaf: string): Filemeta[] {
  const records: Filemeta[] = []
  NOT_PLAIN.lastIndex = 0
  for (let match = NOT_PLAIN.exec(leaf); match; match = NOT_PLAIN.exec(leaf)) {
    let before = leaf.lastIndexOf(BETWEEN_RECORDS, match.index)
    while (before >= 0 && !isBetweenRecords(leaf, before)) before = leaf.lastIndexOf(BETWEEN_RECORDS, before - 1)
    let after = leaf.indexOf(BETWEEN_RECORDS, match.index)
    while (after >= 0 && !isBetweenRecords(leaf, after)) after = leaf.indexOf(BETWEEN_RECORDS, after + 1)
    const end = after < 0 ? leaf.length - END.length : after + 1
    records.push(asFilemeta(JSON.parse(leaf.slice(before < 0 ? START.length : before + 2, end))))
    NOT_PLAIN.lastIndex = end
  }
  return records
}

/** A record starts with a field's name. */
function isBetweenRecords(leaf: string, at: number): boolean {
  const next = leaf[at + BETWEEN_RECORDS.length]!
  return next >= 'a' && next <= 'z'
}
