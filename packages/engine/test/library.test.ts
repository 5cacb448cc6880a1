import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { tempDir } from '../../../test/support/temp-dir.ts'
import * as library from '../src/library.ts'

const larder = { ...library }

const create = () => larder.initRepository({ store: new larder.MemoryStore(), password: null, threads: 0 })
const codeOf = (work) => work.then(() => 'no error').catch((error) => error.code ?? error.stack)
const contents = (repo) => [...repo.store.objects.keys()]

async function finish(work) {
  if (!work[Symbol.asyncIterator]) return work
  for await (const _ of work);
}

/** Each operation on a repository with two snapshots, in an order in which all succeed. */
async function operations() {
  const [repo, to] = [await create(), await create()]
  const folder = tempDir()
  const source = larder.localSource([folder])
  writeFileSync(join(folder, 'a'), 'one')
  const from = (await larder.backup(repo, { source })).snapshot!
  writeFileSync(join(folder, 'a'), 'other')
  writeFileSync(join(folder, 'b'), 'new')
  await larder.backup(repo, { source })
  const { id: key } = await larder.addKey(repo, { recovery: true })
  const reporting = {
    backup: { source },
    restore: { target: `${folder}-restored` },
    restoreArchive: { format: 'tar', output: finish },
    listEntries: {},
    readFile: { path: 'a' },
    diff: { from, to: 'latest' },
    diffLive: {},
    find: { pattern: 'a' },
    history: { path: 'a' },
    stats: {},
    check: {},
    copy: { to },
    edit: { snapshots: ['latest'], label: 'new' },
    prune: {},
    repair: {},
  }
  const silent = {
    listSnapshots: {},
    forget: { snapshots: [from] },
    listKeys: {},
    addKey: { recovery: true },
    removeKey: { key },
    changePassword: { password: 'new' },
  }
  return { repo, reporting, all: { ...reporting, ...silent } }
}

test('an aborted signal stops every operation before it changes anything, on a store that knows no signals', async () => {
  const { repo, all } = await operations()
  const before = contents(repo)
  const signal = AbortSignal.abort()
  const codes = {}
  for (const [name, options] of Object.entries(all)) {
    codes[name] = await codeOf(finish(larder[name](repo, { ...options, signal })))
  }
  const empty = new larder.MemoryStore()
  codes.initRepository = await codeOf(larder.initRepository({ store: empty, password: null, signal }))
  codes.openRepository = await codeOf(larder.openRepository({ store: repo.store, signal }))
  assert.equal(
    Object.entries(codes).filter(([, code]) => code !== 'INTERRUPTED'),
    [],
  )
  assert.equal(contents(repo), before)
  assert.is(empty.objects.size, 0)
})

test('operations report their progress', async () => {
  const { repo, reporting } = await operations()
  const last = {}
  for (const [name, options] of Object.entries(reporting)) {
    await finish(larder[name](repo, { ...options, onProgress: (progress) => (last[name] = progress) }))
  }
  assert.equal(Object.keys(last), Object.keys(reporting))
  assert.equal(last.listEntries, { phase: 'list', files: 2, bytes: 0 })
  assert.equal(last.readFile, { phase: 'read', files: 0, bytes: 5 })
})

test('an iterator stops between items', async () => {
  const { repo } = await operations()
  const stop = new AbortController()
  const entries = larder.listEntries(repo, { signal: stop.signal })
  assert.is((await entries.next()).value.path, 'a')
  stop.abort()
  assert.is(await codeOf(entries.next()), 'INTERRUPTED')
})

test('a password that is unset or empty, and a bad number of threads, create nothing', async () => {
  const store = new larder.MemoryStore()
  for (const options of [
    {},
    { password: '' },
    { password: null, threads: Number.NaN },
    { password: null, threads: -1 },
  ]) {
    assert.is(await codeOf(larder.initRepository({ store, ...options })), 'USAGE', JSON.stringify(options))
  }
  assert.is(store.objects.size, 0)
})

test('a source that describes itself wrongly makes no snapshot', async () => {
  const repo = await create()
  const before = contents(repo)
  const read = async () => ({ root: { name: '', type: 'dir', mtime: 0n, list: async () => [] } })
  for (const info of [{ type: 'own', paths: [] }, { type: 'own', account: 'me', paths: [1] }, undefined]) {
    const source = { describe: async () => info, read }
    assert.is(await codeOf(larder.backup(repo, { source })), 'USAGE', JSON.stringify(info))
  }
  const describe = async () => ({ type: 'own', account: 'me', paths: [] })
  for (const root of [
    { name: '', type: 'file', mtime: 0n },
    { name: '', type: 'dir', mtime: 0n, mode: 0o40755, list: async () => [] },
  ]) {
    assert.is(await codeOf(larder.backup(repo, { source: { describe, read: async () => ({ root }) } })), 'USAGE')
  }
  assert.equal(contents(repo), before)
})

test.run()
