/** From restic's trees to the entries of a source. */
import { hash } from 'node:crypto'
import { type EntryType, nameFromBytes, shortId, type Xattr } from '@larder/core'
import { windowsExtra } from '@larder/os'
import type { SourceEntry, UnreadableEntry } from '../source.ts'
import type { ResticBlobs } from './blobs.ts'
import { isId, parseObject, ResticDamage, textOf } from './damage.ts'
import { parseTime, unixMode, unquote } from './go.ts'

export interface ResticEntry extends SourceEntry {
  /** As with what restic read from stdin, and all that it read on Windows. */
  hasNoInode?: boolean
}

export type Listed = ResticEntry | UnreadableEntry

/** Go leaves out what is empty or zero. The walk checks the values that are only handed on. */
interface Node {
  name: string
  type: string
  mode?: number
  mtime: string
  uid?: number
  gid?: number
  user?: string
  group?: string
  inode?: number | string
  device_id?: number | string
  device?: number | string
  size?: number
  links?: number
  linktarget?: string
  linktarget_raw?: string
  extended_attributes?: { name: string; value: string | null }[]
  generic_attributes?: Record<string, unknown>
  content?: string[] | null
  subtree?: string
}

const TYPES = new Map<string, EntryType>([
  ['file', 'file'],
  ['dir', 'dir'],
  ['symlink', 'symlink'],
  ['fifo', 'fifo'],
  ['chardev', 'chardev'],
  ['dev', 'blockdev'],
])
/** `JSON.parse` would round these. It cannot match within a string, where each quotation mark has a backslash. */
const LONG_NUMBER = /("(?:inode|device_id|device)":\s*)(\d{16,})/g
const WINDOWS_HIDDEN_OR_SYSTEM = 0x6

/** A folder with no attributes. */
export function folderOf(blobs: ResticBlobs, tree: string): ResticEntry {
  return { name: '', type: 'dir', mtime: 0n, treeId: tree, list: () => listTree(blobs, tree) }
}

async function listTree(blobs: ResticBlobs, id: string): Promise<Listed[]> {
  const what = `restic's tree ${shortId(id)}`
  const text = textOf(await blobs.tree(id)).replace(LONG_NUMBER, '$1"$2"')
  const nodes = parseObject(text, what).nodes ?? []
  if (!Array.isArray(nodes) || !nodes.every((node) => typeof node?.name === 'string'))
    throw new ResticDamage(`${what} is not in restic's format`)

  // Neither tool restores a socket.
  return nodes.filter(({ type }) => type !== 'socket').map((node) => entryOf(blobs, node))
}

function entryOf(blobs: ResticBlobs, node: Node): Listed {
  const name = unquote(node.name)
  const type = TYPES.get(node.type)
  const mtime = parseTime(node.mtime)
  if (!type) return { name, error: `restic saved no content for it, and gave it the type "${node.type}"` }
  if (mtime === undefined || !isComplete(node)) return { name, error: "restic's record of it is invalid" }

  const entry: ResticEntry = {
    name,
    type,
    mtime,
    mode: unixMode(node.mode ?? 0),
    uid: node.uid,
    gid: node.gid,
    user: node.user || undefined,
    group: node.group || undefined,
    hardlink: type !== 'dir' && node.links! > 1 && node.inode ? `${node.device_id ?? 0}:${node.inode}` : undefined,
    extra: node.generic_attributes && extraOf(node.generic_attributes),
    xattrs: node.extended_attributes && (() => xattrsOf(node)),
    hasNoInode: !node.inode,
  }
  if (type === 'file') return Object.assign(entry, contentOf(blobs, node))
  if (type === 'dir') return Object.assign(entry, { treeId: node.subtree, list: () => listTree(blobs, node.subtree!) })
  if (type === 'symlink') entry.target = targetOf(node)
  else if (type !== 'fifo') entry.device = deviceOf(BigInt(node.device ?? 0))
  return entry
}

function isComplete({ type, subtree, content, size = 0, device = 0 }: Node): boolean {
  if (type === 'dir') return isId(subtree)
  if (type !== 'file') return /^\d+$/.test(`${device}`)
  const ids = content ?? []
  return Array.isArray(ids) && ids.every(isId) && Number.isSafeInteger(size) && (size === 0 || ids.length > 0)
}

/** Equal blobs are equal bytes, whatever has become of the file's times. */
function contentOf(blobs: ResticBlobs, { content, size = 0 }: Node): Partial<SourceEntry> {
  const ids = content ?? []
  const fingerprint = hash('sha256', ids.join(''), 'base64').slice(0, 22)
  return {
    size,
    fingerprint,
    previous: (old) => (old?.fingerprint === fingerprint ? old : undefined),
    isUnchangedSince: (record) => record.fingerprint === fingerprint,
    open: async () => blobs.content(ids),
    openAt: async (offset) => blobs.content(ids, offset),
  }
}

function targetOf({ linktarget, linktarget_raw: raw }: Node): string | undefined {
  return raw ? nameFromBytes(Buffer.from(raw, 'base64')) : linktarget
}

/** As Linux packs the two. A snapshot does not say which system made it. */
function deviceOf(device: bigint): [number, number] {
  const major = ((device >> 8n) & 0xfffn) | ((device >> 32n) & 0xfffff000n)
  const minor = (device & 0xffn) | ((device >> 12n) & 0xffffff00n)
  return [Number(major), Number(minor)]
}

function xattrsOf({ extended_attributes: attributes = [] }: Node): Xattr[] {
  return attributes.map(({ name, value }) => ({ name, value: new Uint8Array(Buffer.from(value ?? '', 'base64')) }))
}

/** Of Windows' attributes, a restore sets "hidden" and "system". The rest is kept as restic has it. */
function extraOf(attributes: Record<string, unknown>): Record<string, string> {
  const bits = Number(attributes['windows.file_attributes']) & WINDOWS_HIDDEN_OR_SYSTEM
  return { ...windowsExtra(bits, undefined), restic: JSON.stringify(attributes) }
}
