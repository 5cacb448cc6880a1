/** The calls of the Drive stand-in that give content. */
import { randomUUID } from 'node:crypto'
import { EXPORT_FORMATS, find } from './drive-api.ts'
import { exportOf } from './drive-content.ts'
import { NATIVE } from './drive-model.ts'
import { demand, json } from './drive-replies.ts'

const DOWNLOAD_FORMATS = { ...EXPORT_FORMATS, [`${NATIVE}vid`]: ['video/mp4'] }

export const signInPage = () => ({
  status: 200,
  headers: { 'content-type': 'text/html; charset=utf-8' },
  body: Buffer.from('<!doctype html><title>Sign in</title>'),
})

/** What Google's front end answers, in place of Drive, to an address that asks too much. */
export const automatedQueries = () => ({
  status: 403,
  headers: { 'content-type': 'text/html; charset=UTF-8' },
  body: Buffer.from('<html><title>Sorry...</title><p>Your computer or network may be sending automated queries.</p>'),
})

export const CONTENT_CALLS = ['download', 'export', 'exportLink', 'downloadUri']

export function charge(drive, bytes) {
  drive.bytesServed += bytes
  drive.bytesToday += bytes
}

/** Counts a reply against the day's allowance, whether or not the client reads it all. */
export function metered(drive, reply) {
  const left = drive.allowance - drive.bytesToday
  demand(left > 0, 403, 'downloadQuotaExceeded', 'The download quota for this file has been exceeded.')
  const length = reply.headers['content-length'] ?? reply.body.length
  charge(drive, Math.min(length, left))
  if (length <= left) return { ...reply, isMetered: true }
  const body = Buffer.isBuffer(reply.body) ? reply.body : Buffer.concat([...reply.body])
  return { ...reply, body: body.subarray(0, left), isMetered: true, isCut: true }
}

function download(drive, request) {
  const item = find(drive, request)
  demand(!item.mimeType.startsWith(NATIVE), 403, 'fileNotDownloadable', 'Use Export with Docs Editors files.')
  demand(item.canDownload !== false, 403, 'cannotDownloadFile')
  const isReleased = request.query.acknowledgeAbuse === 'true' && (item.driveId || item.owner === request.user)
  demand(!item.abusive || isReleased, 403, 'cannotDownloadAbusiveFile')
  const { content } = item
  const headers = { 'content-type': item.mimeType, 'content-length': content.size }
  if (!request.headers.range) return { status: 200, headers, body: content.chunks() }
  const [, first, last] = /^bytes=(\d+)-(\d*)$/.exec(request.headers.range) ?? []
  const [start, end] = [Number(first), Math.min(last ? Number(last) + 1 : Infinity, content.size)]
  demand(start < end, 416, 'requestedRangeNotSatisfiable')
  const range = { 'content-length': end - start, 'content-range': `bytes ${start}-${end - 1}/${content.size}` }
  return { status: 206, headers: { ...headers, ...range }, body: content.chunks(start, end) }
}

function convert(item, type, formats) {
  demand(formats[item.mimeType], 403, 'fileNotExportable', 'Export only supports Docs Editors files.')
  demand(item.canDownload !== false, 403, 'cannotExportFile')
  demand(formats[item.mimeType].includes(type), 400, 'badRequest', 'The requested conversion is not supported.')
  return { status: 200, headers: { 'content-type': type }, body: exportOf(item.content) }
}

function operation(drive, request) {
  const job = drive.operations.get(request.id)
  demand(job?.user === request.user, 404, 'notFound', 'Operation not found.')
  if (job.polls-- > 0) return json({ name: request.id })
  const response = { downloadUri: `${drive.url}/download-uri/${request.id}`, partialDownloadAllowed: false }
  return json({ name: request.id, done: true, response })
}

export const mediaCalls = {
  download,
  operation,
  export(drive, request) {
    const reply = convert(find(drive, request, false), request.query.mimeType, EXPORT_FORMATS)
    demand(reply.body.length <= drive.exportLimit, 403, 'exportSizeLimitExceeded', 'This file is too large to export.')
    return reply
  },
  exportLink: (drive, request) => convert(find(drive, request, false), request.query.mimeType, EXPORT_FORMATS),
  startDownload(drive, request) {
    const item = find(drive, request, false)
    const reply = convert(item, request.query.mimeType ?? DOWNLOAD_FORMATS[item.mimeType]?.[0], DOWNLOAD_FORMATS)
    const id = randomUUID()
    drive.operations.set(id, { reply, user: request.user, polls: drive.operationPolls })
    return operation(drive, { ...request, id })
  },
  downloadUri(drive, request) {
    const job = drive.operations.get(request.id)
    demand(job?.user === request.user, 404, 'notFound')
    return job.reply
  },
}
