/** Replies of the Drive stand-in, and the `fields` parameter that trims them. */

export const json = (value, status = 200, headers = {}) => ({
  status,
  headers: { 'content-type': 'application/json; charset=UTF-8', ...headers },
  body: Buffer.from(JSON.stringify(value)),
})

/** An error as Drive words it. */
export const failure = (code, reason, message = reason, headers = {}) =>
  json({ error: { code, message, errors: [{ domain: 'global', reason, message }] } }, code, headers)

export const redirect = (location) => ({ status: 302, headers: { location }, body: Buffer.alloc(0) })

export function demand(condition, code, reason, message = reason) {
  if (!condition) throw failure(code, reason, message)
}

const leaves = (names) => Object.fromEntries(names.split(/\s+/).map((name) => [name, true]))
const user = leaves('kind displayName emailAddress permissionId me')
const drive = leaves('kind id name hidden createdTime')
const permission = {
  ...leaves('kind id type role emailAddress domain displayName allowFileDiscovery expirationTime deleted'),
  permissionDetails: leaves('permissionType role inherited inheritedFrom'),
}
const file = {
  ...leaves(`kind id name mimeType parents size createdTime modifiedTime version trashed explicitlyTrashed md5Checksum
    sha1Checksum sha256Checksum headRevisionId driveId resourceKey exportLinks shared ownedByMe sharedWithMeTime
    description starred webViewLink quotaBytesUsed hasAugmentedPermissions`),
  permissions: permission,
  owners: user,
  shortcutDetails: leaves('targetId targetMimeType targetResourceKey'),
  capabilities: leaves('canDownload canListChildren canShare'),
}
const changes = { ...leaves('kind changeType time removed fileId driveId'), file, drive }

/** For each call, the fields that may be asked for, and those that come when none are. */
const SHAPES = {
  about: [{ ...leaves('kind exportFormats'), user, storageQuota: leaves('limit usage usageInDrive') }],
  get: [file, 'kind,id,name,mimeType,resourceKey'],
  list: [
    { ...leaves('kind nextPageToken incompleteSearch'), files: file },
    'kind,nextPageToken,incompleteSearch,files(kind,id,name,mimeType,resourceKey)',
  ],
  startPageToken: [leaves('kind startPageToken'), '*'],
  changes: [
    { ...leaves('kind nextPageToken newStartPageToken'), changes },
    'kind,nextPageToken,newStartPageToken,changes(kind,changeType,removed,fileId,driveId,file(kind,id,name,mimeType))',
  ],
  drives: [{ ...leaves('kind nextPageToken'), drives: drive }, '*'],
  drive: [drive, '*'],
  permissions: [
    { ...leaves('kind nextPageToken'), permissions: permission },
    'nextPageToken,permissions(id,type,role)',
  ],
}

function parseFields(text, shape) {
  const tokens = text.match(/\w+|\S/g) ?? []
  const check = (condition) => demand(condition, 400, 'invalid', `Invalid field selection ${text}`)
  const take = (token) => tokens[0] === token && tokens.shift()
  const one = (allowed, into) => {
    const name = tokens.shift()
    check(name === '*' || Object.hasOwn(allowed, name))
    if (tokens[0] !== '/' && tokens[0] !== '(') return Object.assign(into, { [name]: { '*': {} } })
    into[name] ??= {}
    if (take('/')) return one(allowed[name], into[name])
    take('(')
    list(allowed[name], into[name])
    check(take(')'))
  }
  const list = (allowed, into) => {
    do one(allowed, into)
    while (take(','))
    return into
  }
  const selection = list(shape, {})
  check(tokens.length === 0)
  return selection
}

function pick(value, selection) {
  if (value === undefined || selection['*']) return value
  if (Array.isArray(value)) return value.map((each) => pick(each, selection))
  return Object.fromEntries(Object.keys(selection).map((name) => [name, pick(value[name], selection[name])]))
}

/** A reply with only the fields that the request names. */
export function selected({ call, query }, value) {
  const [shape, usual] = SHAPES[call]
  const fields = query.fields ?? usual
  demand(fields, 400, 'badRequest', "The 'fields' parameter is required for this method.")
  return json(pick(value, parseFields(fields, shape)))
}
