import { readFileSync } from 'node:fs'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { DriveServer, failure } from '../../../sources/test/gdrive/drive-server.ts'
import { repository, unusedPath } from '../harness.ts'

test("whatever shows a file's earlier version says what it is", async () => {
  const drive = await DriveServer.start()
  const { run, ok } = await repository()
  try {
    const id = drive.file('f', 'old')
    drive.file('sound')
    await ok(['backup', 'gdrive:'], { env: drive.env() })
    drive.edit(id, 'new')
    drive.intercept = (request) => (request.id === id ? failure(403, 'downloadQuotaExceeded') : undefined)
    const backup = await run(['backup', 'gdrive:'], { env: drive.env() })
    assert.is(backup.status, 3, backup.stderr)
    assert.match(backup.stderr, /f: .*an earlier version is kept/)
  } finally {
    drive.close()
  }

  const target = unusedPath()
  for (const [argv, stdout] of [
    [['ls', 'latest'], /^f\nsound\n$/],
    [['cat', 'latest', 'f'], /^old$/],
    [['restore', 'latest', '--target', target], /2 files/],
  ]) {
    const result = await ok(argv)
    assert.match(result.stdout, stdout)
    assert.match(result.stderr, /"f" is an earlier version/)
    assert.not.match(result.stderr, /sound/)
  }
  assert.is(readFileSync(`${target}/f`, 'utf8'), 'old')

  const lines = (await ok(['ls', 'latest', '--json'])).stdout.trim().split('\n')
  assert.equal(
    lines.map((line) => JSON.parse(line).problem),
    ['outdated', undefined],
  )
})

test.run()
