import { setImmediate } from 'node:timers/promises'
import { LarderError, listCheckpoints, readLiveCheckpoints, TreeReader } from '@larder/core'
import { asReader } from '@larder/sources'
import { MemoryStore } from '@larder/stores'
import * as assert from 'uvu/assert'
import { backup, check, UnfinishedError } from '../../../../src/library.ts'
import { collectingLog, inspect, keysOf, quickRepo, WatchedStore } from '../../../support.ts'

export const MINUTE = 60_000

/** It starts a minute ahead, so that files which a test has just written are settled, and moves only when told to. */
export class TestClock {
  time = Date.now() + MINUTE
  timers = new Set()
  now = () => new Date(this.time)
  sleep = async () => {}

  every(_milliseconds, action) {
    this.timers.add(action)
    return () => this.timers.delete(action)
  }

  pass(milliseconds) {
    this.time += milliseconds
    for (const action of this.timers) action()
  }
}

/** A repository whose store shares a clock with it. */
export async function setUp(options = {}) {
  const clock = new TestClock()
  const store = new WatchedStore(new MemoryStore(clock.now))
  const log = collectingLog()
  const repository = await quickRepo({ store, clock, log, ...options })
  return { clock, store, log, repository, checkpointKeys: () => keysOf(store.inner, 'checkpoint/') }
}

/**
 * Wraps a source. `read` gets the bytes read of each path, and `onOpen(path)` and `onBytes(path, total)` may throw or wait.
 * Local files are all read as streams, since workers would read small ones unseen.
 */
export function watched(source, { onOpen = () => {}, onBytes = () => {} } = {}) {
  const read = new Map()
  const open = async (path, opening) => {
    await onOpen(path)
    const reader = asReader(await opening())
    read.set(path, read.get(path) ?? 0)
    return {
      ...reader,
      async read(into) {
        await onBytes(path, read.get(path))
        const count = await reader.read(into.subarray(0, 256 * 1024))
        read.set(path, read.get(path) + count)
        return count
      },
    }
  }
  const wrap = (entry, path) => {
    if ('error' in entry) return entry
    const own = {
      local: undefined,
      list: async () => (await entry.list()).map((one) => wrap(one, path ? `${path}/${one.name}` : one.name)),
      stampFiles: undefined,
      open: () => open(path, () => entry.open()),
      openAt: entry.openAt && ((offset) => open(path, () => entry.openAt(offset))),
      refresh: async () => {
        const now = entry.refresh ? await entry.refresh() : entry
        return now === entry ? proxy : now
      },
    }
    const bound = (value) => (typeof value === 'function' ? value.bind(entry) : value)
    const proxy = new Proxy(entry, { get: (_, key) => (key in own ? own[key] : bound(entry[key])) })
    return proxy
  }
  return {
    read: async (context) => {
      const tree = await source.read(context)
      return { ...tree, concurrency: 1, root: wrap(tree.root, '') }
    },
    describe: (context) => source.describe(context),
    bytesRead: read,
    opened: () => [...read.keys()],
  }
}

export const outage = () => new LarderError('SOURCE_FAILED', 'The source is down.')

/** A source that fails for good when it comes to `path`. */
export const failingAt = (source, path) =>
  watched(source, {
    onOpen(opened) {
      if (opened === path) throw outage()
    },
  })

/** Expects a backup to stop with this code at a checkpoint, and gives how far it got. */
export async function unfinished(repository, options, code = 'SOURCE_FAILED') {
  const error = await backup(repository, options).catch((error) => error)
  assert.instance(error, UnfinishedError, error.stack ?? 'it finished')
  assert.is(error.code, code)
  return error.saved
}

/** The paths of the files in the live checkpoint. */
export async function savedPaths(repository) {
  const repo = await inspect(repository)
  const { live } = await readLiveCheckpoints(repo, await listCheckpoints(repo), repo.snapshots.all)
  const paths = []
  for await (const { path, meta } of new TreeReader(repo).walk({ path: '', meta: live[0].root })) {
    if (meta.type !== 'dir') paths.push(path)
  }
  return paths
}

/** After `kill()`, nothing more reaches the store, until `revive()`. */
export function killable(store) {
  const abandon = new AbortController()
  let undo = []
  return {
    abandon: abandon.signal,
    kill() {
      undo.push(store.fail('put', '', 'INTERRUPTED'), store.fail('delete', '', 'INTERRUPTED'))
      abandon.abort()
    },
    revive() {
      for (const one of undo) one()
      undo = []
    },
  }
}

/** Checks that a backup has the tree that one from nothing would give, and that all of it is stored. */
export async function assertAsUninterrupted(repository, result, source) {
  const fresh = await backup(repository, { source, account: 'nobody', dryRun: true })
  assert.equal(result.errors, [])
  assert.is(result.root, fresh.root)
  assert.equal((await check(repository)).errors, [])
}

/** Backs up to the end, and gives the paths that were read. */
export async function finish(repository, inner, options = {}) {
  const source = watched(inner)
  await assertAsUninterrupted(repository, await backup(repository, { source, ...options }), watched(inner))
  return source.opened()
}

/** Lets background writes land, as they would in the time that is said to pass. */
export async function letPass(clock, milliseconds) {
  clock.pass(milliseconds)
  for (let turns = 0; turns < 5; turns++) await setImmediate()
}
