import { execFileSync, spawnSync } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import fs from 'node:fs'
import { join } from 'node:path'
import { setTimeout } from 'node:timers/promises'
import { collect, SILENT } from '@larder/core'
import { parseRcloneAddress, Rclone, RcloneError, Retrier } from '@larder/net'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import {
  RCLONE_BACK_ENDS,
  RCLONES,
  rcloneEnv,
  rcloneRemote,
  rcloneTest,
  serveWebdav,
} from '../../../../test/support/rclone.ts'
import { hasSshd } from '../../../../test/support/sshd.ts'
import { tempDir } from '../../../../test/support/temp-dir.ts'
import { rcloneStore } from '../../src/rclone/store.ts'

const ONE = Uint8Array.of(1)
const codeOf = (work) => work.then(assert.unreachable, (error) => error.code ?? error)
const keysOf = async (store, prefix = '') => (await collect(store.list(prefix))).map(({ key }) => key).sort()

/** A store that tries again without waiting, and the client beneath it. */
function opened(location, env = rcloneEnv()) {
  const settings = { log: SILENT, env, idleMs: 30_000, connections: 8, retryForMs: 2000, sleep: async () => {} }
  const rclone = new Rclone(parseRcloneAddress(location), settings)
  return { rclone, store: rcloneStore(rclone, new Retrier(settings), env) }
}

async function onLocal() {
  const { location, folder } = await rcloneRemote('local')
  return { folder, ...opened(location) }
}

/** Lets `answer` stand between the store and rclone, for what only a cloud does. */
function intercept(rclone, answer) {
  const call = rclone.call.bind(rclone)
  rclone.call = (method, asked, signal) => answer(method, asked, () => call(method, asked, signal))
}

rcloneTest('a folder or file that rclone may not read is not empty, nor absent', async () => {
  const [folder, bin] = [tempDir(), tempDir()]
  fs.mkdirSync(join(folder, 'pack/data'), { recursive: true })
  fs.writeFileSync(join(folder, 'pack/data/a'), 'a')
  fs.writeFileSync(join(folder, 'closed'), 'some bytes, which cannot be read', { mode: 0 })
  // Root may read everything, unless it gives that right up.
  const demoted = process.getuid() === 0 ? 'setpriv --bounding-set=-dac_override,-dac_read_search' : ''
  fs.writeFileSync(join(bin, 'rclone'), `#!/bin/sh\nexec ${demoted} '${RCLONES[0]}' "$@"\n`, { mode: 0o755 })
  const { store } = opened(`rclone::local:${folder}`, rcloneEnv(join(bin, 'rclone')))

  fs.chmodSync(join(folder, 'pack/data'), 0)
  const requests = [keysOf(store), keysOf(store, 'pack/data/'), store.get('pack/data/a'), store.delete('pack/data/a')]
  const codes = await Promise.all([...requests, store.put('pack/data/b', ONE)].map(codeOf))
  fs.chmodSync(join(folder, 'pack/data'), 0o700)
  assert.equal(codes, Array(5).fill('DENIED'))
  assert.is(await codeOf(store.get('closed')), 'UNREADABLE')
  store.close()
})

rcloneTest('"not found" counts only if a listing agrees', async () => {
  const { store, rclone } = await onLocal()
  await store.put('claim/a', ONE)
  const notFound = (what) => Promise.reject(new RcloneError(`${what} not found`))
  rclone.read = () => notFound('object')
  intercept(rclone, (method, _, next) => (method.endsWith('deletefile') ? notFound('object') : next()))
  assert.match(await codeOf(store.get('claim/a')), /UNREADABLE|STORE_FAILED/)
  assert.is(await codeOf(store.delete('claim/a')), 'STORE_FAILED')

  intercept(rclone, (_, asked, next) => (asked.opt?.recurse ? notFound('directory') : next()))
  for (const prefix of ['', 'claim/']) assert.is(await codeOf(keysOf(store, prefix)), 'STORE_FAILED')
  store.close()
})

rcloneTest('a disk that goes away in mid-run is no empty repository', async () => {
  const { store, folder } = await onLocal()
  await store.put('config', ONE)
  await store.get('config')
  fs.rmSync(folder, { recursive: true })
  assert.is(await codeOf(keysOf(store, 'claim/')), 'STORE_FAILED')
  fs.mkdirSync(folder)
  assert.is(await codeOf(keysOf(store, 'claim/')), 'STORE_FAILED')
  assert.is(await codeOf(store.get('snapshot/a')), 'STORE_FAILED')
  assert.is(await codeOf(store.put('snapshot/a', ONE)), 'STORE_FAILED')
  store.close()
})

rcloneTest('a repeated write leaves the object alone, and other bytes replace it', async () => {
  const { store, folder } = await onLocal()
  await store.put('a', ONE)
  const { ino } = fs.statSync(join(folder, 'a'))
  await store.put('a', ONE)
  assert.is(fs.statSync(join(folder, 'a')).ino, ino)
  await store.put('a', Uint8Array.of(2))
  assert.equal([await store.get('a'), fs.readdirSync(folder)], [Uint8Array.of(2), ['a']])
  store.close()
})

rcloneTest('a write goes on when rclone is killed, and old leftovers are hidden and swept', async () => {
  const { store, rclone, folder } = await onLocal()
  const { pid } = await rclone.call('core/pid', {}, new AbortController().signal)
  const write = rclone.write.bind(rclone)
  rclone.write = async (path, bytes, signal) => {
    rclone.write = write
    await write(path, bytes.subarray(0, 100), signal)
    assert.equal(await keysOf(store), [])
    process.kill(pid, 'SIGKILL')
    return write(path, bytes, signal)
  }
  const bytes = new Uint8Array(randomBytes(1000))
  await store.put('snapshot/a', bytes)
  assert.equal(await store.get('snapshot/a'), bytes)

  const [old, young] = ['a', 'b'].map((digit) => join(folder, `snapshot/.larder-${digit.repeat(24)}.tmp`))
  for (const path of [old, young]) fs.writeFileSync(path, 'part')
  fs.utimesSync(old, 0, 0)
  assert.equal([await keysOf(store), await store.sweep()], [['snapshot/a'], 4])
  assert.equal([old, young].map(fs.existsSync), [false, true])
  store.close()
})

for (const program of RCLONE_BACK_ENDS.includes('s3') ? RCLONES : []) {
  test(`${program}: a write to a bucket that is cut short leaves no object`, async () => {
    const { location } = await rcloneRemote('s3')
    const { store, rclone } = opened(location, rcloneEnv(program))
    await store.put('a', ONE)

    // The request stops in the middle of its body, as when Larder is killed.
    const stop = new AbortController()
    const { traffic } = rclone
    const cutAt = traffic.bytesSent + 1_000_000
    let sent = traffic.bytesSent
    Object.defineProperty(traffic, 'bytesSent', {
      get: () => sent,
      set(bytes) {
        sent = bytes
        if (sent > cutAt) stop.abort()
      },
    })
    assert.is(await codeOf(store.withSignal(stop.signal).put('b', randomBytes(4_000_000))), 'INTERRUPTED')

    // rclone may still be at work on it.
    const { signal } = new AbortController()
    const isRunning = (jobid) =>
      rclone.call('job/status', { jobid }, signal).then(
        ({ finished }) => !finished,
        () => false,
      )
    const { jobids } = await rclone.call('job/list', {}, signal)
    for (const jobid of jobids) while (await isRunning(jobid)) await setTimeout(10)
    assert.equal(await keysOf(store), ['a'])
    store.close()
  })
}

rcloneTest('where names can repeat, a file is listed once, and twin folders stop the listing', async () => {
  const { store, rclone, folder } = await onLocal()
  let isDoubled = (item) => !item.IsDir
  let twins = 1
  intercept(rclone, async (method, _, next) => {
    if (method.endsWith('deletefile') && twins-- > 0) return {}
    const reply = await next()
    if (reply.Features) reply.Features.DuplicateFiles = true
    reply.list?.push(...reply.list.filter(isDoubled))
    return reply
  })
  await store.put('claim/a', ONE)
  assert.equal(await keysOf(store, 'claim/'), ['claim/a'])
  await store.delete('claim/a')
  assert.equal(fs.readdirSync(join(folder, 'claim')), [])

  isDoubled = (item) => item.IsDir
  const error = await keysOf(store, 'claim/').catch((error) => error)
  assert.match(error.message, /two folders named claim.*rclone dedupe/)
  store.close()
})

rcloneTest('a server that refuses writes is not full', async () => {
  const url = await serveWebdav(tempDir(), ['--user=me', '--pass=right'])
  const { store } = opened(`rclone::webdav,url='${url}',user=me:x`)
  assert.equal(await Promise.all([store.put('a', ONE), store.get('a')].map(codeOf)), ['DENIED', 'DENIED'])
  store.close()
})

rcloneTest('a full disk is told as such, also over SFTP, and leaves no part behind', async () => {
  const disk = tempDir()
  if (spawnSync('mount', ['-t', 'tmpfs', '-o', 'size=256k', 'tmpfs', disk]).status !== 0) return
  try {
    const places = [`rclone::local:${disk}`]
    if (hasSshd) places.push((await rcloneRemote('sftp')).location.replace(/:\/.*/, `:${disk}`))
    for (const { store } of places.map((place) => opened(place))) {
      assert.is(await codeOf(store.put('a', randomBytes(1_000_000))), 'STORE_FULL', store.location)
      assert.equal(fs.readdirSync(disk), [])
      store.close()
    }
  } finally {
    execFileSync('umount', ['--lazy', disk])
  }
})

rcloneTest(
  'a back end that may keep its own view is found beneath aliases, and needs a prune to run alone',
  async () => {
    const config = join(tempDir(), 'rclone.conf')
    fs.writeFileSync(config, '[both]\ntype = union\n[near]\ntype = alias\nremote = both:x\n[disk]\ntype = local\n')
    const env = {
      ...rcloneEnv(),
      RCLONE_CONFIG: config,
      RCLONE_CONFIG_SAFE_TYPE: 'crypt',
      RCLONE_CONFIG_SAFE_REMOTE: 'disk:',
    }
    const reasons = await Promise.all(
      ['near:', 'safe:', 'safe,remote=":memory:":'].map((remote) => {
        const { store } = opened(`rclone:${remote}`, env)
        return store.whyPruneAlone().finally(() => store.close())
      }),
    )
    assert.equal(
      reasons.map((why) => why && /"(\w+)"/.exec(why)[1]),
      ['union', undefined, 'memory'],
    )
  },
)

test.run()
