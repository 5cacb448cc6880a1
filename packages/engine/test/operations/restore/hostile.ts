/** Seeded trees with all that a file system can hold, and a way to compare them at any depth. */
import { createHash } from 'node:crypto'
import * as fs from 'node:fs'
import { nameFromBytes } from '@larder/core'
import { anchorIfDeep, makeSpecial, osPath, readXattrs, setMtime, writeXattr } from '@larder/os'
import fc from 'fast-check'
import { anyName } from '../../../../core/test/support.ts'
import { noise } from '../../support.ts'

export const isRoot = process.getuid?.() === 0
const SECOND = 1_000_000_000n

/** A few names recur, so that two trees have much in each other's way. */
const name = fc.oneof(
  { weight: 3, arbitrary: fc.constantFrom('a', 'b', 'A', '__proto__', 'n'.repeat(255), '\udcff'.repeat(255)) },
  { weight: 1, arbitrary: anyName },
)
const types = ['file', 'file', 'file', 'sparse', 'symlink', 'fifo', 'link', 'link', 'dir', 'dir', 'dir']
const { node } = fc.letrec((tie) => ({
  node: fc.record({
    name,
    type: fc.constantFrom(...types, ...(isRoot ? ['chardev', 'blockdev'] : [])),
    size: fc.constantFrom(0, 1, 5000, 70_000),
    seed: fc.nat(999),
    target: fc.option(anyName, { freq: 2 }),
    mode: fc.oneof(fc.constantFrom(0, 0o555, 0o7777), fc.nat(0o7777)),
    owner: fc.constantFrom(0, 1, 54321, 4_000_000_000),
    mtime: fc.bigInt(-2_000_000_000n * SECOND, 15_000_000_000n * SECOND),
    xattrs: fc.subarray(['small', 'large', 'acl', 'capability']),
    children: fc.oneof({ maxDepth: 2 }, fc.constant([]), tie('nodes'), tie('nodes')),
  }),
  nodes: fc.uniqueArray(tie('node'), { selector: ({ name }) => name, maxLength: 5 }),
}))

const entries = fc.uniqueArray(node, { selector: ({ name }) => name, minLength: 3, maxLength: 8 })
/** One folder in each tree leads more than twice as deep as a path may be long. */
export const anyTree = fc.tuple(entries, node, entries).map(([top, folder, bottom]) => {
  let children = bottom
  for (let i = 0; i < 36; i++) children = [{ ...folder, name: 'd'.repeat(250), type: 'dir', xattrs: [], children }]
  return [...top, ...children]
})

const ACL = Buffer.from(
  '0200000001000600ffffffff020004003930000004000400ffffffff10000400ffffffff20000000ffffffff',
  'hex',
)
const CAPABILITY = Buffer.from('0100000200200000000000000000000000000000', 'hex')

function xattrsOf({ type, xattrs, seed }) {
  const isPlain = ['file', 'sparse', 'dir'].includes(type)
  const space = isPlain ? 'user' : isRoot && 'trusted'
  const choices = {
    small: space && [[`${space}.\udcfe`, noise(seed % 3, 'small')]],
    large: space && [[`${space}.large`, noise(2000, `${seed}`)]],
    acl: type !== 'symlink' && [
      ['system.posix_acl_access', ACL],
      ...(type === 'dir' ? [['system.posix_acl_default', ACL]] : []),
    ],
    capability: isRoot && type === 'file' && [['security.capability', CAPABILITY]],
  }
  return xattrs.flatMap((kind) => choices[kind] || []).map(([name, value]) => ({ name, value }))
}

/**
 * Writes a tree into `root`. Symlinks with no target of their own lead to `outside`. With `salt`, files have other
 * bytes; with `share`, some are also linked into `outside`.
 */
export function build(root, tree, { outside = '/nowhere', salt = '', share = false } = {}) {
  const [linkable, anchors, folders] = [[], [], []]
  const finish = (path, entry) => {
    if (isRoot) fs.lchownSync(osPath(path), entry.owner, entry.seed)
    for (const xattr of xattrsOf(entry)) writeXattr(path, xattr)
    // Only root can back up what its owner may not read.
    const least = isRoot ? 0 : entry.type === 'dir' ? 0o500 : 0o400
    if (entry.type !== 'symlink') fs.chmodSync(osPath(path), entry.mode | least)
    setMtime(path, entry.mtime)
  }
  const fill = (folder, children) => {
    const anchor = anchorIfDeep(folder)
    anchors.push(anchor)
    for (const entry of children) {
      const { type, size, seed } = entry
      const path = `${anchor?.path ?? folder}/${entry.name}`
      if (type === 'dir') {
        fs.mkdirSync(osPath(path))
        fill(path, entry.children)
        folders.push([path, entry])
      } else if (type === 'link' && linkable.length > 0) fs.linkSync(linkable[seed % linkable.length], osPath(path))
      else {
        if (type === 'symlink')
          fs.symlinkSync(osPath(entry.target ?? outside + (seed % 2 ? '/file' : '')), osPath(path))
        else if (['fifo', 'chardev', 'blockdev'].includes(type)) makeSpecial(path, type, [240, seed * 300])
        else {
          const fd = fs.openSync(osPath(path), 'w')
          fs.writeSync(fd, noise(size, `${salt}${seed}`), 0, size, type === 'sparse' ? seed * 1000 : 0)
          if (type === 'sparse' && seed % 2) fs.ftruncateSync(fd, 1_500_000)
          fs.closeSync(fd)
        }
        finish(path, entry)
        linkable.push(osPath(path))
        if (share && seed % 3 === 0) fs.linkSync(osPath(path), `${outside}/shared${linkable.length}`)
      }
    }
  }
  fill(root, tree)
  for (const [path, entry] of folders) finish(path, entry)
  for (const anchor of anchors) anchor?.close()
  return root
}

function walk(folder, visit, prefix = '') {
  const anchor = anchorIfDeep(folder)
  for (const name of fs.readdirSync(osPath(folder), 'buffer').sort(Buffer.compare).map(nameFromBytes)) {
    const at = `${anchor?.path ?? folder}/${name}`
    const stats = fs.lstatSync(osPath(at), { bigint: true })
    const after = visit(prefix + name, at, stats)
    if (stats.isDirectory()) walk(at, visit, `${prefix}${name}/`)
    after?.()
  }
  anchor?.close()
}

const digest = (bytes) => createHash('sha256').update(bytes).digest('hex')

/** By path: `facts` is all that a restore must bring back, but for hard links and holes. */
export function scan(root) {
  const found = new Map()
  walk(root, (path, at, stats) => {
    const { mode, uid, gid, mtimeNs, rdev } = stats
    const xattrs = readXattrs(at).map(({ name, value }) => `${name}=${digest(value)}`)
    const read = stats.isFile() ? fs.readFileSync : stats.isSymbolicLink() && fs.readlinkSync
    const content = read && digest(read(osPath(at), { encoding: stats.isFile() ? null : 'buffer' }))
    found.set(path, { stats, facts: [mode.toString(8), uid, gid, mtimeNs, rdev, content, xattrs].join(' ') })
  })
  return found
}

/** One line for each of `paths`, which also names the first of them that shares its inode. */
export function lines(found, paths = [...found.keys()]) {
  const short = (path) => JSON.stringify(path.replaceAll(/(.)\1{200,}/g, '$1…'))
  const first = (path) => paths.find((other) => found.get(other)?.stats.ino === found.get(path).stats.ino)
  return paths.map((path) => `${short(path)} ${found.has(path) && `${found.get(path).facts} ${short(first(path))}`}`)
}

/** Node's own removal stops at the longest path. */
export function clear(root) {
  walk(root, (_, at, stats) => {
    if (stats.isDirectory()) fs.chmodSync(osPath(at), 0o700)
    return () => (stats.isDirectory() ? fs.rmdirSync : fs.unlinkSync)(osPath(at))
  })
}
