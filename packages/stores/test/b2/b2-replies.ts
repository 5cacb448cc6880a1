/** The stand-in's rules and replies that need none of its state. */
import { randomBytes } from 'node:crypto'

export const FORBIDDEN_HEADERS = ['disposition', 'encoding', 'language', 'location', 'range']
  .map((name) => `content-${name}`)
  .concat('expires')
export const NEEDS = {
  list_buckets: 'listBuckets',
  get_upload_url: 'writeFiles',
  hide_file: 'writeFiles',
  list_file_names: 'listFiles',
  list_file_versions: 'listFiles',
  delete_file_version: 'deleteFiles',
  copy_file: 'writeFiles',
  update_file_retention: 'writeFileRetentions',
}

export const BY_ID = '/b2api/v4/b2_download_file_by_id?fileId='
export const DAY_MS = 86_400_000

export const random = () => randomBytes(16).toString('hex')
export const compare = (a, b) => Buffer.compare(Buffer.from(a), Buffer.from(b))
export const json = (value, status = 200, headers = {}) => ({
  status,
  headers: { 'content-type': 'application/json', ...headers },
  body: Buffer.from(JSON.stringify(value)),
})

/** An error as B2 words it. */
export const failure = (status, code, message = code, headers = {}) => json({ status, code, message }, status, headers)

export function demand(condition, status, code, message = code) {
  if (!condition) throw failure(status, code, message)
}

export function decodeName(text) {
  demand(
    /^([\w.\-/~!$'()*;=:@+]|%[0-9a-f]{2})+$/i.test(text ?? ''),
    400,
    'bad_request',
    'Bad character in percent-encoded string',
  )
  return decodeURIComponent(text.replaceAll('+', ' '))
}

export function checkName(name) {
  const isBad = (piece) => piece === '' || Buffer.byteLength(piece) > 250 || /[\\\p{Cc}]/u.test(piece)
  demand(Buffer.byteLength(name) <= 1024 && !name.split('/').some(isBad), 400, 'bad_request', 'Bad file name')
}

export function withRetention(version, { capabilities }) {
  if (!version.bytes) return version
  const isClientAuthorizedToRead = capabilities.includes('readFileRetentions')
  const value = isClientAuthorizedToRead ? (version.retention ?? { mode: null, retainUntilTimestamp: null }) : null
  return { ...version, fileRetention: { isClientAuthorizedToRead, value } }
}

export function downloadReply(version, headers) {
  const { bytes, fileName, fileId, contentSha1, contentType, uploadTimestamp } = version ?? {}
  demand(bytes, 404, 'not_found')
  const about = {
    'content-type': contentType,
    'x-bz-upload-timestamp': uploadTimestamp,
    'x-bz-file-id': fileId,
    'x-bz-file-name': fileName.split('/').map(encodeURIComponent).join('/'),
    'x-bz-content-sha1': contentSha1,
  }
  if (!headers.range) return { status: 200, headers: about, body: bytes }
  const [, first, last] = /^bytes=(\d+)-(\d+)$/.exec(headers.range).map(Number)
  demand(first <= last && first < bytes.length, 416, 'range_not_satisfiable')
  const body = bytes.subarray(first, last + 1)
  if (body.length === bytes.length) return { status: 200, headers: about, body }
  return {
    status: 206,
    headers: { ...about, 'content-range': `bytes ${first}-${first + body.length - 1}/${bytes.length}` },
    body,
  }
}

/** A page of a listing. */
export function listReply(
  { versions, pageSize },
  key,
  { bucketId, prefix = '', startFileName = '', startFileId, maxFileCount = 100 },
  withVersions,
) {
  demand(maxFileCount >= 1 && maxFileCount <= 10_000, 400, 'out_of_range')
  demand(!startFileId || (withVersions && startFileName), 400, 'bad_request', 'startFileId is not allowed here')
  let rows = versions
    .filter(
      (row) =>
        row.bucketId === bucketId && row.fileName.startsWith(prefix) && compare(row.fileName, startFileName) >= 0,
    )
    .reverse()
    .sort((a, b) => compare(a.fileName, b.fileName))
  if (withVersions)
    rows = rows.slice(
      Math.max(
        0,
        rows.findIndex(({ fileId }) => fileId === startFileId),
      ),
    )
  else rows = rows.filter((row, i) => row.fileName !== rows[i - 1]?.fileName && row.action !== 'hide')
  const count = Math.min(maxFileCount, pageSize)
  const next = rows[count]
  return json({
    files: rows.slice(0, count).map((row) => withRetention(row, key)),
    nextFileName: next?.fileName ?? null,
    ...(withVersions && { nextFileId: next?.fileId ?? null }),
  })
}
