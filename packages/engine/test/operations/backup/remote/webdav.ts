/** A WebDAV server for real rclone to talk to. It lists what no file system can hold, and fails on cue. */
import { createHash } from 'node:crypto'
import { once } from 'node:events'
import { createServer } from 'node:http'

export interface Resource {
  path: string
  /** A folder has none. */
  content?: string | Uint8Array
  /** `null` for none. */
  time?: Date | null
  /** What is listed in place of the truth. `null` for none. */
  sha1?: string | null
  size?: number
}

export async function startWebdav(resources: Resource[]) {
  const dav = {
    resources,
    url: '',
    /** Gives true if it has answered. */
    interfere: (_method: string, _path: string, _response): unknown => false,
    close: () => server.close().closeAllConnections(),
  }

  const server = createServer((request, response) => {
    request.resume()
    const path = decodeURIComponent(request.url!).replace(/^\/|\/$/g, '')
    if (dav.interfere(request.method!, path, response)) return

    // Of several, the last is the one that it gives.
    const named = [{ path: '' }, ...dav.resources].filter((one) => one.path === path)
    const isListing = request.headers.depth === '1' && request.url!.endsWith('/')
    const found: Resource | undefined = named.findLast((one) => isListing === (one.content === undefined)) ?? named[0]
    if (!found) return void response.writeHead(404).end()
    if (request.method === 'GET') {
      const offset = Number(/\d+/.exec(request.headers.range ?? '') ?? 0)
      const bytes = Buffer.from(found.content!)
      const range = offset > 0 ? { 'content-range': `bytes ${offset}-${bytes.length - 1}/${bytes.length}` } : {}
      return void response.writeHead(offset > 0 ? 206 : 200, range).end(bytes.subarray(offset))
    }

    const inside = dav.resources.filter((one) => isListing && one.path.replace(/\/?[^/]*$/, '') === path)
    const body = [found, ...inside].map(describe).join('')
    response.writeHead(207).end(`<multistatus xmlns="DAV:" xmlns:oc="http://owncloud.org/ns">${body}</multistatus>`)
  })
  await once(server.listen(0, '127.0.0.1').unref(), 'listening')
  dav.url = `http://127.0.0.1:${server.address().port}`
  return dav
}

function describe({ path, content, time = new Date(1.7e12), sha1, size }: Resource): string {
  const properties = time ? [`<getlastmodified>${time.toUTCString()}</getlastmodified>`] : []
  if (content === undefined) properties.push('<resourcetype><collection/></resourcetype>')
  else properties.push(`<getcontentlength>${size ?? content.length}</getcontentlength>`)
  if (content !== undefined && sha1 !== null) {
    const sum = sha1 ?? createHash('sha1').update(content).digest('hex')
    properties.push(`<oc:checksums><oc:checksum>SHA1:${sum}</oc:checksum></oc:checksums>`)
  }
  const found = `<propstat><prop>${properties.join('')}</prop><status>HTTP/1.1 200 OK</status></propstat>`
  return `<response><href>/${encodeURI(path)}</href>${found}</response>`
}
