import { execFile, execFileSync } from 'node:child_process'
import * as fs from 'node:fs'
import { hostname } from 'node:os'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { MiB } from '@larder/core'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import {
  hasRclone,
  RCLONE_BACK_ENDS,
  RCLONES,
  rcloneEnv,
  rcloneRemote,
  rcloneTest,
} from '../../../../../../test/support/rclone.ts'
import { hasherFor } from '../../../../../sources/src/rclone/hashes.ts'
import { listSnapshots, rcloneSource } from '../../../../src/library.ts'
import {
  allEntries,
  assertSameTrees,
  fileBytes,
  noise,
  quickRepo,
  rejects,
  restored,
  symlink,
  tempDir,
  writeTree,
} from '../../../support.ts'
import { gapsOf, noWait, onceAt, watched } from './support.ts'
import { type Resource, startWebdav } from './webdav.ts'

const ENV = hasRclone ? rcloneEnv() : {}

async function remote(settings: Record<string, string>, path = '') {
  const variables = Object.entries(settings).map(([key, value]) => [`RCLONE_CONFIG_FAR_${key.toUpperCase()}`, value])
  const env = { ...ENV, ...Object.fromEntries(variables) }
  const repository = await quickRepo()
  const run = ({ retryForMs = 2000, at = path, ...options } = {}) =>
    watched(repository, rcloneSource(`rclone:far:${at}`, { env, sleep: noWait, retryForMs }), options)
  const files = async () => {
    const entries = (await allEntries(repository)).filter(({ type }) => type === 'file')
    const pairs = entries.map(async ({ path }) => [path, `${await fileBytes(repository, path)}`])
    return Object.fromEntries(await Promise.all(pairs))
  }
  return { repository, run, files }
}

/** As ownCloud, the server's hashes count. */
async function webdav(resources: Resource[], vendor = 'owncloud') {
  const dav = await startWebdav(resources)
  return { dav, ...(await remote({ type: 'webdav', url: dav.url, vendor, pacer_min_sleep: '0' })) }
}

rcloneTest('a local remote goes by times, keeps empty folders, and names the links that rclone skips', async () => {
  const root = writeTree({ 'p%41 #?]': 'odd', empty: '', folder: { inner: 'a', hollow: {} } })
  const { repository, run } = await remote({ type: 'local' }, root)
  assert.equal((await run()).errors, [])
  assertSameTrees(await restored(repository), root)
  const [{ source }] = (await listSnapshots(repository)).snapshots
  assert.equal([source.type, source.account, source.paths], ['rclone', hostname(), [`far:${root}`]])

  fs.writeFileSync(join(root, 'folder/inner'), 'b')
  writeTree(symlink('inner'), join(root, 'folder/link'))
  writeTree('x', join(root, 'bad\udcff'))
  const second = await run()
  assert.equal(second.opened, ['bad\ufffd', 'inner'])
  assert.equal(Object.keys(gapsOf(second)).sort(), ['bad\ufffd', 'folder/link'])
  assert.match(gapsOf(second)['folder/link'], 'copy_links')
  await rejects(run({ at: `${root}/typo` }), 'SOURCE_FAILED', /typo does not exist/)
})

for (const backEnd of RCLONE_BACK_ENDS.filter((one) => one !== 'local')) {
  test(`over ${backEnd}, files come back, and only what changed is read again`, async () => {
    const { location, env } = await rcloneRemote(backEnd)
    const root = writeTree({ 'é %41 #?': 'odd', empty: '', folder: { inner: 'a', large: noise(MiB) } })
    const upload = () => promisify(execFile)('rclone', ['copy', root, location.replace('rclone:', '')], { env })
    const repository = await quickRepo()
    const run = (options = {}) => watched(repository, rcloneSource(location, { env, sleep: noWait }), options)

    await upload()
    assert.equal((await run()).errors, [])
    assert.ok((await run({ skipUnchanged: true })).skipped)
    fs.writeFileSync(join(root, 'folder/inner'), 'longer')
    await upload()
    const { errors, opened } = await run()
    assert.equal([errors, opened], [[], ['inner']])
    execFileSync('diff', ['-r', root, await restored(repository)])
  })
}

rcloneTest('a folder that rclone lists as empty because it may not read it is a gap', async () => {
  const root = writeTree({ fine: 'a', closed: { a: 'b' }, unenterable: { a: 'c' } })
  // Permissions do not bind root, unless it gives up its capabilities.
  const demote = process.getuid!() === 0 ? 'setpriv --bounding-set=-all' : ''
  const bin = tempDir()
  fs.writeFileSync(join(bin, 'rclone'), `#!/bin/sh\nexec ${demote} '${RCLONES[0]}' "$@"\n`, { mode: 0o755 })
  const env = { ...ENV, PATH: `${bin}:${ENV.PATH}` }

  fs.chmodSync(join(root, 'closed'), 0)
  fs.chmodSync(join(root, 'unenterable'), 0o444)
  const result = await watched(await quickRepo(), rcloneSource(`rclone::local:${root}`, { env, sleep: noWait }))
  for (const name of ['closed', 'unenterable']) fs.chmodSync(join(root, name), 0o755)
  assert.equal(Object.keys(gapsOf(result)).sort(), ['closed', 'unenterable'])
})

rcloneTest("the remote's hash says what has changed, and a download must match it", async () => {
  const [touched, rewritten, undated] = [
    { path: 'touched', content: 'a', time: new Date(1e12) },
    { path: 'rewritten', content: 'b' },
    { path: 'undated', content: 'c', time: null, sha1: null },
  ]
  const { dav, run, files } = await webdav([touched, rewritten, undated])
  await run()
  touched.time = new Date(1.1e12)
  rewritten.content = 'B'
  undated.content = 'C'
  dav.resources.push({ path: 'rotten', content: 'd', sha1: '1'.repeat(40) })
  dav.resources.push({ path: 'understated', content: 'more than nothing', size: 0, sha1: null })

  const result = await run()
  assert.not.ok(result.opened.includes('touched'))
  assert.equal(await files(), { touched: 'a', rewritten: 'B', undated: 'C' })
  assert.equal(Object.keys(gapsOf(result)).sort(), ['rotten', 'understated'])
  assert.match(gapsOf(result).rotten, "does not have the remote's sha1 hash")
})

rcloneTest('of entries with one name, each has its own content or is a gap', async () => {
  const { run, files } = await webdav([
    ...['first', 'other', 'final'].map((content) => ({ path: 'twin.txt', content })),
    ...['same', 'same'].map((content) => ({ path: 'copy', content })),
    ...[{ path: 'both' }, { path: 'both/inner', content: 'inner' }, { path: 'both', content: 'file' }],
    ...[{ path: 'folder' }, { path: 'folder' }, { path: 'folder/a', content: 'a' }],
  ])
  const untagged = (name) => name.replace(/ \(\w{8}\)/, '*')
  const gaps = Object.keys(gapsOf(await run())).map(untagged)
  assert.equal(gaps.sort(), ['folder*', 'twin*.txt', 'twin*.txt'])
  const saved = Object.entries(await files()).map(([name, content]) => `${untagged(name)}=${content}`)
  assert.equal(saved.sort(), [
    'both*=file',
    'both/inner=inner',
    'copy*=same',
    'copy=same',
    'folder/a=a',
    'twin.txt=final',
  ])
})

rcloneTest('a failed listing is a gap, an outage is waited out, and a lasting one ends the backup', async () => {
  const { dav, run, files, repository } = await webdav([
    { path: 'a', content: 'a' },
    { path: 'b' },
    { path: 'b/c', content: 'c' },
  ])
  for (const status of [403, 404, 400]) {
    dav.interfere = (_, path, response) => path === 'b' && response.writeHead(status).end()
    assert.equal(Object.keys(gapsOf(await run())), ['b'], `${status}`)
  }

  const failNext = (count: number) => (name) => {
    if (name === 'b') dav.interfere = (_, __, response) => count-- > 0 && response.writeHead(400).end()
  }
  dav.interfere = () => false
  assert.equal((await run({ onList: failNext(8), retryForMs: 60_000 })).errors, [])
  assert.equal(await files(), { a: 'a', 'b/c': 'c' })
  await rejects(run({ onList: failNext(Infinity) }), 'SOURCE_FAILED', /Could not reach rclone:far:/)
  assert.is((await listSnapshots(repository)).snapshots.length, 4)
})

rcloneTest('a broken download goes on, is not spliced with a new version, and resumes after a stop', async () => {
  const large = { path: 'large', content: noise(20 * MiB, '1'), time: new Date(1e12) }
  const { dav, run, repository } = await webdav([large], 'other')
  let downloads = 0
  dav.interfere = (method, _, response) => {
    if (method !== 'GET' || ++downloads > 1) return false
    response.writeHead(200, { 'content-length': large.content.length })
    response.write(large.content.subarray(0, MiB), () => response.destroy())
    return Object.assign(large, { content: noise(20 * MiB, '2'), time: new Date(1.1e12) })
  }
  assert.equal((await run()).errors, [])
  assert.ok((await fileBytes(repository, 'large')).equals(large.content))

  const stop = new AbortController()
  await rejects(run({ signal: stop.signal, onRead: onceAt('large', 10 * MiB, () => stop.abort()) }), 'INTERRUPTED')
  assert.match((await run()).opened.join(), /^large@\d+$/)
  assert.ok((await fileBytes(repository, 'large')).equals(large.content))
})

rcloneTest('from a server that ignores ranges, a broken download starts again', async () => {
  const content = noise(2 * MiB)
  const { dav, run, repository } = await webdav([{ path: 'large', content }], 'other')
  let downloads = 0
  dav.interfere = (method, _, response) => {
    if (method !== 'GET') return false
    response.writeHead(200, { 'content-length': content.length })
    if (++downloads > 1) response.end(content)
    else response.write(content.subarray(0, MiB), () => response.socket.end())
    return true
  }
  assert.equal((await run()).errors, [])
  assert.ok((await fileBytes(repository, 'large')).equals(content))
})

rcloneTest('a file of unknown size is saved whole, though rclone ends a broken download as if it were', async () => {
  const dav = await startWebdav([])
  let breaks = 1
  dav.interfere = (method, path, response) => {
    if (path === '')
      return response.writeHead(200, { 'content-type': 'text/html' }).end('<a href="a">a</a><a href="b">b</a>')
    if (path !== 'a' && path !== 'b') return false
    response.writeHead(200, { 'last-modified': new Date(1e12).toUTCString() })
    if (method === 'GET' && (path === 'b' || breaks-- > 0)) response.write('a sta', () => response.destroy())
    else response.end('a start, and an end')
    return true
  }
  const { run, files } = await remote({ type: 'http', url: dav.url })
  assert.equal(Object.keys(gapsOf(await run())), ['b'])
  assert.equal(await files(), { a: 'a start, and an end' })
})

rcloneTest("Dropbox's and OneDrive's hashes are those that rclone computes", () => {
  const contents = [0, 1, 161, 4 * MiB, 4 * MiB + 12_345].map((size) => noise(size))
  const root = writeTree({ ...contents })
  for (const kind of ['dropbox', 'quickxor']) {
    const ours = contents.map((bytes, name) => {
      const hasher = hasherFor(kind)
      for (let at = 0; at < bytes.length; at += 99_999) hasher.update(bytes.subarray(at, at + 99_999))
      return `${hasher.digest('hex')}  ${name}`
    })
    const theirs = execFileSync('rclone', ['hashsum', kind, root, '-q'], { env: ENV, encoding: 'utf8' })
    assert.equal(ours.sort(), theirs.trim().split('\n').sort())
  }
})

test('a connection string is refused, and not repeated', () => {
  assert.throws(
    () => rcloneSource('rclone::s3,secret_access_key=hunter2:bucket'),
    ({ code, message }) => code === 'USAGE' && !message.includes('hunter2'),
  )
})

test.run()
