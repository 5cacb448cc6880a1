/** The record of one file, folder or other entry. It lives inside a HAMT leaf, and is no object of its own. */
import { LarderError } from '../errors.ts'
import { LIMITS } from '../limits.ts'
import { toBase64, utf8 } from '../util/bytes.ts'
import { fitsNameLimit } from '../util/names.ts'
import { asContent, type Content, contentLength, partsJson } from './content.ts'
import {
  asArray,
  asByteString,
  asBytes,
  asCount,
  asLink,
  asObject,
  asOneOf,
  asPairs,
  asString,
  byteStringValue,
  decodeJson,
  invalid,
  optional,
  pairsValue,
} from './json.ts'
import type { Link } from './links.ts'

export const ENTRY_TYPES = ['file', 'dir', 'symlink', 'fifo', 'chardev', 'blockdev'] as const
export type EntryType = (typeof ENTRY_TYPES)[number]

export interface Xattr {
  name: string
  value: Uint8Array
}

/** What a source knows of an entry. Names and targets are byte strings, as `nameFromBytes` spells them. */
export interface Attributes {
  name: string
  type: EntryType
  /** Nanoseconds since 1970. */
  mtime: bigint
  /** The permission, setuid, setgid and sticky bits. */
  mode?: number
  uid?: number
  gid?: number
  user?: string
  group?: string
  /** Where a symlink points. */
  target?: string
  /** Major and minor number. */
  device?: [number, number]
  /** Shared by the entries of one snapshot that are hard links to each other. */
  hardlink?: string
  /** The file had holes. */
  sparse?: boolean
  /** The source's own id for the entry. */
  sourceId?: string
  /** Whatever else the source wants kept. */
  extra?: Record<string, string>
  /** Differs whenever the content may have changed. */
  fingerprint?: string
}

export interface Filemeta extends Attributes {
  /** A file's length; the total of the files beneath a folder; otherwise 0. */
  size: number
  content?: Content
  /** A folder's HAMT. */
  tree?: Link
  /** The entries beneath a folder, at any depth, that are not folders. */
  files?: number
  /** The folders beneath a folder, at any depth. */
  dirs?: number
  /** Sorted by name, or the link to an attachment that holds them. */
  xattrs?: Xattr[] | Link
  /** Why the content may not be what the source held: `changed` while it was read, or partly `lost` since. */
  problem?: string
}

const BILLION = 1_000_000_000n
const INLINE_XATTR_BYTES = 1024
const MOST_OWNER_ID = 0xffffffff

/** Seconds, rounded down, and the nanoseconds past them. */
export function splitTime(time: bigint): [bigint, number] {
  const nanoseconds = ((time % BILLION) + BILLION) % BILLION
  return [(time - nanoseconds) / BILLION, Number(nanoseconds)]
}

/** The nearest time that a `Date` can hold. */
export function timeToDate(time: bigint): Date {
  const [seconds, nanoseconds] = splitTime(time)
  return new Date(Math.max(-8.64e15, Math.min(8.64e15, Number(seconds) * 1000 + Math.floor(nanoseconds / 1e6))))
}

function bytesJson(bytes: Uint8Array): string {
  return `{"/":{"bytes":"${toBase64(bytes)}"}}`
}

function byteStringJson(name: string): string {
  const value = byteStringValue(name)
  return typeof value === 'string' ? JSON.stringify(value) : bytesJson(value)
}

function xattrsJson(xattrs: readonly Xattr[]): string {
  return `[${xattrs.map(({ name, value }) => `[${byteStringJson(name)},${bytesJson(value)}]`).join(',')}]`
}

function timeJson(time: bigint): string {
  const [seconds, nanoseconds] = splitTime(time)
  return Number.isSafeInteger(Number(seconds)) ? `[${seconds},${nanoseconds}]` : `["${seconds}",${nanoseconds}]`
}

/** Canonical DAG-JSON, written by hand with the keys in order: the general encoder takes 30 times as long. */
export function filemetaJson(meta: Filemeta): string {
  let json = '{'
  if (meta.content?.depth) json += `"depth":${meta.content.depth},`
  if (meta.device) json += `"device":[${meta.device[0]},${meta.device[1]}],`
  if (meta.tree) json += `"dirs":${meta.dirs ?? 0},`
  if (meta.extra) json += `"extra":${JSON.stringify(pairsValue(meta.extra))},`
  if (meta.tree) json += `"files":${meta.files ?? 0},`
  if (meta.fingerprint !== undefined) json += `"fingerprint":${JSON.stringify(meta.fingerprint)},`
  if (meta.gid !== undefined) json += `"gid":${meta.gid},`
  if (meta.group !== undefined) json += `"group":${JSON.stringify(meta.group)},`
  if (meta.hardlink !== undefined) json += `"hardlink":${JSON.stringify(meta.hardlink)},`
  if (meta.sourceId !== undefined) json += `"id":${JSON.stringify(meta.sourceId)},`
  if (meta.mode !== undefined) json += `"mode":${meta.mode},`
  json += `"mtime":${timeJson(meta.mtime)},"name":${byteStringJson(meta.name)},`
  if (meta.content) json += `"parts":${partsJson(meta.content.parts)},`
  if (meta.problem !== undefined) json += `"problem":${JSON.stringify(meta.problem)},`
  json += `"size":${meta.size},`
  if (meta.sparse) json += '"sparse":true,'
  if (meta.target !== undefined) json += `"target":${byteStringJson(meta.target)},`
  if (meta.tree) json += `"tree":{"/":"${meta.tree}"},`
  json += `"type":"${meta.type}"`
  if (meta.uid !== undefined) json += `,"uid":${meta.uid}`
  if (meta.user !== undefined) json += `,"user":${JSON.stringify(meta.user)}`
  if (typeof meta.xattrs === 'string') json += `,"xattrs":{"/":"${meta.xattrs}"}`
  else if (meta.xattrs?.length) json += `,"xattrs":${xattrsJson(meta.xattrs)}`
  return `${json}}`
}

/** Every record is made here, with every field, so that the runtime sees one shape in the hot loops. */
export function newFilemeta(from: Attributes): Filemeta {
  return {
    name: from.name,
    type: from.type,
    mtime: from.mtime,
    mode: from.mode,
    uid: from.uid,
    gid: from.gid,
    user: from.user,
    group: from.group,
    target: from.target,
    device: from.device,
    hardlink: from.hardlink,
    sparse: from.sparse,
    sourceId: from.sourceId,
    extra: from.extra,
    fingerprint: from.fingerprint,
    size: 0,
    content: undefined,
    tree: undefined,
    files: undefined,
    dirs: undefined,
    xattrs: undefined,
    problem: undefined,
  }
}

/** The caller checks the name, since a snapshot's root has none. */
export function asFilemeta(value: unknown): Filemeta {
  const fields = asObject(value, 'entry')
  const type = asOneOf(fields.type, 'entry type', ENTRY_TYPES)
  const meta = newFilemeta({
    name: asByteString(fields.name, 'entry name'),
    type,
    mtime: asMtime(fields.mtime),
    mode: fields.mode === undefined ? undefined : asCount(fields.mode, 'mode', 0o7777),
    uid: fields.uid === undefined ? undefined : asCount(fields.uid, 'owner', MOST_OWNER_ID),
    gid: fields.gid === undefined ? undefined : asCount(fields.gid, 'group', MOST_OWNER_ID),
    user: optional(fields.user, 'owner', asString),
    group: optional(fields.group, 'group', asString),
    target: type === 'symlink' ? asTarget(fields.target) : undefined,
    device: type === 'chardev' || type === 'blockdev' ? asDevice(fields.device) : undefined,
    hardlink: optional(fields.hardlink, 'hard-link group', asString),
    sparse: fields.sparse === true || undefined,
    sourceId: optional(fields.id, 'source id', asString),
    extra: optional(fields.extra, 'extra', asPairs),
    fingerprint: optional(fields.fingerprint, 'fingerprint', asString),
  })
  meta.size = asCount(fields.size, 'size')
  meta.problem = optional(fields.problem, 'problem', asString)
  if (!Array.isArray(fields.xattrs)) meta.xattrs = optional(fields.xattrs, 'attributes', asLink)
  else if (fields.xattrs.length > 0) meta.xattrs = asXattrs(fields.xattrs)
  if (type === 'file') {
    meta.content = asContent(fields.parts, fields.depth ?? 0)
    if (contentLength(meta.content) !== meta.size) invalid('size')
  } else if (type === 'dir') {
    meta.tree = asLink(fields.tree, 'folder link')
    meta.files = asCount(fields.files, 'file count')
    meta.dirs = asCount(fields.dirs, 'folder count')
  }
  return meta
}

/** The attachment for attributes that are too large to sit in the record, or `undefined` if they fit. */
export function spillXattrs(xattrs: readonly Xattr[]): Uint8Array | undefined {
  const json = xattrsJson(xattrs)
  if (utf8(json).length <= INLINE_XATTR_BYTES) return undefined
  const bytes = utf8(`{"xattrs":${json}}`)
  if (bytes.length <= LIMITS.blob) return bytes
  throw new LarderError('LIMIT', "An entry's extended attributes may take at most about 6 MiB together.")
}

export function decodeXattrs(bytes: Uint8Array): Xattr[] {
  return decodeJson(bytes, 'a list of attributes', LIMITS.blob, (fields) => asXattrs(fields.xattrs))
}

function asXattrs(value: unknown): Xattr[] {
  return asArray(value, 'attributes').map((item) => {
    const pair = asArray(item, 'attribute', 2)
    return { name: asTarget(pair[0], 'attribute name'), value: asBytes(pair[1], 'attribute') }
  })
}

function asMtime(value: unknown): bigint {
  const pair = asArray(value, 'mtime', 2)
  const seconds = pair[0]
  if (typeof seconds === 'string' ? !/^-?[1-9]\d{0,18}$/.test(seconds) : !Number.isSafeInteger(seconds))
    invalid('mtime')
  return BigInt(seconds as string | number) * BILLION + BigInt(asCount(pair[1], 'mtime', 999_999_999))
}

/** It may be empty, as macOS allows for a symlink. */
function asTarget(value: unknown, field = 'link target'): string {
  const target = asByteString(value, field)
  return !target.includes('\0') && fitsNameLimit(target) ? target : invalid(field)
}

function asDevice(value: unknown): [number, number] {
  const pair = asArray(value, 'device', 2)
  return [asCount(pair[0], 'device', 0xffffffff), asCount(pair[1], 'device', 0xffffffff)]
}

/** Completes a sentence that starts with a file's name. A later release may record problems that this one does not know. */
export function describeProblem(problem: string): string {
  if (problem === 'lost') return 'has zeros where data was lost'
  if (problem === 'changed') return 'was changing while it was backed up'
  if (problem === 'outdated') return 'is an earlier version: the backup could not fetch the one that its source had'
  return 'may not be as its source had it'
}
