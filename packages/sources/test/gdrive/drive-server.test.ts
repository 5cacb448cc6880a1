/** The stand-in must be as awkward as it claims, or the tests that use it show nothing. */
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { DriveServer, OTHER, unstamped } from './drive-server.ts'

const FLAGS = { supportsAllDrives: true, includeItemsFromAllDrives: true }
let drive: DriveServer
let token: string
test.before.each(async () => {
  drive = await DriveServer.start()
  token = drive.oauth.accessToken()
})
test.after.each(() => drive.close())

const call = (path, query = {}, headers = {}) =>
  fetch(`${drive.url}/drive/v3/${path}?${new URLSearchParams(query)}`, {
    headers: { authorization: `Bearer ${token}`, ...headers },
  })
const get = async (path, query) => (await call(path, query)).json()

async function pages(path, query) {
  const page = await get(path, query)
  return page.nextPageToken ? [page, ...(await pages(path, { ...query, pageToken: page.nextPageToken }))] : [page]
}

const names = async (query) => (await pages('files', query)).flatMap(({ files = [] }) => files.map(({ name }) => name))

test('pages are short or empty, and hold only the fields that were asked for', async () => {
  for (const name of 'abcd') drive.file(name)
  const lengths = (await pages('files', { fields: 'nextPageToken,files/id' })).map(({ files }) => files?.length)
  assert.equal(lengths, [2, undefined, 2])
  assert.equal(await get('files', { fields: 'files(size)' }), { files: [{ size: '1' }, { size: '1' }] })
  assert.is((await call('files', { fields: 'files(colour)' })).status, 400)
  assert.is((await call('files', { q: "name = 'it's'" })).status, 400)
})

test('a flat listing leaves out unopened files, and shared drives need both flags', async () => {
  const theirs = drive.folder('theirs', { parent: drive.rootOf(OTHER) })
  drive.file("it's", '', { parent: theirs })
  drive.share(theirs)
  const driveId = drive.sharedDrive('Team')
  drive.file('ours', '', { parent: driveId })
  assert.equal(await names(FLAGS), ['theirs'])
  assert.equal(await names({ q: `('${theirs}' in parents) and name='it\\'s' and trashed=false` }), ["it's"])
  assert.equal(await names({ corpora: 'drive', driveId, supportsAllDrives: true }), [])
  assert.equal(await names({ corpora: 'drive', driveId, ...FLAGS }), ['ours'])
})

test('the change feed says nothing of descendants or of shared drive content', async () => {
  const [folder, driveId] = [drive.folder('folder'), drive.sharedDrive('Team')]
  drive.file('inside', '', { parent: folder })
  const { startPageToken: pageToken } = await get('changes/startPageToken')
  drive.trash(folder)
  drive.file('ours', '', { parent: driveId })
  const { changes } = await get('changes', { pageToken, fields: 'changes(fileId,file/trashed)', ...FLAGS })
  assert.equal(changes, [{ fileId: folder, file: { trashed: true } }])
  assert.is((await call('changes', { pageToken, driveId, ...FLAGS })).status, 400)
})

test("a user's log and a query in corpora=user leave out what others own and the user has not opened", async () => {
  const parent = drive.folder('theirs', { parent: drive.rootOf(OTHER) })
  drive.share(parent)
  const { startPageToken: pageToken } = await get('changes/startPageToken')
  drive.file('unopened', '', { parent })
  const opened = drive.file('opened', '', { parent, opened: true })
  assert.equal((await get('changes', { pageToken, fields: 'changes(fileId)' })).changes, [{ fileId: opened }])
  assert.equal(await names({ q: `'${parent}' in parents`, corpora: 'user' }), ['opened'])
  assert.equal((await names({ q: `'${parent}' in parents` })).sort(), ['opened', 'unopened'])
})

test('content needs a live token and its resource key, and exports differ each time', async () => {
  const id = drive.file('big', { size: 600_000, seed: 1 }, { resourceKey: 'key' })
  assert.is((await call(`files/${id}`, { alt: 'media' })).status, 404)
  const part = await call(
    `files/${id}`,
    { alt: 'media' },
    { range: 'bytes=21-', 'x-goog-drive-resource-keys': `${id}/key` },
  )
  assert.ok(Buffer.from(await part.arrayBuffer()).equals(drive.get(id).content.bytes().subarray(21)))
  const path = `files/${drive.doc('Plan', 'words')}/export`
  const exported = async () => (await call(path, { mimeType: 'text/plain' })).text()
  assert.is.not(await exported(), await exported())
  assert.is(unstamped(await exported()).toString(), 'words')
  drive.exportLimit = 10
  assert.match(await exported(), 'exportSizeLimitExceeded')
  drive.oauth.expireTokens()
  assert.match(await exported(), 'authError')
})

test.run()
