/** From a remote to the tree that the engine walks. SFTP and rclone share this. */
import { hash } from 'node:crypto'
import { posix } from 'node:path'
import { setTimeout } from 'node:timers/promises'
import { asFault, type Filemeta, LarderError, splitPath } from '@larder/core'
import { Allowance } from '@larder/net'
import type { ReadContext, SourceEntry, SourceTree } from '../source.ts'
import { entryOf, LARGEST_BUFFER } from './file.ts'
import { folderOf } from './folder.ts'
import type { Remote } from './remote.ts'
import type { Walk } from './walk.ts'

const LARGE_FILES_AT_ONCE = 4

export interface TreeOptions {
  label: string
  sleep?(milliseconds: number): Promise<void>
}

export async function treeOf(remote: Remote, context: ReadContext, { label, sleep }: TreeOptions): Promise<SourceTree> {
  const { parent, signal } = context
  const walk: Walk = {
    remote,
    label,
    tag: hash('sha256', label, 'base64url').slice(0, 8),
    force: context.force,
    now: BigInt(+context.now) * 1_000_000n,
    listings: new Allowance(remote.concurrency.folders),
    buffers: new Allowance(LARGE_FILES_AT_ONCE * LARGEST_BUFFER),
    // After an interruption, the read that follows says so.
    sleep: sleep ?? ((milliseconds) => setTimeout(milliseconds, undefined, { signal }).catch(() => {})),
    async recordsIn(folder) {
      // The engine reports damage.
      const records = folder?.tree && parent ? await parent.tree.list(folder, asFault) : []
      return new Map(records.map((record) => [record.name, record]))
    },
    gaps: await gapsByFolder(parent),
  }

  const old = parent?.snapshot.root
  const isFolder = remote.root.type === 'dir'
  const root = isFolder ? folderOf(walk, { ...remote.root, name: '' }, old) : await folderAround(walk, old)
  return {
    root,
    remote: { paths: isFolder ? remote.rootPaths : [], has: (path, ignoreCase) => has(root, path, ignoreCase) },
    concurrency: remote.concurrency.files,
    close: () => remote.close(),
  }
}

/** For a source that is a single file. */
async function folderAround(walk: Walk, oldRoot: Filemeta | undefined): Promise<SourceEntry> {
  const { root } = walk.remote
  const old = (await walk.recordsIn(oldRoot)).get(root.name)
  const file = entryOf(walk, root, { listedAt: performance.now(), old, isGone: async () => false })
  file.named = 'itself'
  return { name: '', type: 'dir', mtime: 0n, list: async () => [file] }
}

async function gapsByFolder(parent: ReadContext['parent']): Promise<Map<string, string[]>> {
  const folders = new Map<string, string[]>()
  const gaps = parent ? await parent.tree.gaps(parent.snapshot).catch(asFault) : []
  for (const { path } of gaps instanceof LarderError ? [] : gaps) {
    if (path === '') continue
    const folder = splitPath(path).slice(0, -1).join('/')
    const names = folders.get(folder) ?? []
    names.push(posix.basename(path))
    folders.set(folder, names)
  }
  return folders
}

/** What cannot be listed may well have it. */
async function has(root: SourceEntry, path: string, ignoreCase = false): Promise<boolean> {
  const fold = (name: string): string => (ignoreCase ? name.toLowerCase() : name)
  let at = root
  for (const name of splitPath(path)) {
    if (!at.list) return false
    const entries = await at.list().catch(() => undefined)
    const found = entries?.find((entry) => fold(entry.name) === fold(name))
    if (entries && !found) return false
    if (!found || 'error' in found) return true
    at = found
  }
  return true
}
