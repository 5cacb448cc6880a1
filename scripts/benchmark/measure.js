import { spawnSync } from 'node:child_process'
import { existsSync } from 'node:fs'

/** @typedef {{ cwd?: string, env?: Record<string, string>, stdio?: import('node:child_process').StdioOptions }} RunOptions */
/** @typedef {{ seconds: number, cpuSeconds: number, peakBytes: number, repositoryBytes?: number }} Measurement */

/** `cat` takes over three times as long as `cksum` on small files, nearly all of it in the kernel. */
export const READ_ALL = ['find', '.', '-type', 'f', '-exec', 'cksum', '{}', '+']

const WARMING_PASSES = 4
const WARM_BELOW_BYTES = 50e6

/**
 * @param {string[]} command
 * @param {RunOptions} [options]
 */
function run([program, ...args], { env, ...options } = {}) {
  // The user's own settings must neither tune a tool nor point it at a real repository.
  const inherited = Object.entries(process.env).filter(([name]) => !/^(LARDER|RESTIC|BORG)_/.test(name))
  const result = spawnSync(program, args, {
    encoding: 'utf8',
    maxBuffer: 2 ** 29,
    stdio: ['ignore', 'pipe', 'pipe'],
    env: { ...Object.fromEntries(inherited), ...env },
    ...options,
  })
  if (result.error) throw new Error(`Could not run ${program}: ${result.error.message}. See --help for what is needed.`)
  if (result.status === 0) return result
  const output = `${result.stdout ?? ''}${result.stderr}`.slice(-2000)
  throw new Error(`${[program, ...args].join(' ')} failed (${result.signal ?? result.status}):\n${output}`)
}

/**
 * Runs a command that must succeed, and returns what it printed.
 * @param {string[]} command
 * @param {RunOptions} [options]
 */
export function capture(command, options) {
  return run(command, options).stdout
}

/**
 * Times a whole process. Earlier writes are flushed first, so that it does not pay for them.
 * @param {string[]} command
 * @param {RunOptions} [options]
 * @returns {Measurement}
 */
export function measure(command, options) {
  run(['sync'])
  const start = performance.now()
  const { stderr } = run(['time', '-f', '\n%U %S %M', ...command], { ...options, stdio: ['ignore', 'ignore', 'pipe'] })
  const seconds = (performance.now() - start) / 1000
  const [user, system, peakKib] = lastLine(stderr).split(' ').map(Number)
  return { seconds, cpuSeconds: user + system, peakBytes: peakKib * 1024 }
}

/**
 * Brings a folder into the page cache. Larder and Borg both keep what they write out of it, and restic does not.
 * A virtual machine may trim its cache during a long pass, so passes repeat until one reads next to nothing from disk.
 * @param {string} folder
 */
export function warm(folder) {
  if (!existsSync(folder)) return
  for (let pass = 0; pass < WARMING_PASSES; pass++) {
    const { stderr } = run(['time', '-f', '\n%I', ...READ_ALL], { cwd: folder, stdio: ['ignore', 'ignore', 'pipe'] })
    if (Number(lastLine(stderr)) * 512 < WARM_BELOW_BYTES) return
  }
  console.error(`${folder} does not stay in the page cache, so the next time includes reading from disk.`)
}

/**
 * The sum of the files' lengths, which is what a bucket would charge for.
 * @param {string} folder
 */
export function storedBytes(folder) {
  const sizes = capture(['find', folder, '-type', 'f', '-printf', '%s\n']).split('\n')
  return sizes.reduce((total, size) => total + Number(size), 0)
}

/**
 * Throws unless the trees agree in names, bytes, types, modes, links and mtimes, and, for root, in owners.
 * @param {string} source
 * @param {string} restored
 */
export function assertSameTree(source, restored) {
  capture(['diff', '-rq', '--no-dereference', source, restored])
  const format = `%P %y %m %T@ %l${process.getuid?.() === 0 ? ' %U:%G' : ''}\\0`
  /** @param {string} cwd */
  const list = (cwd) => capture(['find', '.', '-mindepth', '1', '-printf', format], { cwd }).split('\0')
  const found = new Set(list(restored))
  const missing = list(source).find((entry) => !found.has(entry))
  if (missing) throw new Error(`${restored} differs from the source, which has: ${missing}`)
}

/** @param {string} text */
export function lastLine(text) {
  const trimmed = text.trim()
  return trimmed.slice(trimmed.lastIndexOf('\n') + 1)
}
