/** Read-only WebDAV: a folder for each source, and in it one for each snapshot. */
import { pipeline } from 'node:stream/promises'
import { type Filemeta, LarderError, latestOf, printable, type Snapshot, shortId } from '@larder/core'
import type { Reader } from '../reader/reader.ts'
import { type History, historiesOf, titleOf } from '../reader/rows.ts'
import { encodeName, portableName } from '../urls.ts'
import { type Exchange, entityTag, httpDate, sendFile, sendText } from './replies.ts'

const XML = '<?xml version="1.0" encoding="utf-8"?>\n'
const ENTRIES_PER_WRITE = 500

/** What lies at a path. Above the snapshots, folders are made up, and have `children`. */
interface Resource extends Filemeta {
  children?: Resource[]
}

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

async function resolve(reader: Reader, [source, snapshot, ...path]: string[]): Promise<Resource | undefined> {
  const histories = historiesOf((await reader.snapshots()).all, reader.repo.keys)
  if (source === undefined) return madeUp('', histories.map(sourceFolder))
  const history = histories.find((candidate) => sourceName(candidate) === source)
  const folder = history && sourceFolder(history)
  if (snapshot === undefined) return folder
  const root = folder?.children?.find(({ name }) => name === snapshot)
  const found = root && (await reader.tree.lookup(root, path.join('/')))
  return found && isShown(found) ? found : undefined
}

function madeUp(name: string, children: Resource[]): Resource {
  // Snapshots, and so sources, come newest first.
  const mtime = children[0]?.mtime ?? 0n
  return { name, type: 'dir', size: 0, mtime, children }
}

function sourceName({ id, snapshots: [newest] }: History): string {
  return portableName(`${`${newest!.source.account} ${titleOf(newest!)}`.slice(0, 60)} ${id}`).replaceAll(' ', '-')
}

function sourceFolder(history: History): Resource {
  const { snapshots } = history
  const rootOf = ({ root, time }: Snapshot, name: string): Resource => ({
    ...root,
    name,
    mtime: BigInt(+time) * 1_000_000n,
  })

  const latest = latestOf(snapshots, new Date())
  const dated = snapshots.map((snapshot) =>
    rootOf(snapshot, `${snapshot.time.toISOString().replace(/:|\.\d+/g, '')}-${shortId(snapshot.id)}`),
  )
  return madeUp(sourceName(history), [rootOf(latest, 'latest'), ...dated])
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
