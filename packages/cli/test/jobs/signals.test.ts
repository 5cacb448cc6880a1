/** Signals and lost terminals, which only a real process meets. */
import { spawn, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { existsSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout } from 'node:timers/promises'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { folder, repository } from '../harness.ts'

const onLinux = process.platform === 'linux' ? test : test.skip
const withTerminal = process.platform === 'linux' && spawnSync('script', ['--version']).status === 0 ? test : test.skip

/** A line of shell that says it has started, and then waits for the test to let it go on. */
const PAUSE = 'touch paused; until test -e resume; do sleep 0.05; done'
const CLOSING_HOOKS = `after = 'echo after $LARDER_OUTCOME $LARDER_STATUS >> log'
on-failure = 'echo on-failure $LARDER_ERROR >> log'`
const BOTH_RAN = 'after failure 130\non-failure Interrupted.\n'

/** Runs a line of shell as a process group of its own, in a folder with a jobs file. `$LARDER` is the built command. */
async function start(line: string, job = '') {
  const repo = await repository()
  const home = folder({ 'data/file': 'text', log: '' })
  symlinkSync(repo.path, join(home, 'repo'))
  writeFileSync(join(home, 'config.toml'), `[repositories.main]\nlocation = '${repo.path}'\n[jobs.first]\n${job}`)
  writeFileSync(join(home, 'larder'), `#!/bin/sh\nexec '${process.execPath}' '${process.env.LARDER_TEST_BIN}' "$@"`, {
    mode: 0o755,
  })

  const env = { ...repo.env, PATH: `${home}:${process.env.PATH}`, LARDER_CONFIG: 'config.toml', PAUSE }
  const child = spawn('sh', ['-c', `exec ${line}`], { cwd: home, env, detached: true })
  let stderr = ''
  child.stderr.on('data', (chunk) => (stderr += chunk))
  child.stdout.resume()

  return {
    repo,
    child,
    done: once(child, 'close').then(([status]) => ({ status, stderr })),
    signalGroup: (signal: string) => process.kill(-child.pid!, signal),
    resume: () => writeFileSync(join(home, 'resume'), ''),
    read: (name: string) => readFileSync(join(home, name), 'utf8'),
    async reach(name: string) {
      while (!existsSync(join(home, name))) await setTimeout(20)
    },
  }
}

onLinux('a hang-up of the whole process group stops neither a backup nor its command', async () => {
  const run = await start('nohup larder backup --command dump -- sh -c "$PAUSE; echo whole"')
  await run.reach('paused')
  run.signalGroup('SIGHUP')
  run.resume()

  assert.equal(await run.done, { status: 0, stderr: '' })
  assert.is((await run.repo.ok(['cat', 'latest', 'dump'])).stdout, 'whole\n')
})

onLinux('a hang-up does not stop a hook', async () => {
  const run = await start('nohup larder run', `paths = 'data'\nbefore = '${PAUSE}'\n${CLOSING_HOOKS}`)
  await run.reach('paused')
  run.signalGroup('SIGHUP')
  run.resume()

  assert.is((await run.done).status, 0)
  assert.is(run.read('log'), 'after success 0\n')
})

/** `script` holds the terminal, which hangs up when that is killed. The shell within outlives it, to note the status. */
const onTerminal = (line: string) => `script -qc 'trap : HUP; ${line}; echo $? > noting; mv noting status' /dev/null`

withTerminal('a backup whose terminal has gone is saved, and ends with status 0', async () => {
  const run = await start(onTerminal('larder backup --command dump -- sh -c "$PAUSE; echo whole"'))
  await run.reach('paused')
  run.child.kill('SIGKILL')
  await run.done
  run.resume()

  await run.reach('status')
  assert.is(run.read('status'), '0\n')
  assert.is((await run.repo.ok(['cat', 'latest', 'dump'])).stdout, 'whole\n')
})

withTerminal('a hook can use the terminal, and outlives it', async () => {
  const hooks = `before = ': < /dev/tty && echo $PPID > larder-pid; ${PAUSE}'\n${CLOSING_HOOKS}`
  const run = await start(onTerminal('echo $$ > group; larder run'), `paths = 'data'\n${hooks}`)
  await run.reach('paused')
  assert.match(run.read('larder-pid'), /^\d+/)
  process.kill(-Number(run.read('group')), 'SIGHUP')
  run.resume()

  await run.done
  assert.is(run.read('log'), 'after success 0\n')
})

onLinux('what a hook prints is passed on, and dropped once the reader has gone', async () => {
  const before = `echo one; echo two > /dev/stderr; ${PAUSE}; seq 100000`
  const hooks = `before = '${before}'\nafter = 'echo lost && echo after $LARDER_OUTCOME >> log'`
  const run = await start('larder run -q', `paths = 'data'\n${hooks}`)
  let heard = ''
  for await (const chunk of run.child.stderr) {
    heard += chunk
    if (heard.includes('two')) break
  }
  run.resume()

  assert.equal(await run.done, { status: 0, stderr: 'one\ntwo\n' })
  assert.is(run.read('log'), 'after success\n')
})

onLinux('a daemon that a hook starts holds nothing up, and can still print and be told to reload', async () => {
  const daemon = `sh -c 'trap "echo reloaded; exit" HUP; echo $$ > daemon; touch paused; sleep 20 >&- 2>&- & wait' &`
  const run = await start('larder run -q', `paths = 'data'\nafter = '''${daemon}'''`)
  await once(run.child, 'exit')
  await run.reach('paused')
  process.kill(Number(run.read('daemon')), 'SIGHUP')

  assert.equal(await run.done, { status: 0, stderr: 'reloaded\n' })
})

withTerminal('serve ends with its terminal', async () => {
  const run = await start(onTerminal('echo $$ > group; larder serve'))
  await once(run.child.stdout, 'data')
  run.child.kill('SIGKILL')
  await run.done
  // An interactive shell passes the hang-up on like this.
  process.kill(-Number(run.read('group')), 'SIGHUP')

  await run.reach('status')
  assert.is(run.read('status'), '130\n')
})

for (const signal of ['SIGINT', 'SIGTERM', 'SIGQUIT']) {
  onLinux(`after ${signal} during a backup, the closing hooks run and the next job does not`, async () => {
    const next = "[jobs.next]\npaths = 'data'\nafter = 'echo next >> log'"
    const run = await start(
      'larder run',
      `command = ['sh', '-c', '${PAUSE}']\nfilename = 'x'\n${CLOSING_HOOKS}\n${next}`,
    )
    await run.reach('paused')
    run.child.kill(signal as NodeJS.Signals)

    const { status, stderr } = await run.done
    assert.is(status, 130, stderr)
    assert.is(run.read('log'), BOTH_RAN)
    assert.equal((await run.repo.ok(['snapshots', '--json'])).json(), [])
  })
}

onLinux('an interrupted "before" has ended, with all that it started, when "after" runs', async () => {
  const slowToStop = `sh -c 'trap "sleep 0.3; echo stopped >> log; exit" TERM; ${PAUSE}'; echo went on >> log`
  const run = await start('larder run', `paths = 'data'\nbefore = '''${slowToStop}'''\n${CLOSING_HOOKS}`)
  await run.reach('paused')
  run.child.kill('SIGTERM')

  assert.is((await run.done).status, 130)
  assert.is(run.read('log'), `stopped\n${BOTH_RAN}`)
})

onLinux('"after" is finished, whether the signal reaches it too or not', async () => {
  for (const reachesHook of [false, true]) {
    const hooks = `after = ['echo $$ > hook; ${PAUSE}; echo 1 >> log', 'echo 2 >> log']\non-failure = 'echo $LARDER_STATUS >> log'`
    const run = await start('larder run', `paths = 'data'\n${hooks}`)
    await run.reach('paused')
    run.child.kill('SIGTERM')
    if (reachesHook) process.kill(Number(run.read('hook')), 'SIGTERM')
    run.resume()

    assert.is((await run.done).status, 130)
    assert.is(run.read('log'), '1\n2\n130\n')
  }
})

onLinux('a second signal does not cut the closing hooks short', async () => {
  const hooks = `before = 'kill $PPID; sleep 60'\nafter = '${PAUSE}'\non-failure = 'echo told >> log'`
  const run = await start('larder run', `paths = 'data'\n${hooks}`)
  await run.reach('paused')
  run.child.kill('SIGTERM')
  run.resume()

  assert.is((await run.done).status, 130)
  assert.is(run.read('log'), 'told\n')
})

onLinux('an "after" that hangs is ended at its limit, and "on-failure" still runs', async () => {
  const hooks = `before = 'kill $PPID; sleep 600'\nafter = 'trap "" TERM; sleep 600'\non-failure = 'echo told >> log'`
  const run = await start('larder run', `paths = 'data'\nstop-timeout = 2\n${hooks}`)

  const { status, stderr } = await run.done
  assert.is(status, 130)
  assert.match(stderr, /Command 1 of "after" was ended 2 s after the interruption/)
  assert.is(run.read('log'), 'told\n')
})

onLinux('a step that is stuck in a system call does not keep the closing hooks from running', async () => {
  // Opening a FIFO waits for a writer, as a read from a lost network disk waits for the disk.
  const before = 'rm repo/config; mkfifo repo/config; touch paused'
  const run = await start('larder run', `paths = 'data'\nbefore = '${before}'\n${CLOSING_HOOKS}`)
  await run.reach('paused')
  await setTimeout(500)
  run.child.kill('SIGTERM')

  await run.done
  assert.is(run.read('log'), BOTH_RAN)
})

test.run()
