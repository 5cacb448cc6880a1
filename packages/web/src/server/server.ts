/** The server behind `larder serve`. Every route lies beneath a random token. */
import script from 'bundled:./page.ts'
import style from 'bundled:../ui/style.css'
import { once } from 'node:events'
import { createServer, type ServerResponse } from 'node:http'
import type { AddressInfo, Socket } from 'node:net'
import { type Context, type ErrorCode, LarderError, messageOf, type ZipCodec } from '@larder/core'
import { failureOf, type RepoFlags } from '../api.ts'
import { answer } from '../reader/answers.ts'
import { keepReader, type Reader } from '../reader/reader.ts'
import { pageHtml } from '../ui/html.ts'
import { decodeName, type Query, splitUrl } from '../urls.ts'
import { isLocal, isToken, newToken, PAGE_POLICY, SAFE_HEADERS } from './guard.ts'
import { type Exchange, sendFile, sendText, sendZip } from './replies.ts'
import { webdav } from './webdav.ts'

export interface ServeOptions {
  /** With 0, the system chooses. */
  port: number
  codec: ZipCodec
  /** For an address that is no secret: asked once about each connection, with the client's port. */
  admits?(port: number): Promise<boolean>
  /** For the restore command that the page shows. */
  repoFlags?: RepoFlags
}

export interface Server {
  url: string
  webdavUrl: string
  /** A link that leads to `url` once. It is for a browser's command line, which other users can read. */
  oneTimeUrl(): string
  close(): Promise<void>
}

const METHODS = ['OPTIONS', 'GET', 'HEAD', 'PROPFIND']
const STATUS_OF: Partial<Record<ErrorCode, number>> = { USAGE: 400, AMBIGUOUS: 400, DENIED: 403, NOT_FOUND: 404 }

const ASSETS = new Map([
  ['', ['text/html', pageHtml('<link rel="stylesheet" href="style.css">', '<script src="page.js"></script>')]],
  ['page.js', ['text/javascript', script]],
  ['style.css', ['text/css', style]],
] as const) as ReadonlyMap<string, readonly [string, string]>

export async function serve(context: Context, { port, codec, repoFlags, admits }: ServeOptions): Promise<Server> {
  const token = newToken()
  const withReader = keepReader(context, repoFlags)
  let oneTime: string | undefined

  const verdicts = new WeakMap<Socket, Promise<boolean>>()
  async function isAdmitted(socket: Socket): Promise<boolean> {
    if (!admits) return true
    if (socket.remoteAddress !== '127.0.0.1') return false
    if (!verdicts.has(socket)) verdicts.set(socket, admits(socket.remotePort!))
    return verdicts.get(socket)!
  }

  async function handle(exchange: Exchange): Promise<void> {
    const { request, response } = exchange
    const { path, query } = splitUrl(request.url ?? '')
    const [, given = '', route, ...rest] = path.split('/')
    if (!isLocal(request)) return refuse(response, 403, 'Larder answers only its own page, at 127.0.0.1 or localhost.')
    if (!(await isAdmitted(request.socket))) return refuse(response, 403, 'This mount belongs to another user.')
    if (oneTime && isToken(given, oneTime)) {
      oneTime = undefined
      return redirect(response, `/${token}/`)
    }
    if (!isToken(given, token)) return refuse(response, 403, 'Use the whole address that "larder serve" printed.')
    if (route === undefined) return redirect(response, `/${token}/`)

    const allowed = route === 'dav' ? METHODS : METHODS.slice(0, -1)
    response.setHeader('Allow', allowed.join(', '))
    if (!allowed.includes(request.method!)) return refuse(response, 405, 'A backup is read-only.')
    if (request.method === 'OPTIONS') {
      response.writeHead(200, { DAV: '1', 'Content-Length': 0 }).end()
      return
    }

    const asset = rest.length === 0 && ASSETS.get(route)
    if (asset) return sendText(response.setHeader('Content-Security-Policy', PAGE_POLICY), 200, ...asset)
    const names = rest.filter((name) => name !== '').map(decodeName)
    await withReader((reader) => dispatch(exchange, reader, route, names, query))
  }

  async function dispatch(
    exchange: Exchange,
    reader: Reader,
    route: string,
    names: string[],
    query: Query,
  ): Promise<void> {
    const { response } = exchange
    if (route === 'dav') return webdav(exchange, reader, `/${token}/dav`, names)
    const [first = '', ...path] = names
    if (route === 'api') {
      const gone = new AbortController()
      response.on('close', () => gone.abort())
      return sendText(
        response,
        200,
        'application/json',
        JSON.stringify(await answer(reader, first, query, gone.signal)),
      )
    }

    if (route !== 'download') throw new LarderError('NOT_FOUND', 'There is no such page.')
    const { id, root } = await reader.snapshot(first)
    const { meta } = await reader.tree.entry(root, path.join('/'))
    return meta.tree
      ? sendZip(exchange, reader, id, meta, { ...codec, pick: query.pick })
      : sendFile(exchange, reader, meta)
  }

  // A path can be far longer than Node allows by default, and escaping triples it.
  const server = createServer({ maxHeaderSize: 256 * 1024 }, (request, response) => {
    for (const [name, value] of Object.entries(SAFE_HEADERS)) response.setHeader(name, value)
    handle({ request, response }).catch((error) => {
      const failure = failureOf(error)
      const status = STATUS_OF[failure.code] ?? 500
      const hasLeft = failure.code === 'INTERRUPTED' || error?.code === 'ERR_STREAM_PREMATURE_CLOSE'
      if (status === 500 && !hasLeft) context.log.warn(failure.message)
      if (response.headersSent) response.destroy()
      else sendText(response, status, 'application/json', JSON.stringify(failure))
    })
  })

  await once(server.listen(port, '127.0.0.1'), 'listening').catch((error) => {
    const reason = error.code === 'EADDRINUSE' ? 'it is in use' : messageOf(error)
    throw new LarderError(
      'TARGET_FAILED',
      `Cannot listen on port ${port}: ${reason}. Choose another, or leave out --port.`,
    )
  })

  const origin = `http://127.0.0.1:${(server.address() as AddressInfo).port}`
  return {
    url: `${origin}/${token}/`,
    webdavUrl: `${origin}/${token}/dav/`,
    oneTimeUrl() {
      oneTime = newToken()
      return `${origin}/${oneTime}`
    },
    async close() {
      server.close().closeAllConnections()
      await once(server, 'close')
    },
  }
}

function refuse(response: ServerResponse, status: number, message: string): void {
  sendText(response, status, 'text/plain', `${message}\n`)
}

function redirect(response: ServerResponse, location: string): void {
  response.writeHead(302, { Location: location }).end()
}
