import { chmodSync, existsSync, readdirSync, readFileSync, statSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { Writable } from 'node:stream'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { DriveServer, ME } from '../../../sources/test/gdrive/drive-server.ts'
import { tokenPath } from '../../src/sources/gdrive-token.ts'
import { assertRefused, folder, larder, repository, unusedPath } from '../harness.ts'

let drive: DriveServer
let env: Record<string, string>
let tokenFile: string
let work: string

test.before.each(async () => {
  drive = await DriveServer.start()
  env = { XDG_CONFIG_HOME: folder(), LARDER_GDRIVE_API_URL: drive.url }
  tokenFile = join(env.XDG_CONFIG_HOME!, 'larder', 'gdrive-token.json')
  work = drive.folder('2026', { parent: drive.folder('Work') })
  drive.file('a.txt', 'alpha', { parent: work })
  drive.doc('Plan', 'words', { parent: work })
})
test.after.each(() => drive.close())

function jsonFile(content: object, encode = (text: string) => Buffer.from(text)): string {
  return join(folder({ 'file.json': encode(JSON.stringify(content, null, 2)) }), 'file.json')
}

/** Runs `larder auth gdrive`, and opens the address that it prints. */
async function signIn(flags = ['--client', jsonFile(drive.oauth.clientFile())]) {
  let said = ''
  const stderr = new Writable({
    write(line, _, done) {
      said += line
      if (String(line).startsWith(drive.authUrl)) fetch(String(line)).then((page) => page.text())
      done()
    },
  })
  const result = await larder(['auth', 'gdrive', '--debug', ...flags], { env, stderr })
  return { ...result, stderr: said }
}

function assertNoSecret({ stdout, stderr }: { stdout: string; stderr: string }) {
  const { client, accessTokens, refreshTokens } = drive.oauth
  for (const secret of [client.secret, ...accessTokens.keys(), ...refreshTokens.keys()]) {
    assert.not.ok((stdout + stderr).includes(secret), 'a secret was printed')
  }
}

test('auth keeps a private token, and remembers the client', async () => {
  const utf16 = (text: string) => Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}`, 'utf16le')
  const first = await signIn(['--client', jsonFile(drive.oauth.clientFile(), utf16), '--json'])
  assert.is(first.status, 0, first.stderr)
  assert.equal(first.json(), { tokenFile })
  assertNoSecret(first)
  assert.is(statSync(dirname(tokenFile)).mode & 0o777, 0o700)
  chmodSync(tokenFile, 0o644)
  assert.is((await signIn([])).status, 0)
  assert.is(statSync(tokenFile).mode & 0o777, 0o600)
  assert.is(JSON.parse(readFileSync(tokenFile, 'utf8')).refresh_token, [...drive.oauth.refreshTokens.keys()][1])
  assert.equal(readdirSync(dirname(tokenFile)), ['gdrive-token.json'])
})

test('auth leaves the old sign-in when the scope is withheld, and overwrites no other file', async () => {
  assertRefused(await signIn([]), 2, /--client FILE/)
  await signIn()
  const before = readFileSync(tokenFile, 'utf8')
  drive.oauth.consent.scope = 'openid'
  const withheld = await signIn()
  assert.is(withheld.status, 1)
  assert.match(withheld.stderr, /tick the box/)
  assert.is(readFileSync(tokenFile, 'utf8'), before)
  const client = jsonFile(drive.oauth.clientFile())
  assertRefused(await signIn(['--client', client, '--gdrive-token-file', client]), 2, /not a saved sign-in/)
  assertRefused(await signIn(['--port', '70000']), 2, /--port needs/)
})

test("the token file is in the platform's configuration folder, unless it is named", () => {
  const home = { HOME: '/h', APPDATA: '/a' }
  assert.is(tokenPath(undefined, home, 'linux'), '/h/.config/larder/gdrive-token.json')
  assert.is(tokenPath(undefined, home, 'darwin'), '/h/Library/Application Support/larder/gdrive-token.json')
  assert.is(tokenPath(undefined, home, 'win32'), '/a/larder/gdrive-token.json')
  assert.is(tokenPath(undefined, { ...home, LARDER_GDRIVE_TOKEN_FILE: 'variable' }), 'variable')
  assert.is(tokenPath('flag', { LARDER_GDRIVE_TOKEN_FILE: 'variable' }), 'flag')
  assert.throws(() => tokenPath(undefined, {}), /no home folder/)
})

test('a signed-in backup outlives its access token, and is listed and restored like any other', async () => {
  await signIn()
  const { ok } = await repository()
  let downloads = 0
  drive.intercept = ({ call }) => void (call === 'download' && downloads++ === 0 && drive.oauth.expireTokens())
  assertNoSecret(await ok(['backup', 'gdrive:Work/2026', '--gdrive-export', 'document=odt', '--debug'], { env }))
  assert.is(drive.calls('token').filter(({ form }) => form.grant_type === 'refresh_token').length, 2)
  assert.equal((await ok(['ls', 'latest'])).lines, ['Plan.odt', 'a.txt'])
  const target = unusedPath()
  await ok(['restore', '--target', target])
  assert.is(readFileSync(join(target, 'a.txt'), 'utf8'), 'alpha')
})

test('--source-path finds a Drive snapshot by its id or its name', async () => {
  const { ok } = await repository()
  const { snapshot } = (
    await ok(['backup', 'gdrive:', '--gdrive-folder-id', work, '--json'], { env: drive.env() })
  ).json()
  await ok(['backup', folder({ b: 'local' })])
  const [{ source }] = (await ok(['snapshots', '--source', 'gdrive', '--json'])).json()
  for (const path of [work, source.name]) {
    const found = (await ok(['snapshots', '--source-path', path, '--json'])).json()
    assert.equal(
      found.map(({ id }) => id),
      [snapshot],
    )
  }
})

test('a dead token says how to sign in again, and writes no snapshot', async () => {
  await signIn()
  const { ok, run } = await repository()
  drive.intercept = ({ call }) => void (['download', 'export'].includes(call) && drive.oauth.revoke())
  for (const _when of ['in mid-run', 'at the start']) {
    const result = await run(['backup', 'gdrive:'], { env })
    assertRefused(result, 1, /larder auth gdrive.*7 days/)
    assertNoSecret(result)
  }
  const fixed = { ...env, LARDER_GDRIVE_ACCESS_TOKEN: 'stale' }
  assertRefused(await run(['backup', 'gdrive:'], { env: fixed }), 1, /LARDER_GDRIVE_ACCESS_TOKEN/)
  assert.equal((await ok(['snapshots', '--json'])).json(), [])
})

test('--init creates nothing until the sign-in works and the folder is found', async () => {
  const repo = unusedPath()
  const init = (source: string) => larder(['backup', source, '--init', '-r', repo], { env })
  env.LARDER_PASSWORD = 'password'
  assertRefused(await init('gdrive:'), 2, /no Google Drive sign-in.*larder auth gdrive/)
  await signIn()
  assertRefused(await init('gdrive:Wrok'), 1, /Wrok/)
  drive.oauth.revoke()
  assertRefused(await init('gdrive:'), 1, /7 days/)
  assert.not.ok(existsSync(repo))
  await signIn()
  assert.match((await init('gdrive:')).stdout, /Created repository.*Saved snapshot/s)
})

test('a service account is warned of its empty drive, and can act as a user', async () => {
  const { ok, run } = await repository()
  const backup = [
    'backup',
    'gdrive:',
    '--gdrive-service-account',
    jsonFile(drive.oauth.serviceAccount({ delegated: true })),
  ]
  assert.match((await run(backup, { env })).stderr, /own My Drive is empty/)
  assert.is((await ok([...backup, '--gdrive-impersonate', ME], { env })).stderr, '')
  assert.is((await ok(['cat', 'latest', 'Work/2026/a.txt'])).stdout, 'alpha')
})

test('a shared drive and what is shared can be chosen', async () => {
  const { ok } = await repository()
  drive.file('team.txt', 'text', { parent: drive.sharedDrive('Team') })
  drive.share(drive.file('theirs.txt', 'text', { parent: drive.rootOf('other@example.com') }))
  await ok(['backup', 'gdrive:', '--gdrive-shared-drive', 'Team'], { env: drive.env() })
  assert.equal((await ok(['ls', 'latest'])).lines, ['team.txt'])
  await ok(['backup', 'gdrive:', '--gdrive-shared-with-me'], { env: drive.env() })
  assert.equal((await ok(['ls', 'latest'])).lines, ['theirs.txt'])
})

test('what does not go together is a usage error, before any request', async () => {
  const { run } = await repository()
  const cases: [string[], RegExp][] = [
    [['gdrive:', '.'], /only one/],
    [['.', '--gdrive-shared-with-me'], /do not apply to local paths/],
    [['gdrive:', '--gdrive-impersonate', ME], /needs --gdrive-service-account/],
    [['gdrive:', '--gdrive-service-account', 'a', '--gdrive-token-file', 'b'], /not both/],
    [['gdrive:', '--gdrive-export', 'odt'], /document=odt/],
    [['gdrive:', '--gdrive-export', 'document=odt', '--gdrive-export', 'document=pdf'], /twice/],
    [['gdrive:', '--gdrive-export', 'document=xlsx'], /xlsx/],
    [['gdrive:', '--gdrive-folder-id', work, '--gdrive-shared-with-me'], /shared/],
  ]
  for (const [words, why] of cases) assertRefused(await run(['backup', ...words], { env: drive.env() }), 2, why)
  assert.equal(drive.requests, [])
})

test.run()
