import fs from 'node:fs'
import { resolve } from 'node:path'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { tempDir } from '../../../test/support/temp-dir.ts'
import { LocalStore, openStore, shownLocation, whyNotFolder } from '../src/index.ts'

test.before.each(() => process.chdir(tempDir()))

const onPosix = process.platform === 'win32' ? test.skip : test

const LOOKALIKES = [
  'rest:https://user:hunter2@host:8000/',
  'user@host:dir',
  'user:hunter2@host:dir',
  'host:dir',
  'h:dir',
  '[::1]:dir',
  '10.0.0.1:9000/bucket',
  'azure:container:/',
  'gdrive:backups',
  'gs:bucket:/',
  'swift:container:/',
  ':sftp,pass=hunter2:x',
  's3//id:hunter2@bucket',
  '~',
  '~/repo',
  '~ann/repo',
  '$HOME/repo',
  '%USERPROFILE%\\repo',
  '"/mnt/disk"',
  ' s3://bucket',
  '\\\\server\\share',
]

async function opened(location) {
  const warnings = []
  const store = await openStore(location, { log: { warn: (line) => warnings.push(line), debug() {} } })
  return { store, warnings }
}

onPosix('what only looks like a folder is refused, even after a mkdir, and no secret is repeated', async () => {
  for (const location of [...LOOKALIKES, 'ssh://user:hunter2@host/x', 'https://host/?token=hunter2', 's3:id:hunter2']) {
    fs.mkdirSync(location, { recursive: true })
    const error = await openStore(location).catch((error) => error)
    assert.is(error.code, 'USAGE', location)
    assert.match(error.message, /s3:\/\/bucket\/prefix.*rclone:REMOTE:PATH.*write \.\/ in front/)
    assert.not.match(error.message + shownLocation(location), 'hunter2')
  }
})

onPosix('a repository that is there opens with a warning, and with ./ without one', async () => {
  for (const location of LOOKALIKES) {
    const meant = await opened(`./${location}`)
    await meant.store.put('config', Uint8Array.of(1))
    assert.equal(meant.warnings, [])

    const { store, warnings } = await opened(location)
    assert.equal([await store.get('config'), warnings.length], [Uint8Array.of(1), 1])
    assert.match(warnings[0], `on this machine, in a folder within ${process.cwd()}`)
    assert.not.match(warnings[0] + store.location, 'hunter2')
  }
})

onPosix('an rclone address means a remote, unless the first release made a repository of that name here', async () => {
  const location = 'rclone:My Drive,token=hunter2:x'
  fs.mkdirSync(location)
  const { store } = await opened(location)
  assert.equal([store.remote, store.location, shownLocation(location)], [true, ...Array(2).fill('rclone:My Drive,…:x')])

  fs.writeFileSync(`${location}/config`, '')
  const local = await opened(location)
  assert.equal([local.store.remote, local.warnings.length], [undefined, 1])
  assert.not.match(local.warnings[0] + local.store.location, 'hunter2')
})

onPosix('an SFTP address means a server, unless the first release made a repository of that name here', async () => {
  const location = 'sftp:user@host:/srv'
  fs.mkdirSync(location, { recursive: true })
  assert.is((await opened(location)).store.location, 'sftp://user@host/srv')
  assert.equal([shownLocation(location), shownLocation('sftp://user:hunter2@host/x')], [location, 'sftp:…'])

  fs.writeFileSync(`${location}/config`, '')
  const { store, warnings } = await opened(location)
  assert.instance(store, LocalStore)
  assert.match(warnings[0], 'Its backups are on this machine')
})

onPosix('a variable within a path makes no folder', async () => {
  const error = await openStore(resolve('media/$USER/disk')).catch((error) => error)
  assert.match(error.message, /no shell has expanded, in .*media\/\$USER\. /)

  fs.mkdirSync('media/$USER', { recursive: true })
  assert.is((await opened(resolve('media/$USER/disk'))).warnings.length, 1)
})

test('ordinary paths are folders, and draw no warning', async () => {
  const paths = ['repo', 'a/b:c', '/mnt/a:b', '../host:dir', 'repo~', 'me@example.org', 'at-2024-05-01T10:30', 'a/c$/x']
  for (const location of paths) {
    const { store, warnings } = await opened(location)
    assert.equal([store.location, warnings, shownLocation(location)], [resolve(location), [], location])
  }
  assert.is(shownLocation('s3://bucket/prefix'), 's3://bucket/prefix')
})

test('drive letters are folders', async () => {
  for (const location of ['C:\\backups', 'd:/backups', 'E:backups', '\\\\server\\share', '\\\\?\\C:\\backups'])
    assert.is(whyNotFolder(location, 'win32'), undefined, location)

  const { store, warnings } = await opened('C:\\backups')
  assert.instance(store, LocalStore)
  assert.is(warnings.length, process.platform === 'win32' ? 0 : 1)
})

test.run()
