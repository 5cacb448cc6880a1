/** A folder repository with parity, and a disk that rots under it. */
import { cpSync, readFileSync, writeFileSync } from 'node:fs'
import { KiB, LarderError, MiB, protectedKey } from '@larder/core'
import { LocalStore } from '@larder/stores'
import { openRepository } from '../../src/library.ts'
import { backupTree, collectingLog, keysOf, noise, quickRepo, tempDir } from '../support.ts'

export const RUN = 64 * KiB

const small = Object.fromEntries(Array.from({ length: 40 }, (_, i) => [`note${i}`, noise(100 + 50 * i, `note${i}`)]))
export const MONDAY = { big: noise(2 * MiB, 'big'), notes: small }
export const TUESDAY = { ...MONDAY, medium: noise(150_000, 'medium'), notes: { ...small, new: 'new' } }

/** A read that touches an object's bad range fails, until that is written over. */
export class RottingStore extends LocalStore {
  /** By key, `[start, end]`. */
  unreadable = new Map()

  async get(key, range?) {
    const [start, end] = this.unreadable.get(key) ?? [0, 0]
    const { offset, length } = range ?? { offset: 0, length: Number.POSITIVE_INFINITY }
    const bytes = await super.get(key, range)
    if (bytes && offset < end && offset + length > start) throw new LarderError('UNREADABLE', `Could not read ${key}.`)
    return bytes
  }

  async put(key, bytes) {
    await super.put(key, bytes)
    this.unreadable.delete(key)
  }

  async patch(key, patch) {
    await super.patch(key, patch)
    this.unreadable.delete(key)
  }

  bytesOf(key) {
    return readFileSync(`${this.path}/${key}`)
  }

  /** `change` gets the bytes, and changes them or returns others. */
  rot(key, change) {
    const bytes = this.bytesOf(key)
    writeFileSync(`${this.path}/${key}`, change(bytes) ?? bytes)
  }

  flip(key, ...places) {
    this.rot(key, (bytes) => {
      for (const at of places.length > 0 ? places : [bytes.length >> 1]) bytes[(at + bytes.length) % bytes.length] ^= 1
    })
  }
}

async function build(parity) {
  const store = new LocalStore(tempDir())
  const repository = await quickRepo({ store, parity })
  const ids = []
  for (const tree of [MONDAY, TUESDAY]) ids.push((await backupTree(repository, tree)).snapshot)
  return { path: store.path, ids }
}

const templates = new Map()

/** A fresh copy. `big` is the key of the largest pack. */
export async function rotting({ parity = true } = {}) {
  if (!templates.has(parity)) templates.set(parity, build(parity))
  const { path, ids } = await templates.get(parity)
  const store = new RottingStore(tempDir())
  cpSync(path, store.path, { recursive: true })

  const log = collectingLog()
  const open = (options = {}) => openRepository({ store, log, threads: 0, ...options })
  const [big] = (await keysOf(store, 'pack/data/')).sort((a, b) => store.bytesOf(b).length - store.bytesOf(a).length)
  return { store, ids, log, open, big }
}

export const objectsOf = async (store) => (await keysOf(store)).filter((key) => !key.startsWith('parity/'))

/** The keys of the objects that have parity. */
export const coveredIn = async (store) => (await keysOf(store, 'parity/')).map(protectedKey).sort()
