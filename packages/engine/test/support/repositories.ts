/** Makes repositories, backs up to them, and reads them back. */
import { collect } from '@larder/core'
import { MemoryStore } from '@larder/stores'
import * as assert from 'uvu/assert'
import { tempDir } from '../../../../test/support/temp-dir.ts'
import { backup, initRepository, listEntries, readFile, restore } from '../../src/library.ts'
import { begin } from '../../src/session/open.ts'
import { assertSameTrees, memorySource, writeTree } from './trees.ts'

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

export const backupTree = (repository, tree, options = {}) =>
  backup(repository, { source: memorySource(tree), ...options })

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
