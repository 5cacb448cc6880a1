import { execFileSync } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { PassThrough, Writable } from 'node:stream'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { assertRefused, capture, contents, folder, larder, repository, unusedPath } from '../harness.ts'

const file = (content) => join(folder({ file: content }), 'file')

test("age-keygen's keys work, age opens the envelope, and writing needs the id", async () => {
  const { path, id, ok, run } = await repository()
  const text = execFileSync('age-keygen', { encoding: 'utf8', stdio: 'pipe' })
  const [[recipient], [secret]] = [text.match(/age1\w+/), text.match(/AGE-SECRET\S+/)]
  assertRefused(await run(['key', 'add', '--age-recipient', secret]), 2, /^error: That is a secret age identity/)
  assertRefused(await run(['key', 'add', '--new-password-file', file(text)]), 2, /is an age identity/)
  const key = (await ok(['key', 'add', '--age-recipient', recipient, '--json'])).json()
  const { envelope } = JSON.parse(readFileSync(join(path, 'keys', key.id), 'utf8'))
  const input = Buffer.from(envelope['/'].bytes, 'base64')
  assert.is(execFileSync('age', ['-d', '-i', file(text)], { input }).length, 32)

  const identity = ['--identity', file(Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}`, 'utf16le'))]
  const source = folder({ a: 'text' })
  await ok(['backup', source, '--repo-id', id, ...identity])
  await ok(['backup', dirname(path)])
  assert.is((await ok(['diff', 'latest', '--live', '-q', ...identity])).stdout, '')
  await ok(['forget', 'latest'])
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
  const phrase = file(stdout.bytes())
  const key = (...argv) => larder(['key', ...argv, '-r', path, '--recovery-file', phrase])
  const [lost] = (await key('list', '--json')).json()
  assertRefused(await key('passwd'), 2, /has no password/)
  assert.match((await key('passwd', lost.id, '--new-password-file', file('new'))).stderr, 'revokes no secret')
  assert.is((await larder(['snapshots', '-r', path], { env: { LARDER_PASSWORD: 'new' } })).status, 0)
})

test('a phrase that could not be written out leaves no key', async () => {
  const { path, run } = await repository()
  const before = contents(join(path, 'keys'))
  for (const code of ['ENOSPC', 'EPIPE']) {
    const stdout = new Writable({ write: (_, __, done) => done(Object.assign(new Error(code), { code })) })
    const { status, stderr } = await run(['key', 'add', '--recovery'], { stdout })
    assert.equal([status, /removed again/.test(stderr)], [1, true], stderr)
    assert.equal(contents(join(path, 'keys')), before)
  }
})

test('on a terminal, the key in use is removed only after a yes', async () => {
  const { ok, run } = await repository()
  await ok(['key', 'add', '--recovery'])
  const { id } = (await ok(['key', 'list', '--json'])).json().find((key) => key.current)
  const remove = async (answer) => {
    const stdin = Object.assign(new PassThrough(), { isTTY: true })
    stdin.write(answer)
    return (await run(['key', 'remove', id], { stdin, stdout: capture({ isTTY: true }) })).status
  }
  assert.equal([await remove('\n'), await remove('y\n')], [1, 0])
})

test.run()
