/** Repositories in restic's format. They have a cheap key: with restic's own, each run would cost half a second. */
import { execFileSync, spawnSync } from 'node:child_process'
import { createCipheriv, hash, randomBytes, scryptSync } from 'node:crypto'
import { mkdirSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { poly1305 } from '@larder/core'
import { tempDir } from '../../../../test/support/temp-dir.ts'

export const hasRestic = spawnSync('restic', ['version']).status === 0
export const RESTIC_PASSWORD = 'test'

/** restic's envelope: a nonce, AES-256-CTR, and Poly1305-AES. */
function seal(key, value) {
  const nonce = randomBytes(16)
  const plain = value instanceof Uint8Array ? value : JSON.stringify(value)
  const body = createCipheriv('aes-256-ctr', key.subarray(0, 32), nonce).update(plain)
  const pad = createCipheriv('aes-128-ecb', key.subarray(32, 48), null).update(nonce)
  return Buffer.concat([nonce, body, poly1305(body, Buffer.concat([key.subarray(48), pad]))])
}

export function resticRepository({ version = 1, password = RESTIC_PASSWORD } = {}) {
  const path = tempDir()
  for (const folder of ['keys', 'snapshots', 'index', 'data', 'locks']) mkdirSync(join(path, folder))
  const save = (folder, bytes) => {
    const id = hash('sha256', bytes)
    const file = join(path, folder, folder === 'data' ? id.slice(0, 2) : '', id)
    mkdirSync(dirname(file), { recursive: true })
    writeFileSync(file, bytes)
    return id
  }

  const [master, salt, cost] = [randomBytes(64), randomBytes(64), { N: 16, r: 1, p: 1 }]
  const part = (start, end) => master.toString('base64', start, end)
  const keys = { encrypt: part(0, 32), mac: { k: part(32, 48), r: part(48) } }
  const data = seal(scryptSync(password, salt, 64, cost), keys).toString('base64')
  save('keys', JSON.stringify({ kdf: 'scrypt', ...cost, salt: salt.toString('base64'), data }))
  const config = { version, id: '1'.repeat(64), chunker_polynomial: '25b468838dcb75' }
  writeFileSync(join(path, 'config'), seal(master, config))

  /** By blob id, the file of the pack that holds it alone. */
  const packs = new Map()
  const blob = (type, content) => {
    const id = hash('sha256', content)
    if (packs.has(id)) return id
    const sealed = seal(master, Buffer.from(content))
    const header = seal(
      master,
      Buffer.concat([Buffer.of(+(type === 'tree')), word(sealed.length), Buffer.from(id, 'hex')]),
    )
    const pack = save('data', Buffer.concat([sealed, header, word(header.length)]))
    save('index', seal(master, { packs: [{ id: pack, blobs: [{ id, type, offset: 0, length: sealed.length }] }] }))
    packs.set(id, join(path, 'data', pack.slice(0, 2), pack))
    return id
  }

  /** A file is a text, or a list of its blobs. A folder is an object. A function gives a node's own fields. */
  const tree = (entries) => {
    const nodes = Object.entries(entries).map(([name, value]) => {
      const node = { name, mode: 0o755, mtime: '2020-01-01T00:00:00Z', inode: 1 }
      if (typeof value === 'function') return { ...node, ...value() }
      if (typeof value === 'object' && !Array.isArray(value)) return { ...node, type: 'dir', subtree: tree(value) }
      const pieces = [value].flat()
      const size = pieces.reduce((sum, piece) => sum + Buffer.byteLength(piece), 0)
      return { ...node, type: 'file', size, content: pieces.map((piece) => blob('data', piece)) }
    })
    // Numbers that are too long for JavaScript are given as text.
    return blob('tree', JSON.stringify({ nodes }).replace(/"(\d{16,20})"/g, '$1'))
  }

  const add = (snapshot) => save('snapshots', seal(master, { tree: '2'.repeat(64), ...snapshot }))
  return {
    path,
    tree,
    add,
    /** As `restic backup /data` would save it on that day of January 2020. */
    backUp: (day, entries, more = {}) =>
      add({ time: januaryDay(day), hostname: 'host', paths: ['/data'], tree: tree({ data: entries }), ...more }),
    packOf: (content) => packs.get(typeof content === 'string' ? hash('sha256', content) : tree(content)),
    /** Runs restic itself on it. */
    run: (words, options = {}) =>
      execFileSync('restic', ['--no-cache', '--repo', path, ...words], {
        env: { PATH: process.env.PATH, RESTIC_PASSWORD: password },
        stdio: 'pipe',
        ...options,
      }).toString(),
  }
}

export const januaryDay = (day) => new Date(Date.UTC(2020, 0, day))

function word(value) {
  const bytes = Buffer.alloc(4)
  bytes.writeUInt32LE(value)
  return bytes
}
