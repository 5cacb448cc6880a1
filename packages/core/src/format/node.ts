import { LIMITS } from '../limits.ts'
import { utf8 } from '../util/bytes.ts'
import { compareNames, isValidName } from '../util/names.ts'
import { asFilemeta, type Filemeta, filemetaJson } from './filemeta.ts'
import { asArray, asCount, asLink, decodeJson, invalid } from './json.ts'
import type { Link } from './links.ts'

export const FANOUT = 32

export interface Leaf {
  /** In byte order of their names. */
  entries: Filemeta[]
}

export interface Branch {
  /** One for each of the 32 slots; `undefined` where no name leads. */
  slots: (Link | undefined)[]
}

export type HamtNode = Leaf | Branch

export function encodeNode(node: HamtNode): Uint8Array {
  if ('entries' in node) return utf8(`{"entries":[${node.entries.map(filemetaJson).join(',')}]}`)
  const bitmap = node.slots.reduce((bits, link, slot) => (link ? bits + 2 ** slot : bits), 0)
  const children = node.slots.flatMap((link) => (link ? [`{"/":"${link}"}`] : []))
  return utf8(`{"bitmap":${bitmap},"children":[${children.join(',')}]}`)
}

export function decodeNode(bytes: Uint8Array): HamtNode {
  return decodeJson(bytes, "a folder's node", LIMITS.blob, (fields) =>
    fields.entries === undefined ? asBranch(fields.bitmap, fields.children) : asLeaf(fields.entries),
  )
}

function asLeaf(value: unknown): Leaf {
  const entries = asArray(value, 'entries').map(asFilemeta)
  for (let i = 0; i < entries.length; i++) {
    const { name } = entries[i]!
    if (!isValidName(name)) invalid('entry name')
    if (i > 0 && compareNames(entries[i - 1]!.name, name) >= 0) invalid('order of names')
  }
  return { entries }
}

function asBranch(bitmapValue: unknown, childrenValue: unknown): Branch {
  const bitmap = asCount(bitmapValue, 'bitmap', 0xffffffff)
  const children = asArray(childrenValue, 'children', FANOUT)
  let used = 0
  const slots = Array.from({ length: FANOUT }, (_, slot) =>
    (bitmap >>> slot) & 1 ? asLink(children[used++], 'child') : undefined,
  )
  return used > 0 && used === children.length ? { slots } : invalid('bitmap')
}
