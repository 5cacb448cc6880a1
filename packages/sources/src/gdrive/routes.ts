/** The ways to a file's bytes. Each makes one attempt, and resolves when the bytes start to arrive. */
import { printable } from '@larder/core'
import { type HttpStream, TransientError } from '@larder/net'
import { filePath } from './api.ts'
import type { Call, Client } from './client.ts'
import { Refusal } from './errors.ts'
import { NATIVE } from './item.ts'
import type { Wanted } from './witnesses.ts'

interface Operation {
  name?: string
  done?: boolean
  error?: { message?: string }
  response?: { downloadUri?: string }
}

export interface ExportRoute {
  /** For messages. The usual route has none. */
  name?: string
  /** `idleMs` is how long Drive may take to convert the document. */
  open(client: Client, file: Wanted, idleMs: number): Promise<HttpStream>
}

const DIRECT: ExportRoute = {
  open: (client, file, idleMs) => client.tryStream({ ...exportCall(client, file), idleMs }),
}
const BY_LINK: ExportRoute = { name: 'by link', open: byLink }
const BY_OPERATION: ExportRoute = { name: 'by download', open: byOperation }

/** In the order in which to try them. */
export function exportRoutes({ item }: Wanted): ExportRoute[] {
  return item.mimeType === `${NATIVE}vid` ? [{ open: byOperation }] : [DIRECT, BY_LINK, BY_OPERATION]
}

export function mediaCall(client: Client, file: Wanted, acknowledgeAbuse?: true): Call {
  return callFor(file, client.url(filePath(file.item.id), { alt: 'media', supportsAllDrives: true, acknowledgeAbuse }))
}

export function exportCall(client: Client, file: Wanted): Call {
  return callFor(file, client.url(`${filePath(file.item.id)}/export`, { mimeType: file.format!.mimeType }))
}

async function byLink(client: Client, file: Wanted, idleMs: number): Promise<HttpStream> {
  const { mimeType } = file.format!
  if (mimeType === 'text/html') throw refusal('a web page cannot be told from a sign-in page')
  const url = client.url(filePath(file.item.id), { fields: 'exportLinks', supportsAllDrives: true })
  const { exportLinks } = await client.tryJson<{ exportLinks?: Record<string, string> }>(callFor(file, url))
  return openLink(client, file, exportLinks?.[mimeType], idleMs)
}

async function byOperation(client: Client, file: Wanted, idleMs: number): Promise<HttpStream> {
  const start = client.url(`${filePath(file.item.id)}/download`, { mimeType: file.format!.mimeType })
  let operation = await client.tryJson<Operation>({ ...callFor(file, start), method: 'POST', idleMs })
  const name = encodeURIComponent(operation.name?.replace(/^operations\//, '') ?? '')
  let waited = 0
  for (let polls = 0; !operation.done; polls++) {
    if (waited > 2 * idleMs) throw new TransientError('Google Drive did not finish exporting it')
    const wait = Math.min(10_000, 500 * 2 ** polls)
    await client.pause(wait)
    waited += wait
    operation = await client.tryJson<Operation>(callFor(file, client.url(`operations/${name}`)))
  }
  if (operation.error) throw refusal(`Google Drive could not export it (${operation.error.message})`)
  return openLink(client, file, operation.response?.downloadUri, idleMs)
}

async function openLink(client: Client, file: Wanted, url: string | undefined, idleMs: number): Promise<HttpStream> {
  if (!url || !URL.canParse(url) || !client.trusts(new URL(url))) {
    throw refusal('Google Drive gave no link of its own to the export')
  }
  const reply = await client.tryStream({ ...callFor(file, url), idleMs })
  if (file.format!.mimeType === 'text/html' || !/^text\/html/i.test(reply.headers['content-type'] ?? '')) return reply
  reply.close()
  throw refusal('the link to the export led to a sign-in page')
}

function callFor({ item, path }: Wanted, url: string): Call {
  return { what: `download "${printable(path)}"`, url, about: item }
}

function refusal(message: string): Refusal {
  return new Refusal(0, '', message)
}
