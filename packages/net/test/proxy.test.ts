import { once } from 'node:events'
import { createServer } from 'node:http'
import { createServer as createSecureServer } from 'node:https'
import { createSecureContext } from 'node:tls'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { rejects } from '../../core/test/support.ts'
import { proxyFor } from '../src/proxy.ts'
import { TransientError } from '../src/transient.ts'
import { certificateFor, client, closeAll, hasOpenssl, listen, startProxy } from './support.ts'

test.after.each(closeAll)

const { signal } = new AbortController()
const tlsTest = hasOpenssl ? test : test.skip
const get = (url) => ({ method: 'GET', url, signal })
const text = ({ body }) => Buffer.from(body).toString()
const echo = (request, response) => request.pipe(response)

function through({ host }, options = {}) {
  const address = `http://user:s%40cret%@${host}`
  return client({ env: { HTTP_PROXY: address, HTTPS_PROXY: address }, ...options })
}

test('a proxy that opens no tunnel is handed plain requests, and is asked for a tunnel only once', async () => {
  for (const tunnel of [403, 405, 501, 'hang up']) {
    const proxy = await startProxy({ tunnel })
    const http = through(proxy)
    const url = `http://${await listen(createServer(echo))}/a%2Bb?c=d`

    for (const word of ['one', 'two']) {
      assert.is(text(await http.send({ method: 'PUT', url, body: Buffer.from(word), signal })), word)
    }

    const password = `Basic ${btoa('user:s@cret%')}`
    const put = { method: 'PUT', url, password }
    assert.equal(proxy.seen, [{ method: 'CONNECT', url: new URL(url).host, password }, put, put])
  }
})

test("a proxy's refusal is named as the proxy's, without its password", async () => {
  const service = await listen(createServer(echo))
  const cases = [
    ['https', { tunnel: 403 }, /status 403.*NO_PROXY/],
    ['https', { tunnel: 407 }, /status 407.*password in HTTPS_PROXY/],
    ['https', { tunnel: 401 }, /status 401.*password in HTTPS_PROXY/],
    ['http', { tunnel: 407 }, /status 407.*password in HTTP_PROXY/],
    ['http', { tunnel: 403, plain: 403 }, /status 403.*NO_PROXY/],
    ['http', { tunnel: 405, plain: 407 }, /status 407.*password in HTTP_PROXY/],
  ]
  for (const [scheme, refusals, remedy] of cases) {
    for (const call of ['send', 'open']) {
      const proxy = await startProxy(refusals)
      const http = through(proxy, { failsAs: 'SOURCE_FAILED' })
      const error = await http[call](get(`${scheme}://${service}/`)).catch((error) => error)

      assert.is(error.code, 'SOURCE_FAILED')
      assert.match(error.message, `The proxy ${proxy.host} refused to reach ${service}`)
      assert.match(error.message, remedy)
      assert.not.match(error.message, 'cret')
    }
  }
})

test("the service's own refusal passes through a proxy", async () => {
  const refuse = (_, response) => response.writeHead(403, { 'content-type': 'application/xml' }).end('<Error/>')
  const url = `http://${await listen(createServer(refuse))}/`
  for (const tunnel of [undefined, 403]) {
    assert.is((await through(await startProxy({ tunnel })).send(get(url))).status, 403)
  }
})

test('a proxy that is down, or cannot reach the service, is named and tried again', async () => {
  const down = await startProxy()
  down.server.close()
  for (const proxy of [down, await startProxy({ tunnel: 502 })]) {
    const error = await through(proxy)
      .send(get('https://127.0.0.1:1/'))
      .catch((error) => error)

    assert.instance(error, TransientError)
    assert.match(error.message, `the proxy ${proxy.host}`)
  }
})

test('closing ends a connection to a proxy that never answered', async () => {
  const proxy = await startProxy({ tunnel: 'silent' })
  const http = through(proxy)
  const stop = new AbortController()
  const sent = http.send({ ...get('https://127.0.0.1:1/'), signal: stop.signal })
  const [, socket] = await once(proxy.server, 'connect')

  stop.abort()
  await rejects(sent, 'INTERRUPTED')
  http.close()
  await once(socket.resume(), 'end')
})

tlsTest("through a tunnel, the certificate must be the service's", async () => {
  const fetchFrom = async (certificate) => {
    const host = await listen(createSecureServer(certificate, (_, response) => response.end('secure')))
    const secureContext = createSecureContext({ ca: certificate.cert })
    return through(await startProxy()).send({ ...get(`https://${host}/`), secureContext })
  }

  assert.is(text(await fetchFrom(certificateFor('127.0.0.1'))), 'secure')
  await rejects(fetchFrom(certificateFor('127.0.0.2')), 'STORE_FAILED', /No secure connection/)
})

test('a password with a bare slash is refused, and never taken for a host', () => {
  assert.throws(
    () => proxyFor(new URL('https://store.example'), { HTTPS_PROXY: 'http://me:1234/56@proxy.example' }),
    (error) => error.code === 'USAGE' && /%2F/.test(error.message) && !/1234/.test(error.message),
  )
})

test.run()
