/** Read-only WebDAV: a folder for each source, and in it one for each snapshot. */
import { pipeline } from 'node:stream/promises'
import { type Filemeta, LarderError, printable, type ShownFolder, topFolder } from '@larder/core'
import type { Reader } from '../reader/reader.ts'
import { encodeName } from '../urls.ts'
import { type Exchange, entityTag, httpDate, sendFile, sendText } from './replies.ts'

const XML = '<?xml version="1.0" encoding="utf-8"?>\n'
const ENTRIES_PER_WRITE = 500

export async function webdav(exchange: Exchange, reader: Reader, base: string, names: string[]): Promise<void> {
  const { request, response } = exchange
  const resource = await resolve(reader, names)
  if (!resource) throw new LarderError('NOT_FOUND', 'No snapshot has this path.')

  const isFolder = resource.type === 'dir'
  if (request.method !== 'PROPFIND') {
    if (!isFolder) return sendFile(exchange, reader, resource)
    return sendText(response, 200, 'text/plain', 'This is a WebDAV folder. Open it with a WebDAV client.\n')
  }

  const { depth } = request.headers
  if (isFolder && depth !== '0' && depth !== '1') {
    return sendText(
      response,
      403,
      'application/xml',
      `${XML}<D:error xmlns:D="DAV:"><D:propfind-finite-depth/></D:error>`,
    )
  }

  // A damaged folder fails whole: a client would take a short list for the truth.
  const children = isFolder && depth === '1' ? (resource.children ?? (await reader.list(resource))) : []
  const href = [base, ...names.map(encodeName)].join('/')
  function* document(): Generator<string> {
    yield `${XML}<D:multistatus xmlns:D="DAV:">\n${describe(reader, href, resource!)}`
    for (let at = 0; at < children.length; at += ENTRIES_PER_WRITE) {
      const shown = children.slice(at, at + ENTRIES_PER_WRITE).filter(isShown)
      yield shown.map((child) => describe(reader, `${href}/${encodeName(child.name)}`, child)).join('')
    }
    yield '</D:multistatus>\n'
  }
  response.writeHead(207, { 'Content-Type': 'application/xml; charset=utf-8' })
  await pipeline(document(), response)
}

/** WebDAV has no links, FIFOs or devices. */
function isShown({ type }: Filemeta): boolean {
  return type === 'file' || type === 'dir'
}

async function resolve(reader: Reader, [source, snapshot, ...path]: string[]): Promise<ShownFolder | undefined> {
  const top = topFolder((await reader.snapshots()).all, reader.repo.keys, new Date())
  if (source === undefined) return top
  const folder = top.children?.find(({ name }) => name === source)
  if (snapshot === undefined) return folder
  const root = folder?.children?.find(({ name }) => name === snapshot)
  const found = root && (await reader.tree.lookup(root, path.join('/')))
  return found && isShown(found) ? found : undefined
}

function describe({ repo }: Reader, href: string, meta: Filemeta): string {
  const isFolder = meta.type === 'dir'
  const properties = {
    displayname: xmlText(meta.name),
    resourcetype: isFolder ? '<D:collection/>' : '',
    getlastmodified: httpDate(meta.mtime),
    ...(!isFolder && {
      getcontentlength: meta.size,
      getcontenttype: 'application/octet-stream',
      getetag: entityTag(repo.keys, meta),
    }),
  }

  const prop = Object.entries(properties).map(([name, value]) => `<D:${name}>${value}</D:${name}>`)
  return (
    `<D:response><D:href>${href}${isFolder ? '/' : ''}</D:href><D:propstat><D:prop>${prop.join('')}</D:prop>` +
    '<D:status>HTTP/1.1 200 OK</D:status></D:propstat></D:response>\n'
  )
}

/** XML cannot hold every character, even escaped. The exact name is in the href. */
function xmlText(text: string): string {
  return printable(text)
    .replace(/[\ufffe\uffff]/g, '\ufffd')
    .replace(/[<>&]/g, (character) => `&#${character.charCodeAt(0)};`)
}
