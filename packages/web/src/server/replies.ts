import type { IncomingMessage, OutgoingHttpHeaders, ServerResponse } from 'node:http'
import { pipeline } from 'node:stream/promises'
import { type Filemeta, type Keys, partsJson, portableName, timeToDate, toHex, utf8 } from '@larder/core'
import { fileBytes, folderZip, type ZipRequest } from '../reader/download.ts'
import type { Reader } from '../reader/reader.ts'
import { downloadName, encodeName } from '../urls.ts'

export interface Exchange {
  request: IncomingMessage
  response: ServerResponse
}

export function sendText(response: ServerResponse, status: number, type: string, text: string): void {
  response.writeHead(status, { 'Content-Type': `${type}; charset=utf-8`, 'Content-Length': Buffer.byteLength(text) })
  response.end(text)
}

export function entityTag({ primitives }: Keys, file: Filemeta): string {
  return `"${toHex(primitives.sha256(utf8(partsJson(file.content?.parts ?? [])))).slice(0, 32)}"`
}

/** HTTP has no way to write a year of other than four digits. */
export function httpDate(mtime: bigint): string {
  const time = Math.max(Date.UTC(1601, 0), Math.min(Date.UTC(9999, 11, 31), +timeToDate(mtime)))
  return new Date(time).toUTCString()
}

/** Always as an attachment of no known type, so that a backed-up page never runs as ours. */
export async function sendFile(exchange: Exchange, reader: Reader, file: Filemeta): Promise<void> {
  const { request, response } = exchange
  const tag = entityTag(reader.repo.keys, file)
  const headers = {
    ...attachment(portableName(file.name), 'application/octet-stream'),
    'Accept-Ranges': 'bytes',
    ETag: tag,
    'Last-Modified': httpDate(file.mtime),
  }

  // A date proves nothing here: "latest" can move to another file of the same time.
  const range = (request.headers['if-range'] ?? tag) === tag ? parseRange(request.headers.range, file.size) : undefined
  const [start, end] = range ?? [0, file.size]
  if (range && start >= end) {
    response.writeHead(416, { 'Content-Range': `bytes */${file.size}` }).end()
    return
  }

  const extent = {
    'Content-Length': end - start,
    ...(range && { 'Content-Range': `bytes ${start}-${end - 1}/${file.size}` }),
  }
  await sendBytes(exchange, range ? 206 : 200, { ...headers, ...extent }, fileBytes(reader, file, start, end))
}

export function sendZip(
  exchange: Exchange,
  reader: Reader,
  snapshot: string,
  folder: Filemeta,
  request: ZipRequest,
): Promise<void> {
  const headers = attachment(downloadName(snapshot, folder.name, true, request.pick), 'application/zip')
  return sendBytes(
    exchange,
    200,
    headers,
    folderZip(reader, snapshot, folder, { ...request, onProblem: reader.repo.log.warn }),
  )
}

/** From the first byte up to the end. Several ranges, or nonsense, get the whole file, as HTTP allows. */
function parseRange(header: string | undefined, size: number): [number, number] | undefined {
  const [, first, last] = /^bytes=(\d*)-(\d*)$/.exec(header ?? '') ?? []
  if (!first) return last ? [Math.max(0, size - Number(last)), size] : undefined
  if (last && Number(last) < Number(first)) return undefined
  return [Number(first), last ? Math.min(size, Number(last) + 1) : size]
}

function attachment(name: string, type: string): OutgoingHttpHeaders {
  const plain = name.replace(/[^ -~]|%/gu, '_')
  return {
    'Content-Type': type,
    'Content-Disposition': `attachment; filename="${plain}"; filename*=UTF-8''${encodeName(name)}`,
  }
}

/** A failure before the first byte can still be told. After it, the connection breaks, and the client knows. */
async function sendBytes(
  { request, response }: Exchange,
  status: number,
  headers: OutgoingHttpHeaders,
  pieces: AsyncGenerator<Uint8Array>,
): Promise<void> {
  if (request.method === 'HEAD') {
    response.writeHead(status, headers).end()
    return
  }

  const first = await pieces.next()
  response.writeHead(status, headers)
  if (!first.done) response.write(first.value)
  await pipeline(pieces, response)
}
