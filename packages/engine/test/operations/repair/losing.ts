/** Repositories with a history, their mirrors, and ways to lose single blobs. */
import { BlobReader, CONFIG_KEY, chunkLink, encodeConfig, jsonLink, TreeReader } from '@larder/core'
import { MemoryStore } from '@larder/stores'
import * as assert from 'uvu/assert'
import { check, openRepository } from '../../../src/library.ts'
import { Pipeline } from '../../../src/pipeline/pipeline.ts'
import { begin } from '../../../src/session/open.ts'
import { backupTree, collectingLog, deleteAll, inspect, quickRepo, WatchedStore } from '../../support.ts'

export const CHUNK = 65_536

/** Its chunks are small, so that a file of a few megabytes has content objects. By default all are of one length. */
export async function smallChunks(max = CHUNK) {
  const store = new WatchedStore()
  const log = collectingLog()
  const repository = await quickRepo({ store, log })
  const { config, keys } = begin(repository, {}).session
  config.chunker = { min: CHUNK, average: CHUNK, max }
  await store.put(CONFIG_KEY, encodeConfig(config, keys))
  return { store, log, repository }
}

export async function withHistory(trees) {
  const made = await smallChunks()
  const ids = []
  for (const tree of trees) ids.push((await backupTree(made.repository, tree)).snapshot)
  return { ...made, ids }
}

export async function mirrorOf({ store: original, ...facts }, options = {}) {
  const inner = new MemoryStore()
  for (const [key, { bytes }] of original.inner.objects) await inner.put(key, bytes)
  const store = new WatchedStore(inner)
  store.location = `${original.location} mirror`
  const log = collectingLog()
  return { ...facts, store, log, repository: await openRepository({ store, log, threads: 0, ...options }) }
}

export async function treeOf({ repository }, id) {
  const repo = await inspect(repository)
  const tree = new TreeReader(repo)
  const snapshot = repo.snapshots.records().get(id).snapshot
  return { tree, snapshot, at: (path) => tree.lookup(snapshot.root, path) }
}

/** Writes the packs that hold these blobs again, without them. */
export async function lose({ repository, store }, ...links) {
  const repo = await inspect(repository)
  const pipeline = new Pipeline(begin(repository, {}).session, repo)

  for (const [kind, linkOf] of Object.entries({ data: chunkLink, tree: jsonLink })) {
    const reader = new BlobReader(repo, kind)
    const packs = new Set(links.flatMap((link) => repo.packs[kind].locate(link).map(({ pack }) => pack)))
    for (const pack of packs) {
      for (let blob = 0; blob < pack.footer.blobCount; blob++) {
        const id = pack.footer.blobId(blob)
        if (!links.includes(linkOf(id))) pipeline.writers[kind].add(id, await reader.readCopy({ pack, blob }))
      }
      await store.delete(pack.key)
    }
  }
  await pipeline.flush()
  await pipeline.close()
  await deleteAll(store, 'index/')
  assert.ok((await check(repository)).errors.length > 0, 'nothing was lost')
}

export async function assertSound({ repository }) {
  assert.equal((await check(repository, { readDataPercent: 100 })).errors, [])
}

/** More than fit in one node. */
export function manyFiles(count = 300) {
  return Object.fromEntries(Array.from({ length: count }, (_, i) => [`file${i}`, `text ${i}`]))
}
