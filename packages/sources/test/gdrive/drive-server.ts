/**
 * A strict stand-in for Drive v3 and Google's OAuth endpoints, on loopback. It shares no code with the source.
 *
 *     const drive = await DriveServer.start()
 *     const work = drive.folder('Work')                      // makers give the new id; the parent is `drive.root`
 *     const id = drive.file('a.txt', 'text', { parent: work })
 *     drive.file('big', { size: 2 ** 31, seed: 1 })          // made as it is read; `drive.get(id).content.bytes()`
 *     drive.doc('Plan', 'text', { type: 'spreadsheet' })     // `unstamped(export)` gives 'text' back
 *     drive.shortcut('link', id)
 *     drive.file('b', 'text', { parent: drive.sharedDrive('Team') })
 *     drive.share(drive.folder('Theirs', { parent: drive.rootOf(OTHER) }))   // with ME, or a second argument
 *     drive.edit(id, 'new'), rename(id, name), move(id, parent), trash(id), restore(id), delete(id), unshare(id)
 *     drive.close()
 *
 * Options of an item, which `update(id, options)` also sets, but for the first:
 * - `parent`: an id, a list of ids, or null for an orphan
 * - `owner`, `opened`: someone else's item is in a flat listing and the log only if it was opened or shared directly
 * - `description`, and `grants`: permissions as the API gives them, besides those of `share`
 * - `mimeType`, `modifiedTime`, `resourceKey`, `abusive`, `canDownload: false`, `canListChildren: false`
 * - `reported`: fields that replace the true ones in its metadata, such as a stale `md5Checksum`
 *
 * Signing in: `drive.env()` gives the variables for a ready token, and `drive.url`, `authUrl` and `tokenUrl` the
 * addresses. `drive.oauth` has `accessToken()`, `refreshToken()`, `client`, `clientFile()`, `serviceAccount()`,
 * `consent`, `lifetime`, `expireTokens()` and `revoke()`. Fetching the consent page plays the user's browser.
 *
 * Watching and breaking: `requests`, `calls(...names)`, `apiCalls`, `downloads`, `intercept`, `once`, `throttle`,
 * `forgetChangeTokens`, `bytesServed`, `allowance` with `nextDay`, and the settings below. The names of calls are in `ROUTES`.
 */
import { createServer } from 'node:http'
import { text } from 'node:stream/consumers'
import { pipeline } from 'node:stream/promises'
import { gzipSync } from 'node:zlib'
import { metadataCalls } from './drive-api.ts'
import { CONTENT_CALLS, charge, mediaCalls, metered, signInPage } from './drive-media.ts'
import { DriveModel, ME } from './drive-model.ts'
import { OAuth, SCOPE } from './drive-oauth.ts'
import { demand, failure } from './drive-replies.ts'

export { EXPORT_FORMATS, permissionId } from './drive-api.ts'
export { unstamped } from './drive-content.ts'
export { automatedQueries } from './drive-media.ts'
export { FOLDER, ME, NATIVE, OTHER, SHORTCUT } from './drive-model.ts'
export { failure, json, redirect } from './drive-replies.ts'
export { SCOPE, signInPage }

const ROUTES = Object.entries({
  authorize: 'GET /o/oauth2/v2/auth',
  token: 'POST /token',
  about: 'GET /drive/v3/about',
  list: 'GET /drive/v3/files',
  // With `alt=media`, this call is named `download`.
  get: 'GET /drive/v3/files/ID',
  export: 'GET /drive/v3/files/ID/export',
  permissions: 'GET /drive/v3/files/ID/permissions',
  exportLink: 'GET /export-link/ID',
  startDownload: 'POST /drive/v3/files/ID/download',
  operation: 'GET /drive/v3/operations/ID',
  downloadUri: 'GET /download-uri/ID',
  startPageToken: 'GET /drive/v3/changes/startPageToken',
  changes: 'GET /drive/v3/changes',
  drives: 'GET /drive/v3/drives',
  drive: 'GET /drive/v3/drives/ID',
}).map(([call, route]) => ({ call, pattern: new RegExp(`^${route.replace('ID', '([^/]+)')}$`) }))
const CALLS = { ...metadataCalls, ...mediaCalls }

export class DriveServer extends DriveModel {
  url = ''
  oauth = new OAuth(this)
  /** Each is `{ call, id, query, form, headers, url, user, status }`. Empty it with `requests.length = 0`. */
  requests = []
  /**
   * Sees each request first, and may be async or change the model. It returns nothing, a reply to send instead (see
   * `failure`, `json`, `redirect` and `signInPage`), `'drop'` to hang up, `'cut'` to send half the reply, or a function
   * that is given the true reply, `{ status, headers, body }`, and alters it or returns another.
   */
  intercept = (_request) => undefined
  /** The most rows in a page. */
  pageSize = 1000
  /** Short pages, empty pages, rows that come twice, and nothing for every third search that joins parents. */
  ragged = true
  exportLimit = 10 * 1024 * 1024
  /** How many replies say that a `files.download` is not yet done. */
  operationPolls = 1
  /** Requests beyond this many at once are refused as over the rate limit. */
  maxInFlight = Infinity
  /** The bytes of content that the account gets in a day. The reply that crosses it is cut, and later ones are refused. */
  allowance = Infinity
  /** The bytes of content in the replies so far, by any route. */
  bytesServed = 0
  bytesToday = 0
  inFlight = 0
  changeEpoch = 0
  joinedSearches = 0
  cursors = new Map()
  operations = new Map()
  private throttled = 0
  private server = createServer((request, response) => this.serve(request, response))

  static async start(settings = {}) {
    const drive = Object.assign(new DriveServer(), settings)
    await new Promise((resolve) => drive.server.listen(0, '127.0.0.1', resolve))
    drive.url = `http://127.0.0.1:${drive.server.address().port}`
    return drive
  }

  close() {
    this.server.close().closeAllConnections()
  }

  get authUrl() {
    return `${this.url}/o/oauth2/v2/auth`
  }

  get tokenUrl() {
    return `${this.url}/token`
  }

  env(user = ME) {
    return { LARDER_GDRIVE_API_URL: this.url, LARDER_GDRIVE_ACCESS_TOKEN: this.oauth.accessToken(user) }
  }

  calls(...names) {
    return this.requests.filter(({ call }) => names.includes(call))
  }

  /** Every request but those for signing in. */
  get apiCalls() {
    return this.requests.filter(({ call }) => call !== 'authorize' && call !== 'token')
  }

  /** Every request for content, by any route. */
  get downloads() {
    return this.calls(...CONTENT_CALLS)
  }

  /** Intercepts the next `times` requests of one kind, and no others. */
  once(call, outcome, times = 1) {
    let left = times
    this.intercept = (request) => (request.call === call && left-- > 0 ? outcome : undefined)
  }

  /** Refuses the next calls as over the rate limit, with 403 and 429 in turn. */
  throttle(times) {
    this.throttled = times
  }

  nextDay() {
    this.bytesToday = 0
  }

  /** Makes every change token so far invalid. */
  forgetChangeTokens() {
    this.changeEpoch++
  }

  private answer(request) {
    if (request.call === 'authorize' || request.call === 'token') return this.oauth[request.call](request)
    demand(request.call, 404, 'notFound', `No such method: ${request.url}`)
    const grant = this.oauth.grantOf(request)
    if (!grant && request.call === 'exportLink') return signInPage()
    demand(grant, 401, 'authError', 'Invalid Credentials')
    demand(grant.scope.split(' ').includes(SCOPE), 403, 'insufficientPermissions', 'Insufficient Permission')
    demand(this.inFlight <= this.maxInFlight, 403, 'userRateLimitExceeded', 'User rate limit exceeded.')
    if (this.throttled > 0) {
      return this.throttled-- % 2 ? failure(403, 'userRateLimitExceeded') : failure(429, 'rateLimitExceeded')
    }
    request.user = grant.user
    if (request.id === 'root') request.id = this.rootOf(grant.user)
    const reply = CALLS[request.call](this, request)
    return CONTENT_CALLS.includes(request.call) ? metered(this, reply) : reply
  }

  private async read(incoming) {
    const { method, url, headers } = incoming
    const { pathname, searchParams } = new URL(url, this.url)
    const line = `${method} ${pathname}`
    const route = ROUTES.find(({ pattern }) => pattern.test(line))
    const query = Object.fromEntries(searchParams)
    const form = method === 'POST' ? Object.fromEntries(new URLSearchParams(await text(incoming))) : undefined
    const call = route?.call === 'get' && query.alt === 'media' ? 'download' : route?.call
    return { call, id: route?.pattern.exec(line)[1], query, form, headers, url }
  }

  private async serve(incoming, response) {
    this.inFlight++
    response.once('close', () => this.inFlight--)
    const request = await this.read(incoming).catch(() => undefined)
    if (!request) return response.destroy()
    this.requests.push(request)
    const outcome = await this.intercept(request)
    if (outcome === 'drop') return response.destroy()
    let reply = outcome?.status ? outcome : attempt(() => this.answer(request))
    if (outcome === 'cut' || typeof outcome === 'function') reply = { ...reply, body: whole(reply.body) }
    if (typeof outcome === 'function') reply = (await outcome(reply)) ?? reply
    request.status = reply.status
    if (outcome === 'cut') {
      const sent = reply.body.length >> 1
      if (reply.isMetered) charge(this, sent - reply.body.length)
      reply = { ...reply, body: reply.body.subarray(0, sent), isCut: true }
    }
    if (wantsGzip(request) && reply.headers?.['content-type']?.startsWith('application/json')) reply = gzipped(reply)
    response.writeHead(reply.status, reply.headers)
    const { body = '' } = reply
    if (reply.isCut) response.write(body, () => response.socket?.end())
    else if (typeof body === 'string' || body instanceof Uint8Array) response.end(body)
    else await pipeline(body, response).catch(() => response.destroy())
  }
}

/** Google wants the word in both headers. */
const wantsGzip = ({ headers }) => /gzip/.test(headers['accept-encoding']) && /gzip/.test(headers['user-agent'])

function gzipped(reply) {
  if (reply.headers['content-encoding']) return reply
  return { ...reply, headers: { ...reply.headers, 'content-encoding': 'gzip' }, body: gzipSync(reply.body) }
}

const whole = (body) => (Buffer.isBuffer(body) ? body : Buffer.concat([...body]))

/** A refusal is thrown as its reply. Anything else that is thrown is a fault in the stand-in, and ends the test. */
function attempt(action) {
  try {
    return action()
  } catch (thrown) {
    if (thrown instanceof Error) throw thrown
    return thrown
  }
}
