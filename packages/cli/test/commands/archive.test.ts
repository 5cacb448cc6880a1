import { execFileSync } from 'node:child_process'
import { readdirSync, readFileSync, symlinkSync } from 'node:fs'
import { open } from 'node:fs/promises'
import { Writable } from 'node:stream'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { assertRefused, capture, folder, repository } from '../harness.ts'

async function saved(source = folder({ 'docs/a': 'one', b: 'two' })) {
  const repo = await repository()
  await repo.ok(['backup', source])
  return repo
}

const noSpace = () => Object.assign(new Error('ENOSPC: no space left on device, write'), { code: 'ENOSPC' })

test('stdout carries the archive alone', async () => {
  const { ok, run } = await saved()
  for (const flag of ['--zip', '--tar']) {
    const path = `${folder()}/out`
    assert.is((await ok(['restore', flag, path, '--json'])).json().filesWritten, 2)
    const { bytes, stderr } = await ok(['restore', flag, '-', '-v'])
    assert.ok(bytes.equals(readFileSync(path)))
    assert.match(stderr, /docs\/a\nRestored snapshot \w+ to stdout/)
    assertRefused(await run(['restore', flag, '-', '--json']), 2, /share stdout/)
    assertRefused(await run(['restore', flag, '-'], { stdout: capture({ isTTY: true }) }), 2, /terminal/)
  }
  assert.equal((await ok(['restore', '--tar', '-', '-n', '--path', 'docs'])).lines.slice(0, -1), ['docs/', 'docs/a'])
})

test('one destination, and nothing is replaced unasked', async () => {
  const { ok, run } = await saved()
  const root = folder({ old: 'old' })
  symlinkSync('old', `${root}/link`)
  assertRefused(await run(['restore']), 2, /exactly one/)
  assertRefused(await run(['restore', '--zip', `${root}/a`, '--target', `${root}/b`]), 2, /exactly one/)
  assertRefused(await run(['restore', '--zip', `${root}/old`]), 1, /--overwrite/)
  assertRefused(await run(['restore', '--zip', `${root}/no/a`]), 1, /Could not write/)
  for (const path of [root, `${root}/link`])
    assertRefused(await run(['restore', '--zip', path, '--overwrite']), 1, /not a regular file/)
  assert.is(readFileSync(`${root}/old`, 'utf8'), 'old')
  await ok(['restore', '--zip', `${root}/old`, '--overwrite'])
  assert.match(readFileSync(`${root}/old`, 'latin1'), /^PK/)
  assert.equal(readdirSync(root), ['link', 'old'])
})

test('a full disk is a failure that leaves only what was there', async () => {
  const { run } = await saved()
  const root = folder({ old: 'old' })
  const handle = await open(`${root}/old`)
  await handle.close()
  const prototype = Object.getPrototypeOf(handle)
  const { write } = prototype
  prototype.write = () => Promise.reject(noSpace())
  try {
    assertRefused(await run(['restore', '--tar', `${root}/old`, '--overwrite']), 1, /No partial file/)
  } finally {
    prototype.write = write
  }
  assert.equal([readdirSync(root), readFileSync(`${root}/old`, 'utf8')], [['old'], 'old'])
  const stdout = new Writable({ write: (_, __, done) => done(noSpace()) })
  assertRefused(await run(['restore', '--tar', '-'], { stdout }), 1, /space/)
})

test('many errors become ten lines and a count by reason', async () => {
  const source = folder({ 'a\\b': '' })
  execFileSync('mkfifo', [...'cdefghijklmnopq'], { cwd: source })
  const { run } = await saved(source)
  const { status, stderr } = await run(['restore', '--zip', '-'])
  assert.is(status, 3)
  assert.is(stderr.match(/^warning: .: ZIP/gm).length, 10)
  assert.match(stderr, /renamed to "a%5Cb".*And 5 more.*15 entries could not be restored \(15: ZIP cannot/s)
  assert.is((await run(['restore', '--zip', '-', '-v'])).stderr.match(/^warning: .: ZIP/gm).length, 15)
})

test.run()
