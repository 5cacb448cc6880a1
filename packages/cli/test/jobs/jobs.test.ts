import { execFileSync, spawnSync } from 'node:child_process'
import { existsSync, readFileSync, rmSync, utimesSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { commands } from '../../src/main.ts'
import { assertRefused, contents, folder, larder, repository } from '../harness.ts'
import { setUp } from './jobs-file.ts'

test('retention follows a job across paths, and spares other jobs, accounts and plain backups', async () => {
  const { repo, home, write, run, list } = await setUp(
    "[jobs.x]\npaths = 'a'\naccount = 'other'\n[jobs.y]\npaths = 'a'",
  )
  for (const _ of [1, 2]) {
    await run()
    await repo.ok(['backup', join(home, 'a')])
  }
  write("[jobs.x]\npaths = 'a'")
  await run()
  const spared = (await list()).slice(1)
  write("[jobs.x]\npaths = ['~/b']\nkeep-last = 1\nprune = true\nread-data = true\n[jobs.z]\npaths = 'b'\ncheck = true")
  const before = contents(repo.path)
  assert.is((await run(['--dry-run'])).status, 0)
  assert.equal(contents(repo.path), before)

  const { status, jobs } = (await run(['--json'])).json()
  assert.is(status, 0)
  assert.is(jobs[0].forget.groups[0].remove.length, 1)
  assert.equal((await list()).slice(2), spared)
  assert.is((await list('--job', 'x')).length, 3)
  assert.not(jobs[0].prune || jobs[0].check)
  assert.ok(jobs[1].prune.bytesFreed >= 0 && jobs[1].check.packsRead > 0)
})

test('a failed or incomplete backup skips retention, tells the hooks, and stops no other job', async () => {
  const { home, write, run, list, read } = await setUp("[jobs.x]\npaths = ['a', 'b']")
  await run()
  await run()
  const hooks = `after = 'echo $LARDER_JOB $LARDER_OUTCOME >> log'\non-failure = 'echo $LARDER_STATUS >> log'`
  const job = (source) => write(`[jobs.x]\n${source}\nkeep-last = 1\n${hooks}\n[jobs.y]\npaths = 'a'`)
  rmSync(join(home, 'b'), { recursive: true })
  for (const [source, status] of [
    ["command = ['false']\nfilename = 'db'", 1],
    ["paths = 'a'\nbefore = 'exit 7'", 1],
    ["paths = ['a', 'b']", 3],
  ]) {
    job(source)
    assert.is((await run()).status, status)
  }
  assert.is(read('log'), 'x failure\n1\nx failure\n1\nx incomplete\n3\n')
  assert.is((await list('--job', 'x')).length, 3)
  assert.is((await list('--job', 'y')).length, 3)
})

test('secrets open the repository, and reach no hook or command', async () => {
  const { repo, home, env, run, read } = await setUp(
    "[jobs.x]\ncommand = ['env']\nfilename = 'env'\ncheck = true\nafter = 'env > seen'",
    { password: 'hunter#2', keys: "env-file = 'vars'" },
  )
  writeFileSync(
    join(home, 'vars'),
    '\ufeff# keys\r\nexport LARDER_PASSWORD="hunter#2"\r\nB2_APPLICATION_KEY=hunter\r\n',
  )
  const { status, stderr } = await run([], { env: { ...env, LARDER_PASSWORD: 'hunter3' } })
  assert.is(status, 0, stderr)
  for (const text of [read('seen'), (await repo.ok(['cat', 'latest', 'env'])).stdout]) {
    assert.match(text, 'HOME=')
    assert.not.match(text, 'hunter')
  }
  writeFileSync(join(home, 'vars'), 'LARDER_PASSWORD=hunter#2 # mine')
  assert.match((await run()).stderr, /line 1: Put the comment/)
})

test('~ is the home folder in exclusions too', async () => {
  const { repo, env, run } = await setUp("[jobs.x]\npaths = '~'\nexclude = ['~/a/*', '!~/a/2']")
  const HOME = folder({ 'a/1': '', 'a/2': '' })
  await run([], { env: { ...env, HOME } })
  assert.equal((await repo.ok(['ls', 'latest', '-R'])).lines, ['a', 'a/2'])
})

test('a job whose path has changed takes no file of the old path for unchanged', async () => {
  const { repo, home, write, run } = await setUp('')
  writeFileSync(join(home, 'b/1'), 'new')
  for (const path of ['a', 'b']) utimesSync(join(home, path, '1'), 1, 1)
  for (const path of ['a', 'b']) {
    write(`[jobs.x]\npaths = '${path}'\nignore-inode = true`)
    await run()
  }
  assert.is((await repo.ok(['cat', 'latest', '1'])).stdout, 'new')
})

test('Ctrl-C stops every job', async () => {
  const { home, run, list } = await setUp(
    "[jobs.x]\npaths = 'a'\nbefore = 'touch started; exec sleep 20'\n[jobs.y]\npaths = 'b'",
  )
  const controller = new AbortController()
  const timer = setInterval(() => existsSync(join(home, 'started')) && controller.abort(), 5)
  const { status } = await run([], { signal: controller.signal })
  clearInterval(timer)
  assert.is(status, 130)
  assert.equal(await list(), [])
})

test('a mistake anywhere is refused with its line before any job runs', async () => {
  const { write, run, list } = await setUp('')
  for (const [line, message] of [
    ['keep_dayly = 7', /Did you mean "keep-daily"/],
    ['keep-daily = 0', /whole number/],
    ['keep-within = "soon"', /duration/],
    ['timezone = "Mars"', /Mars/],
    ['prune = "yes"', /true or false/],
    ['repository = "mian"', /Did you mean "main"/],
    ['password = "hunter2"', /password-file/],
    ['password = hunter2', /not valid TOML/],
    ['exclude-file = "s3://id:hunter2@bucket"', /env-file/],
    ['label = “x”', /curly quotes/],
    ['files-from = "C:\\Users"', /single quotes/],
    ['files-from = "C:\\temp"', /single quotes/],
    ['gdrive-shared-with-me = true', /local paths/],
    ['max-unused = 0', /belongs in a \[repositories/],
  ] as const) {
    write(`[jobs.x]\npaths = 'a'\n[jobs.y]\npaths = 'b'\n${line}`)
    const result = await run(['x'])
    assertRefused(result, 2, message)
    assert.match(result.stderr, 'line 8:')
    assert.not.match(result.stderr, 'hunter2')
  }
  write("repo-id = '12'")
  assertRefused(await run(), 2, /line 4: "repo-id"/)
  write("identity = 'a'\npassword-file = 'b'")
  assertRefused(await run(), 2, /line 5: Give either/)
  write("[jobs.home]\npaths = 'a'")
  assertRefused(await run(['hmoe']), 2, /Did you mean "home"/)
  assertRefused(await run(['-r', 'elsewhere']), 2, /--repo does not go/)
  assert.equal(await list(), [])
})

test('the file is found by convention, in UTF-16 with CRLF too', async () => {
  const { file, home, read } = await setUp("[jobs.x]\npaths = '~/a'")
  const bytes = Buffer.from(`\ufeff${read('config.toml').replaceAll('\n', '\r\n')}`, 'utf16le')
  rmSync(file)
  const env = { HOME: home, XDG_CONFIG_HOME: folder({ 'larder/config.toml': bytes }) }
  assert.is((await larder(['run', '--json'], { env })).json().jobs[0].backup.filesNew, 1)
})

test("the manual's example is a valid file", async () => {
  const [, example] = /```toml\n([^`]+)```/.exec(readFileSync('docs/guides/jobs.md', 'utf8'))!
  const file = join(folder({ 'c.toml': example! }), 'c.toml')
  assertRefused(await larder(['run', 'absent', '--config', file]), 2, /no job "absent"/)
})

test('--max-age names the stale groups, and is not fooled by the future', async () => {
  const { run, ok } = await repository()
  const check = (...argv) => run(['snapshots', '--max-age', '26h', ...argv])
  const save = (account, hours) =>
    ok(['backup', source, '--account', account, '--time', new Date(Date.now() + hours * 3600_000).toISOString()])
  const source = folder({ a: '1' })
  assert.is((await check()).status, 1)
  await save('fresh', -25)
  await save('stale', -27)
  await save('stale', 100)
  await save('ahead', 100)
  const { status, stderr } = await check()
  assert.is(status, 1)
  assert.match(stderr, /"stale".* is 27h00m old/)
  assert.match(stderr, /"ahead".*future/)
  assert.not.match(stderr, 'fresh')
  assert.is((await check('--account', 'fresh')).status, 0)
  assertRefused(await run(['snapshots', '--max-age', '5m']), 2, /90min/)
})

const ASK = {
  bash: 'source "$S"; read -ra COMP_WORDS <<< "$L"; COMP_CWORD=$(($(wc -w <<< "$L") - 1)); _larder; echo $COMPREPLY',
  // Outside the line editor, these stand in for zsh's completion system.
  // biome-ignore lint/suspicious/noTemplateCurlyInString: the shell expands these
  zsh: 'compdef() :; compset() false; _describe() print -l -- ${(M)${(P)2}:#$PREFIX*}; source $S; words=(${=L}); CURRENT=$#words; PREFIX=$words[-1]; _larder',
  fish: 'source $S; complete -C $L',
}
for (const [shell, script] of Object.entries(ASK)) {
  const when = spawnSync(shell, ['--version']).error ? test.skip : test
  when(`${shell} completes commands, flags and choices`, async () => {
    const { stdout } = await larder(['completion', shell])
    for (const name of Object.keys(commands)) assert.match(stdout, name)
    const home = folder({ script: stdout })
    for (const [line, word] of [
      ['larder -r check snap', 'snapshots'],
      ['larder forget --keep-d', '--keep-daily'],
      ['larder completion z', 'zsh'],
    ]) {
      const env = { PATH: process.env.PATH, HOME: home, S: join(home, 'script'), L: line }
      assert.is(execFileSync(shell, ['-c', script], { env, encoding: 'utf8' }).split(/[\s:]/)[0], word)
    }
  })
}

test.run()
