/** OpenSSH's server on loopback, for tests and benchmarks. It reads nothing of the user's, and ends with the process. */
import { execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import { existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:net'
import { tmpdir, userInfo } from 'node:os'
import { join } from 'node:path'

/** @import { AddressInfo, Socket } from 'node:net' */

const SSHD = '/usr/sbin/sshd'
const NOBODY = { uid: 65534, gid: 65534 }
const SFTP_AS_NOBODY = `/usr/bin/setpriv --reuid ${NOBODY.uid} --regid ${NOBODY.gid} --clear-groups /usr/lib/openssh/sftp-server`

export const hasSshd = existsSync(SSHD)

/**
 * Makes a key pair, and gives the public half.
 * @param {string} path
 */
export function makeKey(path, passphrase = '') {
  execFileSync('ssh-keygen', ['-q', '-t', 'ed25519', '-N', passphrase, '-C', '', '-f', path])
  return readFileSync(`${path}.pub`, 'utf8').trim()
}

/**
 * With `unprivileged`, root gives up its rights once it has logged in, so that permissions count. `subsystem` serves SFTP, as in
 * `internal-sftp -R`, and `settings` are more lines for sshd_config.
 * @param {{ unprivileged?: boolean, subsystem?: string, settings?: string[] }} options
 */
export async function startSshd({ unprivileged = false, subsystem = 'internal-sftp', settings = [] } = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'larder-sshd-'))
  const at = (/** @type {string} */ name) => join(folder, name)
  const isDemoted = unprivileged && process.getuid?.() === 0
  const user = userInfo().username
  const { uid, gid } = isDemoted ? NOBODY : userInfo()
  const port = await freePort()

  const hostKey = makeKey(at('host_key'))
  writeFileSync(at('authorized_keys'), makeKey(at('key')), { mode: 0o644 })
  writeFileSync(at('known_hosts'), `test-server ${hostKey}\n`)
  writeLines(at('sshd_config'), [
    ...settings,
    `ListenAddress 127.0.0.1:${port}`,
    `HostKey ${at('host_key')}`,
    `AuthorizedKeysFile ${at('authorized_keys')}`,
    `Subsystem sftp ${isDemoted ? SFTP_AS_NOBODY : subsystem}`,
    `SetEnv HOME=${folder}`,
    ...['PidFile none', 'StrictModes no', 'UsePAM no', 'PermitUserRC no', 'MaxStartups 200'],
    ...['PasswordAuthentication no', 'KbdInteractiveAuthentication no'],
  ])
  writeLines(at('ssh_config'), [
    `IdentityFile ${at('key')}`,
    `UserKnownHostsFile ${at('known_hosts')}`,
    ...['GlobalKnownHostsFile /dev/null', 'HostKeyAlias test-server', 'StrictHostKeyChecking yes'],
    ...['IdentitiesOnly yes', 'IdentityAgent none', 'UpdateHostKeys no', 'KexAlgorithms curve25519-sha256'],
  ])
  // As root, sshd insists on this empty folder, which its service would have made.
  if (userInfo().uid === 0) mkdirSync('/run/sshd', { recursive: true, mode: 0o755 })

  const child = spawn(SSHD, ['-D', '-e', '-f', at('sshd_config')], { stdio: ['ignore', 'ignore', 'pipe'] })
  const stop = () => {
    process.off('exit', stop)
    child.kill()
    rmSync(folder, { recursive: true, force: true })
  }
  process.on('exit', stop)

  let log = ''
  await new Promise((resolve, reject) => {
    child.on('exit', () => reject(new Error(`sshd did not start: ${log}`)))
    child.stderr.on('data', (text) => {
      log += text
      if (log.includes('Server listening')) resolve(undefined)
    })
  })
  child.unref()
  const logPipe = /** @type {Socket} */ (child.stderr)
  logPipe.unref()

  return {
    /** Holds `key`, `authorized_keys`, `known_hosts` and `ssh_config`. */
    folder,
    port,
    user,
    uid,
    gid,
    hostKey,
    sshCommand: `ssh -F ${at('ssh_config')}`,
    /** The address of an absolute path, maybe through a relay's port. */
    location: (/** @type {string} */ path, through = port) => `sftp://${user}@127.0.0.1:${through}${path}`,
    log: () => log,
    stop,
  }
}

/**
 * @param {string} path
 * @param {string[]} lines
 */
function writeLines(path, lines) {
  writeFileSync(path, `${lines.join('\n')}\n`, { mode: 0o644 })
}

async function freePort() {
  const server = createServer().listen(0, '127.0.0.1')
  await once(server, 'listening')
  const { port } = /** @type {AddressInfo} */ (server.address())
  await once(server.close(), 'close')
  return port
}
