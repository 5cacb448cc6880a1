import { cpSync, readdirSync, rmSync, truncateSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { assertRefused, contents, folder, repository, unusedPath } from '../harness.ts'

async function backedUp(password?) {
  const repo = await repository(password)
  await repo.ok(['backup', folder({ 'docs/note.txt': 'a note' })])
  return repo
}

test('a copy with a password of its own heals lost packs, and is left as it was', async () => {
  const { run, ok, path } = await backedUp()
  const other = await repository('other')
  await ok(['copy', '--to', other.path], { env: { LARDER_TO_PASSWORD: 'other' } })
  rmSync(join(path, 'pack'), { recursive: true })
  const before = [contents(path), contents(other.path)]

  const argv = ['repair', '--from', other.path]
  const env = { LARDER_FROM_PASSWORD: 'other' }
  assertRefused(await run(argv), 2, /second repository.*LARDER_FROM_PASSWORD.*--from-password-file/)
  assertRefused(await run(argv, { env: { LARDER_FROM_PASSWORD: 'wrong' } }), 12, /second repository/)
  assertRefused(await run(['repair', '--from', unusedPath()]), 10, /second repository/)
  assertRefused(await run(['repair', '--from', path]), 2, /this one itself/)
  assertRefused(await run(['repair', '--from-password-file', 'file']), 2, /No second repository/)
  const dry = await run([...argv, '--dry-run'], { env })
  assert.is(dry.status, 4)
  assert.match(dry.stdout, /Would store .* makes 1 snapshot whole/)
  assert.equal([contents(path), contents(other.path)], before)

  const healed = await ok(argv, { env })
  assert.match(healed.stdout, /Stored .* makes 1 snapshot whole.*No damage remains/s)
  assert.equal([healed.stderr, contents(other.path)], ['', before[1]])
  assert.is((await ok(['cat', 'latest', 'docs/note.txt'])).stdout, 'a note')
  await ok(['check', '--read-data'])
})

test('what an older mirror lacks is named, with status 4', async () => {
  const { run, ok, path } = await backedUp()
  const mirror = unusedPath()
  cpSync(path, mirror, { recursive: true })
  await ok(['backup', folder({ newer: 'newer' })])
  rmSync(join(path, 'pack/data'), { recursive: true })

  const { status, stdout, stderr } = await run(['repair', '--from', mirror])
  assert.is(status, 4)
  assert.match(stdout, /makes 1 snapshot whole.*Data is lost at newer\n/s)
  assert.match(stderr, /1 snapshot cannot be restored whole. The second repository lacks the rest/)
})

test('a mirror that is damaged itself heals through its parity, and is left as it was', async () => {
  const { ok, path } = await backedUp()
  const mirror = unusedPath()
  cpSync(path, mirror, { recursive: true })
  rmSync(join(path, 'pack'), { recursive: true })
  for (const entry of readdirSync(join(mirror, 'pack'), { recursive: true, withFileTypes: true })) {
    if (entry.isFile()) truncateSync(join(entry.parentPath, entry.name), 10)
  }
  const before = contents(mirror)

  const { stderr } = await ok(['repair', '--from', mirror])
  assert.match(stderr, /In the second repository: .*Parity gave what was needed/)
  assert.equal(contents(mirror), before)
  assert.is((await ok(['cat', 'latest', 'docs/note.txt'])).stdout, 'a note')
})

test('a mirror gives back the only key, and its parity with it', async () => {
  const { run, ok, path } = await backedUp('secret')
  const mirror = unusedPath()
  cpSync(path, mirror, { recursive: true })
  const [slot] = readdirSync(join(path, 'keys'))
  truncateSync(join(path, 'keys', slot), 10)
  rmSync(join(path, 'parity/slots'), { recursive: true })
  assert.match((await run(['snapshots'])).stderr, /damaged/)

  const { stdout } = await ok(['repair', '--from', mirror], { env: { LARDER_FROM_PASSWORD: 'secret' } })
  assert.match(stdout, `Wrote keys/${slot} again`)
  assert.equal(readdirSync(join(path, 'parity/slots')), [slot])
  assert.is((await ok(['check', '--read-data'])).stderr, '')
})

test.run()
