import { once } from 'node:events'
import { existsSync, mkdirSync, readdirSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { join } from 'node:path'
import { Writable } from 'node:stream'
import { json } from 'node:stream/consumers'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { DriveServer } from '../../../sources/test/gdrive/drive-server.ts'
import { withB2 } from '../../../stores/test/b2/b2-server.ts'
import { assertRefused, contents, folder, repository, unusedPath } from '../harness.ts'
import { computer, typing } from './support.ts'

const GOOD = 'plum tractor window eagle'

test('flags lead to a scheduled job, and a second run changes no file', async () => {
  const pc = computer()
  const argv = ['setup', '-r', unusedPath(), '--path', pc.documents, '--schedule', 'daily 02:30', '--yes', '--json']
  const first = await pc.ok(argv)
  const { created, schedule, restoreTest, phrase } = first.json()
  assert.equal([created, schedule, restoreTest], [true, 'daily 02:30', { filesRestored: 2, filesCompared: 2 }])
  assert.match(first.stderr, 'same disk')
  assert.ok(pc.isScheduled())
  for (const name of readdirSync(pc.settings)) assert.is(statSync(join(pc.settings, name)).mode & 0o077, 0, name)

  const before = contents(pc.settings)
  assert.is((await pc.ok(argv)).json().phrase, undefined)
  assert.equal(contents(pc.settings), before)
  const words = join(folder({ phrase }), 'phrase')
  assert.is((await pc.ok(['snapshots', '--json', '--recovery-file', words])).json().length, 2)
  assertRefused(await pc.run(argv.with(6, 'hourly')), 2, /overwrites nothing/)
})

test(
  'it asks again for wrong keys, and a new machine connects with the phrase and backs nothing up',
  withB2(async (b2) => {
    const { B2_APPLICATION_KEY_ID: id, B2_APPLICATION_KEY: key, ...env } = b2.env()
    const old = computer()
    const place = ['b2://bucket/repo', id, 'mistyped', '', id, key]
    const job = ['~/Missing', '~/Documents', '', 'fortnightly', 'hourly', '']
    const made = await old.ok(['setup'], { env, ...typing(...place, ...job, 'one', 'two', GOOD, GOOD, 'y', '') })
    assert.is(made.stderr.match(/error: /g).length, 4, made.stderr)
    for (const secret of [key, GOOD]) assert.not.match(made.stdout + made.stderr + old.text(), secret)
    assert.is((await old.ok(['run', '--quiet'])).stderr, '')

    const phrase = made.lines.filter((line) => /^ ?\d+\. /.test(line)).join(' ')
    const fresh = computer()
    await fresh.ok(['setup'], { env, ...typing('b2://bucket/repo', id, key, 'wrong', phrase, '') })
    assert.is((await fresh.ok(['cat', 'latest', 'notes.txt'])).stdout, 'notes')
    assert.is((await fresh.ok(['snapshots', '--json'])).json().length, 2)
    assert.equal(fresh.calls(), [])

    // Both have one host name, so the same job name would make one history of them.
    assert.is((await fresh.ok(['setup', '--path', fresh.documents, '--yes', '--json'])).json().job, 'files-2')
  }),
)

test(
  'Drive goes to a bucket whose key only this shell has, and a later failure is told to the address',
  withB2(async (b2) => {
    const drive = await DriveServer.start()
    const notices = []
    const receiver = createServer(async (request, response) => {
      notices.push(await json(request))
      response.end()
    })
    try {
      await once(receiver.listen(0, '127.0.0.1'), 'listening')
      const address = `http://127.0.0.1:${receiver.address().port}/private`
      drive.file('a.txt', 'alpha')
      const pc = computer()
      const google = { LARDER_GDRIVE_API_URL: drive.url }
      const client = join(folder({ client: JSON.stringify(drive.oauth.clientFile()) }), 'client')
      const browser = new Writable({
        write(line, _, done) {
          if (String(line).startsWith(drive.authUrl)) fetch(String(line)).then((page) => page.text())
          done()
        },
      })
      const argv = ['setup', '-r', 'b2://bucket/repo', '--path', 'gdrive:', '--notify', address]
      const env = { ...b2.env(), ...google, LARDER_PASSWORD: GOOD }
      await pc.ok(argv, { env, stderr: browser, ...typing(client, '', '', '') })
      assert.is((await pc.ok(['cat', 'latest', 'a.txt'])).stdout, 'alpha')
      assert.not.match(pc.text(), address)

      rmSync(join(pc.settings, 'gdrive-token.json'))
      await pc.run(['run'], { env: google })
      assert.equal(
        notices.map(({ job, outcome }) => [job, outcome]),
        [
          ['drive', 'test'],
          ['drive', 'failure'],
        ],
      )
    } finally {
      receiver.close()
      await drive.close()
    }
  }),
)

test('bad input leaves nothing behind', async () => {
  const pc = computer()
  const place = unusedPath()
  const source = ['--path', pc.documents]
  for (const [status, message, ...flags] of [
    [2, /no terminal/, '-r', place, ...source],
    [2, /--repo/, '-y', ...source],
    [2, /--path/, '-y', '-r', place],
    [1, /cannot be read/, '-y', '-r', place, '--path', unusedPath()],
    [1, /is empty/, '-y', '-r', place, '--path', folder()],
    [1, /not empty/, '-y', '-r', folder({ mine: 'mine' }), ...source],
    [10, /no repository/, '-y', '-r', place, '--restore-only'],
    [2, /A name has/, '-y', '-r', place, ...source, '--job', 'a/b'],
    [2, /folder/, '-y', '-r', 'me@host:backups', ...source],
  ]) {
    assertRefused(await pc.run(['setup', ...flags]), status, message)
  }
  assert.not(existsSync(place) || existsSync(pc.settings))
})

test('with no scheduler, or a job that needs this shell, it fails and claims no schedule', async () => {
  const { path } = await repository()
  const bare = computer([])
  const unscheduled = await bare.run(['setup', '-r', path, '--path', bare.documents, '-y', '--json'])
  assert.equal([unscheduled.status, unscheduled.json().schedule], [1, null])

  const pc = computer()
  const argv = ['setup', '-r', unusedPath(), '--path', pc.documents, '-y', '--password-command', 'echo "$WORDS"']
  const dependent = await pc.run(argv, { env: { WORDS: GOOD } })
  assert.equal([dependent.status, pc.isScheduled()], [2, false])
  assert.match(dependent.stderr, 'scheduled nothing')
})

test('it finishes what was cut short, but makes no repository in place of one that is gone', async () => {
  const pc = computer()
  const place = unusedPath()
  mkdirSync(pc.settings, { recursive: true })
  writeFileSync(join(pc.settings, 'disk.password'), 'of another repository')
  writeFileSync(join(pc.settings, 'disk-2.password'), `${GOOD}\n`)
  await pc.ok(['init', '-r', place], { env: { LARDER_PASSWORD: GOOD } })
  rmSync(join(place, 'config'))

  await pc.ok(['setup', '-r', place, '--path', pc.documents, '-y'])
  assert.match(pc.text(), 'disk-2.password')
  rmSync(place, { recursive: true })
  assertRefused(await pc.run(['setup', '-y']), 10, /mounted/)
})

test.run()
