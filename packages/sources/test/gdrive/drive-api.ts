/** The metadata calls of the Drive stand-in. Each takes the server and a request, and gives a reply. */
import { createHash, randomUUID } from 'node:crypto'
import { FOLDER, NATIVE } from './drive-model.ts'
import { parseQuery } from './drive-query.ts'
import { demand, selected } from './drive-replies.ts'

const OFFICE = 'application/vnd.openxmlformats-officedocument.'
const OPEN = 'application/vnd.oasis.opendocument.'
const PDF = 'application/pdf'
const TEXTS = ['application/rtf', 'text/plain', 'text/html', 'text/markdown', 'application/zip', 'application/epub+zip']
const TABLES = ['text/csv', 'text/tab-separated-values', 'application/zip']

export const EXPORT_FORMATS = {
  [`${NATIVE}document`]: [PDF, `${OPEN}text`, `${OFFICE}wordprocessingml.document`, ...TEXTS],
  [`${NATIVE}spreadsheet`]: [PDF, `${OPEN}spreadsheet`, `${OFFICE}spreadsheetml.sheet`, ...TABLES],
  [`${NATIVE}presentation`]: [PDF, `${OPEN}presentation`, `${OFFICE}presentationml.presentation`, 'text/plain'],
  [`${NATIVE}drawing`]: [PDF, 'image/svg+xml', 'image/png', 'image/jpeg'],
  [`${NATIVE}script`]: [`${NATIVE}script+json`],
  [`${NATIVE}form`]: ['application/zip'],
  [`${NATIVE}site`]: ['text/plain'],
  [`${NATIVE}jam`]: [PDF],
}

export const permissionId = (address) => String(createHash('sha256').update(address).digest().readBigUInt64BE())

const person = (address, user) => ({
  displayName: address.split('@')[0],
  emailAddress: address,
  permissionId: permissionId(address),
  me: address === user,
})
const wantsDrives = ({ query }) => query.supportsAllDrives === 'true' && query.includeItemsFromAllDrives === 'true'

function hasKey({ headers }, item) {
  const pairs = headers['x-goog-drive-resource-keys']?.split(',').map((pair) => pair.trim())
  return !item.resourceKey || pairs?.includes(`${item.id}/${item.resourceKey}`)
}

/** The item that a request names, if its user may have it. */
export function find(drive, request, needsFlag = true) {
  const item = drive.items.get(request.id)
  const lacksFlag = needsFlag && item?.driveId && request.query.supportsAllDrives !== 'true'
  const isFound = item && drive.canSee(item, request.user) && hasKey(request, item) && !lacksFlag
  demand(isFound, 404, 'notFound', `File not found: ${request.id}.`)
  return item
}

/** All who have access, each once. */
function permissionsOf(drive, item) {
  const found = new Map()
  const add = (grant, inherited) => {
    const id = permissionId(grant.emailAddress ?? grant.domain ?? grant.type)
    if (!found.has(id)) found.set(id, { id, ...grant, permissionDetails: [] })
    found.get(id).permissionDetails.push({ role: grant.role, inherited })
  }
  const gather = (each, inherited) => {
    if (each.owner) add({ type: 'user', role: inherited ? 'writer' : 'owner', emailAddress: each.owner }, inherited)
    for (const grant of drive.grantsOn(each)) add(grant, inherited)
    for (const id of each.parents) if (drive.items.has(id)) gather(drive.get(id), true)
  }
  gather(item, false)
  return [...found.values()]
}

const canShare = (item, user) => item.canShare ?? (item.driveId !== undefined || item.owner === user)

function describe(drive, item, user) {
  const { id, name, mimeType, createdTime, modifiedTime, explicitlyTrashed, driveId, resourceKey, content } = item
  const parents = item.parents.filter((each) => !drive.items.has(each) || drive.canSee(drive.get(each), user))
  const link = (type) => [type, `${drive.url}/export-link/${id}?mimeType=${encodeURIComponent(type)}`]
  const formats = EXPORT_FORMATS[mimeType]
  const isUpload = !mimeType.startsWith(NATIVE)
  return {
    ...{ kind: 'drive#file', id, name, mimeType, createdTime, modifiedTime, explicitlyTrashed, driveId, resourceKey },
    parents: parents.length > 0 ? parents : undefined,
    version: String(item.version),
    trashed: drive.isTrashed(item),
    size: content && String(isUpload ? content.size : 1024),
    ...(isUpload && { ...content.checksums, headRevisionId: `${id.slice(1, 9)}r${item.revision}` }),
    ...(!driveId && { owners: [person(item.owner, user)], ownedByMe: item.owner === user }),
    shared: driveId ? undefined : drive.isShared(item),
    description: item.description,
    permissions: !driveId && canShare(item, user) ? permissionsOf(drive, item) : undefined,
    hasAugmentedPermissions: driveId && drive.grantsOn(item).length > 0,
    sharedWithMeTime: item.sharedWith.includes(user) ? createdTime : undefined,
    shortcutDetails: item.shortcutDetails,
    exportLinks: formats && Object.fromEntries(formats.map(link)),
    capabilities: {
      canDownload: item.canDownload ?? true,
      canShare: canShare(item, user),
      canListChildren: item.canListChildren ?? mimeType === FOLDER,
    },
    ...item.reported,
  }
}

/** How many of the rows that are left go on the page with this number. */
function pageLength(drive, { query }, number, left, most = 1000) {
  const asked = Number(query.pageSize ?? most / 10)
  demand(Number.isInteger(asked) && asked >= 1 && asked <= most, 400, 'invalid', 'Invalid value for pageSize')
  const full = Math.min(asked, drive.pageSize, left)
  if (!drive.ragged) return full
  return [Math.ceil(full / 2), 0][number % 16] ?? full
}

/** One page of a listing. Its token is good only for the same search. */
function page(drive, request, search, most) {
  const { pageToken, pageSize: _size, fields: _fields, ...rest } = request.query
  const key = JSON.stringify([request.call, request.user, Object.entries(rest).sort()])
  const cursor = pageToken ? drive.cursors.get(pageToken) : { key, rows: search(), at: 0, number: 0 }
  demand(cursor?.key === key, 400, 'invalid', 'Invalid value for pageToken')
  const end = cursor.at + pageLength(drive, request, cursor.number, cursor.rows.length - cursor.at, most)
  const rows = cursor.rows.slice(cursor.at, end)
  if (end === cursor.rows.length) return { rows }
  const nextPageToken = `~!!~${randomUUID()}+/=`
  // As when an edit shifts the results, a row can come twice.
  const at = drive.ragged && request.call === 'list' && rows.length > 2 ? end - 1 : end
  drive.cursors.set(nextPageToken, { ...cursor, at, number: cursor.number + 1 })
  return { rows, nextPageToken }
}

function checkMember(drive, id, user) {
  demand(drive.drives.has(id), 404, 'notFound', `Shared drive not found: ${id}`)
  demand(drive.drives.get(id).members.includes(user), 403, 'teamDriveMembershipRequired')
}

function list(drive, request) {
  const { user, query } = request
  const { corpora = 'user', driveId, q = '' } = query
  demand(['user', 'drive', 'domain', 'allDrives'].includes(corpora), 400, 'invalid', 'Invalid value for corpora')
  demand((corpora === 'drive') === (driveId !== undefined), 400, 'badRequest', 'driveId goes with corpora=drive.')
  if (driveId) checkMember(drive, driveId, user)
  const { matches, parents } = parseQuery(q, drive, user)
  const isInCorpus = (item) => {
    if (item.driveId && !wantsDrives(request)) return false
    if (driveId) return item.driveId === driveId
    // A query for a folder's children widens the default corpus, but not one that is named.
    if ((parents.length > 0 && !query.corpora) || (item.driveId && corpora === 'allDrives')) return true
    return drive.isInCorpus(item, user)
  }
  const isOpen = (id) => drive.items.get(id)?.canListChildren !== false
  const isListed = (item) =>
    item && !item.isRoot && matches(item) && isInCorpus(item) && drive.canSee(item, user) && item.parents.every(isOpen)
  const search = () => {
    for (const id of parents.filter((each) => drive.items.has(each))) {
      demand(hasKey(request, drive.get(id)), 404, 'notFound', `File not found: ${id}.`)
    }
    if (drive.ragged && parents.length > 1 && drive.joinedSearches++ % 3 === 0) return []
    const items = parents.length > 0 ? parents.flatMap((id) => drive.children(id)) : drive.items.values()
    return [...new Set(items)]
      .filter(isListed)
      .map(({ id }) => id)
      .sort()
  }
  const { rows, nextPageToken } = page(drive, request, search)
  const items = rows.map((id) => drive.items.get(id)).filter(isListed)
  const files = items.length === 0 && nextPageToken ? undefined : items.map((item) => describe(drive, item, user))
  return selected(request, { kind: 'drive#fileList', nextPageToken, incompleteSearch: false, files })
}

/** The log that a request reads, and what every token for it starts with. */
function logOf(drive, { query, user }) {
  if (query.driveId) {
    demand(query.supportsAllDrives === 'true', 400, 'badRequest', 'supportsAllDrives must be true.')
    checkMember(drive, query.driveId, user)
  }
  const owner = query.driveId ?? user
  return { log: drive.logs.get(owner), prefix: `${permissionId(owner).slice(0, 6)}.${drive.changeEpoch}.` }
}

function changeEntry(drive, request, id) {
  const { query, user } = request
  if (drive.drives.has(id)) {
    const entry = { changeType: 'drive', removed: false, driveId: id, drive: { id, name: drive.get(id).name } }
    return wantsDrives(request) ? [entry] : []
  }
  const item = drive.items.get(id)
  const entry = { kind: 'drive#change', changeType: 'file', fileId: id, removed: false }
  const isVisible = item && drive.canSee(item, user)
  const hasLeft = query.driveId
    ? item?.driveId !== query.driveId
    : drive.drives.get(item?.driveId)?.members.includes(user)
  if (!isVisible || hasLeft) {
    const file = isVisible && query.includeCorpusRemovals === 'true' ? describe(drive, item, user) : undefined
    return query.includeRemoved === 'false' ? [] : [{ ...entry, removed: true, file }]
  }
  if (item.driveId && !wantsDrives(request)) return []
  if (query.restrictToMyDrive === 'true' && !drive.isWithin(id, drive.rootOf(user))) return []
  return [{ ...entry, file: describe(drive, item, user) }]
}

function changes(drive, request) {
  const { log, prefix } = logOf(drive, request)
  const token = request.query.pageToken ?? ''
  const [at, number = 0] = token.slice(prefix.length).split('p').map(Number)
  demand(token.startsWith(prefix) && at <= log.length, 400, 'invalid', 'Invalid value for pageToken')
  const end = at + pageLength(drive, request, number, log.length - at)
  // An item has one entry, at the place of its last change.
  const ids = log.slice(at, end).filter((id, i) => !log.includes(id, at + i + 1))
  const next =
    end < log.length ? { nextPageToken: `${prefix}${end}p${number + 1}` } : { newStartPageToken: prefix + end }
  return selected(request, { ...next, changes: ids.flatMap((id) => changeEntry(drive, request, id)) })
}

function drives(drive, request) {
  const { matches } = parseQuery(request.query.q ?? '', drive, request.user)
  const search = () =>
    [...drive.drives.values()]
      .filter(({ id, members }) => members.includes(request.user) && matches(drive.get(id)))
      .map(({ id, name, hidden }) => ({ kind: 'drive#drive', id, name, hidden }))
  const { rows, nextPageToken } = page(drive, request, search, 100)
  return selected(request, { nextPageToken, drives: rows })
}

function permissions(drive, request) {
  const item = find(drive, request)
  const isMember = drive.drives.get(item.driveId)?.members.includes(request.user)
  demand(item.driveId ? isMember : canShare(item, request.user), 403, 'insufficientFilePermissions')
  const { rows, nextPageToken } = page(drive, request, () => permissionsOf(drive, item), 100)
  return selected(request, { nextPageToken, permissions: rows })
}

export const metadataCalls = {
  permissions,
  list,
  changes,
  drives,
  about: (_, request) => selected(request, { user: person(request.user, request.user), exportFormats: EXPORT_FORMATS }),
  get: (drive, request) => selected(request, describe(drive, find(drive, request), request.user)),
  drive(drive, request) {
    const { id, name, members } = drive.drives.get(request.id) ?? {}
    demand(members?.includes(request.user), 404, 'notFound', `Shared drive not found: ${request.id}`)
    return selected(request, { kind: 'drive#drive', id, name })
  },
  startPageToken(drive, request) {
    const { log, prefix } = logOf(drive, request)
    return selected(request, { startPageToken: prefix + log.length })
  },
}
