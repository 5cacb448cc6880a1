/** One command, or one job, for all that a user can see in Drive. */
import { execFile } from 'node:child_process'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { DriveServer, failure, ME, OTHER } from '../../../sources/test/gdrive/drive-server.ts'
import { assertRefused, folder, repository } from '../harness.ts'

const EVERYTHING = ['backup', 'gdrive:', '--gdrive-everything']
const withRelease = process.env.LARDER_TEST_RELEASE ? test : test.skip

let drive: DriveServer
let repo: Awaited<ReturnType<typeof repository>>
let team: string

test.before.each(async () => {
  drive = await DriveServer.start()
  repo = await repository(undefined, { parity: false })
  team = drive.sharedDrive('Team')
  drive.file('mine')
  drive.file('ours', 'ours', { parent: team })
  drive.share(drive.file('theirs', 'theirs', { parent: drive.rootOf(OTHER) }))
})
test.after.each(() => drive.close())

const run = (argv: string[]) => repo.run(argv, { env: drive.env() })
const outcomes = ({ parts }) => Object.fromEntries(parts.map(({ name, outcome }) => [name, outcome]))
const snapshots = async (...flags: string[]) => (await repo.ok(['snapshots', '--json', ...flags])).json()
const names = async (...flags: string[]) => (await snapshots(...flags)).map(({ source }) => source.name).sort()

async function everything(status: number, ...flags: string[]) {
  const result = await run([...EVERYTHING, '--json', ...flags])
  assert.is(result.status, status, result.stderr)
  assert.is(result.json().status, status)
  return { ...result.json(), stderr: result.stderr }
}

async function job(keys: string, status = 0) {
  const toml = `[repositories.r]\nlocation = '${repo.path}'\n[jobs.drive]\npaths = 'gdrive:'\n${keys}`
  const result = await run(['run', '--json', '--config', join(folder({ 'jobs.toml': toml }), 'jobs.toml')])
  assert.is(result.status, status, result.stderr)
  return { ...result.json().jobs[0], stderr: result.stderr }
}

async function release(...argv: string[]) {
  const env = { ...drive.env(), LARDER_REPO: repo.path }
  const bin = process.env.LARDER_TEST_RELEASE!
  return JSON.parse((await promisify(execFile)(process.execPath, [bin, ...argv, '--json'], { env })).stdout)
}

test('each part has the history of its own backup, and a new drive is noticed', async () => {
  drive.pageSize = 1
  const alone = (await run(['backup', 'gdrive:', '--gdrive-shared-drive', 'Team', '--json'])).json()
  const first = await everything(0)
  assert.equal(outcomes(first), { 'My Drive': 'saved', Team: 'saved', 'Shared with me': 'saved' })
  assert.equal([first.account, first.isComplete, first.parts[1].backup.parent], [ME, true, alone.snapshot])
  for (const [i, file] of ['mine', 'ours', 'theirs'].entries()) {
    assert.equal((await repo.ok(['ls', first.parts[i].backup.snapshot])).lines, [file])
  }

  drive.sharedDrive('Empty and hidden', [ME], { hidden: true })
  drive.requests.length = 0
  const { status, lines, stderr } = await run(EVERYTHING)
  assert.equal([status, stderr, drive.downloads], [0, '', []])
  assert.equal(
    lines.filter((line) => line.includes('first time')),
    ['Shared drive "Empty and hidden", for the first time:'],
  )
})

test('a shortcut draws a warning only if no part has its target', async () => {
  const given = drive.folder('Given', { parent: drive.rootOf(OTHER), sharedWith: [ME] })
  const byLink = drive.file('by link', 'x', { parent: drive.rootOf(OTHER), sharedWith: [ME] })
  drive.get(byLink).reported = { sharedWithMeTime: undefined }
  const targets = { deep: drive.file('deep', 'x', { parent: given }), team, byLink }
  for (const [name, id] of Object.entries(targets)) drive.shortcut(name, id)
  assert.match((await everything(0)).stderr, /^warning: The shortcut "byLink" points outside[^\n]*\n$/)
})

test('a part that fails costs the others nothing, and the worst status wins', async () => {
  drive.file('forbidden', 'x', { canDownload: false })
  drive.intercept = ({ call, query }) => (call === 'list' && query.driveId ? failure(403, 'odd') : undefined)
  const result = await everything(1)
  assert.equal(outcomes(result), { 'My Drive': 'incomplete', Team: 'failed', 'Shared with me': 'saved' })
  assert.equal([result.isComplete, result.parts.map(({ status }) => status)], [false, [3, 1, 0]])
  assert.match(result.parts[1].error, /403 odd/)
  assert.match(result.stderr, /Not all of Google Drive is saved: "My Drive" \(incomplete\), "Team" \(failed\)/)

  drive.intercept = () => undefined
  await everything(3)
  drive.once('drives', failure(403, 'odd'), Number.POSITIVE_INFINITY)
  const unlisted = { 'My Drive': 'incomplete', 'Shared with me': 'saved', 'Shared drives': 'failed' }
  assert.equal(outcomes(await everything(1)), unlisted)
})

test('when all of Drive goes down, the other parts do not each wait for it', async () => {
  let isDown = false
  drive.intercept = ({ call }) => {
    isDown ||= call === 'list'
    return isDown ? failure(503, 'backendError') : undefined
  }
  const result = await everything(1, '--retry-for', '1')
  assert.equal(outcomes(result), { 'My Drive': 'failed', Team: 'waiting', 'Shared with me': 'waiting' })
})

test("a job's retention covers each part by itself, and spares a drive that is gone", async () => {
  const keys = `gdrive-everything = true\nkeep-last = 1\ngroup-by = 'account'\nprune = true\n`
  const before = await job('gdrive-shared-drive = "Team"')
  const first = await job(keys)
  assert.equal(
    first.everything.parts.map(({ backup }) => backup.parent),
    [null, before.backup.snapshot, null],
  )
  const second = await job(keys)
  assert.equal(
    second.everything.parts.map(({ backup }) => backup.parent),
    first.everything.parts.map(({ backup }) => backup.snapshot),
  )
  assert.equal([second.stderr, second.forget.groups.length, Boolean(second.prune)], ['', 3, true])
  assert.equal(await names('--job', 'drive'), ['My Drive', 'Shared with me', 'Team'])

  await job('gdrive-everything = true')
  drive.drives.get(team).members = []
  const gone = await job(keys, 3)
  assert.match(gone.stderr, `"Team" was deleted, or this account is no longer a member`)
  assert.match(gone.errors[0].message, '"Team" (gone)')
  assert.is((await job(`${keys}gdrive-skip-drive = ['${team}']`)).stderr, '')
  assert.equal(await names(), ['My Drive', 'Shared with me', 'Team', 'Team'])
})

test('status tells of each part, and a drive that is gone can be retired', async () => {
  const states = async () => {
    const { sources } = (await repo.run(['status', '--json'])).json()
    return Object.fromEntries(sources.map(({ source, state }) => [source.name, state]))
  }
  await job('gdrive-everything = true')
  await job("gdrive-everything = true\nbefore = 'exit 1'", 1)
  assert.equal(await states(), { 'My Drive': 'failed', Team: 'failed', 'Shared with me': 'failed' })

  drive.drives.get(team).members = []
  await job('gdrive-everything = true', 3)
  assert.equal(await states(), { 'My Drive': 'ok', Team: 'failed', 'Shared with me': 'ok' })
  await repo.ok(['status', '--retire', '--source-path', 'Team'])
  await job(`gdrive-everything = true\ngdrive-skip-drive = ['${team}']`)
  assert.equal(await states(), { 'My Drive': 'ok', 'Shared with me': 'ok' })
})

test("a job's name does not say which of its parts may overwrite a folder", async () => {
  await job('gdrive-everything = true')
  const restore = ['restore', '--job', 'drive', '--overwrite', '--target', folder({ other: 'x' })]
  assert.match((await repo.run(restore)).stderr, /one of several sources/)
  await repo.ok([...restore, '--source-path', 'Team'])
})

test('nor does a name that two drives have', async () => {
  drive.file('twin', 'x', { parent: drive.sharedDrive('Team') })
  await everything(0)
  const restore = ['restore', '--overwrite', '--target', folder({ ours: 'y', twin: 'y' }), '--source-path']
  assertRefused(await repo.run([...restore, 'Team']), 1, /one of several sources/)
  await repo.ok([...restore, team])
})

test('a drive can be left out, but not by a name that two have', async () => {
  assert.is(outcomes(await everything(0, '--gdrive-skip-drive', 'Team')).Team, 'skipped')
  drive.sharedDrive('Team')
  assert.match((await everything(0, '--gdrive-skip-drive', 'Team')).stderr, /none is skipped/)
  assert.is((await snapshots('--source-path', 'Team')).length, 2)
})

test('a part that has lost all its files is saved with a warning, and displaces nothing', async () => {
  const keys = 'gdrive-everything = true\nkeep-last = 1'
  await job(keys)
  drive.delete(drive.children(team)[0].id)
  assert.match((await job(keys)).stderr, /"Team" is empty, but had files/)
  assert.equal(
    (await snapshots('--source-path', 'Team')).map(({ files }) => files),
    [0, 1],
  )
})

test('at the daily limit the rest wait, and go first on the next night', async () => {
  for (let i = 0; i < 12; i++) drive.file(`large ${i}`, { size: 100_000, seed: i })
  drive.allowance = 450_000
  const night = async (status: number) => {
    drive.nextDay()
    return outcomes(await everything(status, '--connections', '1'))
  }
  assert.equal(await night(1), { 'My Drive': 'failed', Team: 'waiting', 'Shared with me': 'waiting' })
  assert.equal(await night(1), { 'My Drive': 'failed', Team: 'saved', 'Shared with me': 'saved' })
  assert.equal(await night(0), { 'My Drive': 'saved', Team: 'saved', 'Shared with me': 'saved' })
})

test('--max-duration is for all parts together, and each gets its turn', async () => {
  // Each night ends in the first part that it begins.
  drive.intercept = async ({ call }) => {
    if (call === 'drives') await new Promise((resolve) => setTimeout(resolve, 400))
  }
  drive.ragged = false
  for (let i = 0; i < 2; i++) drive.sharedDrive(`More ${i}`)
  const turns: string[] = []
  while (new Set(turns).size < 5 && turns.length < 10) {
    const { parts } = await everything(5, '--max-duration', '1s')
    turns.push(...parts.filter(({ outcome }) => outcome !== 'waiting').map(({ name }) => name))
  }
  assert.is(new Set(turns).size, 5, turns.join())
})

test('what does not go with it is refused before any request', async () => {
  for (const flags of [['--gdrive-shared-with-me'], ['--gdrive-folder-id', 'x'], ['--gdrive-shared-drive', 'Team']]) {
    assertRefused(await run([...EVERYTHING, ...flags]), 2, /takes no folder/)
  }
  assertRefused(await run(['backup', 'gdrive:Work', '--gdrive-everything']), 2, /takes no folder/)
  assertRefused(await run(['backup', 'gdrive:', '--gdrive-skip-drive', 'Team']), 2, /needs --gdrive-everything/)
  assertRefused(await run([...EVERYTHING, '--gdrive-export', 'document=xlsx']), 2, /xlsx/)
  assert.equal(drive.requests, [])
})

test("a folder's address is a source, and its key is never printed", async () => {
  const id = drive.folder('Old', { resourceKey: '0-secret' })
  drive.file('f', 'x', { parent: id })
  const address = `https://drive.google.com/drive/folders/${id}?resourcekey=0-secret&usp=sharing`
  const printed = [await run(['backup', address, '--debug']), await run(['backup', `gdrive:${address}`, '--debug'])]
  printed.push(await run(['backup', address.replace(id, 'missing'), '--debug']), await run(['ls', 'latest', '--json']))
  assert.equal(
    printed.map(({ status }) => status),
    [0, 0, 1, 0],
  )
  assert.not.match(printed.map(({ stdout, stderr }) => stdout + stderr).join(), '0-secret')
  assert.equal(await names(), ['Old', 'Old'])
})

withRelease("the first release's forget sees a job's parts as separate histories", async () => {
  await job('gdrive-everything = true')
  await job('gdrive-everything = true')
  assert.is((await release('forget', '--keep-last', '1', '--prune')).groups.length, 3)
  assert.equal(await names(), ['My Drive', 'Shared with me', 'Team'])
})

withRelease("the first release's history gets its sharing and its Computers with no download or alarm", async () => {
  const parent = drive.computer('My PC')
  for (let i = 0; i < 100; i++) drive.file(`f${i}`, `${i}`, { parent, description: 'Synced' })
  await release('backup', 'gdrive:')
  assert.equal((await repo.ok(['ls', 'latest'])).lines, ['Orphaned files', 'mine'])

  for (const scans of [true, false]) {
    drive.requests.length = 0
    const { status, stderr } = await run(['backup', 'gdrive:'])
    assert.equal([status, stderr, drive.downloads, drive.calls('list').length > 0], [0, '', [], scans])
  }
  assert.is((await repo.ok(['ls', 'latest', 'Computers/My PC/f0', '--json'])).json().description, 'Synced')
  const { errors, filesNew, filesRemoved } = await release('backup', 'gdrive:')
  assert.equal([errors, filesNew, drive.downloads], [[], filesRemoved, []])
})

test.run()
