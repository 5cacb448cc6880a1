import { execFile, execFileSync, spawnSync } from 'node:child_process'
import { existsSync, readFileSync } from 'node:fs'
import { devNull } from 'node:os'
import { setTimeout } from 'node:timers/promises'
import { promisify } from 'node:util'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { assertRefused, contents, folder, larder, repository } from '../../../cli/test/harness.ts'
import { begin, forget, prune } from '../../../engine/src/index.ts'
import { backupTree, noise, quickRepo, WatchedStore } from '../../../engine/test/support.ts'
import { serve } from '../../src/server/server.ts'
import { encodeName } from '../../src/urls.ts'
import { BIG, HOSTILE, send, serving, twoDays } from '../support.ts'

const hasRclone = !spawnSync('rclone', ['version', '--config', devNull]).error
const withRclone = hasRclone || process.env.LARDER_TEST_BROWSER_REQUIRED ? test : test.skip

/** The addresses in a listing, as Python's strict XML parser finds them. */
async function listed(url) {
  const { status, bytes } = await send(url, 'PROPFIND', { Depth: '1' })
  assert.is(status, 207)
  const program =
    'import sys, xml.etree.ElementTree as E\nfor e in E.parse(sys.stdin.buffer).iter("{DAV:}href"): print(e.text)'
  const hrefs = execFileSync('python3', ['-c', program], { input: bytes, encoding: 'utf8' }).trim().split('\n')
  return hrefs.slice(1).map((href) => new URL(url).origin + href)
}

async function servingStore(repository, work) {
  const server = await serve(begin(repository, {}).repo, { port: 0, codec: {} })
  await work(server).finally(() => server.close())
}

test('every route needs the token, our own host and our own origin, and nothing can be written', async () => {
  const { location, tuesday } = await twoDays()
  const before = contents(location)
  const { status, stderr } = await serving(location, async ({ url, webdavUrl }) => {
    const { origin, pathname } = new URL(url)
    for (const route of ['', 'page.js', 'style.css', 'api/overview', `download/${tuesday}/docs/notes.txt`, 'dav/']) {
      assert.is((await send(url + route, 'GET', { Origin: origin })).status, 200, route)
      for (const token of ['', '/', `/${'0'.repeat(32)}/`, `${pathname.slice(0, -2)}/`]) {
        assert.is((await send(`${origin}${token || '//'}${route}`)).status, 403, route)
      }
      const strangers = [
        { Host: 'rebound.example' },
        { Host: 'localhost.example' },
        { Origin: 'null' },
        { Origin: 'http://127.0.0.1:1' },
      ]
      for (const headers of strangers) assert.is((await send(url + route, 'GET', headers)).status, 403, route)
    }
    for (const method of ['PUT', 'DELETE', 'MKCOL', 'MOVE', 'COPY', 'LOCK', 'PROPPATCH', 'POST']) {
      assert.is((await send(`${webdavUrl}x`, method)).status, 405)
    }
    assert.is((await send(webdavUrl, 'OPTIONS')).headers.dav, '1')
    assert.is((await send(webdavUrl, 'PROPFIND', { Depth: 'infinity' })).status, 403)
    for (const route of ['api/constructor', 'download/latest/../../x', 'download/latest/%', 'dav/x', 'page.js/x']) {
      assert.is((await send(url + route)).status, 404, route)
    }
    assert.match((await send(url)).headers['content-security-policy'], /^default-src 'none';.* script-src 'self';/)
    const busy = await larder(['serve', '-r', location, '--port', new URL(url).port])
    assertRefused(busy, 1, /in use/)
  })
  assert.equal([status, stderr], [130, 'error: Interrupted.\n'])
  assert.equal(contents(location), before)
})

test('hostile names stay text in XML and headers, and no file is sent as a page', async () => {
  await serving((await twoDays()).location, async ({ webdavUrl }) => {
    const [source] = await listed(webdavUrl)
    const snapshots = (await listed(source)).map((url) => url.slice(source.length).replace(/-\w{8}\/$/, ''))
    assert.equal(snapshots, ['latest/', '2025-03-11T120000Z', '2025-03-10T120000Z'])
    const expected = Object.keys(HOSTILE).map((name) => `${source}latest/odd/${encodeName(name)}`)
    assert.equal((await listed(`${source}latest/odd`)).sort(), expected.toSorted())
    for (const [i, content] of Object.values(HOSTILE).entries()) {
      const { text, headers } = await send(expected[i])
      assert.is(text, content)
      assert.is(headers['content-type'], 'application/octet-stream')
      assert.match(headers['content-disposition'], /^attachment; filename="[^"\\]+"; filename\*=UTF-8''[\w%.~-]+$/)
      assert.match(headers['content-security-policy'], /sandbox$/)
    }
  })
})

test('a range gives those bytes, and fetches only their chunks', async () => {
  const store = new WatchedStore()
  const repository = await quickRepo({ store })
  const large = Buffer.from(noise(40_000_000, 'ranges'))
  await backupTree(repository, { large })
  let fetched = 0
  const get = store.get.bind(store)
  store.get = (key, range) => {
    if (key.startsWith('pack/data/')) fetched += range.length
    return get(key, range)
  }
  await servingStore(repository, async ({ url }) => {
    const part = (range, more = {}) => send(`${url}download/latest/large`, 'GET', { Range: `bytes=${range}`, ...more })
    const middle = await part('20000000-20000099')
    assert.equal([middle.status, middle.headers['content-range']], [206, 'bytes 20000000-20000099/40000000'])
    assert.ok(middle.bytes.equals(large.subarray(20_000_000, 20_000_100)))
    assert.ok(fetched > 0 && fetched < 9_000_000, `${fetched} bytes fetched`)
    assert.ok((await part('-10')).bytes.equals(large.subarray(-10)))
    assert.ok((await part('37000001-')).bytes.equals(large.subarray(37_000_001)))
    assert.is((await part('40000000-')).status, 416)
    assert.is((await part('0-9', { 'If-Range': middle.headers.etag })).bytes.length, 10)
    assert.is((await part('0-9', { 'If-Range': '"another"' })).bytes.length, large.length)
  })
})

test('the server outlives a store that fails, and a prune that moves what it reads', async () => {
  const store = new WatchedStore()
  const repository = await quickRepo({ store })
  const first = await backupTree(repository, { kept: BIG, dropped: noise(3_000_000, 'dropped') })
  await backupTree(repository, { kept: BIG })
  await servingStore(repository, async ({ url }) => {
    const mend = store.fail('list', 'index/')
    assert.is((await send(`${url}api/overview`)).status, 500)
    mend()
    assert.ok((await send(`${url}download/latest/kept`)).bytes.equals(BIG))
    await forget(repository, { snapshots: [first.snapshot] })
    assert.ok((await prune(repository)).packsRewritten > 0)
    assert.ok((await send(`${url}download/latest/kept`)).bytes.equals(BIG))
  })
})

const onLinux = process.platform === 'linux' ? test : test.skip
onLinux('--open hands the browser a link that works once, and not the token', async () => {
  const bin = folder({ 'xdg-open': '#!/bin/sh\necho "$1" > "$0.part" && /bin/mv "$0.part" "$0.url"\n' })
  execFileSync('chmod', ['+x', `${bin}/xdg-open`])
  const work = async ({ url }) => {
    while (!existsSync(`${bin}/xdg-open.url`)) await setTimeout(20)
    const link = readFileSync(`${bin}/xdg-open.url`, 'utf8').trim()
    assert.is((await send(link)).headers.location, new URL(url).pathname)
    assert.is((await send(link)).status, 403)
  }
  await serving((await repository()).path, work, { flags: ['--open'], env: { PATH: bin, DISPLAY: ':0' } })
})

withRclone('rclone copies a snapshot out byte for byte', async () => {
  const many = Array.from({ length: 300 }, (_, i) => [`many/${i}`, `${i}`])
  const odd = ['a&b #1 ?q=%41+.txt', '<é> "x".txt', 'deep/er/still'].map((name) => [name, name])
  const source = folder({ ...Object.fromEntries([...many, ...odd]), 'big.bin': BIG, empty: '' })
  const { path, ok } = await repository()
  await ok(['backup', source])
  await serving(path, async ({ webdavUrl }) => {
    const [history] = await listed(webdavUrl)
    const target = folder()
    const flags = ['--config', devNull, '--webdav-url', history]
    await promisify(execFile)('rclone', ['copy', ...flags, ':webdav:latest', target], {
      env: { PATH: process.env.PATH, HOME: folder() },
    })
    assert.equal(contents(target), contents(source))
  })
})

test.run()
