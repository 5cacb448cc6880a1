/** The built command in a process that the system keeps short of something. */
import { spawnSync } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { chmodSync, chownSync, readdirSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { COMMAND } from '../../../../test/support/command.ts'
import { freshS3, hasS3 } from '../../../stores/test/s3/s3-support.ts'
import { assertRefused, contents, folder, larder, repository, unusedPath } from '../harness.ts'

const MB = 1_000_000
/** No account has this id, so it has no home folder, and no tasks but ours. */
const STRANGER = 3_000_000 + process.pid
const AS_STRANGER = ['setpriv', `--reuid=${STRANGER}`, `--regid=${STRANGER}`, '--clear-groups']

function run([program, ...args]: string[], env = {}) {
  const options = { env: { PATH: process.env.PATH, ...env }, timeout: 120_000, killSignal: 'SIGKILL' } as const
  return spawnSync(program!, args, { ...options, encoding: 'utf8' })
}

const withLimits = run(['prlimit', '--version']).status === 0 ? test : test.skip
// It takes root, and a checkout that others may read.
const canSwitchUser = run([...AS_STRANGER, 'test', '-r', COMMAND[1]!, '-a', '-x', COMMAND[0]!]).status === 0
const asStranger = canSwitchUser ? test : test.skip

/** Enough to start the workers. */
const source = folder(Object.fromEntries(Array.from({ length: 12 }, (_, i) => [`${i}/file`, randomBytes(600_000)])))
for (const path of [source, dirname(source)]) chmodSync(path, 0o755)

function giveToStranger(root: string): void {
  const paths = readdirSync(root, { recursive: true, encoding: 'utf8' })
  for (const path of ['', ...paths]) chownSync(join(root, path), STRANGER, STRANGER)
}

/** Each main command succeeds behind `prefix`, and the files come back. */
async function assertWorks(prefix: string[], env = { LARDER_REPO: unusedPath() }): Promise<void> {
  const variables = { ...env, LARDER_PASSWORD: 'a password' }
  const target = folder()
  assert.is((await larder(['init'], { env: variables })).status, 0)
  if (prefix.includes('setpriv')) {
    giveToStranger(target)
    if (env.LARDER_REPO.startsWith('/')) giveToStranger(dirname(env.LARDER_REPO))
  }

  for (const argv of [['backup', source], ['prune'], ['check', '--read-data'], ['restore', '--target', target]]) {
    const { status, stderr } = run([...prefix, ...COMMAND, ...argv], variables)
    assert.is(status, 0, `${prefix.join(' ')} larder ${argv[0]}: ${stderr}`)
  }
  assert.equal(contents(target), contents(source))
}

/** Raises a limit until a backup works. Wherever Node itself starts, each failure on the way names the limit. */
async function assertNamedUntilEnough(limits: string[][], sentence: RegExp): Promise<void> {
  const { env, path, ok } = await repository('a password')
  const script = join(folder({ 'empty.cjs': '' }), 'empty.cjs')
  let refusals = 0

  for (const prefix of limits) {
    if (run([...prefix, process.execPath, script]).status !== 0) continue
    const result = run([...prefix, ...COMMAND, 'backup', source], env)
    if (result.status === 0) break
    assertRefused(result, 1, sentence)
    refusals++
  }

  assert.ok(refusals > 0, 'no limit was low enough')
  const target = unusedPath()
  await ok(['restore', '--target', target, '--repo', path])
  assert.equal(contents(target), contents(source))
}

const steps = (from: number, by: number) => Array.from({ length: 40 }, (_, i) => from + i * by)

withLimits('too few descriptors are named', () => {
  const limits = steps(20, 4).map((count) => ['prlimit', '--core=0', `--nofile=${count}`])
  return assertNamedUntilEnough(limits, /limit on open files/)
})

withLimits('too little address space is named', () => {
  const limits = steps(400 * MB, 50 * MB).map((bytes) => ['prlimit', '--core=0', `--as=${bytes}`])
  return assertNamedUntilEnough(limits, /ulimit -v/)
})

withLimits('it works with 64 descriptors and 2 GB of address space', () =>
  assertWorks(['prlimit', '--core=0', '--nofile=64', `--as=${2000 * MB}`]),
)

asStranger('it works with room for one I/O thread and no worker, and with no home folder', () =>
  assertWorks([...AS_STRANGER, 'prlimit', '--core=0', '--nproc=8']),
)

asStranger('a hook or a command that there is no room for names the limit', async () => {
  const { env, path } = await repository()
  const home = folder({ 'jobs.toml': `[repositories.r]\nlocation = '${path}'\n[jobs.j]\npaths = '.'\nbefore = 'true'` })
  for (const root of [home, dirname(path)]) giveToStranger(root)

  const cramped = [...AS_STRANGER, 'prlimit', '--core=0', '--nproc=8', ...COMMAND]
  for (const argv of [
    ['run', '--config', join(home, 'jobs.toml')],
    ['backup', '--command', 'x', '--', 'true'],
  ]) {
    const { status, stderr } = run([...cramped, ...argv], env)
    assert.is(status, 1, stderr)
    assert.match(stderr, 'ulimit -u')
  }
})

if (hasS3) {
  asStranger('S3 works with room for one worker, and with no home folder', () => {
    const { env, location } = freshS3()
    const { AWS_CONFIG_FILE, AWS_SHARED_CREDENTIALS_FILE, ...credentials } = env
    return assertWorks([...AS_STRANGER, 'prlimit', '--core=0', '--nproc=9'], { ...credentials, LARDER_REPO: location })
  })
}

asStranger('with no home folder, a "~" in a jobs file is refused', () => {
  const home = folder({ 'jobs.toml': "[repositories.r]\nlocation = '~/repo'" })
  giveToStranger(home)
  const result = run([...AS_STRANGER, ...COMMAND, 'run', '--config', join(home, 'jobs.toml')])
  assertRefused(result, 2, /no home folder/)
})

const inRemovedFolder = () => ['sh', '-c', 'cd "$0" && rmdir "$0" && exec "$@"', folder()]

withLimits('absolute paths need no current folder', async () => {
  const { env, path, ok } = await repository()
  const jobs = join(folder(), 'jobs.toml')
  writeFileSync(jobs, `[repositories.r]\nlocation = '${path}'\n[jobs.j]\npaths = '${source}'`)
  const target = unusedPath()

  for (const argv of [
    ['backup', source],
    ['run', '--config', jobs],
    ['restore', '--job', 'j', '--target', target],
  ]) {
    const { status, stderr } = run([...inRemovedFolder(), ...COMMAND, ...argv], env)
    assert.equal({ status, stderr }, { status: 0, stderr: '' })
  }
  assert.equal(contents(target), contents(source))
  assert.is((await ok(['snapshots', '--json'])).json().length, 2)
})

withLimits('a relative path with no current folder is refused', async () => {
  const { env, ok } = await repository()
  await ok(['backup', source])

  for (const argv of [
    ['backup', '.'],
    ['snapshots', '--repo', 'repo'],
    ['restore', '--target', 'out'],
  ]) {
    assertRefused(run([...inRemovedFolder(), ...COMMAND, ...argv], env), 1, /current folder no longer exists/)
  }
})

test.run()
