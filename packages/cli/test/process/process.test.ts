/** What only a real process shows. */
import { execFileSync, spawn } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { open } from 'node:fs/promises'
import { join } from 'node:path'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { SHELL_VARIABLES } from '../../../../test/support/command.ts'
import { assertRefused, folder, repository, unusedPath } from '../harness.ts'

const onLinux = process.platform === 'linux' ? test : test.skip
const repo = await repository()
await repo.ok(['backup', folder({ big: randomBytes(4 << 20), small: randomBytes(3000) })])

/** Runs a line of shell in which `larder` is the built command. */
function shell(line, env = {}) {
  const child = spawn('sh', ['-c', line.replace('larder', 'exec "$NODE" "$BIN"')], {
    env: { ...SHELL_VARIABLES, ...repo.env, ...env },
  })
  const text = { stdout: '', stderr: '' }
  for (const name of ['stdout', 'stderr']) child[name].on('data', (chunk) => (text[name] += chunk))
  return { child, done: once(child, 'close').then(([status]) => ({ status, ...text })) }
}

test('--version, with no home folder', async () => {
  const { version } = JSON.parse(readFileSync('package.json', 'utf8'))
  assert.equal(await shell('larder --version').done, { status: 0, stdout: `larder ${version}\n`, stderr: '' })
})

onLinux('arguments that are not UTF-8 survive, and the home folder stays empty', async () => {
  const [root, home, { env, ok }] = [folder(), folder(), await repository()]
  for (const byte of ['\xfe', '\xff']) {
    mkdirSync(Buffer.from(`${root}/${byte}`, 'latin1'))
    writeFileSync(Buffer.from(`${root}/${byte}/f`, 'latin1'), '')
  }
  const line = `cd "$ROOT"; larder backup "$(printf '\\376')" "$(printf '\\377')"`
  const { status, stderr } = await shell(line, { ...env, ROOT: root, HOME: home, TMPDIR: home }).done
  assert.is(status, 0, stderr)
  assert.equal((await ok(['ls', 'latest', '-R'])).lines, ['\\xfe', '\\xfe/f', '\\xff', '\\xff/f'])
  assert.equal(readdirSync(home), [])
})

test('a reader that leaves is a quiet end', async () => {
  const { child, done } = shell('larder cat latest big')
  child.stdout.once('data', () => child.stdout.destroy())
  const { status, stderr } = await done
  assert.equal([status, stderr], [0, ''])
})

onLinux('output that does not fit is a failure', async () => {
  assertRefused(await shell('larder snapshots >/dev/full').done, 1, /no space left/)
  // The limit cuts the only write short, with no error.
  assertRefused(await shell('ulimit -f 1; larder cat latest small >"$OUT"', { OUT: unusedPath() }).done, 1, /too large/)
})

test('SIGINT ends a command whose reader has stalled', async () => {
  const { child, done } = shell('larder cat latest big')
  await once(child.stdout, 'data')
  child.stdout.pause()
  child.kill('SIGINT')
  const { status, stderr } = await done
  assert.equal([status, stderr], [130, 'error: Interrupted.\n'])
})

test('a password comes through a pipe, while stdout is one too', async () => {
  const { env } = await repository('pw')
  const line = 'echo pw | larder snapshots --json --password-file /dev/fd/3 3<&0'
  assert.equal(await shell(line, env).done, { status: 0, stdout: '[]\n', stderr: '' })
})

test('SIGTERM ends the wait for a password from a pipe', async () => {
  const pipe = join(folder(), 'pipe')
  execFileSync('mkfifo', [pipe])
  const { child, done } = shell('larder snapshots', { LARDER_PASSWORD_FILE: pipe })
  const writer = await open(pipe, 'w')
  child.kill('SIGTERM')
  assertRefused(await done, 130, /Interrupted/)
  await writer.close()
})

test.run()
