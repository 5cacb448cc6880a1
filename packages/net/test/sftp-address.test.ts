import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { parseSftpAddress, showSftpAddress } from '../src/sftp/address.ts'
import { splitSshCommand, sshArguments } from '../src/sftp/command.ts'

test('both forms of an address are read, and shown in a form that reads the same', () => {
  const addresses = {
    'sftp://nas/srv/repo/': { host: 'nas', path: '/srv/repo' },
    'SFTP://me@nas:2222//srv/./a b%20@c:d': { user: 'me', host: 'nas', port: 2222, path: '/srv/a b%20@c:d' },
    'sftp://me@corp.example@[::1]:22/': { user: 'me@corp.example', host: '::1', port: 22, path: '/' },
    'sftp://nas:/srv': { host: 'nas', path: '/srv' },
    'sftp://nas/~/repo': { host: 'nas', path: 'repo' },
    'sftp:me@nas:/srv/repo': { user: 'me', host: 'nas', path: '/srv/repo' },
    'sftp:me@[fe80::1%eth0]:repo': { user: 'me', host: 'fe80::1%eth0', path: 'repo' },
    'sftp:nas:~/-oProxyCommand=x': { host: 'nas', path: '-oProxyCommand=x' },
    'sftp:nas:': { host: 'nas', path: '.' },
  }
  for (const [text, address] of Object.entries(addresses)) {
    assert.equal(parseSftpAddress(text), address, text)
    assert.equal(parseSftpAddress(showSftpAddress(address)), address, text)
  }
})

test('a bad address is refused, and not repeated', () => {
  const bad = [
    ...['sftp:', 'sftp://nas', 'sftp:/nas/srv', 'sftp:nas', 'sftp:///srv', 'sftp://::1/srv', 'sftp:nas:22:/srv'],
    ...['sftp://nas:0/x', 'sftp://nas:65536/x', 'sftp://nas:-v/x', 'sftp:nas:~other/x', 'sftp://nas/a\nb'],
    ...['sftp://-v/x', 'sftp:-v:x', 'sftp://-v@nas/x', 'sftp://[-v]/x', 'sftp://a b/x', 'sftp://$(id)@nas/x'],
    ...['sftp://me:hunter2@nas/x', 'sftp:me:hunter2@nas:/x', 'sftp://me:hunter2/a@nas/x'],
  ]
  for (const text of bad) {
    assert.throws(
      () => parseSftpAddress(text),
      (error) => error.code === 'USAGE' && !error.message.includes('hunter2'),
      text,
    )
  }
})

test('the host follows the end of the options, and the path is no argument at all', () => {
  const words = sshArguments(parseSftpAddress('sftp://me@nas:2222/secret'), { idleMs: 1000, isBatch: false })
  assert.equal(words.slice(-8), ['-l', 'me', '-p', '2222', '-s', '--', 'nas', 'sftp'])
  assert.not.match(words.join(' '), /secret|HostKey|KnownHosts/)
})

test('a command is split as a shell would, and nothing is expanded', () => {
  assert.equal(splitSshCommand(` ssh -i 'a b' -o"c \\"d" e\\ f $HOME ''`, 'linux'), [
    'ssh',
    '-i',
    'a b',
    '-oc "d',
    'e f',
    '$HOME',
    '',
  ])
  assert.equal(splitSshCommand('"C:\\My Tools\\ssh.exe" -i C:\\key', 'win32'), [
    'C:\\My Tools\\ssh.exe',
    '-i',
    'C:\\key',
  ])
  for (const bad of [' ', 'ssh "a', 'ssh \\', '-i key']) {
    assert.throws(() => splitSshCommand(bad, 'linux'), /The ssh command/, bad)
  }
})

test.run()
