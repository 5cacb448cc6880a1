/**
 * Backs a folder up as a source over a bad network, through OpenSSH and through the rclone on the PATH, then restores
 * and compares it. All runs on loopback. Usage: node scripts/test-remote-sources.js FOLDER
 */
import { execFile } from 'node:child_process'
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { startSshd } from './lib/sshd.js'
import { startRelay } from './lib/tcp-relay.js'

const DELAY_MS = 50
const CUT_EVERY_MS = 5000
const LARDER = fileURLToPath(new URL('../bin/run.js', import.meta.url))

if (!process.argv[2]) throw new Error('Name the folder to back up.')
const source = resolve(process.argv[2])
const scratch = mkdtempSync(join(tmpdir(), 'larder-remote-sources-'))
process.on('exit', () => rmSync(scratch, { recursive: true, force: true }))

const server = await startSshd()
const relay = await startRelay(server.port, { delayMs: DELAY_MS })
const knownHosts = join(scratch, 'known_hosts')
writeFileSync(knownHosts, `[127.0.0.1]:${relay.port} ${server.hostKey}\n`)
const remote = {
  type: 'sftp',
  host: '127.0.0.1',
  port: relay.port,
  user: server.user,
  key_file: join(server.folder, 'key'),
  known_hosts_file: knownHosts,
  shell_type: 'none',
}
const config = join(scratch, 'rclone.conf')
const lines = Object.entries(remote).map(([key, value]) => `${key} = ${value}`)
writeFileSync(config, ['[far]', ...lines, ''].join('\n'))

const env = { PATH: process.env.PATH, HOME: scratch, RCLONE_CONFIG: config, LARDER_SSH_COMMAND: server.sshCommand }
const run = (/** @type {string} */ program, /** @type {string[]} */ args) =>
  promisify(execFile)(program, args, { env, maxBuffer: 2 ** 28 })

const cutting = setInterval(() => relay.cut(), CUT_EVERY_MS)
for (const [name, location] of Object.entries({
  sftp: server.location(source, relay.port),
  rclone: `rclone:far:${source}`,
})) {
  const larder = (/** @type {string[]} */ ...args) =>
    run(process.execPath, [LARDER, ...args, '-r', join(scratch, name)])
  await larder('init', '--no-password')
  for (const which of ['first', 'unchanged']) {
    const [start, cuts] = [performance.now(), relay.cuts]
    const { filesNew, filesChanged } = JSON.parse((await larder('backup', location, '--json')).stdout)
    const seconds = ((performance.now() - start) / 1000).toFixed(1)
    console.log(`${name}, ${which}: ${filesNew} new, ${filesChanged} changed, ${relay.cuts - cuts} cuts, ${seconds} s`)
  }

  const target = join(scratch, `${name}-restored`)
  await larder('restore', 'latest', '--target', target)
  await run('diff', ['-r', source, target])
  console.log(`${name}: the restore is identical`)
}
clearInterval(cutting)
relay.close()
