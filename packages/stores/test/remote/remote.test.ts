import { once } from 'node:events'
import { createServer } from 'node:http'
import { connect } from 'node:net'
import { collect, SILENT } from '@larder/core'
import { Http, Pace, proxyFor, Retrier, retryAfterMs, TransientError } from '@larder/net'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { rejects } from '../../../core/test/support.ts'
import { openStore } from '../../src/open.ts'
import { Journal } from '../../src/remote/journal.ts'
import { RemoteStore } from '../../src/remote/store.ts'

const { signal } = new AbortController()
const closers = []
test.after(() => {
  for (const close of closers) close()
})

async function serve(handler, options = {}) {
  const server = createServer(handler)
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const http = new Http({ log: SILENT, env: {}, idleMs: 5000, ...options })
  closers.push(
    () => http.close(),
    () => server.close().closeAllConnections(),
  )
  return { server, http, url: `http://127.0.0.1:${server.address().port}/a/b%2B?c=d` }
}

function retrier(options = {}) {
  const [waits, warnings] = [[], []]
  const log = { warn: (line) => warnings.push(line), debug() {} }
  const sleep = async (ms) => void waits.push(ms)
  return {
    waits,
    warnings,
    retry: new Retrier({ log, connections: 8, retryForMs: 360_000, idleMs: 30_000, sleep, ...options }),
  }
}

const sum = (numbers) => numbers.reduce((a, b) => a + b, 0)
const failing =
  (hints = {}) =>
  async () => {
    throw new TransientError('down', hints)
  }
const transient = async (promise, pattern) => {
  const error = await promise.then(
    () => undefined,
    (error) => error,
  )
  assert.instance(error, TransientError)
  assert.match(error.message, pattern)
}

test('a request carries its body and exact path, fills the given buffer, and is counted', async () => {
  const { http, url } = await serve(async (request, reply) => {
    reply.end(`${request.url} ${request.headers['content-length']} ${Buffer.concat(await collect(request)).length}`)
  })
  const into = new Uint8Array(100)
  const { body } = await http.send({ method: 'PUT', url, body: new Uint8Array(700_000), into, signal })
  assert.is(Buffer.from(body).toString(), '/a/b%2B?c=d 700000 700000')
  assert.is(body.buffer, into.buffer)
  assert.equal(http.traffic, { requests: 1, bytesSent: 700_000, bytesReceived: body.length })
})

test('silence before or within a reply, and a cut reply, may be tried again', async () => {
  const silent = await serve(() => {}, { idleMs: 50 })
  await transient(silent.http.send({ method: 'GET', url: silent.url, signal }), /no answer/)
  await transient(
    silent.http.send({ method: 'PUT', url: silent.url, body: new Uint8Array(32 << 20), signal }),
    /no answer/,
  )
  const stalled = await serve((_, reply) => reply.writeHead(200, { 'content-length': 9 }).write('a'), { idleMs: 50 })
  await transient(stalled.http.send({ method: 'GET', url: stalled.url, signal }), /no answer/)
  const cut = await serve((_, reply) => reply.writeHead(200, { 'content-length': 9 }).write('a', () => reply.destroy()))
  await transient(cut.http.send({ method: 'GET', url: cut.url, signal }), /cut/)
})

test('an abort ends a request that is waiting', async () => {
  const stop = new AbortController()
  const { http, url } = await serve(() => stop.abort())
  await rejects(http.send({ method: 'GET', url, signal: stop.signal }), 'INTERRUPTED')
})

test('a rate limit holds transfers back, and that is not taken for silence', async () => {
  const { http, url } = await serve((_, reply) => reply.end(new Uint8Array(30_000)), {
    idleMs: 250,
    limitDownload: 60_000,
  })
  const start = performance.now()
  assert.is((await http.send({ method: 'GET', url, signal })).body.length, 30_000)
  assert.ok(performance.now() - start >= 400)

  const [pace, begun] = [new Pace(1000), performance.now()]
  await Promise.all([pace.take(100, signal), pace.take(100, signal)])
  assert.ok(performance.now() - begun >= 140, 'the limit is shared')
})

test('requests go through the proxy that the environment names', async () => {
  const proxy = await serve(() => {})
  const tunnels = []
  const env = { HTTP_PROXY: `http://user:secret@127.0.0.1:${proxy.server.address().port}` }
  const { server, http, url } = await serve((_, reply) => reply.end('through'), { env })
  proxy.server.on('connect', (request, socket) => {
    tunnels.push([request.url, request.headers['proxy-authorization']])
    socket.on('error', () => {}).write('HTTP/1.1 200 OK\r\n\r\n')
    socket.pipe(connect(server.address().port, '127.0.0.1').on('error', () => {})).pipe(socket)
  })
  assert.is(Buffer.from((await http.send({ method: 'GET', url, signal })).body).toString(), 'through')
  assert.equal(tunnels, [[`127.0.0.1:${server.address().port}`, `Basic ${btoa('user:secret')}`]])
})

test('HTTPS_PROXY serves https, unless NO_PROXY exempts the host', () => {
  const target = new URL('https://api.store.example/x')
  const via = (env) => proxyFor(target, { HTTPS_PROXY: 'proxy.example:3128', ...env })?.host
  assert.is(via({}), 'proxy.example:3128')
  assert.is(via({ NO_PROXY: 'ore.example' }), 'proxy.example:3128')
  for (const list of ['*', 'a, .store.example', 'store.example:443']) assert.is(via({ no_proxy: list }), undefined)
  assert.is(via({ HTTPS_PROXY: '', HTTP_PROXY: 'proxy.example' }), undefined)
  assert.throws(
    () => via({ HTTPS_PROXY: 'socks5://me:secret@x' }),
    (error) => error.code === 'USAGE' && !/secret/.test(error.message),
  )
})

test('an outage of five minutes is waited out, visibly, with growing and uneven waits', async () => {
  const { retry, waits, warnings } = retrier()
  assert.is(await retry.run('read', signal, () => (sum(waits) < 300_000 ? failing()() : Promise.resolve(7))), 7)
  assert.ok(waits[0] <= 100 && waits.at(-1) >= 10_000 && waits.length < 45)
  assert.ok(new Set(waits.slice(-5)).size > 1)
  assert.match(warnings[0], /Could not read: down. Trying again in/)
})

test('retries are bounded, and once one call has given up the next does not wait again', async () => {
  const { retry, waits } = retrier()
  await rejects(retry.run('read', signal, failing()), 'STORE_FAILED')
  assert.ok(sum(waits) > 340_000 && sum(waits) <= 360_001)
  waits.length = 0
  await rejects(retry.run('tidy', signal, failing()), 'STORE_FAILED')
  assert.equal(waits, [])
})

test('Retry-After is honoured, and a refusal is not tried again', async () => {
  const { retry, waits } = retrier()
  await rejects(
    retry.run('read', signal, failing({ retryAfterMs: retryAfterMs('7'), mostAttempts: 2 })),
    'STORE_FAILED',
  )
  assert.equal(waits, [7000])
  assert.ok(Math.abs(retryAfterMs(new Date(Date.now() + 60_000).toUTCString()) - 60_000) < 2000)
  assert.is(await retry.run('read', signal, () => Promise.reject('denied')).catch((error) => error), 'denied')
  assert.is(waits.length, 1)
})

test('calls run a few at a time, and fewer after the service has asked for that', async () => {
  const { retry } = retrier()
  const widest = async (count) => {
    let [active, most] = [0, 0]
    const call = async () => {
      most = Math.max(most, ++active)
      await new Promise(setImmediate)
      active--
    }
    await Promise.all(Array.from({ length: count }, () => retry.run('read', signal, call)))
    return most
  }
  assert.is(await widest(30), 8)
  await rejects(retry.run('read', signal, failing({ throttled: true, mostAttempts: 3 })), 'STORE_FAILED')
  assert.ok((await widest(6)) <= 3)
})

test('an abort ends the wait between attempts', async () => {
  const stop = new AbortController()
  const { retry } = retrier({ sleep: undefined, log: { warn: () => setImmediate(() => stop.abort()) } })
  await rejects(retry.run('read', stop.signal, failing({ retryAfterMs: 300_000 })), 'INTERRUPTED')
})

test('a listing gives each key once, and fails if its pages repeat', async () => {
  const storeOf = (list) =>
    new RemoteStore({ adapter: { connect: async () => {}, list }, retrier: retrier().retry, journal: new Journal() })
  const objects = [{ key: 'a' }]
  assert.equal(
    await collect(storeOf(async (_, cursor) => ({ objects, next: cursor ? undefined : '1' })).list('')),
    objects,
  )
  await rejects(collect(storeOf(async () => ({ objects, next: '1' })).list('')), 'STORE_FAILED')
})

test('a location that only resembles a bucket is refused, and never becomes a folder', async () => {
  for (const location of [
    's3:bucket/x',
    'b2:bucket:x',
    's3:/bucket',
    'ftp://host/x',
    's3://',
    'b2://bucket/../x',
    's3://id:secret@b/x',
  ]) {
    const error = await openStore(location, { env: {} }).catch((error) => error)
    assert.is(error.code, 'USAGE', location)
    assert.not.match(error.message, /secret/)
  }
})

test.run()
