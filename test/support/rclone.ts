/** Real rclone over four back ends, with a configuration of its own. Servers start when first needed, and end with the process. */
import { spawn } from 'node:child_process'
import { randomUUID } from 'node:crypto'
import { appendFileSync, existsSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { delimiter, dirname, join } from 'node:path'
import { test } from 'uvu'
import { freshMinio, hasMinio } from '../../packages/stores/test/s3/minio.ts'
import { hasSshd, sharedSshd } from './sshd.ts'

const onPath = process.env.PATH.split(delimiter).map((folder) => join(folder, 'rclone'))
/** The one that LARDER_TEST_RCLONE names, and the one on the PATH. Most tests use the first. */
export const RCLONES = [...new Set([process.env.LARDER_TEST_RCLONE, onPath.find(existsSync)])].filter(Boolean)
export const hasRclone = RCLONES.length > 0
if (!hasRclone && process.env.LARDER_TEST_RCLONE_REQUIRED) throw new Error('It needs rclone, which is not on the PATH.')

/** uvu's `test`, skipped where there is no rclone. */
export const rcloneTest = hasRclone ? test : test.skip

const AVAILABLE = { local: true, sftp: hasSshd, webdav: true, s3: hasMinio }
export const RCLONE_BACK_ENDS = Object.keys(AVAILABLE).filter((backEnd) => hasRclone && AVAILABLE[backEnd])

const home = mkdtempSync(join(tmpdir(), 'larder-test-rclone-'))
const files = join(home, 'files')
const config = join(home, 'rclone.conf')
mkdirSync(files)
writeFileSync(config, '')
process.on('exit', () => rmSync(home, { recursive: true, force: true, maxRetries: 5 }))

export function rcloneEnv(program = RCLONES[0]) {
  return { PATH: `${dirname(program)}${delimiter}${process.env.PATH}`, HOME: home, RCLONE_CONFIG: config }
}

const SETTINGS = {
  local: async () => ({}),
  webdav: async () => ({ url: await serveWebdav(files) }),
  async sftp() {
    const { port, user, folder, hostKey } = await sharedSshd()
    const known_hosts_file = join(home, 'known_hosts')
    writeFileSync(known_hosts_file, `[127.0.0.1]:${port} ${hostKey}\n`)
    return { host: '127.0.0.1', port, user, key_file: join(folder, 'key'), known_hosts_file, shell_type: 'none' }
  },
  async s3() {
    const { env } = await freshMinio()
    const keys = { access_key_id: env.AWS_ACCESS_KEY_ID, secret_access_key: env.AWS_SECRET_ACCESS_KEY }
    return { provider: 'Minio', endpoint: env.AWS_ENDPOINT_URL_S3, region: env.AWS_REGION, ...keys }
  },
}
const configured = new Map()

/** A place that does not exist yet, on a remote named after its back end. `folder` is where its files lie, but for S3. */
export async function rcloneRemote(backEnd) {
  if (!configured.has(backEnd)) configured.set(backEnd, configure(backEnd))
  await configured.get(backEnd)

  const name = randomUUID()
  const folder = backEnd === 's3' ? undefined : join(files, name)
  const path = { webdav: name, s3: `larder-test/${name}` }[backEnd] ?? folder
  return { location: `rclone:${backEnd}:${path}`, env: rcloneEnv(), folder }
}

async function configure(backEnd) {
  const settings = Object.entries({ type: backEnd, ...(await SETTINGS[backEnd]()) })
  appendFileSync(config, `[${backEnd}]\n${settings.map(([name, value]) => `${name} = ${value}\n`).join('')}`)
}

/** Resolves with its URL. It sees what a test does to the folder within 10 ms. With no cache at all, rclone 1.73 spins. */
export function serveWebdav(folder, flags = []) {
  const args = ['serve', 'webdav', folder, '--addr=127.0.0.1:0', '--dir-cache-time=10ms', ...flags]
  const child = spawn(RCLONES[0], args, { env: rcloneEnv(), stdio: ['ignore', 'ignore', 'pipe'] })
  process.on('exit', () => child.kill('SIGKILL'))

  let log = ''
  return new Promise((resolve, reject) => {
    child.on('exit', () => reject(new Error(`rclone did not serve: ${log}`)))
    child.stderr.on('data', (text) => {
      log = (log + text).slice(-2000)
      const url = /started on \[?(http:\/\/127\.0\.0\.1:\d+)\//.exec(log)?.[1]
      if (!url) return
      child.unref()
      child.stderr.unref()
      resolve(url)
    })
  })
}
