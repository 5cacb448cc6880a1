// Runs a bundled test file in a process of its own.
/** @import { ChildProcess } from 'node:child_process' */
/** @import { PreparedFile } from './prepare.js' */
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { join } from 'node:path'

/** @typedef {{ output: string, hung: boolean, status: number | string }} Execution */

export const TIMEOUT_SECONDS = Number(process.env.LARDER_TEST_TIMEOUT) || 600

/** @type {Set<ChildProcess>} */
const running = new Set()

// Ahead of the listener that removes folders, which a running test may still be writing to.
process.prependListener('exit', () => {
  for (const child of running) stop(child)
})

/**
 * @param {PreparedFile} file
 * @returns {Promise<Execution>}
 */
export async function execute({ path, variables }) {
  // The user's own repository and password must not reach a test.
  const inherited = Object.entries(process.env).filter(([name]) => !/^LARDER_(?!TEST_)/.test(name))
  const child = spawn(process.execPath, ['--enable-source-maps', join(import.meta.dirname, 'run-suites.js'), path], {
    env: { ...Object.fromEntries(inherited), ...variables, AWS_EC2_METADATA_DISABLED: 'true' },
    stdio: ['ignore', 'pipe', 'pipe'],
    detached: true,
  })
  running.add(child)
  child.on('exit', () => stop(child))

  const streams = [child.stdout, child.stderr]
  let output = ''
  for (const stream of streams) {
    stream.setEncoding('utf8').on('data', (text) => {
      output += text
    })
  }

  let hung = false
  const timer = setTimeout(() => {
    hung = true
    stop(child)
    for (const stream of streams) stream.destroy()
  }, TIMEOUT_SECONDS * 1000)

  const [code, signal] = await once(child, 'close')
  clearTimeout(timer)
  running.delete(child)
  return { output, hung, status: signal ?? code }
}

/**
 * Ends a test's process and whatever it started.
 * @param {ChildProcess} child
 */
function stop(child) {
  if (child.pid === undefined) return
  try {
    process.kill(-child.pid, 'SIGKILL')
  } catch {
    child.kill('SIGKILL')
  }
}
