import { hash } from 'node:crypto'
import { renameSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { RESTIC_PASSWORD, resticRepository } from '../../../engine/test/support/restic.ts'
import { fromResticSpelling } from '../../src/repository/restic.ts'
import { assertRefused, contents, folder, repository, unusedPath } from '../harness.ts'

const env = { RESTIC_PASSWORD }

test('it imports what is chosen, quietly, and leaves the restic repository as it was', async () => {
  const [restic, repo] = [resticRepository(), await repository()]
  const first = restic.backUp(1, { note: 'one' }, { tags: ['keep'] })
  const second = restic.backUp(2, { note: 'two' })
  const other = restic.backUp(3, { note: 'three' }, { hostname: 'other' })
  const before = contents(restic.path)
  const run = async (...words) => {
    const result = await repo.ok(['import', 'restic', restic.path, '--json', ...words], { env })
    assert.not.match(result.stderr, 'warning')
    return result.json().imported.map(({ from }) => from)
  }

  const untouched = contents(repo.path)
  assert.equal(await run('--dry-run'), [first, second, other])
  assert.equal(contents(repo.path), untouched)
  assert.equal(await run('--tag', 'keep'), [first])
  assert.equal(await run('latest', '--host', 'host', '--as-job', 'nightly'), [second])
  assert.equal(await run(other.slice(0, 8)), [other])
  assert.equal(await run(), [])
  assert.is((await repo.ok(['cat', 'latest', 'note', '--job', 'nightly'])).stdout, 'two')
  assert.equal(contents(restic.path), before)
})

test('gaps give status 3 for as long as they last', async () => {
  const [restic, repo] = [resticRepository(), await repository()]
  restic.backUp(1, { good: 'good', lost: 'lost' })
  rmSync(restic.packOf('lost'))
  for (const _ of ['first', 'again']) {
    const { status, stderr } = await repo.run(['import', 'restic', restic.path], { env })
    assert.is(status, 3)
    assert.match(stderr, /lost: restic's pack \w{8} is missing/)
  }
})

test('a snapshot behind a link is imported, and one whose link leads nowhere is named', async () => {
  const [restic, repo, elsewhere] = [resticRepository(), await repository(), folder()]
  const [moved, lost] = [1, 2].map((day) => restic.backUp(day, { note: `${day}` }))
  for (const id of [moved, lost]) {
    renameSync(join(restic.path, 'snapshots', id), join(elsewhere, id))
    symlinkSync(join(elsewhere, id), join(restic.path, 'snapshots', id))
  }
  rmSync(join(elsewhere, lost))

  const { status, json } = await repo.run(['import', 'restic', restic.path, '--json'], { env })
  assert.equal([status, json().imported[0].from, json().errors[0].snapshot], [3, moved, lost])
})

test("restic's password is taken as restic takes it, and an empty one needs no asking", async () => {
  const repo = await repository()
  const [restic, open] = [resticRepository({ password: 'two\nlines' }), resticRepository({ password: '' })]
  for (const one of [restic, open]) one.backUp(1, { note: 'note' })
  const RESTIC_PASSWORD_FILE = join(folder({ file: ' two\nlines \r\n' }), 'file')
  await repo.ok(['import', 'restic', restic.path], { env: { RESTIC_PASSWORD_FILE, RESTIC_PASSWORD: 'wrong' } })
  await repo.ok(['import', 'restic', open.path])
  const blank = { RESTIC_PASSWORD_FILE: join(folder({ file: '\n' }), 'file') }
  assertRefused(await repo.run(['import', 'restic', restic.path], { env: blank }), 2, /file is empty/)
  assertRefused(await repo.run(['import', 'restic', restic.path]), 2, /set RESTIC_PASSWORD/)
  assertRefused(await repo.run(['import', 'restic', restic.path], { env }), 12, /fits no key of the restic/)
})

test('what is not a restic repository of version 1 or 2 is refused', async () => {
  const repo = await repository()
  const run = (...words) => repo.run(['import', 'restic', ...words], { env })
  assertRefused(await run(unusedPath()), 10, /no restic repository/)
  assertRefused(await run(repo.path), 10, /no restic repository/)
  assertRefused(await run(resticRepository({ version: 3 }).path), 1, /version 3/)
  assertRefused(await run(resticRepository().path), 1, /has no snapshots/)
  assertRefused(await run(resticRepository().path, 'abc'), 1, /None of restic's ids/)
  assertRefused(await run('rest:http://user:secret@127.0.0.1/'), 2, /^(?!.*secret).*rclone/)

  const costly = folder({ 'keys/.keep': '' })
  const key = JSON.stringify({ kdf: 'scrypt', N: 2 ** 30, r: 8, p: 1 })
  writeFileSync(join(costly, 'keys', hash('sha256', key)), key)
  assertRefused(await run(costly), 10, /far more memory/)
})

test("restic's spellings of locations", () => {
  const cases = {
    'local:/srv/restic': { location: '/srv/restic' },
    'b2:bucket:a/b': { location: 'b2://bucket/a/b' },
    'b2:bucket': { location: 'b2://bucket/' },
    's3:s3.amazonaws.com/bucket/a': { location: 's3://bucket/a', endpoint: null },
    's3:example.com/bucket': { location: 's3://bucket', endpoint: 'https://example.com' },
    's3:http://localhost:9000/bucket/a': { location: 's3://bucket/a', endpoint: 'http://localhost:9000' },
    's3://bucket/a': { location: 's3://bucket/a' },
    'b2://bucket/a': { location: 'b2://bucket/a' },
  }
  for (const [given, expected] of Object.entries(cases)) assert.equal(fromResticSpelling(given), expected)
})

test.run()
