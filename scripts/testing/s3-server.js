// Finds or starts the S3 server for scripts/test.js.
import { execFile, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, rmSync } from 'node:fs'
import { createServer } from 'node:net'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { root } from '../lib/project.js'

const script = join(root, 'scripts', 's3-server')

/** @param {number} port */
async function isFree(port) {
  const server = createServer().listen(port, '127.0.0.1')
  try {
    await once(server, 'listening')
    await once(server.close(), 'close')
    return true
  } catch {
    return false
  }
}

/** The server takes two ports in a row. These lie below the range that the system hands out. */
async function freePorts() {
  for (let tries = 0; tries < 100; tries++) {
    const port = 20_000 + 2 * Math.floor(Math.random() * 5000)
    if ((await isFree(port)) && (await isFree(port + 1))) return port
  }
  throw new Error('No port on 127.0.0.1 is free for the S3 server.')
}

/**
 * The variables that a test needs beyond this process's own, or `undefined` if there can be no server.
 * @returns {Promise<Record<string, string> | undefined>}
 */
export async function s3Variables() {
  if (process.env.LARDER_TEST_S3_ENDPOINT) return {}
  if (spawnSync(script, ['installed']).status !== 0) return undefined

  const port = await freePorts()
  const folder = mkdtempSync(join(tmpdir(), 'larder-s3-'))
  const starting = promisify(execFile)(script, ['start', folder, String(port)])
  process.on('exit', () => {
    starting.child.kill('SIGKILL')
    spawnSync(script, ['stop', folder], { stdio: 'inherit' })
    rmSync(folder, { recursive: true, force: true, maxRetries: 5 })
  })

  const { stdout } = await starting
  return Object.fromEntries([...stdout.matchAll(/^export (LARDER_TEST_\w+)=(.*)$/gm)].map((match) => match.slice(1)))
}
