/** A strict stand-in for version 4 of B2's native API, on loopback. It shares no code with the adapter. */
import { createHash } from 'node:crypto'
import { createServer } from 'node:http'
import { openRemote } from '../../src/remote/open.ts'
import {
  BY_ID,
  checkName,
  DAY_MS,
  decodeName,
  demand,
  downloadReply,
  FORBIDDEN_HEADERS,
  failure,
  json,
  listReply,
  NEEDS,
  random,
} from './b2-replies.ts'

export { failure }

export const READ_ONLY = ['listFiles', 'readFiles']
export const NO_DELETE = [...READ_ONLY, 'listBuckets', 'writeFiles']
export const FULL = [...NO_DELETE, 'deleteFiles', 'readBucketRetentions']
export const LOCKING = ['readFileRetentions', 'writeFileRetentions']

export class B2Server {
  /** Oldest first. Each is a File with its `bytes`. One that is `locked`, as by a legal hold, cannot be deleted, nor one whose `retention` lasts. */
  versions = []
  /** Each is `{ call, name, fields, headers, url, status }`. A call is `download`, or B2's name without `b2_`. */
  requests = []
  buckets = ['other', 'bucket'].map((bucketName) => ({
    bucketId: `id-${bucketName}`,
    bucketName,
    bucketType: 'allPrivate',
    lifecycleRules: [],
  }))
  /** The most rows in a page. */
  pageSize = 10_000
  /** While this many bytes are billed, old and hidden versions included, every upload is refused. */
  storageCap = Number.POSITIVE_INFINITY
  /** How far B2's clock has been moved on. */
  daysPassed = 0
  /**
   * Sees each request first, and may be async. It returns nothing, a reply to send instead, `'drop'` to hang up without
   * acting, `'lose'` to act and hang up, `'cut'` to act and send half the reply, or a function that alters the reply.
   */
  intercept = (_request) => undefined
  /** Every token that was issued, expired ones too. */
  tokens = new Map()
  private keys = new Map()
  /** Three origins, since B2 takes calls, uploads and downloads at different hosts. */
  private urls = {}
  private servers = []

  static async start() {
    const b2 = new B2Server()
    for (const host of ['api', 'upload', 'download']) {
      const server = createServer((request, response) =>
        b2.serve(host, request, response).catch(() => response.destroy()),
      )
      await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve))
      b2.urls[host] = `http://127.0.0.1:${server.address().port}`
      b2.servers.push(server)
    }
    return b2
  }

  close() {
    for (const server of this.servers) server.close().closeAllConnections()
  }

  get bucket() {
    return this.buckets.find(({ bucketName }) => bucketName === 'bucket')
  }

  get now() {
    return Date.now() + this.daysPassed * DAY_MS
  }

  get billedBytes() {
    return this.versions.reduce((sum, { contentLength }) => sum + contentLength, 0)
  }

  calls(call) {
    return this.requests.filter((request) => request.call === call)
  }

  /** Makes an application key, and returns the variables that select it. `buckets` are names, or null for all. */
  env({ capabilities = FULL, buckets = ['other', 'bucket'], namePrefix = null, expires = null } = {}) {
    const [id, secret] = [random(), `K${random()}`]
    const allowed = { capabilities, namePrefix, buckets: buckets?.map((name) => ({ id: `id-${name}`, name })) ?? null }
    this.keys.set(`Basic ${btoa(`${id}:${secret}`)}`, { ...allowed, expires })
    return { B2_APPLICATION_KEY_ID: id, B2_APPLICATION_KEY: secret, LARDER_B2_API_URL: this.urls.api }
  }

  /** A store that retries without waiting. `key` is for `env`, and the rest for `openRemote`. */
  open({ path = 'bucket/repo', key = {}, ...options } = {}) {
    const log = { warn() {}, debug() {} }
    return openRemote('b2', path, { env: this.env(key), log, sleep: async () => {}, ...options })
  }

  /** Turns Object Lock on. With `days`, the bucket locks each upload for so long by itself. */
  enableLocks({ days = undefined, mode = 'governance' } = {}) {
    const defaultRetention = days ? { mode, period: { duration: days, unit: 'days' } } : { mode: null, period: null }
    const value = { isFileLockEnabled: true, defaultRetention }
    this.bucket.fileLockConfiguration = { isClientAuthorizedToRead: true, value }
  }

  expireTokens() {
    for (const token of this.tokens.values()) token.expired = true
  }

  /** Intercepts the next `times` requests of one kind, and no others. */
  once(call, outcome, times = 1) {
    let left = times
    this.intercept = (request) => (request.call === call && left-- > 0 ? outcome : undefined)
  }

  /** Adds a version behind the client's back: a hide marker if there are no bytes. */
  add(fileName, content = undefined, bucketId = 'id-bucket') {
    const bytes = content === undefined ? undefined : Buffer.from(content)
    const version = {
      accountId: 'account',
      bucketId,
      fileName,
      fileId: `4_z${random()}`,
      uploadTimestamp: this.now,
      action: bytes ? 'upload' : 'hide',
      contentLength: bytes?.length ?? 0,
      contentType: bytes ? 'application/octet-stream' : 'application/x-bz-hide-marker',
      contentSha1: bytes ? createHash('sha1').update(bytes).digest('hex') : null,
      contentMd5: bytes ? createHash('md5').update(bytes).digest('hex') : null,
      fileInfo: {},
    }
    Object.defineProperty(version, 'retention', { value: undefined, writable: true })
    this.versions.push(Object.defineProperty(version, 'bytes', { value: bytes }))
    return version
  }

  private async serve(host, incoming, response) {
    const { url, headers, method } = incoming
    const call =
      url.startsWith('/file/') || url.startsWith(BY_ID) ? 'download' : /^\/b2api\/v4\/b2_(\w+)/.exec(url)?.[1]
    const request = { call, url, headers, method, name: headers['x-bz-file-name'], fields: {} }
    this.requests.push(request)
    const token = this.tokens.get(headers.authorization)
    const isShared = call === 'upload_file' && token?.busy
    if (token) token.busy = true
    let [outcome, reply] = []
    try {
      const body = Buffer.concat(await incoming.toArray())
      if (NEEDS[call]) request.fields = JSON.parse(body.toString())
      request.name ??= request.fields.fileName
      outcome = await this.intercept(request)
      if (outcome === 'drop') return response.destroy()
      demand(!isShared, 400, 'auth_token_limit', `more than one upload using auth token ${headers.authorization}`)
      reply = outcome?.status ? outcome : this.answer(host, request, token, body)
    } catch (error) {
      reply = error.status ? error : failure(400, 'bad_request', error.message)
    } finally {
      if (token) token.busy = false
    }
    if (typeof outcome === 'function') reply = outcome(reply)
    request.status = reply.status
    if (outcome === 'lose') return response.destroy()
    response.setHeader('date', new Date(this.now).toUTCString())
    response.writeHead(
      reply.status,
      reply.unframed ? reply.headers : { ...reply.headers, 'content-length': reply.body.length },
    )
    if (outcome === 'cut') response.write(reply.body.subarray(0, reply.body.length >> 1), () => response.destroy())
    else response.end(reply.body)
  }

  private answer(host, request, token, body) {
    const { call, method, fields, headers } = request
    const home = { upload_file: 'upload', download: 'download' }[call] ?? 'api'
    demand(host === home && (home !== 'api' || NEEDS[call] || call === 'authorize_account'), 404, 'unknown_path')
    demand(method === (call === 'download' || call === 'authorize_account' ? 'GET' : 'POST'), 405, 'method_not_allowed')
    demand(headers['user-agent'], 400, 'bad_request', 'Backblaze asks every client to name itself')
    if (call === 'authorize_account') return this.authorize(headers.authorization)
    demand(token && token.uploadPath === (call === 'upload_file' ? request.url : undefined), 401, 'bad_auth_token')
    demand(!token.expired && this.now - token.issued < DAY_MS, 401, 'expired_auth_token')
    if (call === 'upload_file') return this.upload(token, headers, body)
    if (call === 'download') return this.download(token.key, request)
    const { key } = token
    demand(key.capabilities.includes(NEEDS[call]), 401, 'unauthorized')
    if (call === 'list_buckets') return this.listBuckets(key, fields)
    if (call === 'delete_file_version') return this.deleteVersion(key, fields)
    if (call === 'update_file_retention') return this.updateRetention(key, fields)
    if (call === 'copy_file') return this.copy(key, fields)
    const { bucketId, fileName } = fields
    demand(
      this.buckets.some((bucket) => bucket.bucketId === bucketId),
      400,
      'bad_bucket_id',
    )
    this.permit(key, bucketId, call === 'get_upload_url' ? undefined : (fileName ?? fields.prefix ?? ''))
    if (call === 'hide_file') {
      const newest = this.newest(bucketId, fileName)
      demand(newest, 400, 'no_such_file')
      demand(newest.action !== 'hide', 400, 'already_hidden')
      return json(this.add(fileName, undefined, bucketId))
    }
    if (call !== 'get_upload_url') return listReply(this, key, fields, call === 'list_file_versions')
    this.demandRoom()
    const uploadPath = `/b2api/v4/b2_upload_file/${bucketId}/${random()}`
    return json({
      bucketId,
      uploadUrl: this.urls.upload + uploadPath,
      authorizationToken: this.issue({ key, bucketId, uploadPath }),
    })
  }

  private issue(token) {
    const text = `4_${random()}=`
    this.tokens.set(text, { ...token, issued: this.now })
    return text
  }

  private demandRoom() {
    demand(
      this.billedBytes < this.storageCap,
      403,
      'storage_cap_exceeded',
      'Cannot upload files, storage cap exceeded.',
    )
  }

  private permit({ buckets, namePrefix }, bucketId, name) {
    demand(!buckets || buckets.some(({ id }) => id === bucketId), 401, 'unauthorized')
    demand(name === undefined || name.startsWith(namePrefix ?? ''), 401, 'unauthorized')
  }

  private newest(bucketId, name) {
    return this.versions.findLast((version) => version.bucketId === bucketId && version.fileName === name)
  }

  private authorize(basic) {
    const key = this.keys.get(basic)
    demand(key, 401, 'bad_auth_token')
    const { expires, ...allowed } = key
    demand(expires === null || expires > this.now, 401, 'unauthorized')
    const sizes = { recommendedPartSize: 100_000_000, absoluteMinimumPartSize: 5_000_000 }
    return json({
      accountId: 'account',
      authorizationToken: this.issue({ key }),
      applicationKeyExpirationTimestamp: expires,
      apiInfo: { storageApi: { apiUrl: this.urls.api, downloadUrl: this.urls.download, ...sizes, allowed } },
    })
  }

  private listBuckets(key, { accountId, bucketName, bucketId }) {
    demand(accountId === 'account', 400, 'bad_request', 'accountId invalid')
    demand(
      !key.buckets || key.buckets.some(({ id, name }) => name === bucketName || id === bucketId),
      401,
      'unauthorized',
    )
    const matches = (bucket) =>
      (bucketName ?? bucket.bucketName) === bucket.bucketName && (bucketId ?? bucket.bucketId) === bucket.bucketId
    const lockOf = ({ fileLockConfiguration }) =>
      key.capabilities.includes('readBucketRetentions')
        ? (fileLockConfiguration ?? { isClientAuthorizedToRead: true, value: { isFileLockEnabled: false } })
        : { isClientAuthorizedToRead: false, value: null }
    const buckets = this.buckets.filter(matches).map((bucket) => ({ ...bucket, fileLockConfiguration: lockOf(bucket) }))
    return json({ buckets })
  }

  private upload({ key, bucketId }, headers, body) {
    demand(headers['content-length'] && headers['content-type'], 400, 'bad_request', 'A required header is missing')
    demand(!FORBIDDEN_HEADERS.some((name) => name in headers), 400, 'bad_request', 'A header is not allowed')
    this.demandRoom()
    const name = decodeName(headers['x-bz-file-name'])
    checkName(name)
    this.permit(key, bucketId, name)
    demand(
      headers['x-bz-content-sha1'] === createHash('sha1').update(body).digest('hex'),
      400,
      'bad_request',
      'Sha1 did not match data received',
    )
    return this.store(name, body, bucketId)
  }

  private copy(key, { sourceFileId, fileName }) {
    const source = this.versions.find(({ fileId }) => fileId === sourceFileId)
    demand(source?.bytes, 404, 'not_found')
    demand(key.capabilities.includes('readFiles'), 401, 'unauthorized')
    checkName(fileName)
    for (const name of [source.fileName, fileName]) this.permit(key, source.bucketId, name)
    this.demandRoom()
    return this.store(fileName, source.bytes, source.bucketId)
  }

  private store(name, body, bucketId) {
    const version = this.add(name, body, bucketId)
    const { mode, period } = this.bucket.fileLockConfiguration?.value.defaultRetention ?? {}
    if (mode) version.retention = { mode, retainUntilTimestamp: this.now + (period?.duration ?? 1000) * DAY_MS }
    return json(version)
  }

  private byId(key, url) {
    const version = this.versions.find(({ fileId }) => fileId === decodeURIComponent(url.slice(BY_ID.length)))
    demand(key.capabilities.includes('readFiles'), 401, 'unauthorized')
    if (version) this.permit(key, version.bucketId, version.fileName)
    return version
  }

  private byName(key, url) {
    const [, bucketName, encoded] = /^\/file\/([^/]+)\/(.*)$/.exec(url)
    const name = decodeName(encoded)
    const bucket = this.buckets.find((bucket) => bucket.bucketName === bucketName)
    demand(bucket, 404, 'not_found')
    demand(key.capabilities.includes('readFiles'), 401, 'unauthorized')
    this.permit(key, bucket.bucketId, name)
    return this.newest(bucket.bucketId, name)
  }

  private download(key, { url, headers }) {
    const version = url.startsWith(BY_ID) ? this.byId(key, url) : this.byName(key, url)
    return downloadReply(version, headers)
  }

  private updateRetention(key, { fileName, fileId, fileRetention, bypassGovernance }) {
    const version = this.versions.find((version) => version.fileId === fileId && version.fileName === fileName)
    demand(version, 400, 'file_not_present')
    this.permit(key, version.bucketId, fileName)
    demand(version.bytes, 405, 'method_not_allowed')
    demand(this.bucket.fileLockConfiguration?.value.isFileLockEnabled, 400, 'bad_request', 'File lock is not enabled')
    const { mode, retainUntilTimestamp: until } = fileRetention
    demand(
      ['governance', 'compliance'].includes(mode) && Number.isInteger(until) && until > this.now,
      400,
      'bad_request',
    )

    const isExtension = mode === version.retention?.mode && until >= version.retention.retainUntilTimestamp
    demand(isExtension || !this.isRetained(version, key, bypassGovernance), 401, 'access_denied', 'The file is locked')
    version.retention = { mode, retainUntilTimestamp: until }
    return json({ fileId, fileName, fileRetention: version.retention })
  }

  private isRetained({ retention }, key, bypassGovernance) {
    if (!(retention?.retainUntilTimestamp > this.now)) return false
    return retention.mode === 'compliance' || !(bypassGovernance && key.capabilities.includes('bypassGovernance'))
  }

  private deleteVersion(key, { fileName, fileId, bypassGovernance }) {
    const version = this.versions.find((version) => version.fileId === fileId && version.fileName === fileName)
    demand(version, 400, 'file_not_present')
    this.permit(key, version.bucketId, fileName)
    demand(
      !version.locked && !this.isRetained(version, key, bypassGovernance),
      401,
      'access_denied',
      'The file is locked',
    )
    this.versions.splice(this.versions.indexOf(version), 1)
    return json({ fileId, fileName })
  }
}

/** Runs a test with a server of its own, and closes that. */
export const withB2 = (check) => async () => {
  const b2 = await B2Server.start()
  try {
    await check(b2)
  } finally {
    b2.close()
  }
}
