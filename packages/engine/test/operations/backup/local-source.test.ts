import * as fs from 'node:fs'
import { setTimeout } from 'node:timers/promises'
import { KiB, MiB } from '@larder/core'
import { hasNativeCalls, makeSpecial, writeXattr } from '@larder/os'
import { LocalStore } from '@larder/stores'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { backup, localSource } from '../../../src/library.ts'
import {
  allEntries,
  assertSameTrees,
  clockAhead,
  dir,
  file,
  fileBytes,
  noise,
  quickRepo,
  rejects,
  restored,
  symlink,
  tempDir,
  writeTree,
} from '../../support.ts'

const withNative = hasNativeCalls() ? test : test.skip
const pathsOf = async (repo) => (await allEntries(repo)).map(({ path }) => path)

/** A source of one folder, whose files' readers pass through `wrap`. */
function watched(path, wrap) {
  const source = localSource([path])
  const watch = (entry) =>
    entry &&
    Object.assign(entry, {
      open: async () => wrap(await Object.getPrototypeOf(entry).open.call(entry)),
      refresh: async () => watch(await Object.getPrototypeOf(entry).refresh.call(entry)),
    })
  const read = async (context) => {
    const { root } = await source.read(context)
    return { root: { ...root, list: async () => (await root.list()).map(watch) } }
  }
  return { ...source, read }
}

withNative('no change that the file system records is missed', async () => {
  const repo = await quickRepo({ clock: clockAhead() })
  const path = writeTree({
    same: 'a',
    edited: 'b',
    mode: 'c',
    xattr: 'd',
    x: 'x',
    y: 'y',
    'n\udcfe': '1',
    'n\udcff': '2',
  })
  await backup(repo, { source: localSource([path]) })
  await setTimeout(20)
  writeTree('B', `${path}/edited`)
  fs.chmodSync(`${path}/mode`, 0o600)
  writeXattr(`${path}/xattr`, { name: 'user.a', value: Buffer.from('1') })
  for (const [from, to] of ['xt', 'yx', 'ty']) fs.renameSync(`${path}/${from}`, `${path}/${to}`)
  const { filesChanged, filesUnmodified } = await backup(repo, { source: localSource([path]), verify: true })
  assert.equal([filesChanged, filesUnmodified], [5, 3])
  assertSameTrees(await restored(repo), path)
})

test('ignoreInode goes by size and mtime, and force by nothing', async () => {
  const [repo, path] = [await quickRepo({ clock: clockAhead() }), writeTree({ f: 'old' })]
  const source = localSource([path], { ignoreInode: true })
  const after = async (options) => {
    await backup(repo, { source, ...options })
    return String(await fileBytes(repo, 'f'))
  }
  await after()
  writeTree('new', `${path}/f`)
  assert.equal([await after(), await after({ force: true })], ['old', 'new'])
})

test('a file that changes in mid-read is read again, and flagged if it never rests', async () => {
  for (const changes of [1, 99]) {
    const [repo, path] = [await quickRepo(), writeTree({ f: noise(2 * MiB) })]
    let left = changes
    const source = watched(path, (reader) => {
      if (left-- > 0) fs.appendFileSync(`${path}/f`, 'more')
      return reader
    })
    const { errors, bytesTotal } = await backup(repo, { source })
    const bytes = await fileBytes(repo, 'f')
    assert.is(bytesTotal, bytes.length)
    if (changes > 1) assert.match(errors[0].message, 'kept changing')
    else assert.ok(errors.length === 0 && bytes.equals(fs.readFileSync(`${path}/f`)))
  }
})

withNative('entries that vanish or become FIFOs once listed neither hang nor fail', async () => {
  const repo = await quickRepo()
  const path = writeTree({ a: symlink('first'), folder: { f: '' }, large: noise(2 * MiB), small: 'x' })
  const onEntry = (entry) => {
    if (entry.path !== 'a') return
    for (const name of ['folder', 'large', 'small']) fs.rmSync(`${path}/${name}`, { recursive: true })
    for (const name of ['large', 'small']) makeSpecial(`${path}/${name}`, 'fifo')
  }
  assert.equal((await backup(repo, { source: localSource([path]), onEntry })).errors, [])
  assert.is((await allEntries(repo)).filter(({ type }) => type === 'fifo').length, 2)
})

withNative('the holes of a terabyte are not read', async () => {
  const [repo, path] = [await quickRepo(), tempDir()]
  const fd = fs.openSync(`${path}/f`, 'w')
  fs.writeSync(fd, 'middle', 2 ** 39)
  fs.ftruncateSync(fd, 2 ** 40)
  fs.closeSync(fd)
  let bytesRead = 0
  const source = watched(path, (reader) => ({
    ...reader,
    async read(into) {
      const count = await reader.read(into)
      bytesRead += count
      assert.ok(bytesRead < 4096 * KiB)
      return count
    },
  }))
  assert.is((await backup(repo, { source })).bytesTotal, 2 ** 40)
  assert.ok(bytesRead >= 6)
})

test('the repository is left out of its source, and refused as one', async () => {
  const path = writeTree({ f: '' })
  const repo = await quickRepo({ store: new LocalStore(`${path}/repo`) })
  await backup(repo, { source: localSource([path]) })
  assert.equal(await pathsOf(repo), ['f'])
  await rejects(backup(repo, { source: localSource([`${path}/repo`]) }), 'USAGE')
})

test('what a plain user may not read is a gap, and the rest is saved', async () => {
  const closed = { mode: 0 }
  const path = writeTree({
    ...{ open: 'a', secret: file('b', closed), shut: dir({ f: '' }, closed), blind: dir({ f: '' }, { mode: 0o444 }) },
    ...{ sub: { '.larderignore': file('f', closed), f: '' }, unlisted: dir({ f: '' }, { mode: 0o111 }) },
  })
  fs.chmodSync(`${path}/..`, 0o711)
  const [repo, isRoot] = [await quickRepo(), process.geteuid() === 0]
  await backup(await quickRepo(), { source: localSource([`${path}/open`]) })
  if (isRoot) process.seteuid(65534)
  try {
    const { errors } = await backup(repo, { source: localSource([path, `${path}/unlisted/f`]) })
    const expected = ['blind/f', 'secret', 'shut', 'sub', 'sub/.larderignore', 'unlisted']
    assert.equal(errors.map(({ path }) => path).sort(), expected)
    assert.equal(await pathsOf(repo), ['blind', 'open', 'shut', 'sub', 'sub/f', 'unlisted', 'unlisted/f'])
    await rejects(backup(repo, { source: localSource([`${path}/secret`]) }), 'SOURCE_FAILED')
  } finally {
    if (isRoot) process.seteuid(0)
  }
})

test.run()
