/** A small repository to damage, and ways to damage it. */
import { CONFIG_KEY, encodeConfig } from '@larder/core'
import { MemoryStore } from '@larder/stores'
import { openRepository } from '../src/library.ts'
import { begin } from '../src/session/open.ts'
import { backupTree, collectingLog, inspect, keysOf, noise, quickRepo, WatchedStore } from './support.ts'

/** What the two backups hold. `other` lies in a data pack of its own. */
export const FIRST = { docs: { note: 'a note' }, big: noise(20_000, 'big') }
export const SECOND = { ...FIRST, other: noise(3000, 'other') }

/** A tree whose one file spans several frames. */
export const LARGE = { big: noise(1_500_000, 'large') }

const templates = new Map()

async function build(first) {
  const store = new MemoryStore()
  const repository = await quickRepo({ store })
  const { config, keys } = begin(repository, {}).session
  config.chunker = { min: 65_536, average: 131_072, max: 131_072 }
  await store.put(CONFIG_KEY, encodeConfig(config, keys))
  const ids = [(await backupTree(repository, first)).snapshot]
  const [data] = await keysOf(store, 'pack/data/')
  const [tree] = await keysOf(store, 'pack/tree/')
  ids.push((await backupTree(repository, { ...first, other: SECOND.other })).snapshot)
  const { packs } = await inspect(repository)
  const packOf = (kind, key) => packs[kind].packs.find((pack) => pack.key === key)
  // Now and then a pack needs no padding, and the tests want some to damage.
  for (const { key, size, footer } of [packOf('data', data), packOf('tree', tree)])
    if (size - 4 - Buffer.from(await store.get(key)).readUInt32LE(size - 4) === footer.framesEnd) return build(first)
  return { store, ids, data: packOf('data', data), tree: packOf('tree', tree) }
}

/** A fresh copy, with the ids of its two snapshots and the first backup's packs. */
export async function victim(first = FIRST) {
  if (!templates.has(first)) templates.set(first, build(first))
  const { store: original, ...facts } = await templates.get(first)
  const inner = new MemoryStore()
  for (const [key, { bytes }] of original.objects) await inner.put(key, bytes)
  const store = new WatchedStore(inner)
  const log = collectingLog()
  const open = (options = {}) => openRepository({ store, log, threads: 0, ...options })
  return { ...facts, store, log, open, repository: await open() }
}

/** A negative place counts from the end. By default the middle. */
export async function flip(store, key, at?) {
  const bytes = await store.get(key)
  bytes[at === undefined ? bytes.length >> 1 : (at + bytes.length) % bytes.length] ^= 1
  await store.put(key, bytes)
}

export async function cut(store, key, length?) {
  const bytes = await store.get(key)
  await store.put(key, bytes.subarray(0, length ?? bytes.length >> 1))
}

/** Runs `work`, and resolves with its result and the writes and deletions that it made. */
export async function watching(store, work) {
  const from = store.calls.length
  const result = await work()
  return { result, changes: store.calls.slice(from).filter(({ op }) => op === 'put' || op === 'delete') }
}
