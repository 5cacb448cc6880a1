import fs from 'node:fs'
import { syncBuiltinESMExports } from 'node:module'
import { join, relative } from 'node:path'
import { collect, KiB, MiB } from '@larder/core'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { tempDir } from '../../../test/support/temp-dir.ts'
import { noise, rejects } from '../../core/test/support.ts'
import { LocalStore } from '../src/index.ts'
import { storeConformance } from './conformance.ts'

const keysOf = async (store) => (await collect(store.list(''))).map(({ key }) => key).sort()
const bytes = Uint8Array.of(1, 2, 3)
const errno = (code) => Object.assign(new Error(`${code}: made to fail`), { code })

/** Runs `action`, and calls `before` ahead of each write, sync, rename and unlink that it makes. */
async function observed(before, action) {
  const { open, rename, unlink } = fs.promises
  const watch =
    (name, call, pathOf, flags?) =>
    async (...args) => {
      await before(name, pathOf(args), flags)
      return call(...args)
    }
  fs.promises.open = async (path, flags) => {
    const file = await open(path, flags)
    for (const name of ['read', 'write', 'sync']) file[name] = watch(name, file[name].bind(file), () => path, flags)
    return file
  }
  fs.promises.rename = watch('rename', rename, (args) => args[1])
  fs.promises.unlink = watch('unlink', unlink, (args) => args[0])
  syncBuiltinESMExports()
  try {
    return await action()
  } finally {
    Object.assign(fs.promises, { open, rename, unlink })
    syncBuiltinESMExports()
  }
}

const failing = (call, code) => (name) => name === call && Promise.reject(errno(code))

storeConformance('local', async () => new LocalStore(join(tempDir(), 'not/yet/there')), {
  async openFailing() {
    // A link to itself fails for every user, which a mode of 000 does not.
    const loop = join(tempDir(), 'loop')
    fs.symlinkSync(loop, loop)
    return new LocalStore(loop)
  },
})

test('folders, bytes and the name are each synced, in that order, and so is a delete', async () => {
  const root = tempDir()
  const store = new LocalStore(join(root, 'repo'))
  const calls = []
  const note = (name, path) => calls.push(`${name} /${relative(root, path).replace(/\.larder-.*/, 'temporary')}`)
  await observed(note, async () => {
    await store.put('pack/a', bytes)
    await store.delete('pack/a')
  })
  assert.equal(calls, [
    'sync /',
    'sync /repo',
    'write /repo/pack/temporary',
    'sync /repo/pack/temporary',
    'rename /repo/pack/a',
    'sync /repo/pack',
    'unlink /repo/pack/a',
    'sync /repo/pack',
  ])
})

test("a dead run's temporary files are not listed, and sweep removes them and nothing else", async () => {
  const store = new LocalStore(tempDir())
  await store.put('pack/a', bytes)
  fs.writeFileSync(join(store.location, 'pack', `.larder-${'0'.repeat(24)}.tmp`), 'half of it')
  fs.writeFileSync(join(store.location, 'notes.tmp'), 'mine')
  assert.equal(await keysOf(store), ['notes.tmp', 'pack/a'])
  assert.is(await store.sweep(), 10)
  assert.equal(fs.readdirSync(store.location, { recursive: true }).sort(), ['notes.tmp', 'pack', 'pack/a'])
})

test('a write whose temporary file is swept starts again', async () => {
  const store = new LocalStore(tempDir())
  let freed = 0
  const sweepOnce = async (name) => {
    if (name === 'rename' && freed === 0) freed = await store.sweep()
  }
  await observed(sweepOnce, () => store.put('pack/a', bytes))
  assert.is(freed, 3)
  assert.equal(await store.get('pack/a'), bytes)
})

test('a failed write says why, and leaves nothing behind', async () => {
  const store = new LocalStore(tempDir())
  const cases = [
    ['write', 'ENOSPC', 'STORE_FULL'],
    ['rename', 'EROFS', 'DENIED'],
    ['sync', 'EIO', 'STORE_FAILED'],
  ]
  for (const [call, code, expected] of cases) {
    await observed(failing(call, code), () => rejects(store.put('a', bytes), expected))
    assert.equal(fs.readdirSync(store.location), [])
  }
})

const isDirect = (flags) => (flags & fs.constants.O_DIRECT) !== 0
const onExt4 = process.platform === 'linux' && fs.statfsSync(tempDir()).type === 0xef53 ? test : test.skip

/** WebAssembly's memory starts at a page's edge. */
function large(length, offset = 0) {
  const bytes = new Uint8Array(new WebAssembly.Memory({ initial: 100 }).buffer, offset, length)
  bytes.set(noise(length))
  return bytes
}

test('a large object is stored whole, wherever its bytes start and end', async () => {
  const store = new LocalStore(tempDir())
  for (const [length, offset] of [
    [4 * MiB, 0],
    [4 * MiB + 1, 0],
    [5 * MiB + 64 * KiB - 1, 0],
    [5 * MiB, 3],
  ]) {
    await store.put('a', large(length, offset))
    assert.ok(fs.readFileSync(join(store.location, 'a')).equals(noise(length)))
  }
})

onExt4('a direct write is synced with its tail before it has a name', async () => {
  const store = new LocalStore(tempDir())
  await store.put('a', bytes)
  const calls = []
  await observed(
    (name, _path, flags) => calls.push(isDirect(flags) ? `direct ${name}` : name),
    () => store.put('b', large(4 * MiB + 1)),
  )
  assert.equal(calls, ['direct write', 'write', 'sync', 'rename', 'sync'])
})

onExt4('a direct write that is refused is made the ordinary way, and one that fails leaves nothing', async () => {
  const store = new LocalStore(tempDir())
  const failDirect = (code) => (_name, _path, flags) => isDirect(flags) && Promise.reject(errno(code))
  await observed(failDirect('ENOSPC'), () => rejects(store.put('a', large(4 * MiB)), 'STORE_FULL'))
  assert.equal(fs.readdirSync(store.location), [])
  await observed(failDirect('EINVAL'), () => store.put('a', large(4 * MiB)))
  assert.ok(fs.readFileSync(join(store.location, 'a')).equals(noise(4 * MiB)))
})

test('a file that cannot be read is unreadable, not absent', async () => {
  const store = new LocalStore(tempDir())
  await store.put('a', bytes)
  await observed(failing('read', 'EIO'), () => rejects(store.get('a'), 'UNREADABLE'))
})

test('a folder that goes away in mid-run is not made again', async () => {
  const store = new LocalStore(tempDir())
  await store.put('pack/a', bytes)
  fs.rmSync(store.location, { recursive: true })
  for (const key of ['pack/b', 'snapshot/c', 'config']) await rejects(store.put(key, bytes), 'STORE_FAILED')
  assert.not.ok(fs.existsSync(store.location))
})

test('no key leads out of the folder, and reading creates nothing', async () => {
  const root = tempDir()
  const store = new LocalStore(join(root, 'repo'))
  for (const key of ['../a', 'a/../../b', '/a', 'a//b', '..\\a', '']) {
    await Promise.all([store.put(key, bytes), store.get(key), store.delete(key)].map((call) => rejects(call, 'USAGE')))
  }
  assert.equal([await store.get('config'), await keysOf(store)], [undefined, []])
  assert.equal(fs.readdirSync(root), [])
})

test('a listing is whole on a fast disk and a slow one, or fails', async () => {
  const store = new LocalStore(tempDir())
  const keys = Array.from({ length: 200 }, (_, i) => `pack/${i % 40}/${i}`).sort()
  for (const key of keys) {
    fs.mkdirSync(join(store.location, key, '..'), { recursive: true })
    fs.writeFileSync(join(store.location, key), bytes)
  }
  for (const name of ['!gone', 'gone']) fs.symlinkSync('nowhere', join(store.location, 'pack/7', name))
  for (const step of [0, 2, 10]) {
    let now = 0
    performance.now = () => (now += step)
    try {
      assert.equal(await keysOf(store), keys)
      const loop = join(store.location, 'pack/data')
      fs.symlinkSync('data', loop)
      await rejects(keysOf(store), 'STORE_FAILED', /list .*pack/)
      fs.unlinkSync(loop)
    } finally {
      delete performance.now
    }
  }
})

test.run()
