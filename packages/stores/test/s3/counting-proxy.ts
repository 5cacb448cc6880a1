/** Stands between a test and a real S3 server on loopback, to count requests or to answer some of them itself. */
import { once } from 'node:events'
import { createServer, request } from 'node:http'

/** `intercept` may return `{ status, body }` to answer in the server's place. Close it when done. */
export async function countingProxy(env) {
  const { hostname, port } = new URL(env.AWS_ENDPOINT_URL_S3)
  const proxy = { requests: [], intercept: (_request) => undefined, env, close() {} }

  const server = createServer((incoming, response) => {
    const { method, url, headers } = incoming
    proxy.requests.push({ method, url })
    const reply = proxy.intercept({ method, url })
    if (reply) {
      incoming.resume().on('end', () => response.writeHead(reply.status).end(reply.body))
      return
    }

    const outgoing = request({ hostname, port, method, path: url, headers }, (answer) => {
      answer.pipe(response.writeHead(answer.statusCode, answer.headers))
    })
    incoming.pipe(outgoing.on('error', () => response.destroy()))
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  server.unref()

  proxy.env = { ...env, AWS_ENDPOINT_URL_S3: `http://127.0.0.1:${server.address().port}` }
  proxy.close = () => server.close().closeAllConnections()
  return proxy
}
