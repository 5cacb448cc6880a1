/** Loopback servers and proxies, which close when `closeAll` is called. */
import { spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { createServer, request as forward } from 'node:http'
import { connect } from 'node:net'
import { join } from 'node:path'
import { SILENT } from '@larder/core'
import { tempDir } from '../../../test/support/temp-dir.ts'
import { Http } from '../src/http.ts'

const closers = []

export function closeAll() {
  for (const close of closers.splice(0)) close()
}

/** Resolves with the server's host and port. */
export async function listen(server) {
  const sockets = new Set()
  server.on('connection', (socket) => sockets.add(socket.on('error', () => {})))
  closers.push(() => {
    server.close()
    for (const socket of sockets) socket.destroy()
  })

  await once(server.listen(0, '127.0.0.1'), 'listening')
  return `127.0.0.1:${server.address().port}`
}

export function client(options = {}) {
  const http = new Http({ log: SILENT, env: {}, idleMs: 20_000, ...options })
  closers.push(() => http.close())
  return http
}

/** A proxy for loopback alone. `tunnel` and `plain` are the statuses with which it refuses that kind of request. */
export async function startProxy({ tunnel = undefined, plain = undefined } = {}) {
  const seen = []
  const note = ({ method, url, headers }) => seen.push({ method, url, password: headers['proxy-authorization'] })

  const server = createServer((request, response) => {
    note(request)
    if (plain) return response.writeHead(plain, { 'content-type': 'text/html' }).end('<h1>No</h1>')

    const { port, pathname, search } = new URL(request.url)
    const { method, headers } = request
    const onward = forward({ host: '127.0.0.1', port, path: pathname + search, method, headers }, (reply) => {
      reply.pipe(response.writeHead(reply.statusCode, reply.headers))
    })
    request.pipe(onward.on('error', () => response.destroy()))
  })

  server.on('connect', (request, socket) => {
    note(request)
    if (tunnel === 'hang up') return socket.end()
    if (tunnel === 'silent') return
    if (tunnel) return socket.end(`HTTP/1.1 ${tunnel} No\r\nContent-Length: 0\r\n\r\n`)

    const onward = connect(Number(request.url.split(':').at(-1)), '127.0.0.1')
    onward.on('error', () => socket.destroy())
    socket.on('close', () => onward.destroy())
    socket.write('HTTP/1.1 200 OK\r\n\r\n')
    socket.pipe(onward).pipe(socket)
  })

  return { host: await listen(server), server, seen }
}

export const hasOpenssl = spawnSync('openssl', ['version']).status === 0

/** A self-signed certificate for one address, and the file that holds it. */
export function certificateFor(address) {
  const folder = tempDir()
  const keyFile = join(folder, 'key.pem')
  const file = join(folder, 'cert.pem')
  const kind = ['-x509', '-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:prime256v1', '-nodes']
  const subject = ['-subj', '/CN=test', '-addext', `subjectAltName=IP:${address}`]
  spawnSync('openssl', ['req', ...kind, ...subject, '-keyout', keyFile, '-out', file])
  return { file, key: readFileSync(keyFile), cert: readFileSync(file) }
}
