import { existsSync, mkdirSync, readdirSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { withB2 } from '../../../stores/test/b2/b2-server.ts'
import { inherited } from '../../src/jobs/environment.ts'
import { assertRefused, folder, larder, repository } from '../harness.ts'

const start = process.cwd()
test.before.each(() => process.chdir(folder()))
test.after.each(() => process.chdir(start))

/** Runs commands where this is the usual jobs file. */
function withJobs(text, files = {}) {
  const XDG_CONFIG_HOME = folder({ 'larder/config.toml': text, ...files })
  return (argv, env = {}) => larder(argv, { env: { XDG_CONFIG_HOME, ...env } })
}

async function labelled(label) {
  const repo = await repository()
  await repo.ok(['backup', folder({ [label]: label })])
  return repo.path
}

test('a name, a job or nothing chooses a repository, after LARDER_REPO and a folder of that name', async () => {
  const [one, two] = [await labelled('one'), await labelled('two')]
  const only = withJobs(`[repositories.one]\nlocation = '${one}'`)
  assert.is((await only(['ls', 'latest'])).stdout, 'one\n')
  assert.is((await only(['ls', 'latest'], { LARDER_REPO: two })).stdout, 'two\n')

  const both = withJobs(
    `[repositories.one]\nlocation = '${one}'\n[repositories.two]\nlocation = '${two}'\n[jobs.j]\nrepository = 'two'\nmistyped = 1`,
  )
  assert.is((await both(['ls', 'latest', '-r', 'two'])).stdout, 'two\n')
  assertRefused(await both(['ls', 'latest']), 2, /-r one or -r two/)
  assert.match((await both(['snapshots', '--job', 'j', '--repo-id', '0'.repeat(16)])).stderr, two)
  assertRefused(await both(['ls', 'latest', '-r', 'three']), 10, /no repository/)

  mkdirSync('two')
  assertRefused(await both(['ls', 'latest', '-r', 'two']), 10, /no repository/)
})

test('where a repository may be created, a name means a folder, and that is said', async () => {
  const run = withJobs(`[repositories.a]\nlocation = '/nowhere/a'\n[repositories.b]\nlocation = '/nowhere/b'`)
  const made = await run(['init', '--no-password', '-r', 'a'])
  const saved = await run(['backup', folder({ f: 'f' }), '--init', '-r', 'b'], { LARDER_PASSWORD: 'pw' })
  for (const { stderr } of [made, saved]) assert.match(stderr, 'is taken for the folder')
  assert.ok(existsSync('a/config') && existsSync('b/config'))
})

test('a broken file stops only what needs it', async () => {
  const run = withJobs('[repositories')
  assert.is((await run(['ls', 'latest', '-r', await labelled('one')])).stderr, '')
  assert.is((await run(['init', '--no-password', '-r', 'new'])).stderr, '')
  assert.is((await run(['snapshots', '-r', 'new'])).stderr, '')
  assertRefused(await run(['snapshots']), 2, /line 1/)
  const absent = await run(['snapshots', '-r', 'absent'])
  assert.equal([absent.status, /line 1/.test(absent.stderr)], [10, true])
})

test(
  'each repository brings its own credentials, as the second one too',
  withB2(async (b2) => {
    const disk = await repository('first')
    await disk.ok(['backup', folder({ note: 'text' })])
    await larder(['init', '-r', 'b2://bucket/repo'], { env: { ...b2.env(), LARDER_PASSWORD: 'second' } })
    const variables = Object.entries({ ...b2.env(), LARDER_PASSWORD_FILE: 'two' }).map((pair) => pair.join('='))
    const run = withJobs(
      `[repositories.disk]\nlocation = '${disk.path}'\npassword-command = 'cat one'
      [repositories.cloud]\nlocation = 'b2://bucket/repo'\nenv-file = 'env'`,
      { 'larder/one': 'first', 'larder/two': 'second', 'larder/env': variables.join('\n') },
    )

    assert.is((await run(['copy', '-r', 'disk', '--to', 'cloud'], { LARDER_PASSWORD: 'other' })).stderr, '')
    assert.is((await run(['cat', 'latest', 'note', '-r', 'cloud'])).stdout, 'text')
    assert.is((await run(['repair', '-r', 'disk', '--from', 'cloud'])).status, 0)
    const wrong = join(folder({ wrong: 'wrong' }), 'wrong')
    assert.is((await run(['snapshots', '-r', 'disk', '--password-file', wrong])).status, 12)
    assert.equal(readdirSync('.'), [])
  }),
)

test('changing the password that the jobs file gives draws a warning', async () => {
  const { path, id } = await repository('old')
  const table = `[repositories.r]\nlocation = '${path}'\nrepo-id = '${id}'\npassword-file = 'saved'`
  const run = withJobs(table, { 'larder/saved': 'old' })
  const changed = await run(['key', 'passwd', '--new-password-file', join(folder({ new: 'new' }), 'new')])
  assert.match(changed.stderr, /Saved jobs will fail until \S+saved gives/)
  assertRefused(await run(['init']), 2, /made before/)
})

test("a profile's name is not taken for a file", () => {
  assert.equal(inherited({ AWS_PROFILE: 'work', AWS_CONFIG_FILE: 'aws' }), {
    AWS_PROFILE: 'work',
    AWS_CONFIG_FILE: join(process.cwd(), 'aws'),
  })
})

test.run()
