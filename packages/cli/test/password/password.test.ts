import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { PassThrough, Readable } from 'node:stream'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { givenPassword } from '../../src/password/given.ts'
import { isWeak } from '../../src/password/strength.ts'
import { assertRefused, capture, folder, larder, repository, unusedPath } from '../harness.ts'

const PASSWORD = ' sécret phrase '
const file = (content) => join(folder({ pw: content }), 'pw')
const given = (flags, env = {}, stdin = Readable.from([])) =>
  givenPassword({ flags, io: { env, stdin, signal: new AbortController().signal } })

/** A terminal on which these keys have been pressed. */
function keyboard(keys) {
  const modes = []
  const stdin = Object.assign(new PassThrough(), { isTTY: true, modes, setRawMode: (raw) => modes.push(raw) })
  stdin.write(keys)
  return stdin
}

test('a file gives its first line, however it was saved', async () => {
  const utf16 = Buffer.from(`\ufeff${PASSWORD}\r\n`, 'utf16le')
  const texts = ['', '\n', '\r\n', '\r', '\nsecond line\n'].map((end) => PASSWORD + end)
  for (const content of [...texts, `\ufeff${PASSWORD}`, utf16, Buffer.from(utf16).swap16(), utf16.subarray(2)]) {
    assert.is(await given({ 'password-file': file(content) }), PASSWORD)
  }
  assert.is(await given({ 'password-file': '/dev/stdin' }, {}, Readable.from([utf16])), PASSWORD)
})

test('flags beat variables, and the variables have an order', async () => {
  const env = { LARDER_PASSWORD: 'plain', LARDER_PASSWORD_FILE: file('file'), LARDER_PASSWORD_COMMAND: 'echo command' }
  assert.is(await given({ 'password-file': file('flag') }, env), 'flag')
  assert.is(await given({ 'password-command': 'echo "$LARDER_PASSWORD"; echo more' }, env), 'plain')
  assert.is(await given({}, env), 'command')
  assert.is(await given({}, { ...env, LARDER_PASSWORD_COMMAND: '' }), 'file')
  assert.is(await given({}, { LARDER_PASSWORD: '' }), undefined)
})

test('accents may be composed or not', async () => {
  const { ok } = await repository(PASSWORD)
  await ok(['snapshots', '--password-file', file(PASSWORD.normalize('NFD'))], { env: { LARDER_PASSWORD: 'wrong' } })
})

test('an unusable password creates nothing, and is never repeated', async () => {
  const path = unusedPath()
  for (const [message, ...flags] of [
    [/no terminal/],
    [/nothing on its first line/, '--password-file', file('')],
    [/nothing on its first line/, '--password-file', file('\nhunter2')],
    [/not Unicode/, '--password-file', file(Buffer.from('hunter2é', 'latin1'))],
    [/no such file/, '--password-file', unusedPath()],
    [/cannot be read/, '--password-file', folder()],
    [/limit of 64/, '--password-file', '/dev/zero'],
    [/failed with status 3/, '--password-command', 'echo hunter2; exit 3'],
    [/nothing on its first line/, '--password-command', ': hunter2'],
    [/not both/, '--password-command', 'echo hunter2', '--password-file', file('x')],
    [/not both/, '--password-command', 'echo hunter2', '--no-password'],
    [/no flag --password\./, '--password=hunter2'],
    [/no flag --password\./, '--password', 'hunter2'],
    [/no flag -p\./, '-phunter2'],
  ]) {
    for (const argv of [
      ['init', ...flags],
      [...flags, 'init'],
    ]) {
      const result = await larder([...argv, '-r', path])
      assertRefused(result, 2, message)
      assert.not.match(result.stderr, 'hunter2')
    }
  }
  assert.not(existsSync(path))
})

test('the prompt hides what is typed, and asks twice for a new password', async () => {
  const path = unusedPath()
  const differing = await larder(['init', '-r', path], { stdin: keyboard('one\rtwo\r') })
  assert.equal([differing.status, existsSync(path)], [2, false])
  const stdin = keyboard('hunter2\rhunter3\x7f2\r')
  const created = await larder(['init', '-r', path], { stdin })
  assert.equal([created.status, created.stderr, stdin.modes], [0, 'New password: \nThe same again: \n', [true, false]])
  const opened = await larder(['snapshots', '-r', path], { stdin: keyboard('hunter2\r') })
  assert.equal([opened.status, opened.stderr], [0, 'Password: \n'])
  assertRefused(await larder(['snapshots', '-r', path]), 2, /no terminal/)
})

test('a mistyped password is asked for again, three times in all', async () => {
  const { path } = await repository('right')
  const third = await larder(['snapshots', '-r', path], { stdin: keyboard('one\rtwo\rright\r') })
  assert.equal([third.status, third.stderr.match(/Try again/g).length], [0, 2])
  const fourth = await larder(['snapshots', '-r', path], { stdin: keyboard('one\rtwo\rthree\rright\r') })
  assert.is(fourth.status, 12)
  const given = await larder(['snapshots', '-r', path], { stdin: keyboard('right\r'), env: { LARDER_PASSWORD: 'one' } })
  assertRefused(given, 12, /is wrong/)
})

test('a weak new password is accepted, and a person is warned of it', async () => {
  const weak = ['hunter2', 'Password2024!', '1234567890123456', 'qwertyuiopasdfghjkl', 'abc1abc1abc1abc1', '83920174']
  assert.equal(weak.filter(isWeak), weak)
  assert.equal(['plum tractor window eagle', 'x7#Kq9!vLm2$', 'kfjwpqmznrbxtv'].filter(isWeak), [])

  const env = { LARDER_REPO: unusedPath(), LARDER_PASSWORD: 'hunter2' }
  for (const argv of [['init'], ['key', 'passwd', '--new-password-file', file('letmein')]]) {
    const stderr = capture({ isTTY: true })
    assert.is((await larder(argv, { env, stderr })).status, 0)
    assert.match(stderr.bytes().toString(), 'easy to guess')
  }
})

test('Ctrl-C, Ctrl-D and a signal end the prompt, and restore the terminal', async () => {
  for (const [keys, status] of [
    ['abc\x03', 130],
    ['\x04', 2],
    ['\r', 2],
    ['abc', 130],
  ]) {
    const [stdin, controller] = [keyboard(keys), new AbortController()]
    if (keys === 'abc') stdin.once('resume', () => controller.abort())
    const result = await larder(['init', '-r', unusedPath()], { stdin, signal: controller.signal })
    assert.equal([result.status, stdin.modes], [status, [true, false]])
  }
})

test.run()
