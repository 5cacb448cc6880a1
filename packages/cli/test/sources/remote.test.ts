import { execFile } from 'node:child_process'
import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { rcloneTest } from '../../../../test/support/rclone.ts'
import { sharedSshd, sshdTest } from '../../../../test/support/sshd.ts'
import { assertRefused, contents, folder, larder, repository, unusedPath } from '../harness.ts'

const RELEASE = process.env.LARDER_TEST_RELEASE
const { PATH } = process.env

/** Also with the first release, if there is one. */
async function assertRestores(repo, source: string) {
  const [target, byRelease] = [unusedPath(), unusedPath()]
  await repo.ok(['restore', 'latest', '--target', target])
  assert.equal(contents(target), contents(source))
  if (!RELEASE) return

  const release = (...argv) => promisify(execFile)(process.execPath, [RELEASE, ...argv, '-r', repo.path], { env: {} })
  assert.match((await release('snapshots')).stdout, source)
  await release('restore', 'latest', '--target', byRelease)
  assert.equal(contents(byRelease), contents(source))
}

test('what cannot go with such a source is refused before anything is contacted', async () => {
  const { run } = await repository()
  const source = 'sftp://127.0.0.1:1/srv'
  assertRefused(await run(['backup', source, folder()]), 2, /must be the only one/)
  assertRefused(await run(['backup', source, '--one-file-system']), 2, /does not go with an SFTP or rclone source/)
  assertRefused(await run(['backup', 'sftp:nothing']), 2, /needs a host and a path/)
  for (const address of ['sftp://me:hunter2@127.0.0.1:1/srv', 'rclone::local,secret=hunter2:/srv']) {
    const result = await run(['backup', address])
    assertRefused(result, 2, /cannot/)
    assert.not.match(result.stderr, 'hunter2')
  }

  const jobs = `[repositories.r]\nlocation = 'r'\n[jobs.j]\npaths = ['${source}', 'local']`
  assertRefused(await larder(['run', '--config', join(folder({ jobs }), 'jobs')]), 2, /4.*must be the only one/)
})

sshdTest("a server's snapshot restores to a target, and never onto the same paths of this machine", async () => {
  const server = await sharedSshd()
  const source = folder({ 'dir/note': 'saved' })
  const repo = await repository()
  const command = ['--ssh-command', `${server.sshCommand} -p ${server.port}`]
  const { stderr } = await repo.ok(['backup', `sftp:${server.user}@127.0.0.1:${source}`, ...command], { env: { PATH } })
  assert.not.match(stderr, 'warning')
  await assertRestores(repo, source)

  writeFileSync(join(source, 'dir/note'), 'newer')
  const snapshot = (await repo.ok(['snapshots', '--json', '--source', 'sftp'])).json()[0].id
  for (const how of [['--in-place'], ['--target', source, '--delete']]) {
    assert.is.not((await repo.run(['restore', snapshot, ...how, '--yes'])).status, 0)
  }
  assert.is(readFileSync(join(source, 'dir/note'), 'utf8'), 'newer')

  const fresh = unusedPath()
  const mistyped = ['backup', `sftp:127.0.0.1:${source}/typo`, ...command, '--init', '-r', fresh]
  assertRefused(await larder(mistyped, { env: { PATH, LARDER_PASSWORD: 'a password' } }), 1, /typo does not exist/)
  assert.not.ok(existsSync(fresh))
})

sshdTest('setup makes a job for a server, which then runs without the variables of its shell', async () => {
  const server = await sharedSshd()
  const config = ['--config', join(folder(), 'jobs.toml')]
  const env = { PATH, HOME: folder() }
  const answers = ['--repo', unusedPath(), '--path', server.location(folder({ note: 'text' })), '--schedule', 'none']
  const setup = await larder(['setup', ...answers, '--yes', ...config], {
    env: { ...env, LARDER_SSH_COMMAND: server.sshCommand },
  })
  assert.is(setup.status, 0, setup.stderr)
  const run = await larder(['run', ...config], { env })
  assert.is(run.status, 0, run.stderr)
})

rcloneTest('a job for a remote has one history, which retention and status go by', async () => {
  const source = folder({ 'dir/note': 'saved' })
  const repo = await repository()
  const job = (extra = '') => {
    const jobs = `[repositories.r]\nlocation = '${repo.path}'\n[jobs.cloud]\npaths = 'rclone:far:${source}'\nkeep-last = 1\n${extra}`
    return ['run', '--config', join(folder({ jobs }), 'jobs')]
  }
  const env = { PATH, HOME: folder(), RCLONE_CONFIG_FAR_TYPE: 'local' }
  const snapshots = async () => (await repo.ok(['snapshots', '--json'])).json()
  const run = async (argv) => (await larder(argv, { env })).status

  assert.is(await run([...job(), '--dry-run']), 0)
  assert.equal(await snapshots(), [])
  assert.equal([await run(job()), await run(job())], [0, 0])
  assert.equal(
    (await snapshots()).map(({ source }) => [source.type, source.job]),
    [['rclone', 'cloud']],
  )
  await assertRestores(repo, source)

  assert.is(await run(job(`before = 'exit 1'`)), 1)
  const { sources } = (await repo.run(['status', '--json'])).json()
  assert.equal(
    sources.map(({ source, state }) => [source.type, state]),
    [['rclone', 'failed']],
  )
})

test.run()
