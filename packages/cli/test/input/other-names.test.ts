/** Mistyped names, and restic's. */
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { assertRefused, contents, folder, larder, repository } from '../harness.ts'

test('a mistyped command or flag gets a guess, which is not run', async () => {
  const { path, run } = await repository()
  const source = folder({ a: 'a' })
  const before = contents(path)
  for (const [message, ...argv] of [
    [/"bakup" is not a command\. Did you mean "backup"\?/, 'bakup', source],
    [/Did you mean "list"\?/, 'lsit'],
    [/Did you mean "snapshots"\?/, 'SNAP'],
    [/Did you mean "forget"\?/, 'rm'],
    [/Did you mean "restore"\?/, 'help', 'restor'],
    [/"xy" is not a command; "larder --help"/, 'xy'],
    [/no flag --exlude\. Did you mean --exclude\?/, 'backup', source, '--exlude', 'a'],
    [/Did you mean --dry-run\?/, 'backup', source, '--dry_run'],
    [/no flag --password\. Did you mean --password-file\?\n/, 'backup', source, '--password=secret'],
    [/no flag -z\. See "larder backup --help"/, 'backup', source, '-z'],
    [/no flag --exclude\. See/, 'prune', '--exclude', 'a'],
    [/no flag --delete\. See/, 'prune', '--delete'],
  ]) {
    assertRefused(await run(argv), 2, message)
  }
  assert.equal(contents(path), before)
})

test("restic's names work where they mean the same", async () => {
  const { ok } = await repository()
  const source = folder({ a: 'text' })
  for (const host of ['one', 'two']) await ok(['--host', host, 'backup', '-xf', '--skip-if-unchanged', source])
  assert.ok((await ok(['backup', '-x', '-H', 'two', '--skip-if-unchanged', '--json', source])).json().skipped)
  assert.is((await ok(['dump', '--host=one', 'latest', 'a'])).stdout, 'text')

  const plan = async (...flags) => (await ok(['forget', '-n', '--json', ...flags])).stdout
  const theirs = await plan('--host', 'one', '-l1', '-H', '2', '-d3', '-w4', '-m5', '-y6')
  const rules = ['last', 'hourly', 'daily', 'weekly', 'monthly', 'yearly'].map((rule, i) => `--keep-${rule}=${i + 1}`)
  assert.is(theirs, await plan('--account', 'one', ...rules))
  assert.is.not(theirs, await plan(...rules))
})

test('the others say what does the same', async () => {
  for (const [message, ...argv] of [
    [/takes no locks/, 'unlock', '--remove-all'],
    [/"larder edit" with --add-tag/, 'tag', '--add', 'a'],
    [/Use --keep-daily N/, 'forget', '--keep-within-daily', '7d'],
    [/Use --source-path/, 'forget', '--path', '/home'],
    [/Give the name to --stdin/, 'backup', '--stdin', '--stdin-filename', 'a'],
    [/Use --read-data-percent/, 'check', '--read-data-subset=5%'],
    [/no flag -p\. It is one of restic's\. Use --password-file/, '-p', 'file', 'snapshots'],
    [/no flag --host\./, 'prune', '--host', 'one'],
  ]) {
    assertRefused(await larder(argv), 2, message)
  }
})

test("restic's variables are not used, and the error says so without their values", async () => {
  const { path } = await repository('secret')
  const stderr = async (env) => (await larder(['snapshots'], { env })).stderr
  assert.match(await stderr({ RESTIC_REPOSITORY: path }), /RESTIC_REPOSITORY is set.*Larder reads LARDER_REPO\.\n$/)
  const locked = await stderr({ LARDER_REPO: path, RESTIC_REPOSITORY: path, RESTIC_PASSWORD: 'secret' })
  assert.match(locked, /RESTIC_PASSWORD is set.*Larder reads LARDER_PASSWORD\.\n$/)
  assert.not.match(locked, 'secret')
  assert.not.match(await stderr({ RESTIC_PASSWORD: 'secret' }), 'RESTIC')
})

test.run()
