import { once } from 'node:events'
import { setTimeout } from 'node:timers/promises'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { spawnCommand } from '../../../../test/support/command.ts'
import { DriveServer } from '../../../sources/test/gdrive/drive-server.ts'
import { withB2 } from '../../../stores/test/b2/b2-server.ts'
import { assertRefused, contents, folder, larder, repository, unusedPath } from '../harness.ts'
import { setUp } from '../jobs/jobs-file.ts'
import { hurried, largeFolder } from '../unfinished-support.ts'

const onPosix = process.platform === 'win32' ? test.skip : test
const source = largeFolder()

test('--max-duration stops with status 5, what is saved can be had, and the next backup resumes', async () => {
  const { run, ok } = await repository()
  const stopped = await run(['backup', source, '--max-duration', '1min'], hurried())
  assert.is(stopped.status, 5, stopped.stderr)
  assert.match(stopped.stderr, /unfinished, and checkpoint \w{8} has saved \d+ files? .* again to resume/)

  const plain = await ok(['snapshots', '--json'])
  assert.equal(plain.json(), [])
  assert.match(plain.stderr, /--unfinished" lists 1 unfinished backup/)
  const [listed] = (await ok(['snapshots', '--unfinished', '--json'])).json()
  assert.equal(Object.keys(listed), ['id', 'created', 'source', 'files', 'bytes'])
  assert.ok(listed.files > 0 && listed.files < 12)

  const id = listed.id.slice(0, 8)
  assertRefused(await run(['restore', '--target', unusedPath()]), 1, new RegExp(`unfinished backup ${id}`))
  await ok(['prune', '--max-unused', '0'])
  const target = unusedPath()
  assert.match((await ok(['restore', id, '--target', target])).stdout, /^Restored the unfinished backup/)
  assert.is(contents(target).filter((line) => contents(source).includes(line)).length, listed.files)

  const resumed = await ok(['backup', source], hurried())
  assert.match(resumed.lines[0], new RegExp(`^Resuming the unfinished backup ${id}, which has ${listed.files} file`))
  assert.equal([resumed.stderr, (await ok(['snapshots', '--unfinished', '--json'])).json()], ['', []])
})

test('an unclear duration, and one for a stream, are refused', async () => {
  const { run } = await repository()
  for (const duration of ['6m', '6', '0s', '1d', '-1h', '1h30']) {
    assertRefused(await run(['backup', source, `--max-duration=${duration}`]), 2, /in s, min or h/)
  }
  assertRefused(await run(['backup', '--stdin', 'dump', '--max-duration', '1h']), 2, /stream cannot be resumed/)
  assertRefused(await run(['snapshots', '--unfinished', '--max-age', '1h']), 2, /does not go with/)
  const job = await setUp("[jobs.x]\ncommand = ['true']\nfilename = 'dump'\nmax-duration = '1h'")
  assertRefused(await job.run(), 2, /"max-duration" does not go with a command/)
})

onPosix('an unfinished job forgets nothing, tells its hooks, and lets the next job run', async () => {
  const job = (
    paths,
  ) => `[jobs.slow]\npaths = '${paths}'\nmax-duration = '1min'\nkeep-last = 1\nprune = true\ncheck = true
    on-failure = 'echo $LARDER_OUTCOME $LARDER_STATUS >> log'\n[jobs.next]\npaths = 'b'`
  const { run, read } = await setUp(job(source))
  const { status, jobs } = (await run(['--json'], hurried())).json()
  assert.equal([status, jobs[0].outcome, jobs[1].outcome, read('log')], [5, 'unfinished', 'success', 'unfinished 5\n'])
  assert.equal([jobs[0].backup, jobs[0].forget, jobs[1].prune, jobs[1].check], Array(4).fill(undefined))
  assert.ok(jobs[0].unfinished.files > 0)
})

/** A real process that has saved one file of a Drive and waits for another, and whose checkpoint waits for the test. */
const withStalledBackup = (argv, body) =>
  withB2(async (b2) => {
    const drive = await DriveServer.start()
    const env = { ...b2.env(), ...drive.env(), PATH: process.env.PATH, LARDER_REPO: 'b2://bucket/repo' }
    await larder(['init', '--no-password'], { env })
    drive.file('a', 'saved')
    const stuck = drive.file('b', 'never sent')
    const isStuck = new Promise((resolve) => {
      drive.intercept = ({ call, id }) =>
        call === 'download' && id === stuck ? new Promise(() => resolve()) : undefined
    })

    const child = spawnCommand(argv, { env })
    const text = { stdout: '', stderr: '' }
    for (const name of ['stdout', 'stderr']) child[name].on('data', (chunk) => (text[name] += chunk))
    const closed = once(child, 'close')
    try {
      await isStuck
      let release = null
      const released = new Promise((resolve) => (release = resolve))
      b2.intercept = () => released
      child.kill('SIGTERM')
      while (!/saving a checkpoint/.test(text.stderr) && child.exitCode === null) await setTimeout(20)
      const unfinished = async () => (await larder(['snapshots', '--unfinished', '--json'], { env })).json()
      await body({ child, text, closed, release, unfinished })
    } finally {
      child.kill('SIGKILL')
      drive.close()
    }
  })

onPosix(
  'a signal leaves time for a checkpoint beyond the usual three seconds, and the status is 130',
  withStalledBackup(['backup', 'gdrive:', '--json'], async ({ text, closed, release, unfinished }) => {
    await setTimeout(3500)
    release()
    assert.equal(await closed, [130, null], text.stderr)
    const [{ id, files }] = await unfinished()
    assert.equal([JSON.parse(text.stdout).unfinished.checkpoint, files], [id, 1])
  }),
)

onPosix(
  'a second signal quits at once',
  withStalledBackup(['backup', 'gdrive:'], async ({ child, closed }) => {
    child.kill('SIGTERM')
    assert.equal(await closed, [null, 'SIGTERM'])
  }),
)

const JOB = "[repositories.r]\nlocation = 'b2://bucket/repo'\n[jobs.x]\npaths = 'gdrive:'\nafter = 'echo closing'"
onPosix(
  'in a job, a second signal gives up the checkpoint, and the hooks still run',
  withStalledBackup(['run', '--config', `${folder({ jobs: JOB })}/jobs`], async ({ child, text, closed }) => {
    child.kill('SIGTERM')
    assert.equal(await closed, [130, null])
    assert.match(text.stderr, /^closing$/m)
    assert.not.match(text.stderr, /took too long/)
  }),
)

test.run()
