/** A large file resumes in mid-file. */
import * as fs from 'node:fs'
import { MiB } from '@larder/core'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { backup, localSource } from '../../../../src/library.ts'
import { file, memorySource, noise, tempDir, writeTree } from '../../../support.ts'
import {
  assertAsUninterrupted,
  killable,
  letPass,
  MINUTE,
  outage,
  savedPaths,
  setUp,
  unfinished,
  watched,
} from './resume-support.ts'

test('a large file with holes resumes in mid-file, with the same chunks, and no part of it is listed', async () => {
  const { repository } = await setUp()
  const folder = tempDir()
  fs.writeFileSync(`${folder}/a`, 'small')
  const fd = fs.openSync(`${folder}/disk`, 'w')
  for (const at of [0, 30, 50]) fs.writeSync(fd, noise(10 * MiB, `${at}`), 0, 10 * MiB, at * MiB)
  fs.closeSync(fd)

  const onBytes = (_, total) => {
    if (total >= 7 * MiB) throw outage()
  }
  let stored = 0
  for (let night = 0; night < 3; night++) {
    const { partialBytes, bytes } = await unfinished(repository, {
      source: watched(localSource([folder]), { onBytes }),
    })
    assert.ok(partialBytes >= stored + 3 * MiB)
    assert.equal([bytes, await savedPaths(repository)], [5, ['a']])
    stored = partialBytes
  }

  const source = watched(localSource([folder]))
  const result = await backup(repository, { source })
  assert.ok(source.bytesRead.get('disk') <= 60 * MiB - stored)
  await assertAsUninterrupted(repository, result, watched(localSource([folder])))
})

test('a kill in one huge file keeps its start, which is of no use once the file has changed', async () => {
  const { repository, clock, store } = await setUp()
  const folder = writeTree({ disk: noise(20 * MiB) })
  const { abandon, kill, revive } = killable(store)
  const onBytes = (_, total) => (total >= 17 * MiB ? kill() : letPass(clock, MINUTE / 8))
  const killed = watched(localSource([folder]), { onBytes })
  assert.ok((await unfinished(repository, { source: killed, abandon }, 'INTERRUPTED')).partialBytes >= 4 * MiB)
  revive()

  const fd = fs.openSync(`${folder}/disk`, 'r+')
  fs.writeSync(fd, 'changed', 100)
  fs.closeSync(fd)
  const source = watched(localSource([folder]))
  await assertAsUninterrupted(repository, await backup(repository, { source }), watched(localSource([folder])))
  assert.is(source.bytesRead.get('disk'), 20 * MiB)
})

test('the start of a file is saved as well when it arrives slowly', async () => {
  const { repository, clock, store } = await setUp()
  const folder = writeTree({ video: noise(7 * MiB) })
  const { abandon, kill } = killable(store)
  const onBytes = (_, total) => (total >= 6 * MiB ? kill() : letPass(clock, MINUTE))
  const source = watched(localSource([folder]), { onBytes })
  assert.ok((await unfinished(repository, { source, abandon }, 'INTERRUPTED')).partialBytes > 0)
})

test('a large file whose start fails the check at its end is read from its start again', async () => {
  const { repository } = await setUp()
  const good = noise(6 * MiB)
  const bad = noise(6 * MiB, 'corrupt')
  const source = (bytes, end, failure) => {
    async function* openAt(offset) {
      yield bytes.subarray(offset, end)
      if (failure) throw failure
    }
    return memorySource({ a: 'a', big: file(good, { open: async () => openAt(0), openAt: async (at) => openAt(at) }) })
  }
  await backup(repository, { source: source(bad, bad.length, new Error('the checksum differs')) })
  await assertAsUninterrupted(repository, await backup(repository, { source: source(good) }), source(good))
})

test('a large file that is cut off in a run which makes a snapshot resumes after that snapshot', async () => {
  const { repository, checkpointKeys } = await setUp()
  const bytes = noise(9 * MiB)
  const offsets = []
  const source = (allowance) => {
    async function* openAt(offset) {
      offsets.push(offset)
      yield bytes.subarray(offset, offset + allowance)
      if (offset + allowance < bytes.length) throw new Error('over its quota')
    }
    return memorySource({ a: 'a', big: file(bytes, { open: async () => openAt(0), openAt: async (at) => openAt(at) }) })
  }
  for (const allowance of [6 * MiB, 0]) {
    assert.is((await backup(repository, { source: source(allowance) })).errors[0].path, 'big')
  }
  const result = await backup(repository, { source: source(7 * MiB) })
  assert.ok(offsets.at(-1) >= 2 * MiB)
  assert.equal(await checkpointKeys(), [])
  await assertAsUninterrupted(repository, result, source(Infinity))
})

test.run()
