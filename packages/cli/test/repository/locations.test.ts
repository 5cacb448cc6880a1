/** A location that only looks like a folder, by each way in which one can be given. */
import { readdirSync, renameSync, writeFileSync } from 'node:fs'
import { Readable } from 'node:stream'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { folder, larder, repository } from '../harness.ts'

const onPosix = process.platform === 'win32' ? test.skip : test
const LOOKALIKES = ['rest:https://me:hunter2@host/', 'me@host:dir', '~me/repo', '$HOME/repo']
const source = folder({ a: 'x' })

function runJob(location: string, at: string) {
  writeFileSync(`${at}/jobs.toml`, `[repositories.r]\nlocation = '${location}'\n[jobs.j]\npaths = '${source}'\n`)
  return larder(['run', '--config', `${at}/jobs.toml`])
}

onPosix('no command makes a folder of it, or repeats its password', async () => {
  const repo = await repository()
  const at = folder()
  process.chdir(at)
  const terminal = Object.assign(Readable.from([]), { isTTY: true })

  for (const location of LOOKALIKES) {
    const results = [
      await larder(['init', '--no-password', '-r', location]),
      await larder(['backup', source], { env: { LARDER_REPO: location, LARDER_PASSWORD: 'pw' } }),
      await repo.run(['copy', '--init', '--to', location], { stdin: terminal }),
      await repo.run(['copy', '--init'], { env: { LARDER_TO_REPO: location } }),
      await runJob(location, at),
    ]
    for (const { status, stdout, stderr } of results) {
      assert.is.not(status, 0, location)
      assert.match(stderr, 'write ./ in front of it')
      assert.not.match(stdout + stderr, 'hunter2')
    }
  }
  assert.equal(readdirSync(at), ['jobs.toml'])
})

onPosix('a repository that is already there goes on working, with a warning unless it is named with ./', async () => {
  const at = folder()
  renameSync((await repository()).path, `${at}/me:hunter2@host:dir`)
  const { status, stdout, stderr } = await runJob('me:hunter2@host:dir', at)
  assert.is(status, 0, stderr)
  assert.match(stderr, `on this machine, in a folder within ${at}`)
  assert.not.match(stdout + stderr, 'hunter2')

  const meant = await runJob('./me:hunter2@host:dir', at)
  assert.equal([meant.status, meant.stderr], [0, ''])
})

onPosix('a new folder with an unexpanded name, or that of a server, draws a warning', async () => {
  const repo = await repository()
  await repo.ok(['backup', source])
  const init = (path: string) => larder(['init', '--no-password', '-r', path])
  const restore = (path: string) => repo.ok(['restore', '-t', path])

  for (const make of [init, restore]) {
    process.chdir(folder({ 'site.com/index': '' }))
    for (const path of ['s3.amazonaws.com/bucket', 'nas.example.org/x', 'bk/larder-$HOSTNAME', 'bk/$(hostname)']) {
      const { status, stderr } = await make(path)
      assert.is(status, 0, stderr)
      assert.match(stderr, 'taken as written', path)
    }
    for (const path of ['./a-$B', 'site.com/copy', 'example.com', 'backup.d/repo', 'bk/web.example.com/repo'])
      assert.not.match((await make(path)).stderr, 'taken as written', path)
  }
  assert.match((await restore('~/out')).stderr, 'starts with a ~')
})

test.run()
