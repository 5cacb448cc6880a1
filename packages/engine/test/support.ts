/**
 * Helpers for the engine's tests. A tree is described by an object from names to entries: a string or bytes is a file,
 * a plain object is a folder, and `file`, `dir`, `symlink` and `special` make entries with attributes.
 */
import { createHash } from 'node:crypto'
import * as fs from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { collect, LarderError, nameFromBytes } from '@larder/core'
import { makeSpecial, osPath, setMtime, writeXattr } from '@larder/os'
import { MemoryStore } from '@larder/stores'
import * as assert from 'uvu/assert'
import { backup, initRepository, listEntries, readFile, restore } from '../src/library.ts'
import { begin } from '../src/session/open.ts'

export { noise, rejects, seeded } from '../../core/test/support.ts'

const MTIME = 1_700_000_000_123_456_789n
let scratch = ''

/** A new, empty folder, which is removed when the process ends. */
export function tempDir() {
  if (!scratch) {
    scratch = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), 'larder-test-')))
    process.on('exit', () => {
      makeRemovable(scratch)
      fs.rmSync(scratch, { recursive: true, force: true })
    })
  }
  return fs.mkdtempSync(join(scratch, 't'))
}

function makeRemovable(path) {
  if (!fs.lstatSync(osPath(path)).isDirectory()) return
  fs.chmodSync(osPath(path), 0o700)
  for (const name of namesIn(path)) makeRemovable(`${path}/${name}`)
}

const namesIn = (path) => fs.readdirSync(osPath(path), 'buffer').sort(Buffer.compare).map(nameFromBytes)

/** A repository with no password that works on the calling thread. `options` are those of `initRepository`. */
export function quickRepo({ store = new MemoryStore(), ...options } = {}) {
  return initRepository({ store, password: null, threads: 0, ...options })
}

/** Core's view of a repository, loaded afresh: its keys, snapshots and packs. */
export async function inspect(repository) {
  const { repo } = begin(repository, {})
  await Promise.all([repo.loadSnapshots(), repo.takeView()])
  return repo
}

/** Runs ahead of the real one, so that files which a test has just written do not look too fresh to trust. */
export const clockAhead = (milliseconds = 60_000) => ({
  now: () => new Date(Date.now() + milliseconds),
  sleep: async () => {},
})

export function collectingLog() {
  const [warnings, debugs] = [[], []]
  return { warnings, debugs, warn: (line) => void warnings.push(line), debug: (line) => void debugs.push(line) }
}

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

export const backupTree = (repository, tree, options = {}) =>
  backup(repository, { source: memorySource(tree), ...options })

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

/** One line for each entry beneath a folder: what `lstat` says of it, and its bytes' hash or its link target. */
export function scanTree(root, prefix = '') {
  return namesIn(root).flatMap((name) => {
    const at = osPath(`${root}/${name}`)
    const stats = fs.lstatSync(at, { bigint: true })
    const { mode, uid, gid, mtimeNs, nlink, rdev } = stats
    const line = `${JSON.stringify(prefix + name)} ${mode.toString(8)} ${uid}:${gid} ${mtimeNs}`
    if (stats.isDirectory()) return [line, ...scanTree(`${root}/${name}`, `${prefix}${name}/`)]
    if (stats.isFile()) return `${line} x${nlink} ${stats.size} ${digest(fs.readFileSync(at))}`
    return `${line} x${nlink} ${stats.isSymbolicLink() ? JSON.stringify(nameFromBytes(fs.readlinkSync(at, 'buffer'))) : rdev}`
  })
}

export function assertSameTrees(actual, expected) {
  assert.equal(scanTree(actual), scanTree(expected))
}

/** Restores into a new folder, expects no errors, and returns the folder. */
export async function restored(repository, options = {}) {
  const target = tempDir()
  assert.equal((await restore(repository, { target, ...options })).errors, [])
  return target
}

/** Checks that a snapshot, by default the latest, restores to a described tree. */
export async function assertRestores(repository, tree, options = {}) {
  assertSameTrees(await restored(repository, options), writeTree(tree))
}

export const fileBytes = async (repository, path, options = {}) =>
  Buffer.concat(await collect(readFile(repository, { path, ...options })))

export const allEntries = (repository, options = {}) =>
  collect(listEntries(repository, { recursive: true, ...options }))

export const keysOf = async (store, prefix = '') => (await collect(store.list(prefix))).map(({ key }) => key).sort()

export async function deleteAll(store, prefix) {
  for (const key of await keysOf(store, prefix)) await store.delete(key)
}

/** Notes every call to a store, and lets a test act before or after one. A hook that throws fails the call. */
export class WatchedStore {
  /** Each is `{ op, key, size }`. A listing's key is its prefix, and only a `put` has a size. */
  calls = []
  private hooks = { before: new Set(), after: new Set() }

  constructor(readonly inner = new MemoryStore()) {
    this.location = inner.location
    this.remote = inner.remote
  }

  /** Runs `action(call)` before each `op` on a key under `prefix`, at most `times` times. Returns its undoing. */
  before(op, prefix, action, times = Number.POSITIVE_INFINITY) {
    return this.hook('before', { op, prefix, action, times })
  }

  after(op, prefix, action, times = Number.POSITIVE_INFINITY) {
    return this.hook('after', { op, prefix, action, times })
  }

  fail(op, prefix, code = 'STORE_FAILED') {
    return this.before(op, prefix, ({ key }) => {
      throw new LarderError(code, `The test's store would not ${op} ${key}.`)
    })
  }

  callsTo(op, prefix = '') {
    return this.calls.filter((call) => call.op === op && call.key.startsWith(prefix))
  }

  bytesPut(prefix = '') {
    return this.callsTo('put', prefix).reduce((sum, { size }) => sum + size, 0)
  }

  put(key, bytes) {
    return this.call({ op: 'put', key, size: bytes.length }, () => this.inner.put(key, bytes))
  }

  get(key, range) {
    return this.call({ op: 'get', key }, () => this.inner.get(key, range))
  }

  delete(key) {
    return this.call({ op: 'delete', key }, () => this.inner.delete(key))
  }

  async *list(prefix) {
    yield* await this.call({ op: 'list', key: prefix }, () => collect(this.inner.list(prefix)))
  }

  private hook(when, hook) {
    this.hooks[when].add(hook)
    return () => this.hooks[when].delete(hook)
  }

  private async call(call, work) {
    const runHooks = async (when) => {
      for (const hook of [...this.hooks[when]]) {
        if (hook.op === call.op && call.key.startsWith(hook.prefix) && hook.times-- > 0) await hook.action(call)
      }
    }
    this.calls.push(call)
    await runHooks('before')
    const result = await work()
    await runHooks('after')
    return result
  }
}
