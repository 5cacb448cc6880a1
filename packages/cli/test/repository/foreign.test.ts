/** Other tools' repositories. Restic and Borg make their own where they are installed; the rest are stand-ins. */
import { spawnSync } from 'node:child_process'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { assertRefused, contents, folder, larder, repository, unusedPath } from '../harness.ts'

const ID = 'ab'.repeat(32)

const STAND_INS = [
  ['restic', { config: 'sealed', [`keys/${ID}`]: '{"username":"u","kdf":"scrypt","N":32768}' }],
  ['restic', { [`keys/${ID}`]: '{"username":"u","kdf":"scrypt","N":32768}' }],
  ['Borg', { config: '[repository]\nversion = 1\n', 'data/0/0': 'BORG_SEG' }],
  ['Borg', { 'config/readme': 'This is a Borg Backup repository.\n', 'keys/repokey': 'key' }],
  ['Kopia', { 'kopia.repository.f': '{}', 'kopia.blobcfg.f': 'sealed' }],
  ['Kopia', { 'kopia.repository': '{}', _log_1: 'sealed' }],
]

const PROGRAMS = [
  ['restic', 'restic', (path) => ['--no-cache', '--repo', path, 'init']],
  ['Borg', 'borg', (path) => ['init', '--encryption', 'repokey', path]],
]

async function assertNamed(tool, path) {
  const before = contents(path)
  const source = folder({ note: 'a note' })
  const env = { LARDER_REPO: path, LARDER_PASSWORD: 'secret' }
  const named = new RegExp(`holds a ${tool} repository`)

  const opening = [
    ['backup', source],
    ['snapshots'],
    ['check'],
    ['repair'],
    ['repair', '--snapshots'],
    ['prune'],
    ['key', 'list'],
  ]
  for (const argv of opening) assertRefused(await larder(argv, { env }), 10, named)

  const creating = [['init'], ['backup', source, '--init'], ['backup', source, '--init', '--dry-run']]
  for (const argv of creating) assertRefused(await larder(argv, { env }), 1, named)

  const { run } = await repository()
  assert.match((await run(['copy', '--to', path])).stderr, named)
  assert.equal(contents(path), before)
}

for (const [tool, files] of STAND_INS) {
  test(`${Object.keys(files)[0]} shows a ${tool} repository`, () => assertNamed(tool, folder(files)))
}

for (const [tool, program, init] of PROGRAMS) {
  const isInstalled = spawnSync(program, ['--help']).status === 0
  const withProgram = isInstalled ? test : test.skip

  withProgram(`a repository that ${program} made is named, and left as it is`, async () => {
    const path = unusedPath()
    const env = { PATH: process.env.PATH, HOME: folder(), RESTIC_PASSWORD: 'secret', BORG_PASSPHRASE: 'secret' }
    assert.is(spawnSync(program, init(path), { env }).status, 0)
    await assertNamed(tool, path)
  })
}

test.run()
