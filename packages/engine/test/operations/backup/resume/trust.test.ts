/** What a resumed backup must not take for the source's word. */
import * as fs from 'node:fs'
import { MiB } from '@larder/core'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { backup, localSource } from '../../../../src/library.ts'
import { file, fileBytes, memorySource, noise, rejects, tempDir, writeTree } from '../../../support.ts'
import { failingAt, outage, savedPaths, setUp, unfinished, watched } from './resume-support.ts'

const right = noise(9 * MiB)
const wrong = noise(9 * MiB, 'wrong')

/** A remote file that is listed as `right`, and whose bytes come from `openAt`. */
function remote(openAt, attributes = {}) {
  const opening = { open: async () => openAt(0), openAt: async (offset) => openAt(offset) }
  const inner = memorySource({ a: 'a', big: file(right, { ...opening, ...attributes }) })
  return { ...inner, read: async (context) => ({ ...(await inner.read(context)), hasStableIds: true }) }
}

async function* intact(offset) {
  yield right.subarray(offset)
}

async function assertEndsRight(repository, source) {
  assert.equal((await backup(repository, { source })).errors, [])
  assert.ok((await fileBytes(repository, 'big')).equals(right), 'the file is torn')
}

test('a first backup whose disk is gone when it resumes is refused, and keeps its checkpoint', async () => {
  const { repository } = await setUp()
  const base = writeTree({ disk: { a: '1', b: '2', c: '3' }, other: { d: '4' } })
  const sources = [[`${base}/disk`], [`${base}/disk`, `${base}/other`]]
  for (const [i, paths] of sources.entries()) {
    const stop = i === 0 ? 'c' : 'disk/c'
    await unfinished(repository, { source: failingAt(localSource(paths), stop) })
    const saved = await savedPaths(repository)

    const away = `${tempDir()}/disk`
    fs.renameSync(`${base}/disk`, away)
    fs.mkdirSync(`${base}/disk`)
    await rejects(backup(repository, { source: localSource(paths) }), 'EMPTY_SOURCE')
    assert.equal(await savedPaths(repository), saved)
    assert.ok((await backup(repository, { source: localSource(paths), allowEmpty: true })).snapshot)
    fs.renameSync(away, `${base}/disk`)
  }
})

test('a start that fails its checksum while the backup stops is not resumed from', async () => {
  const { repository } = await setUp()
  const stop = new AbortController()
  async function* corrupt() {
    yield wrong
    stop.abort()
    throw new Error('the checksum differs')
  }
  await unfinished(repository, { source: remote(corrupt), signal: stop.signal }, 'INTERRUPTED')
  await assertEndsRight(repository, remote(intact))
})

test('nor is the start of a revision that came after the listing, and has been withdrawn since', async () => {
  const { repository } = await setUp()
  async function* newer() {
    yield wrong.subarray(0, 7 * MiB)
    throw outage()
  }
  assert.ok((await unfinished(repository, { source: remote(newer, { mtime: 1n }) })).partialBytes > 0)
  await assertEndsRight(repository, remote(intact, { mtime: 2n }))
})

test('nor that of another file, which stood at the path only while it was read', async () => {
  const { repository } = await setUp()
  const base = writeTree({ live: { a: 'a', big: right }, next: { big: wrong } })
  fs.utimesSync(`${base}/next/big`, 1, 1)
  // Renaming a folder leaves the times of its files as they are.
  const swap = () => {
    fs.renameSync(`${base}/live`, `${base}/aside`)
    fs.renameSync(`${base}/next`, `${base}/live`)
    fs.renameSync(`${base}/aside`, `${base}/next`)
  }
  const source = watched(localSource([`${base}/live`]), {
    onOpen: (path) => path === 'big' && swap(),
    onBytes(_, total) {
      if (total >= 7 * MiB) throw outage()
    },
  })
  await unfinished(repository, { source })
  swap()
  await assertEndsRight(repository, localSource([`${base}/live`]))
})

test.run()
