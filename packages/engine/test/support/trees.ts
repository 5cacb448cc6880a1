/**
 * A tree is described by an object from names to entries: a string or bytes is a file, a plain object is a folder, and
 * `file`, `dir`, `symlink` and `special` make entries with attributes. It can be read as a source, or written to disk.
 */
import { createHash } from 'node:crypto'
import * as fs from 'node:fs'
import { nameFromBytes } from '@larder/core'
import { makeSpecial, osPath, setMtime, writeXattr } from '@larder/os'
import * as assert from 'uvu/assert'
import { tempDir } from '../../../../test/support/temp-dir.ts'

const MTIME = 1_700_000_000_123_456_789n

class Described {
  constructor(fields) {
    Object.assign(this, fields)
  }
}

/** `attributes` are those of a `SourceEntry`, except that `xattrs` is an object from names to text or bytes. */
export const file = (content, attributes = {}) => new Described({ type: 'file', content, ...attributes })
export const dir = (children, attributes = {}) => new Described({ type: 'dir', children, ...attributes })
export const symlink = (target, attributes = {}) => new Described({ type: 'symlink', target, ...attributes })
export const special = (type, attributes = {}) => new Described({ type, ...attributes })

function described(value) {
  if (value instanceof Described) return value
  return typeof value === 'string' || value instanceof Uint8Array ? file(value) : dir(value)
}

const bytesOf = (content) => (typeof content === 'string' ? Buffer.from(content) : content)
const digest = (bytes) => createHash('sha256').update(bytes).digest('hex')
const xattrList = (xattrs = {}) => Object.entries(xattrs).map(([name, value]) => ({ name, value: bytesOf(value) }))

/** A source that reads its description when it is walked. `opened` collects the paths of the files that were read. */
export function memorySource(tree, info = {}) {
  const opened = []
  const entryOf = (name, path, value) => {
    const { content, children, xattrs, ...attributes } = described(value)
    const entry = { name, mtime: MTIME, xattrs: () => xattrList(xattrs) }
    if (children) {
      const prefix = path && `${path}/`
      entry.list = async () => Object.entries(children).map(([name, child]) => entryOf(name, prefix + name, child))
    } else if (content !== undefined) {
      const bytes = bytesOf(content)
      entry.size = bytes.length
      entry.fingerprint = digest(bytes) + xattrList(xattrs).map(({ name, value }) => name + digest(value))
      entry.open = async () => {
        opened.push(path)
        return (async function* () {
          yield bytes
        })()
      }
    }
    return { ...entry, ...attributes }
  }
  return {
    opened,
    describe: async () => ({ type: 'memory', account: 'test', paths: ['/tree'], ...info }),
    read: async () => ({ root: entryOf('', '', tree) }),
  }
}

/** Writes a described tree, with the times that `memorySource` gives it, and returns its path. */
export function writeTree(tree, path = tempDir(), links = new Map()) {
  const { type, content, children, target, device, xattrs, mode, uid, gid, hardlink, mtime = MTIME } = described(tree)
  if (links.has(hardlink)) {
    fs.linkSync(links.get(hardlink), osPath(path))
    return path
  }
  if (hardlink) links.set(hardlink, osPath(path))

  if (type === 'dir') {
    fs.mkdirSync(osPath(path), { recursive: true })
    for (const [name, child] of Object.entries(children)) writeTree(child, `${path}/${name}`, links)
  } else if (type === 'file') fs.writeFileSync(osPath(path), content)
  else if (type === 'symlink') fs.symlinkSync(osPath(target), osPath(path))
  else makeSpecial(path, type, device)

  if (uid !== undefined && process.getuid() === 0) fs.lchownSync(osPath(path), uid, gid)
  for (const xattr of xattrList(xattrs)) writeXattr(path, xattr)
  if (type !== 'symlink') fs.chmodSync(osPath(path), mode ?? (type === 'dir' ? 0o755 : 0o644))
  setMtime(path, mtime)
  return path
}

const namesIn = (path) => fs.readdirSync(osPath(path), 'buffer').sort(Buffer.compare).map(nameFromBytes)

/** One line for each entry beneath a folder: what `lstat` says of it, and its bytes' hash or its link target. */
export function scanTree(root, prefix = '') {
  return namesIn(root).flatMap((name) => {
    const at = osPath(`${root}/${name}`)
    const stats = fs.lstatSync(at, { bigint: true })
    const { mode, uid, gid, mtimeNs, nlink, rdev } = stats
    const line = `${JSON.stringify(prefix + name)} ${mode.toString(8)} ${uid}:${gid} ${mtimeNs}`
    if (stats.isDirectory()) return [line, ...scanTree(`${root}/${name}`, `${prefix}${name}/`)]
    if (stats.isFile()) return `${line} x${nlink} ${stats.size} ${digest(fs.readFileSync(at))}`
    if (!stats.isSymbolicLink()) return `${line} x${nlink} ${rdev}`

    const target = nameFromBytes(fs.readlinkSync(at, 'buffer'))
    return `${line} x${nlink} ${JSON.stringify(target)}`
  })
}

export function assertSameTrees(actual, expected) {
  assert.equal(scanTree(actual), scanTree(expected))
}
