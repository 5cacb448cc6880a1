import { execFileSync } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { PassThrough } from 'node:stream'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { assertRefused, capture, contents, folder, larder, repository, unusedPath } from './harness.ts'

const file = (content) => join(folder({ file: content }), 'file')

test("age-keygen's keys work, age opens the envelope, and writing needs the id", async () => {
  const { path, id, ok, run } = await repository()
  const text = execFileSync('age-keygen', { encoding: 'utf8', stdio: 'pipe' })
  const [[recipient], [secret]] = [text.match(/age1\w+/), text.match(/AGE-SECRET\S+/)]
  assertRefused(await run(['key', 'add', '--age-recipient', secret]), 2, /^error: That is a secret age identity/)
  const key = (await ok(['key', 'add', '--age-recipient', recipient, '--json'])).json()
  const { envelope } = JSON.parse(readFileSync(join(path, 'keys', key.id), 'utf8'))
  const input = Buffer.from(envelope['/'].bytes, 'base64')
  assert.is(execFileSync('age', ['-d', '-i', file(text)], { input }).length, 32)

  const identity = ['--identity', file(Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}`, 'utf16le'))]
  const source = folder({ a: 'text' })
  await ok(['backup', source, '--repo-id', id, ...identity])
  const before = contents(path)
  assert.is((await ok(['cat', 'latest', 'a', ...identity])).stdout, 'text')
  for (const argv of [
    ['backup', source],
    ['forget', 'latest'],
    ['key', 'add', '--recovery'],
    ['key', 'remove', key.id],
  ]) {
    const { status, stderr } = await run([...argv, ...identity])
    assert.equal([status, /--repo-id/.test(stderr)], [1, true], stderr)
  }
  assert.equal(contents(path), before)
  assertRefused(await run(['ls', 'latest', '--identity', file(secret.slice(0, -1))]), 2, /Line 1 .* mistyped/)
})

test('a backup-only key backs up incrementally and lists, and does no more', async () => {
  const { path, ok, run } = await repository()
  const password = file('limited')
  const added = await ok(['key', 'add', '--backup-only', '--new-password-file', password])
  assert.match(added.stderr, 'stays open')
  const limited = ['--password-file', password]
  const source = folder({ a: 'text' })
  await ok(['backup', source, ...limited])
  const again = (await ok(['backup', source, '--json', ...limited])).json()
  assert.equal([again.filesNew, again.filesUnmodified], [0, 1])
  assert.match((await ok(['key', 'list', ...limited])).stdout, /backup-only .* in use/)
  const before = contents(path)
  const refused = ['cat latest a', 'prune', 'forget latest', 'repair', 'key add', 'key passwd', 'key remove 0']
  for (const argv of [['restore', '--target', unusedPath()], ...refused.map((words) => words.split(' '))]) {
    assertRefused(await run([...argv, ...limited]), 1, /backup-only/)
  }
  assert.equal(contents(path), before)
})

test('init offers a phrase on a terminal, which then replaces a lost password', async () => {
  const path = unusedPath()
  const [stdin, stdout, stderr] = [
    Object.assign(new PassThrough(), { isTTY: true }),
    capture({ isTTY: true }),
    capture(),
  ]
  const write = stderr.write.bind(stderr)
  stderr.write = (text) => {
    if (text.includes('[Y/n]')) setImmediate(() => stdin.write('y\n'))
    return write(text)
  }
  stdin.write('lost\rlost\r')
  assert.is((await larder(['init', '-r', path], { stdin, stdout, stderr })).status, 0)
  const phrase = file(String(stdout.bytes()).replace(/^[A-Z].*/gm, ''))
  const key = (...argv) => larder(['key', ...argv, '-r', path, '--recovery-file', phrase])
  const [lost] = (await key('list', '--json')).json()
  assertRefused(await key('passwd'), 2, /has no password/)
  assert.match((await key('passwd', lost.id, '--new-password-file', file('new'))).stderr, 'revokes no secret')
  assert.is((await larder(['snapshots', '-r', path], { env: { LARDER_PASSWORD: 'new' } })).status, 0)
})

test.run()
