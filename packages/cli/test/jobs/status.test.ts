/** What `status` makes of the reports that jobs and checks leave. */
import { spawnSync } from 'node:child_process'
import { existsSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs'
import { hostname } from 'node:os'
import { join } from 'node:path'
import { Readable } from 'node:stream'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { assertRefused, contents, folder, repository, unusedPath } from '../harness.ts'
import { setUp } from './jobs-file.ts'

const HOUR = 3_600_000
const JOB = "[jobs.a]\npaths = 'a'\n"

const hoursOn = (hours) => ({
  engine: { threads: 0, clock: { now: () => new Date(Date.now() + hours * HOUR), sleep: async () => {} } },
})
const reportsIn = (repo) => readdirSync(join(repo.path, 'report')).map((name) => join(repo.path, 'report', name))

async function health(repo, argv = [], io = {}) {
  const result = await repo.run(['status', '--json', ...argv], io)
  assert.is(result.status, result.json().ok ? 0 : 1, result.stderr)
  return result.json()
}
const states = async (...args) => (await health(...args)).sources.map(({ state }) => state)

test('a repository with no backups is not well', async () => {
  const { ok, problems } = await health(await repository())
  assert.equal([ok, problems], [false, ['The repository has no backups.']])
})

test('a failure is named until a later run succeeds, and few reports stay', async () => {
  const { repo, home, run } = await setUp(JOB)
  await run(['--dry-run'])
  assert.not.ok(readdirSync(repo.path).includes('report'))
  assert.is((await run()).stderr, '')
  assert.match((await repo.ok(['status'])).stdout, /^ok .* a .*All is well/ms)
  assert.is((await repo.ok(['status', '--quiet'])).stdout, '')

  renameSync(join(home, 'a'), join(home, 'away'))
  const [cause] = (await run(['--json'])).json().jobs[0].errors
  const [source] = (await health(repo)).sources
  assert.equal([source.state, source.lastFailure.message], ['failed', cause.message])
  assert.ok(source.lastComplete)

  renameSync(join(home, 'away'), join(home, 'a'))
  await run()
  assert.equal(await states(repo), ['ok'])
  assert.is(reportsIn(repo).length, 2)
  await repo.ok(['prune'])
  assert.is(reportsIn(repo).length, 1)
})

test('a job whose "before" has always failed is listed, without its command, until it is retired', async () => {
  const { repo, run } = await setUp(`${JOB}[jobs.b]\npaths = 'b'\nbefore = 'exit 7 # hunter2'`)
  await run()
  const { sources } = await health(repo)
  assert.equal([sources[0].source.job, sources[0].state, sources[0].lastComplete], ['b', 'failed', null])
  assert.match(sources[0].problems[0], /Command 1 of "before".* 7/)
  assert.not.match(JSON.stringify(sources), 'hunter2')

  assertRefused(await repo.run(['status', '--retire']), 2, /which source/)
  assertRefused(await repo.run(['status', '--retire', '--job', 'c']), 1, /No source/)
  await repo.ok(['status', '--retire', '--job', 'b'])
  assert.ok((await health(repo)).ok)
  await run(['b'])
  assert.equal(await states(repo), ['failed', 'ok'])
})

test('a failed "after" is named, and the password command is not run again for that', async () => {
  const keys = `password-command = 'echo >> asked; echo a long secret phrase'`
  const { repo, run, write, read } = await setUp(`${JOB}after = 'exit 7'`, { password: 'a long secret phrase', keys })
  assert.is((await run()).status, 1)
  const [source] = (await health(repo)).sources
  assert.equal([source.state, source.lastFailure.step, read('asked')], ['failed', 'after', '\n'])

  write(`${JOB}after = 'exit 0'`)
  await run()
  assert.equal(await states(repo), ['ok'])
})

test('nothing is left in the place of a repository that a failing "after" took away', async () => {
  const { repo, run, write } = await setUp(JOB)
  write(`${JOB}after = 'mv "${repo.path}" away; exit 7'`)
  const { errors } = (await run(['--json'])).json().jobs[0]
  assert.equal([errors.length, existsSync(repo.path)], [1, false])
})

test('no password is asked for just to leave a report', async () => {
  const { run } = await setUp(`${JOB}before = 'exit 1'`, { password: 'a long secret phrase' })
  const stdin = Object.assign(Readable.from(['a long secret phrase\r']), { isTTY: true, setRawMode() {} })
  const { status, stderr } = await run([], { stdin })
  assert.is(status, 1)
  assert.not.match(stderr, /password/i)
})

test('staleness follows the schedule, then the default, and --max-age outranks both', async () => {
  const { repo, run } = await setUp(`${JOB}schedule = 'hourly'\n[jobs.b]\npaths = 'b'`)
  await run()
  assert.equal(await states(repo, [], hoursOn(1.9)), ['ok', 'ok'])
  assert.equal(await states(repo, [], hoursOn(2.1)), ['stale', 'ok'])
  assert.equal(await states(repo, [], hoursOn(49)), ['stale', 'stale'])
  assert.equal(await states(repo, ['--max-age', '3d'], hoursOn(49)), ['ok', 'ok'])
})

test('a night that finds no change counts, even after a failure, but only while its snapshot exists', async () => {
  const { repo, run, write, list } = await setUp(`${JOB}skip-unchanged = true`)
  await run([], hoursOn(-100))
  assert.equal(await states(repo), ['stale'])
  await run()
  assert.is((await list()).length, 1)
  assert.equal(await states(repo), ['ok'])

  const [{ lastComplete, snapshot }] = (await health(repo)).sources
  write(`${JOB}before = 'exit 1'`)
  await run()
  assert.is((await health(repo)).sources[0].lastComplete, lastComplete)
  await repo.ok(['forget', snapshot])
  assert.is((await health(repo)).sources[0].lastComplete, null)
})

test('so does a backup by hand that finds no change, unless it is a dry run', async () => {
  const repo = await repository()
  const argv = ['backup', folder({ file: 'x' }), '--skip-unchanged']
  await repo.ok(argv, hoursOn(-100))
  await repo.ok([...argv, '--dry-run'])
  assert.equal(await states(repo), ['stale'])
  assert.ok((await repo.ok([...argv, '--json'])).json().skipped)
  assert.equal(await states(repo), ['ok'])
})

test('a retired source comes back with its next backup', async () => {
  const repo = await repository()
  const source = folder({ file: 'x' })
  await repo.ok(['backup', source, '--account', 'old'])
  await repo.ok(['backup', source])
  assertRefused(await repo.run(['status', '--retire', '--source-path', source]), 1, /choose one with --account/)
  await repo.ok(['status', '--retire', '--account', 'old'])
  assert.equal(
    (await health(repo)).sources.map((one) => one.source.account),
    [hostname()],
  )
  await repo.ok(['backup', source, '--account', 'old'], hoursOn(-100))
  assert.equal(await states(repo), ['stale', 'ok'])
})

test('damage stays on record until a check that would have found it passes', async () => {
  const { repo, run } = await setUp(`${JOB}read-data = true`)
  await run()
  const [name] = readdirSync(join(repo.path, 'pack/data'), { recursive: true }).filter((path) => path.length > 2)
  const pack = join(repo.path, 'pack/data', name)
  const bytes = readFileSync(pack)
  bytes[40] ^= 1
  rmSync(pack)
  writeFileSync(pack, bytes)

  assert.is((await repo.run(['check', '--read-data'])).status, 4)
  await repo.ok(['check'])
  assert.match((await health(repo)).problems[0], /found damage.*check --read-data/)
  assert.equal(await states(repo), ['failed'])

  assert.is((await run()).status, 4)
  await repo.ok(['repair'])
  await repo.ok(['check', 'latest', '--read-data'])
  assert.equal(await states(repo), ['failed'])
  await repo.ok(['check', '--read-data'])
  const { ok, lastCheck } = await health(repo)
  assert.equal([ok, lastCheck.outcome], [true, 'passed'])
})

test('a check writes nothing where no job has', async () => {
  const repo = await repository()
  await repo.ok(['backup', folder({ file: 'x' })])
  const before = contents(repo.path)
  await repo.ok(['check'])
  await repo.ok(['status'])
  assert.equal(contents(repo.path), before)
})

test('an unreadable report or snapshot is not health', async () => {
  const { repo, run } = await setUp(JOB)
  await run()
  const [report] = reportsIn(repo)
  rmSync(report)
  writeFileSync(report, 'junk')
  assert.equal(await states(repo), ['failed'])
  await run()
  assert.equal(await states(repo), ['ok'])
  writeFileSync(join(repo.path, 'snapshot', 'a'.repeat(64)), 'junk')
  assert.equal(await states(repo), ['failed'])
})

test('a report that cannot be written is warned of, and fails no job', async () => {
  const { repo, run } = await setUp(JOB)
  writeFileSync(join(repo.path, 'report'), 'in the way')
  const { status, stderr } = await run()
  assert.is(status, 0, stderr)
  assert.match(stderr, /report of this run could not be saved/)
})

test('an edit erases the causes of failures, and keeps the failures', async () => {
  const { repo, home, run, write } = await setUp(JOB)
  writeFileSync(join(home, 'a/secret-name'), 'x')
  await run()
  write(`${JOB}exclude-file = 'a/secret-name/x'`)
  await run()
  await run()
  assert.match(JSON.stringify(await health(repo)), 'secret-name')

  await repo.ok(['edit', '--all', '--exclude', 'secret-name'])
  assert.not.match(JSON.stringify(await health(repo)), 'secret-name')
  assert.equal([await states(repo), reportsIn(repo).length], [['failed'], 1])
})

test('names stay text in the metrics', async () => {
  const repo = await repository()
  await repo.ok(['backup', folder({ file: 'x' }), '--account', 'a"} 1\\'])
  const { lines } = await repo.ok(['status', '--prometheus'])
  const sample = /^larder_\w+\{(\w+="([^"\\]|\\["\\])*",?)+\} \d+$/
  for (const line of lines.filter((one) => !one.startsWith('# '))) assert.match(line, sample)
  assert.ok(lines.some((line) => line.includes('account="a\\"} 1\\\\"') && line.endsWith('state="ok"} 1')))
})

const release = process.env.LARDER_TEST_RELEASE
const withRelease = release ? test : test.skip
withRelease('the first release checks, prunes and restores a repository with reports', async () => {
  const { repo, run } = await setUp(`${JOB}check = true`)
  await run()
  const target = unusedPath()
  for (const argv of [['check', '--read-data'], ['prune'], ['restore', 'latest', '--target', target]]) {
    const { status, stderr } = spawnSync(process.execPath, [release, ...argv, '-r', repo.path], { env: {} })
    assert.equal([status, String(stderr)], [0, ''])
  }
  assert.is(readFileSync(join(target, '1'), 'utf8'), 'one')
  assert.ok((await health(repo)).ok)
})

test.run()
